//! What running a literal next costs, and how many bindings it leaves.

use calmlog_frontend::ir::{Atom, Comparison, Constant, Expr, LiteralKind, Term, VariableId};
use smallvec::SmallVec;

use super::{Move, PROBE_COST, Partial, Placed, Search};
use crate::plan::{Interval, positive};

/// The share of bindings that a comparison or a negation is taken to keep.
const TEST_KEEPS: f64 = 0.5;
/// The number of values assumed for a range with computed ends.
const RANGE_VALUES: f64 = 16.0;

impl Search<'_> {
    pub(super) fn estimate(&self, partial: &Partial, at: usize) -> Move {
        let tests = self.variables[at].iter().all(|variable| partial.values[variable.0] > 0.0);
        let (factor, work) = match &self.body.literals[at].kind {
            LiteralKind::Atom(atom) => return self.estimate_atom(partial, at, atom),
            LiteralKind::Negated(_) => (TEST_KEEPS, PROBE_COST),
            LiteralKind::Aggregate(_) => (if tests { TEST_KEEPS } else { 1.0 }, 4.0 * PROBE_COST),
            LiteralKind::Compare { op: Comparison::NotEqual, .. } => (1.0, 1.0),
            _ if tests => (TEST_KEEPS, 1.0),
            LiteralKind::Range { arguments, .. } => {
                (range_values(arguments), range_values(arguments))
            }
            _ => (1.0, 1.0),
        };
        let placed =
            Placed { literal: at, rows: partial.rows * factor, group_size: 1.0, intersects: false };
        Move { placed, cost: partial.cost + partial.rows * work }
    }

    /// Takes the side with fewer distinct keys to have all of its keys on the other side too.
    fn estimate_atom(&self, partial: &Partial, at: usize, atom: &Atom) -> Move {
        let values =
            |term: &Term| term.variable().map_or(0.0, |variable| partial.values[variable.0]);
        let columns = || (0..atom.terms.len()).filter(|&column| values(&atom.terms[column]) > 0.0);
        let key: SmallVec<[usize; 4]> = columns().collect();
        let group_size = self.statistics.group_size(at, atom, &key);
        let keys = self.statistics.rows(at, atom) / group_size;
        let sought: f64 = columns().map(|column| values(&atom.terms[column])).product();
        let hits = partial.rows * (keys / sought.min(partial.rows).max(1.0)).min(1.0);
        let binds =
            self.variables[at].iter().any(|&v| partial.values[v.0] == 0.0 && self.matters(v));
        let interval = Interval::of(atom, &self.inequalities, &|v| partial.values[v.0] > 0.0);
        let intersects = binds && self.intersects(partial, at, group_size, hits * group_size);
        let (read, found) = match interval {
            _ if !binds => (1.0, 1.0),
            // The smallest group proposes, so that no skew makes the mean exceed the root of the rows.
            _ if intersects => (group_size.min((keys * group_size).sqrt()), group_size.sqrt()),
            // Two ends are taken to lie close together, unless a join could give the value instead.
            Some(interval) if interval.ends() == 2 && !self.is_offered(partial, at, interval) => {
                let within = group_size.min(group_size.sqrt() / TEST_KEEPS.powi(2));
                (within, within)
            }
            _ => (group_size, group_size),
        };
        let cost =
            partial.rows * PROBE_COST + hits * read + self.statistics.index_cost(at, atom, &key);
        let placed = Placed { literal: at, rows: hits * found, group_size, intersects };
        Move { placed, cost: partial.cost + cost }
    }

    /// An intersection needs indexes of its own. It replaces only a search that finds more than a
    /// small group, and in all that many times the `rows` of the largest atom involved.
    fn intersects(&self, partial: &Partial, at: usize, group_size: f64, rows: f64) -> bool {
        let is_outgrown = |at: usize| {
            let atom = positive(&self.body.literals[at]);
            atom.is_some_and(|atom| rows > self.small_group * self.statistics.rows(at, atom))
        };
        let cycle = || self.body.cycle_through(at, &|v| partial.values[v.0] > 0.0, &partial.done);
        group_size > self.small_group
            && is_outgrown(at)
            && cycle().is_some_and(|(_, atoms)| atoms.into_iter().all(is_outgrown))
    }

    /// Whether the atom at `at` has no bound variable, while another has one and the interval's too.
    fn is_offered(&self, partial: &Partial, at: usize, interval: Interval<'_>) -> bool {
        let literals = self.body.literals;
        let is_reached = |atom: &Atom| atom.variables().any(|v| partial.values[v.0] > 0.0);
        positive(&literals[at]).filter(|ours| !is_reached(ours)).is_some_and(|ours| {
            let offers = |atom: &Atom| atom.terms.contains(&ours.terms[interval.column]);
            literals.iter().filter_map(positive).any(|atom| offers(atom) && is_reached(atom))
        })
    }

    pub(super) fn apply(&self, chosen: Move, partial: &mut Partial) {
        let Placed { literal: at, rows, .. } = chosen.placed;
        // A computed variable has no more values than its arguments have combinations.
        let known = self.variables[at].iter().map(|variable| partial.values[variable.0].max(1.0));
        let computed = known.product::<f64>() * (rows / partial.rows).max(1.0);
        let mut narrow = |variable: VariableId, values: f64| {
            let known = &mut partial.values[variable.0];
            *known = if *known > 0.0 { known.min(values) } else { values }.min(rows).max(1.0);
        };
        if let LiteralKind::Atom(atom) = &self.body.literals[at].kind {
            for (column, term) in atom.terms.iter().enumerate() {
                match term.variable() {
                    Some(variable) if self.mentions[variable.0].1 > 1 => {
                        let group_size = self.statistics.group_size(at, atom, &[column]);
                        narrow(variable, self.statistics.rows(at, atom) / group_size);
                    }
                    Some(variable) => narrow(variable, rows),
                    None => {}
                }
            }
        } else {
            self.variables[at].iter().for_each(|&variable| narrow(variable, computed));
        }
        partial.done[at] = true;
        partial.order.push(chosen.placed);
        // An estimate of less than one binding would make any order of the rest look free.
        (partial.rows, partial.cost) = (rows.clamp(1.0, 1e100), chosen.cost);
    }
}

fn range_values(arguments: &[Expr]) -> f64 {
    match arguments {
        [Expr::Constant(Constant::Number(start)), Expr::Constant(Constant::Number(end))] => {
            start.abs_diff(*end) as f64
        }
        _ => RANGE_VALUES,
    }
}
