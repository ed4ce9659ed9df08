//! Builds the graph of inclusions: an edge for each binding of what a rule reads besides its
//! recursive atom.

use super::Member;
use super::guards::UNGUARDED;
use super::nodes::Nodes;
use super::propagate::Arrows;
use super::route::Linear;
use crate::Result;
use crate::sets::layout::{Mask, Packing, fits, key_bits, members};
use crate::sets::level::Level;
use crate::sets::relation::Relation;
use crate::sets::rewrite::apply_once;
use crate::sets::rule::{Atom, Rule};
use crate::sets::set::Id;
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

pub struct Graph {
    pub nodes: Nodes,
    pub arrows: Arrows,
    /// The number of edges that each rule has.
    pub sizes: Vec<u64>,
}

impl Graph {
    /// `None` if it is too large to number.
    pub fn new(
        members: &[Member],
        rules: Vec<Edges>,
        store: &mut Store<'_>,
    ) -> Result<Option<Graph>> {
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
        let is_small = count * width.unwrap_or(1) + seeds <= LARGEST;
        let Some(nodes) = Nodes::new(bits, count + seeds).filter(|_| is_small) else {
            return Ok(None);
        };
        let guard_of = vec![UNGUARDED; width.map_or(0, |_| count as usize)];
        let arrows = Arrows { ends: vec![[0; 2]; count as usize], guard_of, ..Arrows::default() };
        let (mut graph, mut first) = (Graph { nodes, arrows, sizes }, 0);
        for (at, (rule, atom)) in rules.iter().zip(&atoms).enumerate() {
            graph.add_edges(first, members, rule, atom, store);
            first += graph.sizes[at] as usize;
            store.take(rule.bindings.head.relation);
        }
        Ok(Some(graph))
    }

    /// Writes the edges of a rule, from number `first` on.
    fn add_edges(
        &mut self,
        first: usize,
        all: &[Member],
        rule: &Edges,
        rows: &Atom,
        store: &mut Store<'_>,
    ) {
        let end = |atom: &Atom| {
            let member =
                all.iter().position(|member| member.relation == atom.relation).expect("it recurs");
            let place = |column| rows.column_of(atom.at(column)).expect("an edge binds both ends");
            (member, Packing::new(store.columns(atom.relation), all[member].keys, place))
        };
        let (from, to) = (end(&rule.from), end(&rule.to));
        if let Some(number) = self.nodes.fixed().filter(|_| rule.guard.variables() == 0) {
            let (rows, ends) = (&store.relations[rows.relation], &mut self.arrows.ends);
            let edge =
                |row: &[Id]| [number(to.0, to.1.pack(row)), number(from.0, from.1.pack(row))];
            return rows.map_rows(&mut ends[first..][..rows.len() as usize], edge, &store.workers);
        }
        let level = (rule.guard.variables() != 0).then(|| {
            let variable = (rule.passing & rule.guard.variables()).trailing_zeros() as usize;
            Level::new(&rule.guard, !rule.passing, variable, &mut store.relations, &store.workers)
        });
        let level = level.map(|level| self.arrows.guards.add_level(level));
        let places: Vec<_> =
            (0..rule.guard.domains.len()).map(|variable| rows.column_of(variable)).collect();
        let mut at = first;
        store.relations[rows.relation].for_each_row(&mut |row| {
            let to = self.nodes.number(to.0, to.1.pack(row));
            self.arrows.ends[at] = [to, self.nodes.number(from.0, from.1.pack(row))];
            if let Some(level) = level {
                let binding = places.iter().map(|place| place.map_or(0, |column| row[column]));
                self.arrows.guard_of[at] = self.arrows.guards.add(level, binding);
            }
            at += 1;
        });
    }
}
