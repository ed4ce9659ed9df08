//! What is settled before any data is seen: the strata to run, and the variants of their rules.

use std::sync::{Arc, OnceLock};

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{Expr, Function, LiteralKind, Program, RelationId, Rule};

use super::join::Join;
use super::store::Version;
use crate::scalar::Scalar;
use crate::{Context, Result, Table, plan};

/// The join of a body this long fits any thread's stack.
const SHALLOW_LITERALS: usize = 64;

pub(super) struct Schedule {
    pub program: Arc<Program>,
    pub wanted: Vec<RelationId>,
    /// For each relation that is needed, the rows written in the program.
    pub facts: Vec<Option<Table>>,
    /// The needed strata that have rules or constraints, in order.
    pub stages: Vec<Stage>,
    /// A rule is so long that its join needs a larger stack than the caller may have.
    pub is_deep: bool,
}

pub(super) struct Stage {
    pub stratum: Stratum,
    /// The relations of earlier strata that it reads.
    pub reads: Vec<RelationId>,
    /// The relations that nothing needs afterwards.
    pub releases: Vec<RelationId>,
    pub variants: Vec<Variant>,
    /// For each relation of the stratum, the variants that start from its new rows.
    pub readers: Vec<Vec<usize>>,
}

/// A rule as it runs once, or as it runs on the new rows of one of its atoms.
pub(super) struct Variant {
    pub rule: usize,
    /// The place of the head's relation in the stratum.
    pub head: usize,
    pub recursive: bool,
    /// What each literal reads.
    pub versions: Vec<Version>,
    /// The order in which it runs can show in the answer.
    pub sequential: bool,
    /// The join for when all that it reads is tiny.
    pub tiny: OnceLock<Result<Join>>,
}

impl Schedule {
    pub fn new(program: Program, wanted: &[RelationId], context: &Context) -> Result<Schedule> {
        let strata = plan::strata(&program)?;
        let needed = plan::needed(&program, wanted);
        let facts = program.relations.iter().zip(&needed).map(|(relation, needed)| {
            let mut table = needed.then(|| Table::new(relation.arity()))?;
            for row in &relation.facts {
                table.push_from(row.iter().map(|constant| context.values.constant(constant)));
            }
            Some(table)
        });
        let facts = facts.collect();

        let mut words_show = false;
        for rule in program.rules.iter().chain(&program.subsumptions) {
            if needed[rule.head.relation.0] {
                words_show |= inspect(rule, &program, context)?;
            }
        }
        let has_work = |stratum: &Stratum| {
            let first = stratum.relations[0];
            let idle = stratum.rules.is_empty()
                && stratum.subsumptions.is_empty()
                && program[first].choice.is_empty();
            needed[first.0] && !idle
        };
        let stage = |stratum| Stage::new(stratum, &program, words_show);
        let mut stages: Vec<_> = strata.into_iter().filter(has_work).map(stage).collect();

        let mut held = vec![false; program.relations.len()];
        wanted.iter().for_each(|relation| held[relation.0] = true);
        for stage in stages.iter_mut().rev() {
            let used = stage.reads.iter().chain(&stage.stratum.relations).copied();
            stage.releases =
                used.filter(|relation| !std::mem::replace(&mut held[relation.0], true)).collect();
        }
        let is_long = |rule: &Rule| {
            let mut literals = 0;
            rule.for_each_literal(&mut |_| literals += 1);
            literals > SHALLOW_LITERALS
        };
        let is_deep = program.rules.iter().chain(&program.subsumptions).any(is_long);
        Ok(Schedule { is_deep, program: program.into(), wanted: wanted.to_vec(), facts, stages })
    }
}

/// Fails if a functor is missing, whether or not the data would reach it. Says whether the rule can
/// tell in which order symbols and records were made.
fn inspect(rule: &Rule, program: &Program, context: &Context) -> Result<bool> {
    let mut outcome = Ok(false);
    rule.for_each_expr(&mut |expr, _| match (expr, &mut outcome) {
        (Expr::Call(Function::Ord | Function::Autoinc | Function::Cast { .. }, _), Ok(shows)) => {
            *shows = true
        }
        (Expr::Call(Function::User(id), _), Ok(shows)) => {
            *shows |= program.functors[id.0].stateful;
            if let Err(error) = Scalar::compile(expr, &|variable| variable.0, program, context) {
                outcome = Err(error);
            }
        }
        _ => {}
    });
    outcome
}

impl Stage {
    fn new(stratum: Stratum, program: &Program, words_show: bool) -> Stage {
        let place = |relation: RelationId| stratum.relations.binary_search(&relation).ok();
        let mut reads = Vec::new();
        let rules = stratum.rules.iter().map(|&rule| &program.rules[rule]);
        for rule in
            rules.chain(stratum.subsumptions.iter().map(|&rule| &program.subsumptions[rule]))
        {
            rule.for_each_atom(&mut |atom, _, _| reads.push(atom.relation));
        }
        reads.retain(|&relation| place(relation).is_none());
        reads.sort_unstable();
        reads.dedup();

        let mut variants = Vec::new();
        let mut readers = vec![Vec::new(); stratum.relations.len()];
        for &index in &stratum.rules {
            let rule = &program.rules[index];
            let variant = |recursive, versions| Variant {
                rule: index,
                head: place(rule.head.relation).expect("a stratum holds the heads of its rules"),
                recursive,
                versions,
                sequential: words_show
                    && rule.body.iter().any(|l| plan::interns(l) || plan::counts(l)),
                tiny: OnceLock::new(),
            };
            // A derivation belongs to the variant of the first of its atoms that reads a new row.
            let mut versions = vec![Version::All; rule.body.len()];
            for (at, literal) in rule.body.iter().enumerate() {
                if let LiteralKind::Atom(atom) = &literal.kind
                    && let Some(read) = place(atom.relation)
                {
                    versions[at] = Version::New;
                    readers[read].push(variants.len());
                    variants.push(variant(true, versions.clone()));
                    versions[at] = Version::Old;
                }
            }
            if !versions.contains(&Version::Old) {
                variants.push(variant(false, versions));
            }
        }
        Stage { stratum, reads, releases: Vec::new(), variants, readers }
    }
}
