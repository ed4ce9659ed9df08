//! Evaluation by sets: a relation is held as *the other columns -> the set of one column's values*,
//! so that a join moves hundreds of rows an instruction and never writes a duplicate out.
//!
//! A stratum goes through these stages:
//!
//! 1. `lower` turns its rules into joins that make no new values, or declines.
//! 2. `encode` numbers the values densely.
//! 3. `rewrite` splits long rules, and makes transitivity linear.
//! 4. `linear` solves linear recursion on a graph. Other recursion goes in `rounds`, where `plan`
//!    chooses each `join`'s order and with it the column that is handled as sets.
//! 5. The result stays `finished` as sets, for later strata to read and for output to list.

mod buckets;
mod domain;
mod draft;
mod encode;
mod filters;
mod finished;
mod index;
mod join;
mod kernel;
mod layout;
mod level;
mod linear;
mod lower;
mod plan;
mod ranks;
mod regroup;
mod relation;
mod rewrite;
mod rounds;
mod rule;
mod set;
mod store;
mod tuning;
mod union;
mod workers;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{self, Program};

pub(crate) use self::finished::Finished;
pub use self::kernel::Kernel;
use self::lower::{Lowered, NARROW};
pub(crate) use self::ranks::sorted_rows;
use self::rule::Rule;
pub use self::set::Density;
use self::store::Store;
pub use self::tuning::Tuning;
use crate::{Answer, Context, Result, Table};

/// A stratum that reads fewer rows is left to rows, which have less to set up.
const FEW_ROWS: u64 = 256;

/// Without recursion, sets pay for numbering the values only if a join multiplies its rows this much.
const MULTIPLIES: f64 = 16.0;

/// Evaluates a stratum, given what every relation holds so far, and gives its relations in the order
/// of [`Stratum::relations`]. `None` declines, where sets cannot evaluate it or rows would be faster.
pub fn evaluate(
    program: &Program,
    stratum: &Stratum,
    relations: &[Answer],
    tuning: &Tuning,
    context: &Context,
) -> Result<Option<Vec<Answer>>> {
    let rules = || stratum.rules.iter().map(|&rule| &program.rules[rule]);
    let reads = Reads::of(rules(), relations);
    let is_plain =
        |id: &ir::RelationId| program[*id].choice.is_empty() && program[*id].limit.is_none();
    let insists = tuning.eager || reads.dense;
    let promising =
        reads.rows >= FEW_ROWS && (stratum.recursive || reads.joins && reads.widest <= NARROW);
    if stratum.rules.is_empty()
        || !stratum.subsumptions.is_empty()
        || !stratum.relations.iter().all(is_plain)
        || !(insists || promising)
    {
        return Ok(None);
    }

    let mut lowered = Lowered::new(program, &stratum.relations, relations, context);
    for rule in rules() {
        let head = lowered.slot(rule.head.relation);
        if !lowered.add(rule, head, &rule.head.terms, &Vec::from_iter(&rule.body)) {
            return Ok(None);
        }
    }
    let mut store = Store::new(tuning, context);
    let Some(rules) = encode::encode(lowered, &mut store) else { return Ok(None) };
    store.recursive[..stratum.relations.len()].fill(stratum.recursive);
    if !insists && !stratum.recursive {
        let bindings: f64 = rules.iter().map(|rule| store.plan(rule).bindings).sum();
        if bindings < MULTIPLIES * reads.rows as f64 {
            return Ok(None);
        }
    }
    if !solve(rules, &mut store, !insists)? {
        return Ok(None);
    }
    let answer = |(at, &id): (usize, &ir::RelationId)| {
        let sets = Finished::new(store.take(at), &store.workers);
        if program[id].arity() > 0 {
            return Answer::from_sets(sets);
        }
        let mut truth = Table::new(0);
        (0..sets.len()).for_each(|_| truth.push(&[]));
        Answer::from_normalized(truth)
    };
    let answers = stratum.relations.iter().enumerate().map(answer).collect();
    store.workers.check().map(|()| Some(answers))
}

/// Applies the rules until nothing is new. Says whether it got there, which it does unless it
/// `may_give_up`.
fn solve(rules: Vec<Rule>, store: &mut Store<'_>, may_give_up: bool) -> Result<bool> {
    let (first, mut recursive): (Vec<_>, Vec<_>) =
        rules.into_iter().partition(|rule| store.recursive_atoms(rule).is_empty());
    for rule in first {
        rewrite::apply_once(rule, store)?;
    }
    rewrite::linearize(&mut recursive, store);
    let mut rules = Vec::new();
    for rule in recursive {
        rules.extend(rewrite::eliminate_variables(rule, store)?);
    }
    let done = rules.is_empty() || store.workers.tuning.condense && linear::solve(&rules, store)?;
    Ok(done || rounds::iterate(&rules, store, may_give_up)?)
}

/// What can be told of some rules' inputs without looking at a row.
#[derive(Default)]
struct Reads {
    rows: u64,
    /// One of them is held as large sets, which rows would have to list.
    dense: bool,
    /// A rule has several atoms.
    joins: bool,
    widest: usize,
}

impl Reads {
    fn of<'a>(rules: impl Iterator<Item = &'a ir::Rule>, relations: &[Answer]) -> Reads {
        let mut reads = Reads::default();
        for rule in rules {
            let mut atoms = 0;
            rule.for_each_atom(&mut |atom, polarity, _| {
                let answer = &relations[atom.relation.0];
                reads.rows = reads.rows.saturating_add(answer.len());
                reads.dense |=
                    answer.len() >= FEW_ROWS && answer.as_sets().is_some_and(Finished::is_dense);
                reads.widest = reads.widest.max(answer.arity());
                atoms += usize::from(polarity == ir::Polarity::Positive);
            });
            reads.joins |= atoms > 1;
        }
        reads
    }
}
