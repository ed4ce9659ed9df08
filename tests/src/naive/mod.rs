//! Stratified Datalog by its definition: apply every rule to everything until nothing is new.
//!
//! It panics on what has no order-free definition (`choice-domain`, `.limitsize`, `ord`, `autoinc`)
//! and on the functors that no random program uses.

mod body;
mod expression;

use calmlog_frontend::ir::{Polarity, Program, Rule};

use crate::{Facts, Row, Value, insert};

/// Every relation of the model of `program` over the `given` rows.
pub fn evaluate(program: &Program, given: &Facts) -> Facts {
    let mut facts = given.clone();
    for relation in &program.relations {
        assert!(relation.choice.is_empty() && relation.limit.is_none(), "depends on order");
        for row in &relation.facts {
            insert(&mut facts, &relation.name, row.iter().map(Value::from).collect());
        }
    }
    let levels = levels(program);
    let mut seen = facts.clone();
    for level in 0..=levels.iter().copied().max().unwrap_or(0) {
        let here = |rule: &&Rule| levels[rule.head.relation.0] == level;
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for rule in program.subsumptions.iter().filter(here) {
                drop_subsumed(program, rule, &mut facts);
            }
            for rule in program.rules.iter().filter(here) {
                let name = &program[rule.head.relation].name;
                for row in derive(program, rule, &facts) {
                    if insert(&mut seen, name, row.clone()) {
                        grew |= insert(&mut facts, name, row);
                    }
                }
            }
        }
    }
    facts.retain(|_, rows| !rows.is_empty());
    facts
}

/// The part of [`evaluate`] that is marked as output.
pub fn outputs(program: &Program, given: &Facts) -> Facts {
    let mut facts = evaluate(program, given);
    facts.retain(|name, _| program.find(name).is_some_and(|id| program[id].is_output()));
    facts
}

/// What one application of a rule derives.
pub fn derive(program: &Program, rule: &Rule, facts: &Facts) -> Vec<Row> {
    let bindings = body::solve(program, rule, facts);
    bindings.iter().map(|binding| body::instantiate(&rule.head, binding)).collect()
}

fn drop_subsumed(program: &Program, rule: &Rule, facts: &mut Facts) {
    let calmlog_frontend::ir::LiteralKind::Atom(stronger) = &rule.body[1].kind else {
        panic!("a subsumption starts with two atoms");
    };
    let name = &program[rule.head.relation].name;
    for binding in body::solve(program, rule, facts) {
        let weaker = body::instantiate(&rule.head, &binding);
        let rows = facts.get_mut(name).expect("the row matched");
        let beats =
            |row: &Row| *row != weaker && body::unify(&stronger.terms, row, &binding).is_some();
        if rows.iter().any(beats) {
            rows.remove(&weaker);
        }
    }
}

/// The least level of each relation, such that what it negates or aggregates lies lower. So does a
/// relation with subsumption, unless it depends on its reader.
fn levels(program: &Program) -> Vec<usize> {
    let mut edges = Vec::new();
    for rule in program.rules.iter().chain(&program.subsumptions) {
        rule.for_each_atom(&mut |atom, polarity, _| {
            edges.push((rule.head.relation.0, atom.relation.0, polarity != Polarity::Positive));
        });
    }
    for rule in &program.subsumptions {
        let pruned = rule.head.relation.0;
        let mut sources = vec![pruned];
        while let Some(edge) =
            edges.iter().find(|e| sources.contains(&e.0) && !sources.contains(&e.1))
        {
            sources.push(edge.1);
        }
        for (reader, read, strict) in &mut edges {
            *strict |= *read == pruned && !sources.contains(reader);
        }
    }
    let mut levels = vec![0; program.relations.len()];
    while let Some(&(reader, read, strict)) = edges
        .iter()
        .find(|(reader, read, strict)| levels[*reader] < levels[*read] + usize::from(*strict))
    {
        levels[reader] = levels[read] + usize::from(strict);
        assert!(levels[reader] <= levels.len(), "not stratifiable");
    }
    levels
}
