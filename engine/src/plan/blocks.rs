//! Finds the relations that fall into independent blocks, and rewrites a program to derive some.
//!
//! - Before: `tc(x, y) :- edge(x, y).` and `tc(x, y) :- edge(x, z), tc(z, y).`
//! - After: the first rule also asks that `y` is *mine*.
//!
//! A relation is *divided* by a column if every rule that reads it, under negation and aggregates
//! too, has the same variable there as in the dividing column of its head. Then the rows with one
//! value in that column depend on no divided row with another. So processes that share the values
//! out derive disjoint parts that make up the whole, and need no exchange.

use std::sync::Arc;

use calmlog_frontend::ir::{
    Atom, Column, Comparison, Constant, Expr, Function, Functor, FunctorId, Literal, LiteralKind,
    Program, Relation, RelationId, Role, Rule, Term, Type,
};
use calmlog_frontend::stratify;

use super::{counts, needed};
use crate::{Context, Table, Values, Word};

/// Whether the block of a value is to be evaluated here.
pub type Share = Arc<dyn Fn(Type, Word, &Values) -> bool + Send + Sync>;

/// For each relation, the column that divides it.
#[derive(Clone, Debug)]
pub struct Blocks(Vec<Option<usize>>);

impl Blocks {
    /// Divides as many of the derived relations that `wanted` needs as it can, recursive ones
    /// first. The result depends on the program alone.
    pub fn of(program: &Program, wanted: &[RelationId]) -> Blocks {
        let needed = needed(program, wanted);
        let mut readers = vec![Vec::new(); program.relations.len()];
        let mut whole: Vec<_> =
            program.relations.iter().map(|r| !r.choice.is_empty() || r.limit.is_some()).collect();
        program.subsumptions.iter().for_each(|rule| whole[rule.head.relation.0] = true);
        for rule in program.rules.iter().chain(&program.subsumptions) {
            whole[rule.head.relation.0] |= rule.body.iter().any(counts);
            if needed[rule.head.relation.0] {
                rule.for_each_atom(&mut |atom, _, _| readers[atom.relation.0].push((rule, atom)));
            }
        }

        let mut blocks = Blocks(vec![None; program.relations.len()]);
        let mut strata = stratify(program).unwrap_or_default();
        strata.sort_by_key(|stratum| !stratum.recursive);
        for first in strata.iter().filter(|s| !s.rules.is_empty()).map(|s| s.relations[0]) {
            if needed[first.0] && blocks.column(first).is_none() {
                let mut columns = 0..program[first].arity();
                let more = columns.find_map(|at| blocks.dividing(first, at, &readers, &whole));
                blocks = more.unwrap_or(blocks);
            }
        }
        blocks
    }

    /// The column that divides a relation. Without one, every share has all of its rows.
    pub fn column(&self, relation: RelationId) -> Option<usize> {
        self.0[relation.0]
    }

    /// These blocks with one more relation divided, and so all that read it.
    fn dividing(
        &self,
        relation: RelationId,
        column: usize,
        readers: &[Vec<(&Rule, &Atom)>],
        whole: &[bool],
    ) -> Option<Blocks> {
        let mut blocks = self.clone();
        blocks.0[relation.0] = Some(column);
        let mut reached = vec![relation];
        while let Some(relation) = reached.pop() {
            let column = blocks.column(relation).filter(|_| !whole[relation.0])?;
            for (Rule { head, .. }, atom) in &readers[relation.0] {
                let term = &atom.terms[column];
                match blocks.column(head.relation) {
                    Some(at) if head.terms[at] == *term => {}
                    Some(_) => return None,
                    None => {
                        blocks.0[head.relation.0] =
                            Some(head.terms.iter().position(|t| t == term)?);
                        reached.push(head.relation);
                    }
                }
            }
        }
        Some(blocks)
    }

    /// Changes a program, its inputs and its context so that each divided relation gets only the
    /// blocks in `share`. Relations keep their numbers.
    pub fn restrict(
        &self,
        share: &Share,
        program: &mut Program,
        inputs: &mut Vec<Table>,
        context: &mut Context,
    ) {
        for ((relation, input), column) in
            program.relations.iter_mut().zip(&mut *inputs).zip(&self.0)
        {
            let Some(column) = *column else { continue };
            let ty = relation.columns[column].ty;
            let mine = |word| share(ty, word, &context.values);
            relation.facts.retain(|row| mine(context.values.constant(&row[column])));
            let given = std::mem::replace(input, Table::new(relation.arity()));
            given.rows().filter(|row| mine(row[column])).for_each(|row| input.push(row));
        }
        for mut rule in std::mem::take(&mut program.rules) {
            let inherits = rule.atoms().any(|atom| self.column(atom.relation).is_some());
            if let Some(column) = self.column(rule.head.relation).filter(|_| !inherits) {
                let guard = guard(&rule, column, share, program, context);
                rule.body.push(guard);
            }
            program.rules.push(rule);
        }
        let added = program.relations.iter().skip(inputs.len());
        inputs.extend(added.map(|relation| Table::new(relation.arity())));
    }
}

/// A literal that holds where the value in a column of the rule's head is in `share`. Where an atom
/// binds that value, it reads a new relation of those values, which suits evaluation by sets.
fn guard(
    rule: &Rule,
    column: usize,
    share: &Share,
    program: &mut Program,
    context: &mut Context,
) -> Literal {
    let (term, span) = (&rule.head.terms[column], rule.span);
    let ty = program[rule.head.relation].columns[column].ty;
    let (functor, share) = (FunctorId(program.functors.len()), share.clone());
    let name = format!("@share{}", functor.0);
    let test = move |words: &[Word], values: &Values| Some(share(ty, words[0], values).into());
    Arc::make_mut(&mut context.functors).insert(name.clone(), Arc::new(test));
    let (parameters, result) = (vec![ty], Type::Number);
    program.functors.push(Functor {
        name: name.clone(),
        parameters,
        result,
        stateful: false,
        span,
    });

    let value = match term {
        Term::Variable(variable) => Expr::Variable(*variable),
        Term::Constant(constant) => Expr::Constant(constant.clone()),
        Term::Wildcard => unreachable!("a head holds no wildcard"),
    };
    let left = Expr::Call(Function::User(functor), vec![value]);
    let right = Expr::Constant(Constant::Number(0));
    let kind = LiteralKind::Compare { op: Comparison::NotEqual, ty: result, left, right };
    let test = Literal { kind, span };
    let Some(binder) = rule.atoms().find(|atom| atom.terms.contains(term)) else { return test };

    let values = Relation::new(name, vec![Column::new("value", ty)], Role::Plain, span);
    let head = Atom { relation: program.add_relation(values), terms: vec![term.clone()] };
    let body = vec![Literal { kind: LiteralKind::Atom(binder.clone()), span }, test];
    program.rules.push(Rule { head: head.clone(), body, variables: rule.variables.clone(), span });
    Literal { kind: LiteralKind::Atom(head), span }
}
