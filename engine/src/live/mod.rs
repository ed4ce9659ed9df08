//! A database whose outputs follow transactions on its inputs.
//!
//! The rows of the inputs and outputs are the database; the dataflow is only a fast way from one
//! commit to the next. Whenever there is none, a commit starts one on all the inputs and reports how
//! its result differs from the stored outputs. That one path loads the database, recovers from a
//! failed commit, and follows a move to fresh values.

mod store;

use std::collections::BTreeMap;
use std::sync::Arc;

use calmlog_frontend::ir::{Program, RelationId};

use self::store::Store;
use crate::dataflow::{Changes, Counts, Crew, Interface};
use crate::{Context, Progress, Result, Table, Values, Word, procedure};

/// Fewer new symbols and records than this are never worth collecting.
const LEAST_GARBAGE: u64 = 1 << 14;

pub struct Live {
    program: Program,
    context: Context,
    /// The committed rows of each input.
    given: BTreeMap<RelationId, Store>,
    /// How the open transaction differs from them.
    staged: BTreeMap<RelationId, Counts>,
    /// The rows of each output, and of each input that holds other rows than it is given.
    derived: BTreeMap<RelationId, Store>,
    crew: Option<Crew>,
    /// The number of symbols and records after the first commit with these values.
    values_in_use: Option<u64>,
}

/// What a commit did to one output. The rows are in no set order.
#[derive(Clone, Debug)]
pub struct Change {
    pub relation: RelationId,
    pub inserted: Table,
    pub removed: Table,
}

impl Live {
    /// An empty database with as many workers as `context` has threads. The time limit of `context`
    /// applies to each commit.
    pub fn new(program: &Program, context: Context) -> Result<Live> {
        let mut plain = vec![true; program.relations.len()];
        for rule in program.rules.iter().chain(&program.subsumptions) {
            plain[rule.head.relation.0] = false;
        }
        let is_derived = |&id: &RelationId| {
            let relation = &program[id];
            let plain = plain[id.0] && relation.facts.is_empty() && relation.choice.is_empty();
            relation.is_output() || relation.is_input() && !plain
        };
        let store = |id: RelationId| (id, Store::new(program[id].arity()));
        let mut live = Live {
            program: program.clone(),
            context,
            given: program.inputs().map(store).collect(),
            staged: BTreeMap::new(),
            derived: program.relation_ids().filter(is_derived).map(store).collect(),
            crew: None,
            values_in_use: None,
        };
        live.crew = live.start()?;
        Ok(live)
    }

    /// Its values give the words of rows their meaning.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// Makes an input hold `row` after the next commit.
    pub fn insert(&mut self, input: RelationId, row: &[Word]) {
        self.stage(input, row, true);
    }

    /// Takes `row` from what an input is given, at the next commit. A row that the program itself
    /// states or derives stays.
    pub fn remove(&mut self, input: RelationId, row: &[Word]) {
        self.stage(input, row, false);
    }

    /// Whether an input was given `row` by the commits so far.
    pub fn contains(&self, input: RelationId, row: &[Word]) -> bool {
        self.given[&input].contains(row)
    }

    fn stage(&mut self, input: RelationId, row: &[Word], wanted: bool) {
        let diff = i64::from(wanted) - i64::from(self.contains(input, row));
        self.staged.entry(input).or_insert_with(|| Counts::new(row.len())).set(row, diff);
    }

    /// Applies the open transaction, and gives the outputs that changed, in the order of their
    /// declarations. The first commit gives all rows. A commit that fails changes nothing.
    pub fn commit(&mut self) -> Result<Vec<Change>> {
        let staged = std::mem::take(&mut self.staged).into_iter();
        let updates: Vec<_> = staged.map(|(input, rows)| (input, rows.to_changes())).collect();
        self.context.renew_timeout();
        // A small settle tests no limit itself.
        let progress = Progress { facts: self.facts(), ..Progress::default() };
        let changes = self.context.check(progress).and_then(|()| match &mut self.crew {
            Some(crew) if crew.has_settled() => crew.settle(updates.clone()),
            _ => self.evaluate_afresh(&updates),
        });
        let changes = changes.inspect_err(|_| {
            self.crew = None;
            self.context.take_failure();
        })?;

        for (stores, changes) in [(&mut self.given, &updates), (&mut self.derived, &changes)] {
            for (relation, rows) in changes {
                stores.get_mut(relation).expect("it has a store").apply(rows);
            }
        }
        let outputs = changes.into_iter().filter(|(id, _)| self.program[*id].is_output());
        Ok(outputs.map(|(relation, rows)| Change::new(relation, rows)).collect())
    }

    /// `None` for a procedure, which has no incremental meaning and runs again at each commit.
    fn start(&self) -> Result<Option<Crew>> {
        if self.program.procedure.is_some() {
            return Ok(None);
        }
        let [inputs, watched] = [&self.given, &self.derived].map(relations);
        let interface = Interface { inputs: &inputs, fixed: &[], watched: &watched };
        Crew::start(Crew::local(&self.context)?, &self.program, interface, &self.context).map(Some)
    }

    fn evaluate_afresh(
        &mut self,
        updates: &[(RelationId, Changes)],
    ) -> Result<Vec<(RelationId, Changes)>> {
        let mut inputs: BTreeMap<_, _> =
            self.given.iter().map(|(&input, store)| (input, store.changes(1))).collect();
        for (input, update) in updates {
            let rows = inputs.get_mut(input).expect("it is an input");
            rows.append(update.clone());
            rows.cancel();
        }
        if self.crew.is_none() {
            self.crew = self.start()?;
        }
        let model = match &mut self.crew {
            Some(crew) => crew.settle(inputs.into_iter().collect())?,
            None => self.run_procedure(inputs)?,
        };
        self.values_in_use.get_or_insert(self.context.values.len() as u64);

        let mut model: BTreeMap<_, _> = model.into_iter().collect();
        let difference = |(&relation, store): (&RelationId, &Store)| {
            let mut changes = store.changes(-1);
            model.remove(&relation).into_iter().for_each(|rows| changes.append(rows));
            changes.cancel();
            (!changes.is_empty()).then_some((relation, changes))
        };
        Ok(self.derived.iter().filter_map(difference).collect())
    }

    fn run_procedure(
        &self,
        mut inputs: BTreeMap<RelationId, Changes>,
    ) -> Result<Vec<(RelationId, Changes)>> {
        let table = |id| {
            inputs.remove(&id).map_or(Table::new(self.program[id].arity()), Changes::into_table)
        };
        let (tables, wanted) = (self.program.relation_ids().map(table), relations(&self.derived));
        let answers = procedure::evaluate(&self.program, tables.collect(), &wanted, &self.context)?;
        let tables = answers.iter().map(|answer| answer.to_table());
        Ok(wanted.into_iter().zip(tables.map(|t| Changes::of(t.arity(), t.rows(), 1))).collect())
    }

    /// The committed rows that have the bound values of `pattern`, in no set order; `None` unless
    /// the relation is an input or an output. The first look-up by some columns builds an index.
    pub fn rows(&self, relation: RelationId, pattern: &[Option<Word>]) -> Option<Table> {
        Some(self.store(relation)?.matching(pattern))
    }

    /// The number of committed rows; `None` unless the relation is an input or an output.
    pub fn len(&self, relation: RelationId) -> Option<usize> {
        Some(self.store(relation)?.len())
    }

    /// The rows that the dataflow holds, in all relations.
    fn facts(&self) -> u64 {
        self.crew.as_ref().map_or(0, Crew::facts)
    }

    fn store(&self, relation: RelationId) -> Option<&Store> {
        self.derived.get(&relation).or(self.given.get(&relation))
    }

    /// Frees the symbols and records that are no longer used, if there may be more of them than the
    /// database has rows and values. That makes all earlier words void, and the next commit start
    /// afresh, at a cost that is constant for each value made. It waits while a transaction is open.
    pub fn collect_garbage(&mut self) {
        let Some(in_use) = self.values_in_use else { return };
        let allowed = 2 * in_use + self.facts() + LEAST_GARBAGE;
        if self.context.values.len() as u64 <= allowed || !self.staged.is_empty() {
            return;
        }
        self.crew = None;
        let (fresh, types) = (Values::default(), &self.program.types);
        for (&relation, store) in self.given.iter_mut().chain(&mut self.derived) {
            let columns = &self.program[relation].columns;
            store.translate(&|at, word| {
                fresh.import(&self.context.values, types, columns[at].ty, word)
            });
        }
        self.values_in_use = None;
        self.context.values = Arc::new(fresh);
    }
}

fn relations(stores: &BTreeMap<RelationId, Store>) -> Vec<RelationId> {
    stores.keys().copied().collect()
}

impl Change {
    fn new(relation: RelationId, changes: Changes) -> Change {
        let [mut inserted, mut removed] = [(); 2].map(|()| Table::new(changes.arity()));
        for (row, diff) in changes.iter() {
            if diff > 0 { inserted.push(row) } else { removed.push(row) }
        }
        Change { relation, inserted, removed }
    }
}
