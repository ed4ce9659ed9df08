//! Plans the strata whose rows depend on the order of derivation.
//!
//! A subsumption that keeps the least or greatest value of one column is maintained by its changes,
//! provided that a better row always derives rows that are at least as good: then whatever a
//! subsumed row derived is subsumed too, and the order does not show.
//!
//! The others are handed to the batch engine whenever what they read changes. Where one column
//! passes unchanged through every rule, only the values of that column that changed are recomputed.

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{
    Atom, BinaryOp, Comparison, Expr, Function, Literal, LiteralKind, Program, RelationId, Rule,
    Term, VariableId,
};

use super::{Gate, Route};
use crate::batch::Prepared;
use crate::{Context, Result};

/// A stratum as a program of its own.
pub struct Recomputed {
    pub prepared: Prepared,
    /// The relations of that program: the members, and then what they read.
    pub relations: Vec<RelationId>,
    /// For each of them, the column that splits the stratum into independent parts. A relation
    /// without one is read by all parts; if the members have none, there is one part.
    pub columns: Vec<Option<usize>>,
}

impl Recomputed {
    pub fn route(&self, relation: usize) -> Route {
        match (self.columns[relation], self.columns[0]) {
            (Some(column), _) => Route::By(vec![column]),
            (None, Some(_)) => Route::Everywhere,
            (None, None) => Route::By(Vec::new()),
        }
    }
}

/// The gate that maintains a stratum by its changes, if there is one.
pub fn incremental_gate(program: &Program, stratum: &Stratum) -> Option<Gate> {
    let chooses = stratum.relations.iter().any(|&id| !program[id].choice.is_empty());
    if chooses || has_global_state(program, stratum) {
        return None;
    }
    match (&stratum.subsumptions[..], &stratum.relations[..]) {
        ([], _) => Some(Gate::Distinct),
        ([only], [_]) => best(program, stratum, &program.subsumptions[*only]),
        _ => None,
    }
}

fn rules<'a>(program: &'a Program, stratum: &'a Stratum) -> impl Iterator<Item = &'a Rule> {
    let subsumptions = stratum.subsumptions.iter().map(|&at| &program.subsumptions[at]);
    stratum.rules.iter().map(|&at| &program.rules[at]).chain(subsumptions)
}

/// Whether one row can affect another with which it shares no value.
fn has_global_state(program: &Program, stratum: &Stratum) -> bool {
    let limited = stratum.relations.iter().any(|&id| program[id].limit.is_some());
    let mut found = limited && stratum.recursive;
    for rule in rules(program, stratum) {
        rule.for_each_expr(&mut |expr, _| match expr {
            Expr::Call(Function::Autoinc, _) => found = true,
            Expr::Call(Function::User(id), _) => found |= program.functors[id.0].stateful,
            _ => {}
        });
    }
    found
}

/// Recognises `R(k, a) <= R(k, b) :- b < a.` and its mirror images.
fn best(program: &Program, stratum: &Stratum, subsumption: &Rule) -> Option<Gate> {
    let kinds: Vec<_> = subsumption.body.iter().map(|literal| &literal.kind).collect();
    let [
        LiteralKind::Atom(worse),
        LiteralKind::Atom(better),
        LiteralKind::Compare { op, ty, left, right },
    ] = kinds[..]
    else {
        return None;
    };
    let (low, high) = ascending(*op, left, right)?;
    let (low, high) = (low.as_term()?, high.as_term()?);
    let column = worse.terms.iter().position(|term| *term == low || *term == high)?;
    let greatest = worse.terms[column] == low;
    let mut expected = worse.terms.clone();
    expected[column] = if greatest { high } else { low };
    let mut variables: Vec<_> = worse.variables().chain(expected[column].variable()).collect();
    variables.sort();
    variables.dedup();
    let plain = better.terms == expected && variables.len() == worse.terms.len() + 1;
    let monotone = |&at: &usize| is_monotone(&program.rules[at], column, greatest);
    (plain && stratum.rules.iter().all(monotone)).then_some(Gate::Best {
        column,
        ty: *ty,
        greatest,
    })
}

/// The sides of an order comparison, the lesser first.
fn ascending<'a>(op: Comparison, left: &'a Expr, right: &'a Expr) -> Option<(&'a Expr, &'a Expr)> {
    match op {
        Comparison::Less | Comparison::LessOrEqual => Some((left, right)),
        Comparison::Greater | Comparison::GreaterOrEqual => Some((right, left)),
        _ => None,
    }
}

/// Whether better costs in the body of a recursive rule still derive the same row, at no worse cost.
fn is_monotone(rule: &Rule, column: usize, greatest: bool) -> bool {
    // A cost is a variable that one literal defines, and that grows with the costs that it reads.
    let mut costs = Vec::new();
    let mut rest: Vec<&Literal> = Vec::new();
    let mut others: Vec<VariableId> = Vec::new();
    let other_columns = |atom: &Atom| {
        let others = atom.terms.iter().enumerate().filter(|(at, _)| *at != column);
        others.filter_map(|(_, term)| term.variable()).collect::<Vec<_>>()
    };
    for literal in &rule.body {
        match &literal.kind {
            LiteralKind::Atom(atom) if atom.relation == rule.head.relation => {
                match atom.terms[column] {
                    Term::Variable(cost) if !costs.contains(&cost) => costs.push(cost),
                    Term::Wildcard => {}
                    _ => return false,
                }
                others.extend(other_columns(atom));
            }
            _ => rest.push(literal),
        }
    }
    others.extend(other_columns(&rule.head));

    let defined = |literal: &Literal, costs: &[VariableId]| match &literal.kind {
        LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => {
            [(left, right), (right, left)].into_iter().find_map(|sides| match sides {
                (Expr::Variable(variable), value) if !costs.contains(variable) => {
                    (mentions(value, costs) && grows(value, costs)).then_some(*variable)
                }
                _ => None,
            })
        }
        _ => None,
    };
    while let Some((at, cost)) =
        rest.iter().enumerate().find_map(|(at, literal)| Some((at, defined(literal, &costs)?)))
    {
        rest.swap_remove(at);
        costs.push(cost);
    }
    for literal in rest {
        let sides = match &literal.kind {
            LiteralKind::Compare { op, left, right, .. } => ascending(*op, left, right),
            _ => None,
        };
        match sides.map(|(low, high)| if greatest { (high, low) } else { (low, high) }) {
            Some((cost, bound)) if grows(cost, &costs) && !mentions(bound, &costs) => {}
            _ => literal.for_each_variable(&mut |variable| others.push(variable)),
        }
    }
    !others.iter().any(|variable| costs.contains(variable))
}

fn mentions(expr: &Expr, costs: &[VariableId]) -> bool {
    let mut found = false;
    expr.for_each_variable(&mut |variable| found |= costs.contains(&variable));
    found
}

/// Whether the expression never falls when a cost rises, overflow aside.
fn grows(expr: &Expr, costs: &[VariableId]) -> bool {
    match expr {
        Expr::Call(
            Function::Binary(BinaryOp::Add, _) | Function::Min(_) | Function::Max(_),
            all,
        ) => all.iter().all(|argument| grows(argument, costs)),
        Expr::Call(Function::Binary(BinaryOp::Subtract, _), sides) => {
            grows(&sides[0], costs) && !mentions(&sides[1], costs)
        }
        Expr::Call(..) => !mentions(expr, costs),
        Expr::Variable(_) | Expr::Constant(_) => true,
    }
}

pub fn recomputed(program: &Program, stratum: &Stratum, context: &Context) -> Result<Recomputed> {
    let mut relations = stratum.relations.clone();
    let mut local = |relation: &mut RelationId| {
        let at = relations.iter().position(|other| other == relation).unwrap_or(relations.len());
        if at == relations.len() {
            relations.push(*relation);
        }
        *relation = RelationId(at);
    };
    let mut copy = |rule: &Rule| {
        let mut rule = rule.clone();
        local(&mut rule.head.relation);
        rename(&mut rule.body, &mut local);
        rule
    };
    let mut part = Program {
        types: program.types.clone(),
        rules: stratum.rules.iter().map(|&at| copy(&program.rules[at])).collect(),
        subsumptions: stratum
            .subsumptions
            .iter()
            .map(|&at| copy(&program.subsumptions[at]))
            .collect(),
        functors: program.functors.clone(),
        sources: program.sources.clone(),
        ..Program::default()
    };
    let members = stratum.relations.len();
    for (at, &id) in relations.iter().enumerate() {
        // Facts arrive as given rows, and what lies below has made its choices already.
        let mut relation = program[id].clone();
        relation.facts.clear();
        if at >= members {
            (relation.choice, relation.limit) = (Vec::new(), None);
        }
        part.relations.push(relation);
    }

    let candidates = if has_global_state(program, stratum) { 0 } else { part.relations[0].arity() };
    let columns = (0..candidates).find_map(|column| partition(&part, members, column));
    let columns = columns.unwrap_or(vec![None; relations.len()]);
    let wanted: Vec<_> = (0..members).map(RelationId).collect();
    Ok(Recomputed { prepared: Prepared::new(&part, &wanted, context)?, relations, columns })
}

fn rename(body: &mut [Literal], local: &mut dyn FnMut(&mut RelationId)) {
    for literal in body {
        match &mut literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => local(&mut atom.relation),
            LiteralKind::Aggregate(aggregate) => rename(&mut aggregate.body, local),
            _ => {}
        }
    }
}

/// The column of each relation that goes with `column` of the members, if that splits the program.
fn partition(part: &Program, members: usize, column: usize) -> Option<Vec<Option<usize>>> {
    // For each relation, the columns that hold the head's key wherever it is read.
    let mut columns: Vec<Vec<usize>> =
        part.relations.iter().map(|relation| (0..relation.arity()).collect()).collect();
    for (relation, columns) in part.relations.iter().zip(&mut columns).take(members) {
        let chosen_apart = relation.choice.iter().all(|domain| domain.contains(&column));
        columns.retain(|&other| other == column && chosen_apart);
    }
    for rule in part.rules.iter().chain(&part.subsumptions) {
        let key = Term::Variable(rule.head.terms.get(column)?.variable()?);
        rule.for_each_atom(&mut |atom, _, _| {
            columns[atom.relation.0].retain(|&column| atom.terms[column] == key)
        });
    }
    let columns: Vec<_> = columns.iter().map(|columns| columns.first().copied()).collect();
    // A part must derive no row of another, so each rule takes its key from rows of its own part.
    let is_keyed = |literal: &Literal| matches!(&literal.kind, LiteralKind::Atom(atom) if columns[atom.relation.0].is_some());
    let splits = columns[..members].iter().all(Option::is_some)
        && part.rules.iter().all(|rule| rule.body.iter().any(is_keyed));
    splits.then_some(columns)
}
