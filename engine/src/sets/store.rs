//! The relations of one evaluation: those of the program, and those that rewrites add.

use std::sync::Arc;
use std::time::Instant;

use super::domain::Domain;
use super::join::Effort;
use super::journal::{Journal, Method, Work};
use super::layout::{Mask, members};
use super::plan::{self, Plan};
use super::relation::Relation;
use super::rule::{Atom, Rule};
use super::workers::Workers;
use super::{Task, join};
use crate::{Context, Result};

pub struct Store<'a> {
    pub relations: Vec<Relation>,
    /// For each relation, whether it takes part in the recursion.
    pub recursive: Vec<bool>,
    /// For each relation, the name to blame for its growth.
    names: Vec<&'a str>,
    pub journal: Option<&'a Journal>,
    pub workers: Workers<'a>,
    pub context: &'a Context,
}

impl<'a> Store<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let Task { context, journal, .. } = task;
        let (relations, recursive, names) = Default::default();
        Store { relations, recursive, names, journal, workers: task.workers(), context }
    }

    pub fn add(&mut self, relation: Relation, name: &'a str) -> usize {
        self.relations.push(relation);
        self.recursive.push(false);
        self.names.push(name);
        self.relations.len() - 1
    }

    /// Adds a relation that serves a rule for `head`.
    pub fn add_for(&mut self, head: usize, relation: Relation) -> usize {
        self.add(relation, self.names[head])
    }

    /// Adds an empty relation over some variables of `rule`, and gives its atom.
    pub fn add_atom(&mut self, rule: &Rule, variables: Mask) -> Atom {
        let relation = Relation::empty(rule.domains_of(variables));
        Atom::new(self.add_for(rule.head.relation, relation), members(variables))
    }

    /// The positions of the atoms of `rule` that take part in the recursion.
    pub fn recursive_atoms(&self, rule: &Rule) -> Vec<usize> {
        (0..rule.atoms.len()).filter(|&at| self.recursive[rule.atoms[at].relation]).collect()
    }

    pub fn columns(&self, relation: usize) -> &Arc<[Arc<Domain>]> {
        self.relations[relation].columns()
    }

    /// Empties a relation, and gives what it held.
    pub fn take(&mut self, relation: usize) -> Relation {
        let empty = Relation::empty(self.columns(relation).clone());
        std::mem::replace(&mut self.relations[relation], empty)
    }

    /// Names the relation that is growing in reports of progress and of limits.
    pub fn blame(&mut self, relation: usize) {
        self.workers = self.workers.blaming(self.names[relation]);
    }

    /// A plan for applying `rule` once.
    pub fn plan(&self, rule: &Rule) -> Plan {
        plan::choose(rule, &self.relations, &|_| 1.0)
    }

    /// Adds what `rule` derives to its head, and gives the rows that are new.
    pub fn apply(&mut self, rule: &Rule, plan: &Plan) -> Result<(Relation, Effort)> {
        let (head, started) = (rule.head.relation, Instant::now());
        self.blame(head);
        let copies = rule.is_plain(1)
            && rule.atoms[0].terms == rule.head.terms
            && self.relations[head].is_empty();
        let (mut new, effort) = match copies {
            true => (self.relations[rule.atoms[0].relation].clone(), Effort::default()),
            false => join::derive(rule, plan, &mut self.relations, &self.workers, self.context),
        };
        self.workers.progress.facts += new.len();
        if !self.workers.stopped() {
            self.relations[head].insert(&mut new, &self.workers);
        }
        if let Some((journal, origin)) = self.journal.zip(rule.origin) {
            let order = plan.order.iter().map(|&variable| rule.names[variable]).collect();
            let method =
                if copies { Method::Copy } else { Method::Join { order, set: plan.set(rule) } };
            let (time, read, derived) = (started.elapsed(), effort.rows, new.len());
            journal.record(Work { rule: origin, method, runs: 1, time, read, derived });
        }
        self.workers.check().map(|()| (new, effort))
    }

    /// Whether an atom of `rule` has no rows, so that it derives nothing.
    pub fn starves(&self, rule: &Rule) -> bool {
        rule.atoms.iter().any(|atom| self.relations[atom.relation].is_empty())
    }
}
