//! The program's transitions, each evaluated once and then known by number.
//!
//! Numbers depend on what a thread happened to meet first, so no choice that a user can see may
//! follow their order. [`Machine::rank`] is the order to use.

use std::ops::Index;
use std::time::Instant;

use foldhash::HashMap;

use super::set::{Numbering, Set};
use super::{Attempt, Stop};
use crate::Progress;
use crate::hash::{ValueHasher, combine};
use crate::network::{Fact, Site};
use crate::verify::Subject;
use crate::verify::space::Setup;

/// The number of a message or of an output.
pub type FactId = u32;
pub type EffectId = u32;

/// What a heartbeat reads.
pub const HEARTBEAT: FactId = 0;

/// The states visited between two looks at the clock.
const CHECK_EVERY: u64 = 256;

/// A transition that leaves more facts than this is given up.
const MOST_FACTS: usize = 1 << 17;

/// All that a node's transitions depend on, but for what it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct State(pub u32);

#[derive(PartialEq, Eq, Hash)]
pub struct Effect {
    pub next: State,
    pub sent: Set,
    pub output: Set,
}

/// The sizes at which one question is given up.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The transitions of one run.
    pub steps: usize,
    /// The edges of one node's graph.
    pub local_edges: usize,
    /// Roughly, the words of a whole network's graph.
    pub global_words: usize,
}

/// Sending a fact and outputting it are different deeds, even where a message relation is output.
#[derive(PartialEq, Eq, Hash)]
enum Deed {
    Heartbeat,
    Send(Fact),
    Output(Fact),
}

/// What never changes at a node. Nodes that the program cannot tell apart have the same.
#[derive(PartialEq, Eq, Hash)]
struct Place {
    id: usize,
    nodes: usize,
    input: Set,
}

#[derive(Default)]
struct Memo {
    deeds: Numbering<Deed>,
    /// By deed, a hash of its values.
    digests: Vec<u64>,
    inputs: Numbering<Fact>,
    stored: Numbering<Fact>,
    places: Numbering<Place>,
    /// A place, and the memory there.
    states: Numbering<(u32, Set)>,
    effects: Numbering<Effect>,
    steps: HashMap<(State, FactId), EffectId>,
    bytes: usize,
}

pub struct Machine<'a> {
    pub subject: &'a Subject<'a>,
    pub limits: Limits,
    pub deadline: Option<Instant>,
    /// The states of nodes and of networks examined so far.
    pub visited: u64,
    memo: Memo,
}

impl Effect {
    pub fn does(&self, deed: FactId) -> bool {
        self.sent.contains(deed) || self.output.contains(deed)
    }
}

impl Memo {
    fn new() -> Memo {
        let mut memo = Memo { digests: vec![0], ..Memo::default() };
        memo.deeds.number(Deed::Heartbeat);
        memo
    }
}

impl<'a> Machine<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Self {
        // A program that invents values may have no end to reach, so it is given up sooner.
        let scale = if subject.classes.finite.is_ok() { 16 } else { 1 };
        let limits =
            Limits { steps: scale << 12, local_edges: scale << 14, global_words: scale << 18 };
        Machine { subject, limits, deadline: None, visited: 0, memo: Memo::new() }
    }

    pub fn check(&self) -> Attempt<()> {
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Stop::OutOfTime);
        }
        Ok(self.subject.context.check(Progress::default())?)
    }

    pub fn visit(&mut self) -> Attempt<()> {
        self.visited += 1;
        if self.visited.is_multiple_of(CHECK_EVERY) { self.check() } else { Ok(()) }
    }

    /// Counts memory that [`Machine::make_room`] would free.
    pub fn charge(&mut self, bytes: usize) {
        self.memo.bytes += bytes;
    }

    pub fn make_room(&mut self) -> bool {
        let context = &self.subject.context;
        let room = context.max_memory.map_or(1 << 30, |most| most / 4) / context.threads as u64;
        let is_full = self.memo.bytes as u64 > room;
        if is_full {
            self.memo = Memo::new();
        }
        is_full
    }

    /// The first state of each node.
    pub fn start(&mut self, setup: &Setup) -> Vec<State> {
        let (memo, classes) = (&mut self.memo, &self.subject.classes);
        let mut parts = vec![Set::default(); setup.network.nodes()];
        for (at, fact) in setup.input.iter().enumerate() {
            let number = memo.inputs.number(fact.clone());
            setup.holders_of(at).for_each(|node| parts[node].insert(number));
        }
        let nodes = if classes.uses_all { parts.len() } else { 0 };
        let start = |(node, input)| {
            let id = if classes.uses_id { node } else { 0 };
            let place = memo.places.number(Place { id, nodes, input });
            State(memo.states.number((place, Set::default())))
        };
        parts.into_iter().enumerate().map(start).collect()
    }

    pub fn memory(&self, state: State) -> &Set {
        &self.memo.states[state.0].1
    }

    #[inline]
    pub fn step(&mut self, state: State, read: FactId) -> Attempt<EffectId> {
        if let Some(&effect) = self.memo.steps.get(&(state, read)) {
            return Ok(effect);
        }
        let effect = self.evaluate(state, read)?;
        self.memo.steps.insert((state, read), effect);
        Ok(effect)
    }

    fn evaluate(&mut self, state: State, read: FactId) -> Attempt<EffectId> {
        self.check()?;
        let Subject { transducer, names, context, .. } = self.subject;
        let facts = |set: &Set, numbering: &Numbering<Fact>| {
            let mut facts = Vec::from_iter(set.iter().map(|fact| numbering[fact].clone()));
            facts.sort_unstable();
            facts
        };
        let &(at, ref memory) = &self.memo.states[state.0];
        let place = &self.memo.places[at];
        let input = facts(&place.input, &self.memo.inputs);
        let site = Site { id: names[place.id], all: &names[..place.nodes], input: &input };
        let read = self.fact(read).map_or(&[][..], std::slice::from_ref);
        let after = transducer.step(site, &facts(memory, &self.memo.stored), read, context)?;
        if after.memory.len() + after.sent.len() + after.output.len() > MOST_FACTS {
            return Err(Stop::TooLarge);
        }

        let memory = after.memory.into_iter().map(|fact| self.memo.stored.number(fact)).collect();
        let effect = Effect {
            next: State(self.memo.states.number((at, memory))),
            sent: after.sent.into_iter().map(|fact| self.number(Deed::Send(fact))).collect(),
            output: after.output.into_iter().map(|fact| self.number(Deed::Output(fact))).collect(),
        };
        let sets = [&effect.sent, &effect.output, self.memory(effect.next)];
        self.charge(64 + sets.map(Set::bytes).iter().sum::<usize>());
        Ok(self.memo.effects.number(effect))
    }

    fn number(&mut self, deed: Deed) -> FactId {
        let number = self.memo.deeds.number(deed);
        if number as usize == self.memo.digests.len() {
            let Subject { program, context, .. } = self.subject;
            let digest = self.fact(number).map_or(0, |Fact { relation, row }| {
                let types = program[*relation].columns.iter().map(|column| column.ty);
                let row = ValueHasher::new(&program.types, &context.values).row(types, row);
                combine(relation.0 as u64, row)
            });
            self.memo.digests.push(digest);
            self.charge(128);
        }
        number
    }

    /// `None` for a heartbeat.
    pub fn fact(&self, number: FactId) -> Option<&Fact> {
        match &self.memo.deeds[number] {
            Deed::Heartbeat => None,
            Deed::Send(fact) | Deed::Output(fact) => Some(fact),
        }
    }

    /// The place of a fact in an arbitrary order, which each `salt` shuffles.
    pub fn rank(&self, fact: FactId, salt: u64) -> u64 {
        combine(salt, self.memo.digests[fact as usize])
    }

    /// `facts` in the order in which users see them.
    pub fn sorted(&self, facts: impl Iterator<Item = FactId>) -> Vec<FactId> {
        let mut facts = Vec::from_iter(facts.filter_map(|id| Some((self.fact(id)?, id))));
        facts.sort_by(|(a, _), (b, _)| self.subject.compare(a, b));
        facts.into_iter().map(|(_, id)| id).collect()
    }

    pub fn seed_for(&self, setup: &Setup) -> u64 {
        let links = setup.network.links().map(|(a, b)| combine(a as u64, b as u64));
        let holders = setup.holders.iter().map(|&nodes| u64::from(nodes));
        links.chain(holders).fold(self.subject.context.seed, combine)
    }
}

impl Index<EffectId> for Machine<'_> {
    type Output = Effect;

    fn index(&self, effect: EffectId) -> &Effect {
        &self.memo.effects[effect]
    }
}
