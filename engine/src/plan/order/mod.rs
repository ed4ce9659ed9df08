//! Orders the literals of a body by estimated cost.
//!
//! A beam search extends partial orders by one *move* at a time: an atom that binds variables, or a
//! costly computation that something else waits for. After each move, every test and cheap binding
//! that has become ready follows at once. What may fail comes only when a join needs its value, or
//! else at the end, so that guards run before it. The written order only breaks ties.

mod estimate;

use calmlog_frontend::ir::{Comparison, Literal, LiteralKind, Rule, VariableId};
use smallvec::SmallVec;

use super::{Guess, Inequality, Statistics, counts, interns, may_fail};
use crate::scalar::Computation;

/// What a search in an index costs, where reading a row costs one.
const PROBE_COST: f64 = 3.0;
/// The search keeps about this many partial orders, divided by the square of the body's length.
const SEARCH_EFFORT: usize = 2048;

/// An order in which `body` can run when the variables in `bound` are given, as places in `body`.
/// It starts with the atom `first`, if there is one. `body` belongs to `rule` or to one of its
/// aggregates. No sizes are known, so the order follows shared variables and avoids products.
pub fn join_order(
    rule: &Rule,
    body: &[Literal],
    bound: &[VariableId],
    first: Option<usize>,
) -> Vec<usize> {
    let kept = vec![true; rule.variables.len()];
    let order = Body { literals: body, bound, kept: &kept, first }.order(&Guess, f64::INFINITY);
    order.into_iter().map(|placed| placed.literal).collect()
}

/// A conjunction to be ordered.
#[derive(Clone, Copy)]
pub struct Body<'a> {
    pub literals: &'a [Literal],
    /// The variables that are given.
    pub bound: &'a [VariableId],
    /// For each variable of the rule, whether its value matters after the body.
    pub kept: &'a [bool],
    /// The atom to start with.
    pub first: Option<usize>,
}

/// A literal in its turn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub literal: usize,
    /// The estimated number of bindings after it.
    pub rows: f64,
    /// The estimated number of rows that one search finds, for an atom.
    pub group_size: f64,
    /// The atom closes a cycle, and should intersect its candidates with those of others.
    pub intersects: bool,
}

#[derive(Clone)]
struct Partial {
    order: Vec<Placed>,
    done: Vec<bool>,
    /// For each variable, the estimated number of its values; zero while it is unbound.
    values: Vec<f64>,
    rows: f64,
    cost: f64,
}

/// The estimated outcome of running one literal next.
#[derive(Clone, Copy)]
struct Move {
    placed: Placed,
    cost: f64,
}

/// When a literal that is ready runs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Test,
    Lookup,
    Binding,
    /// The search decides.
    Move,
    Late,
    Fallible,
    Last,
}

struct Search<'a> {
    body: Body<'a>,
    statistics: &'a dyn Statistics,
    small_group: f64,
    /// The distinct variables of each literal.
    variables: Vec<SmallVec<[VariableId; 4]>>,
    /// For each variable, how many literals mention it, and how many of them could join on it.
    mentions: Vec<(u32, u32)>,
    inequalities: Vec<Inequality<'a>>,
}

impl Body<'_> {
    /// The cheapest order found. It leaves out the literals that never become ready, of which a
    /// safe rule has none.
    pub(super) fn order(self, statistics: &dyn Statistics, small_group: f64) -> Vec<Placed> {
        let search = Search::new(self, statistics, small_group);
        let mut start = Partial {
            order: Vec::with_capacity(self.literals.len()),
            done: vec![false; self.literals.len()],
            values: vec![0.0; self.kept.len()],
            rows: 1.0,
            cost: 0.0,
        };
        self.bound.iter().for_each(|variable| start.values[variable.0] = 1.0);
        if let Some(first) = self.first {
            search.apply(search.estimate(&start, first), &mut start);
        }
        search.settle(&mut start, Urgency::Binding);
        search.best_from(start).order
    }
}

impl<'a> Search<'a> {
    fn new(body: Body<'a>, statistics: &'a dyn Statistics, small_group: f64) -> Self {
        let mut mentions = vec![(0, 0); body.kept.len()];
        let mut variables = Vec::new();
        for literal in body.literals {
            let mut own = SmallVec::<[VariableId; 4]>::new();
            literal.for_each_variable(&mut |variable| own.push(variable));
            own.sort_unstable();
            own.dedup();
            let joins = match literal.kind {
                LiteralKind::Compare { op, .. } => op == Comparison::Equal,
                LiteralKind::Negated(_) => false,
                _ => true,
            };
            for variable in &own {
                mentions[variable.0].0 += 1;
                mentions[variable.0].1 += u32::from(joins);
            }
            variables.push(own);
        }
        Search {
            body,
            statistics,
            small_group,
            variables,
            mentions,
            inequalities: Inequality::with_implied(body.literals),
        }
    }

    fn best_from(&self, start: Partial) -> Partial {
        let literals = self.body.literals.len();
        let width = (SEARCH_EFFORT / (literals * literals).max(1)).clamp(1, 32);
        let (mut beam, mut best) = (vec![start], None::<Partial>);
        while !beam.is_empty() {
            let mut moves = Vec::new();
            for (from, partial) in beam.iter_mut().enumerate() {
                let open =
                    (0..literals).filter(|&at| self.urgency(partial, at) == Some(Urgency::Move));
                let before = moves.len();
                moves.extend(open.map(|literal| (from, self.estimate(partial, literal))));
                if moves.len() == before {
                    self.settle(partial, Urgency::Last);
                    if best.as_ref().is_none_or(|best| partial.cost < best.cost) {
                        best = Some(partial.clone());
                    }
                }
            }
            let promise = |next: &Move| next.cost + PROBE_COST * next.placed.rows;
            moves.sort_by(|a, b| promise(&a.1).total_cmp(&promise(&b.1)));
            let mut next: Vec<Partial> = Vec::new();
            for (from, chosen) in moves.into_iter().take(2 * width) {
                let mut partial = beam[from].clone();
                self.apply(chosen, &mut partial);
                self.settle(&mut partial, Urgency::Binding);
                let outlook = |partial: &Partial| partial.cost + PROBE_COST * partial.rows;
                match next.iter().position(|other| other.done == partial.done) {
                    Some(twin) if outlook(&partial) < outlook(&next[twin]) => next[twin] = partial,
                    None if next.len() < width => next.push(partial),
                    _ => {}
                }
            }
            beam = next;
        }
        best.expect("a partial order with no move left is complete")
    }

    /// Runs the ready literals that are at least as urgent as `least`, the most urgent first.
    fn settle(&self, partial: &mut Partial, least: Urgency) {
        loop {
            let ready =
                (0..partial.done.len()).filter_map(|at| Some((self.urgency(partial, at)?, at)));
            match ready.min() {
                Some((urgency, at)) if urgency <= least => {
                    self.apply(self.estimate(partial, at), partial)
                }
                _ => return,
            }
        }
    }

    /// `None` if the literal is done or cannot run yet.
    fn urgency(&self, partial: &Partial, at: usize) -> Option<Urgency> {
        if partial.done[at] {
            return None;
        }
        let literal = &self.body.literals[at];
        let bound = |variable: VariableId| partial.values[variable.0] > 0.0;
        let unbound = || self.variables[at].iter().filter(|&&variable| !bound(variable));
        let ready = match &literal.kind {
            LiteralKind::Atom(_) if unbound().any(|&v| self.matters(v)) => {
                return Some(Urgency::Move);
            }
            LiteralKind::Atom(_) => return Some(Urgency::Lookup),
            LiteralKind::Negated(_) => {
                return unbound().next().is_none().then_some(Urgency::Lookup);
            }
            LiteralKind::Aggregate(aggregate) => aggregate.group.iter().all(|&v| bound(v)),
            _ => Computation::is_ready(literal, &bound),
        };
        if !ready {
            return None;
        }
        let costly = match literal.kind {
            LiteralKind::Aggregate(_) | LiteralKind::Range { .. } => true,
            LiteralKind::Compound { whole, .. } => !bound(whole),
            _ => interns(literal),
        };
        let tests = unbound().next().is_none();
        Some(if counts(literal) {
            Urgency::Last
        } else if may_fail(literal) {
            let joined = unbound().any(|variable| self.mentions[variable.0].1 > 1);
            if joined { Urgency::Move } else { Urgency::Fallible }
        } else if costly {
            let awaited = tests || unbound().any(|variable| self.mentions[variable.0].0 > 1);
            if awaited { Urgency::Move } else { Urgency::Late }
        } else if tests {
            Urgency::Test
        } else {
            Urgency::Binding
        })
    }

    fn matters(&self, variable: VariableId) -> bool {
        self.body.kept[variable.0] || self.mentions[variable.0].0 > 1
    }
}
