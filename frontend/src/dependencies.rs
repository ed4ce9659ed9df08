//! Which relation reads which, through rules and subsumptions.

use crate::Dependency;
use crate::ir::{Program, RelationId};

/// The dependency graph of a program. An assignment, a send or an insert is no edge.
#[derive(Clone, Debug)]
pub struct Dependencies {
    by_reader: Vec<Vec<Dependency>>,
    by_read: Vec<Vec<Dependency>>,
}

impl Dependencies {
    pub fn of(program: &Program) -> Self {
        let mut by_reader = vec![Vec::new(); program.relations.len()];
        let mut by_read = by_reader.clone();
        for rule in program.rules.iter().chain(&program.subsumptions) {
            let reader = rule.head.relation;
            rule.for_each_atom(&mut |atom, polarity, span| {
                let dependency = Dependency { reader, read: atom.relation, polarity, span };
                by_reader[reader.0].push(dependency);
                by_read[atom.relation.0].push(dependency);
            });
        }
        Dependencies { by_reader, by_read }
    }

    pub fn all(&self) -> impl Iterator<Item = &Dependency> {
        self.by_reader.iter().flatten()
    }

    pub fn readers(&self, read: RelationId) -> &[Dependency] {
        &self.by_read[read.0]
    }

    /// For each relation, whether it is one of `roots` or they read it, however indirectly.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = RelationId>) -> Vec<bool> {
        reach(&self.by_reader, roots.into_iter().collect(), |edge| edge.read)
    }

    /// For each relation, whether it is one of `sources` or reads one, however indirectly.
    pub fn affected_by(&self, sources: impl IntoIterator<Item = RelationId>) -> Vec<bool> {
        reach(&self.by_read, sources.into_iter().collect(), |edge| edge.reader)
    }
}

fn reach(
    edges: &[Vec<Dependency>],
    mut pending: Vec<RelationId>,
    far_end: fn(&Dependency) -> RelationId,
) -> Vec<bool> {
    let mut reached = vec![false; edges.len()];
    while let Some(relation) = pending.pop() {
        if !std::mem::replace(&mut reached[relation.0], true) {
            pending.extend(edges[relation.0].iter().map(far_end));
        }
    }
    reached
}
