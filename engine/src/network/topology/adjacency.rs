//! The neighbours of a range of nodes, end to end in one vector.

use std::ops::Range;

use crate::{Error, Result};

pub(crate) struct Adjacency {
    first: usize,
    /// Where each node's neighbours start, and then where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Adjacency {
    /// Passes over `links` twice, and keeps only the ends at `nodes`: about `expected` of them.
    pub(super) fn new<I: Iterator<Item = (usize, usize)>>(
        nodes: Range<usize>,
        expected: usize,
        links: impl Fn() -> I,
    ) -> Result<Adjacency> {
        let (mut starts, mut neighbours) = (Vec::new(), Vec::new());
        starts.try_reserve_exact(nodes.len() + 1).and(neighbours.try_reserve(expected)).map_err(
            |_| Error::System("there is not enough memory for the links of this network".into()),
        )?;
        let for_each_end = |visit: &mut dyn FnMut(usize, usize)| {
            links().for_each(|(a, b)| {
                for (from, to) in [(a, b), (b, a)] {
                    if nodes.contains(&from) {
                        visit(from - nodes.start, to);
                    }
                }
            });
        };
        starts.resize(nodes.len() + 1, 0);
        for_each_end(&mut |from, _| starts[from] += 1);
        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        neighbours.reserve_exact(starts[nodes.len()]);
        neighbours.resize(starts[nodes.len()], 0);
        for_each_end(&mut |from, to| {
            starts[from] -= 1;
            neighbours[starts[from]] = to as u32;
        });
        starts.windows(2).for_each(|ends| neighbours[ends[0]..ends[1]].sort_unstable());
        Ok(Adjacency { first: nodes.start, starts, neighbours })
    }

    /// The neighbours of `node`, in order.
    pub(crate) fn of(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node - self.first]..self.starts[node - self.first + 1]]
    }
}
