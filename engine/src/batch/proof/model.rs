//! An evaluated program that can be searched, with the round in which each recursive row came.

use std::rc::Rc;

use calmlog_frontend::ir::{
    Column, Literal, Program, Relation, RelationId, Role, Rule, Term, Type,
};
use foldhash::{HashMap, HashMapExt};

use super::Reason;
use crate::batch::compile::Goal;
use crate::batch::driver;
use crate::batch::execute::{Machine, Output, Task};
use crate::batch::join::Join;
use crate::batch::schedule::Schedule;
use crate::batch::store::{Store, Version};
use crate::network::Fact;
use crate::packed::{Packed, Run, Unsorted, places};
use crate::{Context, Progress, Result, Table, Word, plan};

pub(super) struct Model<'a> {
    pub source: &'a Program,
    pub context: &'a Context,
    /// By rule: the same with variables for the wildcards of its positive atoms.
    pub named: Vec<Rc<Rule>>,
    /// By relation: the rules that write it, and its stratum.
    pub rules: Vec<Vec<usize>>,
    pub strata: Vec<usize>,
    /// By relation, if it is recursive: the relation of all the rows that it ever held, each with
    /// its round as a last column.
    pub histories: Vec<Option<RelationId>>,
    /// The source with the histories added.
    program: Program,
    stores: Vec<Store>,
    inputs: Vec<Run>,
    stated: Vec<Run>,
    searches: HashMap<Purpose, (Rule, Join)>,
}

/// Names a search, so that it is planned once. The first number is that of a rule.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Derivation(usize),
    /// The bindings of the aggregate whose result is this variable.
    Members(usize, usize),
    /// This many of the body's literals.
    Prefix(usize, usize),
    /// The rows that the negated atom at this place matches.
    Obstacle(usize, usize),
}

/// A search for the variables of `rule` that satisfy `literals`, given a row that matches `given`.
pub(super) struct Search {
    pub rule: Rule,
    pub literals: Vec<Literal>,
    pub given: Vec<Term>,
}

impl<'a> Model<'a> {
    pub fn new(
        source: &'a Program,
        inputs: Vec<Table>,
        asked: &[Fact],
        context: &'a Context,
    ) -> Result<Self> {
        let needed = plan::needed(source, &Vec::from_iter(asked.iter().map(|fact| fact.relation)));
        let wanted: Vec<_> = source.relation_ids().filter(|id| needed[id.0]).collect();
        let schedule = Schedule::new(source.clone(), &wanted, context)?;
        let given = inputs.iter().zip(&needed).map(|(rows, &needed)| match needed {
            true => Run::from(rows.clone()),
            false => Run::empty(rows.arity()),
        });
        let given = given.collect();
        let stated =
            schedule.facts.iter().map(|rows| rows.clone().unwrap_or_default().into()).collect();

        let mut strata = vec![usize::MAX; source.relations.len()];
        let mut notes: Vec<_> = source.relation_ids().map(|_| None).collect();
        for (index, stage) in schedule.stages.iter().enumerate() {
            for &own in &stage.stratum.relations {
                strata[own.0] = index;
                notes[own.0] =
                    stage.stratum.recursive.then(|| Unsorted::new(source[own].arity() + 1));
            }
        }
        let mut stores = driver::run_by_rows(
            &schedule,
            inputs,
            context,
            &mut |relation, round, rows, order| {
                if let Some(notes) = &mut notes[relation.0] {
                    note(notes, round, rows, order);
                }
            },
        )?;

        let mut program = source.clone();
        let history = |(relation, notes): (&Relation, Option<Unsorted>)| {
            let (run, order) = (notes?.sort().into(), (0..=relation.arity()).collect());
            stores.push(Packed { run, order }.into());
            let columns = [&relation.columns[..], &[Column::new("round", Type::Unsigned)]].concat();
            Some(program.add_relation(Relation::new(
                &relation.name,
                columns,
                Role::Plain,
                relation.span,
            )))
        };
        let histories = source.relations.iter().zip(notes).map(history).collect();
        let mut rules = vec![Vec::new(); source.relations.len()];
        source.rules.iter().enumerate().for_each(|(at, rule)| rules[rule.head.relation.0].push(at));
        let name = |mut rule| {
            plan::name_wildcards(&mut rule, source);
            Rc::new(rule)
        };
        let (named, searches) = (source.rules.iter().cloned().map(name).collect(), HashMap::new());
        Ok(Model {
            source,
            context,
            named,
            rules,
            strata,
            histories,
            program,
            stores,
            inputs: given,
            stated,
            searches,
        })
    }

    pub fn holds(&self, Fact { relation, row }: &Fact) -> bool {
        let (store, order) = (&self.stores[relation.0], self.stores[relation.0].order());
        let has = |run: &Run| !run.find(order.iter().map(|&column| row[column])).is_empty();
        store.runs(&order, Version::All).iter().any(|run| has(run))
    }

    /// The reason for a fact that needs no rule.
    pub fn axiom(&self, Fact { relation, row }: &Fact) -> Option<Reason> {
        let has = |runs: &[Run]| !runs[relation.0].find(row.iter().copied()).is_empty();
        has(&self.inputs).then_some(Reason::Input).or(has(&self.stated).then_some(Reason::Stated))
    }

    /// Zero outside recursion.
    pub fn round(&self, Fact { relation, row }: &Fact) -> Word {
        let Some(history) = self.histories[relation.0] else { return 0 };
        let runs = self.stores[history.0].runs(&(0..=row.len()).collect(), Version::All);
        let round = |run: &Run| run.row(run.find(row.iter().copied()).next()?).last();
        runs.iter().find_map(|run| round(run)).unwrap_or(0)
    }

    /// Up to `most` bindings of the search that `describe` gives, in no order that a user may see.
    pub fn search(
        &mut self,
        purpose: Purpose,
        describe: impl FnOnce(&Self) -> Search,
        given: &[Word],
        most: usize,
    ) -> Result<Vec<Vec<Word>>> {
        if !self.searches.contains_key(&purpose) {
            let Search { rule, literals, given } = describe(self);
            let mut output = Vec::new();
            literals
                .iter()
                .for_each(|l| l.for_each_variable(&mut |v| output.push(Term::Variable(v))));
            let (program, literals, given, output) = (&self.program, &literals, &given, &output);
            let goal =
                Goal { program, rule: &rule, literals, versions: &[], given, output, pruned: &[] };
            let join = goal.compile(Some(&self.stores), self.context)?;
            join.require(&mut self.stores);
            self.searches.insert(purpose, (rule, join));
        }
        let (rule, join) = &self.searches[&purpose];
        let task = Task::new(join, &self.stores, rule.span, Progress::default(), self.context);
        let found = Bindings { variables: rule.variables.len(), most, all: Vec::new() };
        let mut machine = Machine::new(&task, found, false);
        machine.run(given);
        self.context.check(Progress::default())?;
        Ok(machine.output.all)
    }
}

fn note(notes: &mut Unsorted, round: u64, rows: &Run, order: &[usize]) {
    const PIECE: usize = 1024;
    let (columns, mut table) = (places(order, 0..order.len()), Table::new(order.len() + 1));
    for at in 0..rows.len() {
        let row = columns.iter().map(|&place| rows.fields()[place].get(rows.packed(at)));
        table.push_from(row.chain([round]));
        if table.len() == PIECE || at + 1 == rows.len() {
            notes.extend(&table);
            table.clear();
        }
    }
}

struct Bindings {
    variables: usize,
    most: usize,
    all: Vec<Vec<Word>>,
}

impl Output for Bindings {
    fn accept(&mut self, binding: &[Word]) -> bool {
        self.all.push(binding[..self.variables].to_vec());
        self.all.len() < self.most
    }
}
