//! Builds the graph of inclusions: an edge for each binding of what a rule reads besides its
//! recursive atom.

use super::propagate::{Guards, Inclusions, UNGUARDED};
use super::{Linear, Member};
use crate::Result;
use crate::sets::buckets::Buckets;
use crate::sets::index::{Index, Keys};
use crate::sets::layout::{Key, Mask, Packing, fits, key_bits, members};
use crate::sets::level::Level;
use crate::sets::relation::Relation;
use crate::sets::rewrite::apply_once;
use crate::sets::rule::{Atom, Rule};
use crate::sets::set::{Id, Set};
use crate::sets::store::Store;

/// The most edges, and ids in the bindings of guards. Nodes then have numbers below 2^30.
const LARGEST: u64 = 1 << 28;

/// What one rule adds to the graph.
pub struct Edges {
    from: Atom,
    to: Atom,
    /// Its head has a row for each edge.
    bindings: Rule,
    /// The parts of the body that mention the passing variable.
    guard: Rule,
    passing: Mask,
}

impl Edges {
    pub fn of(rule: &Linear, passing: Mask, store: &mut Store<'_>) -> Option<Edges> {
        let (from, to) = (rule.source.clone(), rule.rest.head.clone());
        let (guard, mut bindings) = rule.rest.partition(|part| part & passing != 0);
        bindings.atoms.extend(guard.atoms.iter().filter_map(|atom| atom.projected(!passing)));
        let needed = (from.variables() | to.variables() | guard.variables()) & !passing;
        for variable in members((needed | bindings.variables()) & !bindings.bound()) {
            let every = (0..bindings.domains[variable].len() as Id).collect();
            let every = Relation::from_rows(bindings.domains_of(1 << variable), every);
            bindings.atoms.push(Atom::new(store.add_for(to.relation, every), [variable]));
        }
        bindings.head = store.add_atom(&bindings, needed);
        fits(&bindings.domains_of(needed)).then_some(Edges { from, to, bindings, guard, passing })
    }

    pub fn estimate(&self, store: &Store<'_>) -> f64 {
        store.plan(&self.bindings).rows
    }

    /// An atom with a row for each edge.
    fn evaluate(&self, store: &mut Store<'_>) -> Result<Atom> {
        let rule = &self.bindings;
        if rule.is_plain(1) && rule.atoms[0].terms.len() == rule.head.terms.len() {
            return Ok(rule.atoms[0].clone());
        }
        apply_once(rule.clone(), store).map(|()| rule.head.clone())
    }
}

/// Numbers the keys of all members.
struct Nodes {
    /// The bits of the keys of each member.
    bits: Vec<u32>,
    /// A member's number stands this far up, beside its key.
    shift: u32,
    /// `None` if there are so few possible keys that each is its own number.
    numbers: Option<Keys>,
}

impl Nodes {
    #[inline]
    fn number(&mut self, member: usize, key: Key) -> u32 {
        let key = (member as Key) << self.shift | key;
        self.numbers.as_mut().map_or(key as usize, |numbers| numbers.intern(key)) as u32
    }

    fn len(&self) -> usize {
        self.numbers.as_ref().map_or(self.bits.len() << self.shift, |numbers| numbers.list().len())
    }

    /// An index for each member, from the set of each node.
    fn into_indexes(self, mut sets: Vec<Set>) -> Vec<Index> {
        let Some(numbers) = self.numbers else {
            let index = |(member, &bits): (usize, &u32)| {
                let own = if member == 0 {
                    std::mem::take(&mut sets)
                } else {
                    sets.split_off(member << self.shift)
                };
                Index::from_parts(bits, (0..1 << self.shift).collect(), own)
            };
            let mut indexes: Vec<_> = self.bits.iter().enumerate().rev().map(index).collect();
            indexes.reverse();
            return indexes;
        };
        let mut entries = vec![Vec::new(); self.bits.len()];
        for (key, set) in numbers.list().iter().zip(sets) {
            entries[(key >> self.shift) as usize].push((key & ((1 << self.shift) - 1), set));
        }
        self.bits.iter().zip(entries).map(|(&bits, entries)| Index::new(bits, entries)).collect()
    }
}

pub struct Graph {
    nodes: Nodes,
    /// The node whose set includes that of the other.
    edges: Vec<(u32, u32)>,
    /// For each edge, its guard; empty if there are no guards.
    guard_of: Vec<u32>,
    guards: Guards,
    sets: Vec<Set>,
}

impl Graph {
    /// Also gives the number of edges that each rule has. `None` if it is too large to number.
    pub fn new(
        members: &[Member],
        rules: Vec<Edges>,
        store: &mut Store<'_>,
    ) -> Result<Option<(Graph, Vec<u64>)>> {
        let atoms = rules.iter().map(|rule| rule.evaluate(store)).collect::<Result<Vec<_>>>()?;
        let len = |relation: usize| store.relations[relation].len();
        let sizes: Vec<_> = atoms.iter().map(|atom| len(atom.relation)).collect();
        let count: u64 = sizes.iter().sum();
        let seeds: u64 = members.iter().map(|member| len(member.relation)).sum();
        let guarded = rules.iter().filter(|rule| rule.guard.variables() != 0);
        let width = guarded.map(|rule| rule.guard.domains.len() as u64 + 1).max();

        let bits: Vec<_> = members
            .iter()
            .map(|member| key_bits(store.columns(member.relation), member.keys))
            .collect();
        let shift = bits.iter().copied().max().unwrap_or(0);
        let all_bits = shift + members.len().next_power_of_two().trailing_zeros();
        if all_bits >= Key::BITS || count * width.unwrap_or(1) + seeds > LARGEST {
            return Ok(None);
        }
        let numbers =
            (1 << all_bits > 2 * (count + seeds)).then(|| Keys::new(all_bits, Vec::new()));
        let mut graph = Graph {
            nodes: Nodes { bits, shift, numbers },
            edges: Vec::with_capacity(count as usize),
            guard_of: Vec::new(),
            guards: Guards::default(),
            sets: Vec::new(),
        };
        for (rule, atom) in rules.iter().zip(&atoms) {
            graph.add_edges(members, rule, atom, store);
            if width.is_some() {
                graph.guard_of.resize(graph.edges.len(), UNGUARDED);
            }
            store.take(rule.bindings.head.relation);
        }
        Ok(Some((graph, sizes)))
    }

    fn add_edges(&mut self, all: &[Member], rule: &Edges, rows: &Atom, store: &mut Store<'_>) {
        let end = |atom: &Atom| {
            let member =
                all.iter().position(|member| member.relation == atom.relation).expect("it recurs");
            let place = |column| rows.column_of(atom.at(column)).expect("an edge binds both ends");
            (member, Packing::new(store.columns(atom.relation), all[member].keys, place))
        };
        let (from, to) = (end(&rule.from), end(&rule.to));
        let level = (rule.guard.variables() != 0).then(|| {
            let variable = rule.passing.trailing_zeros() as usize;
            Level::new(&rule.guard, !rule.passing, variable, &mut store.relations, &store.workers)
        });
        let level = level.map(|level| self.guards.add_level(level));
        let places: Vec<_> =
            (0..rule.guard.domains.len()).map(|variable| rows.column_of(variable)).collect();
        store.relations[rows.relation].for_each_row(&mut |row| {
            let to = self.nodes.number(to.0, to.1.pack(row));
            self.edges.push((to, self.nodes.number(from.0, from.1.pack(row))));
            if let Some(level) = level {
                let binding = places.iter().map(|place| place.map_or(0, |column| row[column]));
                self.guard_of.push(self.guards.add(level, binding));
            }
        });
    }

    pub fn is_guarded(&self) -> bool {
        !self.guard_of.is_empty()
    }

    /// Gives the nodes of a member what they hold before any rule is applied.
    pub fn seed(&mut self, member: usize, seeds: Index) {
        self.sets.resize(self.nodes.len(), Set::default());
        for (key, set) in seeds.into_entries() {
            match self.sets.get_mut(self.nodes.number(member, key) as usize) {
                Some(place) => *place = set,
                None => self.sets.push(set),
            }
        }
    }

    /// The least sets that satisfy the inclusions, as an index for each member.
    pub fn solve(self, store: &Store<'_>) -> Result<Vec<Index>> {
        let Graph { nodes, edges, guard_of, guards, mut sets } = self;
        let targets = || edges.iter().map(|&(to, _)| to as usize);
        let sources =
            Buckets::new(sets.len(), || edges.iter().map(|&(to, from)| (to as usize, from)));
        let guard_of = (!guard_of.is_empty())
            .then(|| Buckets::new(sets.len(), || targets().zip(guard_of.iter().copied())));
        let degree = edges.len().div_ceil(sets.len().max(1));
        drop(edges);
        Inclusions::new(sources, guard_of, guards, degree, store).propagate(&mut sets)?;
        Ok(nodes.into_indexes(sets))
    }
}
