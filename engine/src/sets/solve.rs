//! Takes rules from the program's form to their answer.

use std::borrow::Cow;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{self, Literal, Term, VariableId};

use super::encode::encode;
use super::finished::Finished;
use super::lower::Lowered;
use super::relation::Relation;
use super::rule::Rule;
use super::store::Store;
use super::{Task, linear, recurs, rewrite, rounds, transitive};
use crate::{Answer, Result, Table};

pub enum Outcome {
    Complete(Vec<Answer>),
    /// What was found before the sets proved too small to pay.
    Partial(Vec<Answer>),
    /// The values could not be numbered.
    Untouched,
}

/// Applies `rules`, which [`Lowered::accepts`], to the relations of `stratum`, which hold `seeds`.
pub fn stratum(
    task: Task<'_>,
    stratum: &Stratum,
    rules: &[usize],
    seeds: &[Answer],
    may_give_up: bool,
) -> Result<Outcome> {
    let mut lowered = Lowered::new(task);
    for (&own, seeds) in stratum.relations.iter().zip(seeds) {
        lowered.add_head(Some(own), &task.program[own].name, Cow::Borrowed(seeds));
    }
    let mut store = Store::new(task);
    let accepted = rules
        .iter()
        .all(|&index| lowered.add_rule(index, recurs(&task.program.rules[index], stratum)));
    let Some(rules) = accepted.then(|| encode(lowered, &mut store)).flatten() else {
        return Ok(Outcome::Untouched);
    };
    store.recursive[..seeds.len()].fill(stratum.recursive);
    let complete = saturate(rules, &mut store, may_give_up)?;

    let finish = |(at, seeds): (usize, &Answer)| answer(store.take(at), seeds.arity(), task);
    let answers = seeds.iter().enumerate().map(finish).collect();
    store.workers.check()?;
    Ok(if complete { Outcome::Complete(answers) } else { Outcome::Partial(answers) })
}

/// The values of `variables` in the bindings of `body`, which reads only complete relations and
/// has the variables of `rule`. `None` if sets cannot evaluate it.
pub fn query(
    task: Task<'_>,
    rule: &ir::Rule,
    variables: &[VariableId],
    body: &[&Literal],
) -> Result<Option<Relation>> {
    let mut lowered = Lowered::new(task);
    let nothing = Answer::from_normalized(Table::new(variables.len()));
    let head = lowered.add_head(None, &task.program[rule.head.relation].name, Cow::Owned(nothing));
    let terms: Vec<_> = variables.iter().copied().map(Term::Variable).collect();
    let mut store = Store::new(task);
    let accepted = lowered.add(rule, head, &terms, body, false);
    let Some(rules) = accepted.then(|| encode(lowered, &mut store)).flatten() else {
        return Ok(None);
    };
    saturate(rules, &mut store, false)?;
    store.workers.check().map(|()| Some(store.take(head)))
}

/// A relation that stands for one of `arity` columns, as an answer.
pub fn answer(relation: Relation, arity: usize, task: Task<'_>) -> Answer {
    if arity > 0 {
        return Answer::from_sets(Finished::new(relation, &task.workers()));
    }
    let mut truth = Table::new(0);
    if !relation.is_empty() {
        truth.push(&[]);
    }
    Answer::from_normalized(truth)
}

/// Applies the rules until nothing is new. Says whether it got there, which it does unless it
/// `may_give_up`.
fn saturate(rules: Vec<Rule>, store: &mut Store<'_>, may_give_up: bool) -> Result<bool> {
    let (first, mut recursive): (Vec<_>, Vec<_>) =
        rules.into_iter().partition(|rule| store.recursive_atoms(rule).is_empty());
    for rule in first {
        rewrite::apply_once(rule, store)?;
    }
    if let [rule] = &mut recursive[..] {
        transitive::linearize(rule, store);
    }
    let mut rules = Vec::new();
    for rule in recursive {
        rules.extend(rewrite::eliminate_variables(rule, store)?);
    }
    if rules.is_empty() {
        return Ok(true);
    } else if store.workers.tuning.condense {
        if linear::solve(&rules, store)? {
            return Ok(true);
        } else if rules.len() > 1 {
            linear::head_start(&rules, store)?;
        }
    }
    rounds::iterate(&rules, store, may_give_up)
}
