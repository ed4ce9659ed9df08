//! The values that one variable can take, given those of the variables before it.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::Tuning;
use super::domain::Domain;
use super::draft::Draft;
use super::index::Index;
use super::layout::{Mask, Packing, has};
use super::relation::Relation;
use super::rule::{Atom, Condition, Order, Rule, Test, Variable};
use super::set::{Id, Set};
use super::view::{View, word_of};
use super::workers::Workers;
use crate::Context;

/// Every atom that has the variable offers a set, and these are intersected. Negations and
/// conditions apply at the last of their variables.
pub struct Level {
    pub variable: Variable,
    sources: Vec<Probe>,
    excluded: Vec<Probe>,
    comparisons: Vec<(Order, Variable)>,
    tests: Vec<Test>,
    domains: Vec<Arc<Domain>>,
}

/// An index, and how a binding gives its key.
pub struct Probe {
    pub index: Arc<Index>,
    pub key: Packing,
}

pub enum Found<'a> {
    Nothing,
    /// Exactly this set of an index.
    Whole(&'a Set),
    /// What the draft holds.
    Drafted,
}

impl Probe {
    /// `None` if the atom does not have `variable`.
    pub fn new(
        atom: &Atom,
        bound: Mask,
        variable: Variable,
        relations: &mut [Relation],
        workers: &Workers<'_>,
    ) -> Option<Probe> {
        let layout = atom.layout(bound, variable)?;
        let relation = &mut relations[atom.relation];
        let key = Packing::new(relation.columns(), layout.keys, |column| atom.at(column));
        Some(Probe { index: relation.index(layout, workers), key })
    }

    #[inline]
    pub fn get(&self, binding: &[Id]) -> Option<&Set> {
        self.index.get(self.key.pack(binding))
    }
}

impl Level {
    pub fn new(
        rule: &Rule,
        bound: Mask,
        variable: Variable,
        relations: &mut [Relation],
        workers: &Workers<'_>,
    ) -> Level {
        let completed =
            |variables: Mask| has(variables, variable) && variables & !bound == 1 << variable;
        let mut probe = |atom: &Atom| Probe::new(atom, bound, variable, relations, workers);
        let sources = rule.atoms.iter().filter_map(&mut probe).collect();
        let negated = rule.negated.iter().filter(|atom| completed(atom.variables()));
        let excluded = negated.filter_map(probe).collect();
        let (mut comparisons, mut tests) = (Vec::new(), Vec::new());
        for condition in rule.conditions.iter().filter(|part| completed(part.variables())) {
            match condition {
                Condition::Test(test) => tests.push(test.clone()),
                Condition::Compare(..) => comparisons.extend(condition.seen_from(variable)),
            }
        }
        tests.sort_by_key(|test| !test.total);
        let domains = if tests.is_empty() { Vec::new() } else { rule.domains.clone() };
        Level { variable, sources, excluded, comparisons, tests, domains }
    }

    /// Its one index, if it does nothing but look there.
    #[inline]
    pub fn plain(&self) -> Option<&Probe> {
        (self.sources.len() == 1 && self.only_intersects()).then(|| &self.sources[0])
    }

    /// The sets of the values that it rules out, if it does nothing else.
    pub fn exclusions(&self, binding: &[Id]) -> Option<impl Iterator<Item = &Set> + Clone> {
        let excluded = self.excluded.iter().filter_map(|probe| probe.get(binding));
        (self.sources.len() + self.comparisons.len() + self.tests.len() == 0).then_some(excluded)
    }

    #[inline]
    fn only_intersects(&self) -> bool {
        self.excluded.len() + self.comparisons.len() + self.tests.len() == 0
    }

    /// About how many ids or words it handles to narrow down this many values.
    #[inline]
    pub fn work(&self, values: usize) -> usize {
        if self.tests.is_empty() { values / 64 } else { values }
    }

    /// Also gives how many values there were before they were narrowed.
    #[inline]
    pub fn values<'a>(
        &'a self,
        binding: &[Id],
        draft: &mut Draft,
        tuning: &Tuning,
        context: &Context,
    ) -> (Found<'a>, usize) {
        match self.plain() {
            Some(probe) => {
                probe.get(binding).map_or((Found::Nothing, 0), |set| (Found::Whole(set), set.len()))
            }
            None => self.values_among(None, binding, draft, tuning, context),
        }
    }

    /// The values that are also in `given`, if there is such a set.
    pub fn values_among<'a>(
        &'a self,
        given: Option<&'a Set>,
        binding: &[Id],
        draft: &mut Draft,
        tuning: &Tuning,
        context: &Context,
    ) -> (Found<'a>, usize) {
        let mut sets: SmallVec<[&Set; 4]> = given.into_iter().collect();
        for probe in &self.sources {
            let Some(set) = probe.get(binding) else { return (Found::Nothing, 0) };
            sets.push(set);
        }
        sets.sort_unstable_by_key(|set| set.len());
        let equal = self.comparisons.iter().find(|(order, _)| *order == Order::Equal);
        let allowed = self.allowed(binding);
        let words = word_of(allowed.start)..word_of(allowed.end).max(word_of(allowed.start)) + 1;
        let start = sets.first().copied().filter(|_| equal.is_none());
        match start {
            Some(set) if self.only_intersects() && sets.iter().all(|other| other.shares(set)) => {
                return (Found::Whole(set), set.len());
            }
            Some(set) => draft.load(set.view().within(&words)),
            None => draft.restart().extend(equal.map(|&(_, other)| binding[other])),
        }
        let offered = start.map_or(1, |set| set.len().min(allowed.len()));
        for set in &sets[usize::from(start.is_some())..] {
            draft.intersect(set.view(), tuning);
        }
        for set in self.excluded.iter().filter_map(|probe| probe.get(binding)) {
            draft.subtract(set.view(), tuning);
        }
        for (_, other) in self.comparisons.iter().filter(|(order, _)| *order == Order::NotEqual) {
            draft.subtract(View::Run(&[binding[*other]]), tuning);
        }
        if allowed != (0..Id::MAX) {
            draft.clip(allowed);
        }
        for test in &self.tests {
            let mut holds =
                test.of(self.variable, |other| self.domains[other].word(binding[other]), context);
            let words = self.domains[self.variable].words();
            draft.retain(&mut |id| holds(words[id as usize]));
        }
        let found = match (start, draft.view().count(tuning)) {
            (_, 0) => Found::Nothing,
            (Some(set), count) if count == set.len() => Found::Whole(set),
            _ => Found::Drafted,
        };
        (found, offered)
    }

    /// The ids that the comparisons by order leave.
    #[inline]
    fn allowed(&self, binding: &[Id]) -> Range<Id> {
        self.comparisons.iter().fold(0..Id::MAX, |all, &(order, other)| {
            let id = binding[other];
            let own = match order {
                Order::Equal => id..id + 1,
                Order::NotEqual => 0..Id::MAX,
                Order::Less => 0..id,
                Order::LessOrEqual => 0..id + 1,
                Order::Greater => id + 1..Id::MAX,
                Order::GreaterOrEqual => id..Id::MAX,
            };
            all.start.max(own.start)..all.end.min(own.end)
        })
    }
}

impl<'a> Found<'a> {
    #[inline]
    pub fn view(&self, draft: &'a Draft) -> View<'a> {
        match self {
            Found::Nothing => View::Run(&[]),
            Found::Whole(set) => set.view(),
            Found::Drafted => draft.view(),
        }
    }
}
