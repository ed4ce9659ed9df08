//! Drops the rows that others subsume, after each round.
//!
//! A subsumed row is hidden at once, and removed when hidden rows are the majority. A rule that [`Survivors`] cannot
//! apply by itself runs as two joins for each new row: does an old row subsume it, and
//! which rows does it subsume? Subsumption is taken to be transitive, so rows that were subsumed
//! need not be asked.

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{Atom, Program, RelationId, Rule};
use smallvec::SmallVec;

use super::compile::Goal;
use super::execute::{Machine, Output, Task};
use super::join::Join;
use super::selection::by_value;
use super::store::{Store, Version};
use super::survivors::Survivors;
use crate::packed::Packed;
use crate::row_set::RowSet;
use crate::{Context, Progress, Result, Table, Word, plan};

type Row = SmallVec<[Word; 8]>;

/// The subsumption of one relation.
pub(super) struct Pruning {
    pub relation: RelationId,
    /// The rules that run as joins.
    rules: Vec<Dominance>,
}

struct Dominance {
    /// With variables in place of the wildcards of its first two atoms.
    rule: Rule,
    atoms: [Atom; 2],
    /// Its condition reads the stratum, and so can come to hold for two old rows.
    unsettled: bool,
    /// For a row given as either atom, the join that finds the other; and the size it was planned at.
    joins: Option<([Join; 2], usize)>,
}

impl Pruning {
    /// Also gives the stores their [`Survivors`].
    pub fn of(program: &Program, stratum: &Stratum, stores: &mut [Store]) -> Vec<Pruning> {
        let mut rules: Vec<_> =
            stratum.subsumptions.iter().map(|&at| &program.subsumptions[at]).collect();
        rules.sort_by_key(|rule| rule.head.relation);
        let pruning = |rules: &[&Rule]| {
            let relation = rules[0].head.relation;
            let survivors = Survivors::new(rules);
            let rules = if survivors.needs_joins() { rules } else { &[] };
            stores[relation.0].survivors = Some(Box::new(survivors));
            Pruning {
                relation,
                rules: rules.iter().map(|rule| Dominance::new(rule, program, stratum)).collect(),
            }
        };
        rules.chunk_by(|a, b| a.head.relation == b.head.relation).map(pruning).collect()
    }

    /// Hides what the new rows subsume or are subsumed by.
    pub fn prune(
        &mut self,
        program: &Program,
        pruned: &[RelationId],
        stores: &mut [Store],
        context: &Context,
    ) -> Result<()> {
        for dominance in &mut self.rules {
            let dropped = dominance.subsumed(program, pruned, stores, context)?;
            stores[self.relation.0].survivors.iter_mut().for_each(|all| all.hide(&dropped));
        }
        let store = &mut stores[self.relation.0];
        if store
            .survivors
            .as_ref()
            .is_some_and(|survivors| 2 * survivors.hidden > store.len(Version::All))
        {
            store.purge();
        }
        Ok(())
    }
}

impl Dominance {
    fn new(rule: &Rule, program: &Program, stratum: &Stratum) -> Dominance {
        let mut rule = rule.clone();
        plan::name_wildcards(&mut rule, program);
        let atom = |at: usize| plan::positive(&rule.body[at]).cloned();
        let atoms = [0, 1].map(|at| atom(at).expect("a subsumption starts with two atoms"));
        let mut reads = 0;
        rule.for_each_atom(&mut |atom, _, _| {
            reads += usize::from(stratum.relations.contains(&atom.relation))
        });
        Dominance { rule, atoms, unsettled: reads > 2, joins: None }
    }

    fn subsumed(
        &mut self,
        program: &Program,
        pruned: &[RelationId],
        stores: &mut [Store],
        context: &Context,
    ) -> Result<Table> {
        let relation = self.rule.head.relation;
        let (store, arity) = (&stores[relation.0], program[relation].arity());
        let (order, len) = (store.order(), store.len(Version::All));
        let mut fresh = Table::new(arity);
        for run in store.runs(&order, if self.unsettled { Version::All } else { Version::New }) {
            let table = Packed { run: run.clone(), order: order.clone() }.to_table();
            table
                .rows()
                .filter(|row| {
                    store.survivors.as_ref().is_none_or(|s| s.holds(arity, |column| row[column]))
                })
                .for_each(|row| fresh.push(row));
        }
        if fresh.is_empty() {
            return Ok(fresh);
        }
        let (joins, planned_at) =
            match self.joins.take().filter(|(_, planned_at)| len < 4 * planned_at) {
                Some(joins) => joins,
                None => (
                    [
                        self.join(0, program, pruned, stores, context)?,
                        self.join(1, program, pruned, stores, context)?,
                    ],
                    len,
                ),
            };
        joins.iter().for_each(|join| join.require(stores));

        let progress = Progress { relation: Some(&program[relation].name), ..Progress::default() };
        let mut found = Found {
            join: &joins[0],
            given: &[],
            finds_stronger: true,
            dropped: RowSet::new(arity),
        };
        let mut rows = by_value(&fresh, relation, program, &context.values);
        // In random order, a chain of rows that subsume each other falls to a few of them.
        fastrand::Rng::with_seed(0).shuffle(&mut rows[1..]);
        for (join, finds_stronger) in
            joins.iter().zip([true, false]).skip(usize::from(self.unsettled))
        {
            let task = Task::new(join, stores, self.rule.span, progress, context);
            let mut machine = Machine::new(&task, Found { join, finds_stronger, ..found }, false);
            for row in &rows {
                if machine.output.dropped.find(row).is_none() {
                    machine.output.given = row;
                    machine.run(row);
                    context.failure().map_or(Ok(()), Err)?;
                }
            }
            found = machine.output;
        }
        let dropped = found.dropped.into_table();
        self.joins = Some((joins, planned_at));
        Ok(dropped)
    }

    fn join(
        &self,
        given: usize,
        program: &Program,
        pruned: &[RelationId],
        stores: &[Store],
        context: &Context,
    ) -> Result<Join> {
        let mut literals = self.rule.body.clone();
        literals.remove(given);
        let versions = &[if given == 0 { Version::Old } else { Version::All }];
        let (given, output) = (&self.atoms[given].terms, &self.atoms[1 - given].terms);
        Goal { program, rule: &self.rule, literals: &literals, versions, given, output, pruned }
            .compile(Some(stores), context)
    }
}

/// Collects subsumed rows: the given one at the first that is found, or else each that is found.
struct Found<'a> {
    join: &'a Join,
    given: &'a [Word],
    finds_stronger: bool,
    dropped: RowSet,
}

impl Output for Found<'_> {
    fn accept(&mut self, binding: &[Word]) -> bool {
        let other: Row = self.join.output.iter().map(|&slot| binding[slot]).collect();
        if other[..] == *self.given {
            return true;
        }
        self.dropped.insert(if self.finds_stronger { self.given } else { &other });
        !self.finds_stronger
    }
}
