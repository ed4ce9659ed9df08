//! Random protocols.

use fastrand::Rng;

use super::{Atom, Protocol, Rule, Term, Time};

/// The variable that is bound to the tick.
const CLOCK: usize = 9;

impl Protocol {
    pub fn random(rng: &mut Rng) -> Protocol {
        let nodes = if rng.bool() { 3 } else { 0 };
        let arities: Vec<_> = (0..4).map(|_| rng.usize(usize::from(nodes > 0)..3)).collect();
        let tick = |rng: &mut Rng| if rng.u8(..4) > 0 { rng.i64(1..4) } else { rng.i64(1..30) };
        let fact = |index: usize| {
            let relation = index % arities.len();
            (relation, (0..arities[relation]).map(|_| rng.i64(0..3)).collect(), tick(rng))
        };
        let facts = (0..10).map(fact).collect();
        let faults = if nodes > 0 { rng.usize(..6) } else { 0 };
        let drops = (0..faults).map(|_| (rng.i64(0..3), rng.i64(0..3), tick(rng))).collect();
        let crashes = (0..faults / 3).map(|_| (rng.i64(0..3), tick(rng))).collect();
        let mut protocol = Protocol { arities, nodes, facts, rules: Vec::new(), drops, crashes };
        for relation in 1..4 {
            protocol.rules.extend(rng.bool().then(|| protocol.persistence(relation)));
            (0..rng.usize(1..3)).for_each(|_| protocol.rules.push(protocol.rule(relation, rng)));
        }
        protocol
    }

    fn persistence(&self, relation: usize) -> Rule {
        let terms: Vec<_> = (0..self.arities[relation]).map(|at| Term::Linear(at, 1, 0)).collect();
        let atom = || Atom { relation, terms: terms.clone(), at: None };
        let (negated, tests) = Default::default();
        let (time, aggregate, clock) = (Time::Next, None, None);
        Rule { head: atom(), time, aggregate, body: vec![atom()], clock, negated, tests }
    }

    fn rule(&self, head: usize, rng: &mut Rng) -> Rule {
        let time = [Time::Same, Time::Next, Time::Async][rng.usize(..3)];
        let can_fold = time != Time::Async && self.arities[head] > usize::from(self.nodes > 0);
        let aggregate = ["count", "min", "max"].get(rng.usize(..15)).copied().filter(|_| can_fold);
        let below = if time == Time::Same { head } else { self.arities.len() };
        let readable = if aggregate.is_some() { below } else { below.max(head + 1) };

        let pattern = |rng: &mut Rng| match rng.u8(..8) {
            0 => Term::Number(rng.i64(0..3)),
            _ => Term::Linear(rng.usize(..3), 1, 0),
        };
        let body = (0..rng.usize(1..3)).map(|_| self.atom(rng.usize(..readable), rng, &pattern));
        let body: Vec<_> = body.collect();
        let clock = (body[0].at.is_none() && rng.u8(..3) == 0).then_some(CLOCK);
        let mut bound: Vec<_> = body.iter().flat_map(|atom| atom.terms.clone()).collect();
        bound.push(Term::Number(rng.i64(0..3)));
        bound.extend(clock.filter(|_| rng.u8(..3) == 0).map(|it| Term::Linear(it, 1, 0)));
        let value = |rng: &mut Rng| bound[rng.usize(..bound.len())];

        let negated = rng.bool().then(|| self.atom(rng.usize(..below), rng, &value));
        let left =
            clock.map_or(value(rng), |it| Term::Linear(it, rng.i64(-2..4), rng.i64(-25..25)));
        let test = (left, ["<", ">=", "==", "!="][rng.usize(..4)], value(rng));
        let tests = Vec::from_iter((clock.is_some() || rng.u8(..4) == 0).then_some(test));
        let head = self.atom(head, rng, &value);
        // A rule that waits for the absence of its own head makes the model cycle.
        let blinks = time != Time::Same && rng.u8(..3) == 0;
        let negated = blinks.then(|| Atom { terms: head.terms.clone(), ..head }).or(negated);
        Rule { head, time, aggregate, body, clock, negated: Vec::from_iter(negated), tests }
    }

    fn atom(&self, relation: usize, rng: &mut Rng, term: &dyn Fn(&mut Rng) -> Term) -> Atom {
        let terms = (0..self.arities[relation]).map(|_| term(rng)).collect();
        Atom { relation, terms, at: (relation == 0 && rng.bool()).then(|| rng.i64(1..4)) }
    }
}
