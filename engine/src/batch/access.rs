//! Chooses how an atom is read: by which index, with which key, and within which window.
//!
//! An index that is there, or that an earlier atom of the join asks for, is used where it will do.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Atom, RelationId, Term, VariableId};

use super::compile::Compiler;
use super::join::{Access, Pattern, Probe, Scan, Slots, Step};
use super::statistics::starts_with;
use super::store::{Store, Version};
use super::window::Window;
use crate::Result;
use crate::packed::Order;
use crate::plan::{End, Inequality, Interval};

/// A relation is filtered this often by constants before they get an index.
const SCANS_BEFORE_INDEX: usize = 4;
/// A window may need an index of its own, so it takes a group this many times a small one.
const WINDOW_FACTOR: f64 = 4.0;

/// An atom in its turn.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub atom: &'a Atom,
    pub version: Version,
    /// The estimated number of rows that one search finds.
    pub group_size: f64,
}

/// What the body around an atom asks of it.
#[derive(Clone, Copy)]
pub(super) struct Needs<'a> {
    pub matters: &'a dyn Fn(VariableId) -> bool,
    pub inequalities: &'a [Inequality<'a>],
    /// No binding may come twice.
    pub exact: bool,
    /// The body has an aggregate, which a binding that comes twice may compute twice.
    pub groups: bool,
    /// Only the least or the greatest value of this variable matters.
    pub extreme: Option<(VariableId, Ordering)>,
}

impl Compiler<'_> {
    pub fn read(&mut self, reading: Reading<'_>, needs: Needs<'_>) -> Result<Step> {
        let Reading { atom, version, .. } = reading;
        let key = self.key(atom);
        let is_used = |column: &usize| {
            !key.contains(column) && atom.terms[*column].variable().is_some_and(needs.matters)
        };
        let used: Order = (0..atom.terms.len()).filter(is_used).collect();
        let hides = self.goal.pruned.contains(&atom.relation);
        if used.is_empty() && !hides {
            return Ok(Step::Lookup { probe: self.probe(atom, version, &[]), wanted: true });
        }
        let runs_once = self.accesses.is_empty() && !self.bound.contains(&true) && !needs.exact;
        let is_fixed = !self.goal.versions.contains(&Version::New);
        let avoids_repeats =
            needs.exact || needs.groups && is_fixed && key.len() + used.len() < atom.terms.len();
        let (probe, window) = match self.interval(reading, needs, runs_once) {
            Some((interval, extreme)) => {
                let (probe, window) = self.window(atom, version, interval, &used)?;
                (probe, Some(Box::new(Window { extreme, ..*window })))
            }
            None if runs_once && !avoids_repeats && self.should_filter(reading, &key) => {
                (self.filter(reading, &key), None)
            }
            None => {
                // An index that has the used columns next spares reading repeats, but is built only
                // where repeats do harm, or where one is built anyway.
                let reuses = !avoids_repeats
                    && self.existing(atom.relation, &[&key, &used]).is_none()
                    && self.existing(atom.relation, &[&key]).is_some();
                (self.probe(atom, version, if reuses { &[] } else { &used }), None)
            }
        };
        let order = self.accesses[probe.access].order.clone();
        let terms =
            order.iter().map(|&column| &atom.terms[column]).enumerate().skip(probe.key.len());
        let pattern = self.pattern(terms, needs.matters);
        let last = pattern.binds.iter().chain(&pattern.checks).map(|(place, _)| place + 1).max();
        let columns = last.filter(|&last| last < order.len() && !hides);
        Ok(Step::Scan(Scan { probe, window, pattern, columns, shared: false }))
    }

    /// The interval to read, where that is worth an index, and the end of it that alone matters.
    fn interval<'n>(
        &self,
        Reading { atom, group_size, .. }: Reading<'_>,
        needs: Needs<'n>,
        runs_once: bool,
    ) -> Option<(Interval<'n>, Option<Ordering>)> {
        if self.stores.is_none() || group_size < WINDOW_FACTOR * self.context.thresholds.small_group
        {
            return None;
        }
        let extreme = needs.extreme.filter(|(variable, _)| !self.bound[variable.0]);
        let extreme = extreme.and_then(|(variable, end)| {
            let column = atom.terms.iter().position(|term| term.variable() == Some(variable))?;
            let ty = self.goal.rule.variables[variable.0].ty;
            Some((Interval { column, ty, lower: None, upper: None }, end))
        });
        let confined = Interval::of(atom, needs.inequalities, &|variable| self.bound[variable.0]);
        let interval = confined.or(extreme.map(|(whole, _)| whole))?;
        let is_free =
            self.existing(atom.relation, &[&self.key(atom), &[interval.column]]).is_some();
        let end = extreme.filter(|(whole, _)| whole.column == interval.column).map(|(_, end)| end);
        (is_free || confined.is_some() && !runs_once).then_some((interval, end))
    }

    /// A search in an index that has the interval's column next after the key, and then `used`.
    pub fn window(
        &mut self,
        atom: &Atom,
        version: Version,
        Interval { column, ty, lower, upper }: Interval<'_>,
        used: &[usize],
    ) -> Result<(Probe, Box<Window>)> {
        let rest: Order = used.iter().copied().filter(|&other| other != column).collect();
        let probe = self.search(atom, version, &[&self.key(atom), &[column], &rest]);
        self.accesses[probe.access].searched = true;
        let end = |end: End<'_>| self.scalar(end.value).map(|value| (value, end.excluded));
        let (lower, upper) = (lower.map(end).transpose()?, upper.map(end).transpose()?);
        let window = Window { place: probe.key.len(), ty, lower, upper, extreme: None };
        Ok((probe, Box::new(window)))
    }

    /// Whether an atom that is read just once does better without an index on its constants.
    fn should_filter(&self, Reading { atom, version, .. }: Reading<'_>, key: &[usize]) -> bool {
        let scans = self.stores.map_or(0, |stores| stores[atom.relation.0].scans);
        self.existing(atom.relation, &[key]).is_none()
            && (version == Version::New || scans < SCANS_BEFORE_INDEX)
    }

    fn filter(&mut self, Reading { atom, version, .. }: Reading<'_>, key: &[usize]) -> Probe {
        let store = self.stores.map(|stores| &stores[atom.relation.0]);
        let order = store.map_or_else(|| (0..atom.terms.len()).collect(), Store::order);
        let (relation, filtered) = (atom.relation, !key.is_empty());
        self.accesses.push(Access { relation, version, order, searched: false, filtered });
        Probe { access: self.accesses.len() - 1, key: Slots::new() }
    }

    /// The columns whose words are known.
    pub fn key(&self, atom: &Atom) -> Order {
        let known = |&column: &usize| match atom.terms[column] {
            Term::Variable(variable) => self.bound[variable.0],
            Term::Constant(_) => true,
            Term::Wildcard => false,
        };
        (0..atom.terms.len()).filter(known).collect()
    }

    /// An order that is there or will be, and starts with these sets of columns in turn.
    fn existing(&self, relation: RelationId, parts: &[&[usize]]) -> Option<Order> {
        let built = self.stores.into_iter().flat_map(|stores| stores[relation.0].orders());
        let is_whole =
            |access: &&Access| access.relation == relation && access.version != Version::New;
        let planned = self.accesses.iter().filter(is_whole);
        let fits = |order: &&Order| {
            let rest = parts.iter().try_fold(&order[..], |order, part| {
                starts_with(order, part).then(|| &order[part.len()..])
            });
            rest.is_some()
        };
        built.chain(planned.map(|access| &access.order)).find(fits).cloned()
    }

    /// A search by all known columns, in an index that has the columns `next` after them.
    pub fn probe(&mut self, atom: &Atom, version: Version, next: &[usize]) -> Probe {
        self.search(atom, version, &[&self.key(atom), next])
    }

    /// A search by the first of `parts`, in an index that starts with all of them.
    fn search(&mut self, atom: &Atom, version: Version, parts: &[&[usize]]) -> Probe {
        let order = self.existing(atom.relation, parts).unwrap_or_else(|| {
            let leading = parts.concat();
            let rest = (0..atom.terms.len()).filter(|column| !leading.contains(column));
            leading.iter().copied().chain(rest).collect()
        });
        let key = &order[..parts[0].len()];
        let searched = (1..order.len()).contains(&key.len());
        let key = key.iter().map(|&column| self.slot(&atom.terms[column])).collect();
        let relation = atom.relation;
        self.accesses.push(Access { relation, version, order, searched, filtered: false });
        Probe { access: self.accesses.len() - 1, key }
    }

    pub fn pattern<'t>(
        &mut self,
        terms: impl Iterator<Item = (usize, &'t Term)>,
        matters: &dyn Fn(VariableId) -> bool,
    ) -> Pattern {
        let mut pattern = Pattern::default();
        for (place, term) in terms {
            match *term {
                Term::Wildcard => {}
                Term::Variable(variable) if !self.bound[variable.0] => {
                    self.bound[variable.0] = true;
                    pattern.binds.extend(matters(variable).then_some((place, variable.0)));
                }
                _ => pattern.checks.push((place, self.slot(term))),
            }
        }
        pattern
    }
}
