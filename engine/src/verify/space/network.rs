//! Small connected networks: all of a size, or a random one.

use fastrand::Rng;
use smallvec::{SmallVec, smallvec};

use super::choices::{permutations, subsets};

/// A set of nodes, a bit each.
pub type Nodes = u32;

/// The number of connected networks of one node, two nodes and so on, up to renaming and in all.
/// Larger ones are too many to list.
pub const COUNTS: [(u32, u32); 7] =
    [(1, 1), (1, 1), (2, 4), (6, 38), (21, 728), (112, 26_704), (853, 1_866_256)];

/// The neighbours of each node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network(SmallVec<[Nodes; 8]>);

/// A network, and the renamings of its nodes that the program cannot notice and that keep its links.
pub struct Shape {
    pub network: Network,
    automorphisms: Vec<Vec<usize>>,
}

pub fn members(mut nodes: Nodes) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let node = (nodes != 0).then(|| nodes.trailing_zeros() as usize)?;
        nodes &= nodes - 1;
        Some(node)
    })
}

fn renamed(nodes: Nodes, names: &[usize]) -> Nodes {
    members(nodes).fold(0, |renamed, node| renamed | 1 << names[node])
}

impl Network {
    pub fn new(nodes: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Network {
        let mut neighbours: SmallVec<_> = smallvec![0; nodes];
        for (a, b) in links {
            neighbours[a] |= 1 << b;
            neighbours[b] |= 1 << a;
        }
        Network(neighbours)
    }

    pub fn line(nodes: usize) -> Network {
        Network::new(nodes, (1..nodes).map(|node| (node - 1, node)))
    }

    /// A tree, often a long one, with a few more links.
    pub fn random(nodes: usize, rng: &mut Rng) -> Network {
        let mut order = Vec::from_iter(0..nodes);
        rng.shuffle(&mut order);
        let reach = rng.usize(1..=nodes);
        let tree = (1..nodes).map(|at| (order[at], order[rng.usize(at.saturating_sub(reach)..at)]));
        let mut links = Vec::from_iter(tree);
        links.extend((0..rng.usize(..nodes)).map(|_| (rng.usize(..nodes), rng.usize(..nodes))));
        Network::new(nodes, links.into_iter().filter(|(a, b)| a != b))
    }

    pub fn nodes(&self) -> usize {
        self.0.len()
    }

    pub fn everyone(&self) -> Nodes {
        Nodes::MAX >> (Nodes::BITS as usize - self.nodes())
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        members(self.0[node])
    }

    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.nodes())
            .flat_map(|a| self.neighbours(a).filter(move |&b| a < b).map(move |b| (a, b)))
    }

    pub fn is_connected(&self) -> bool {
        let spread = |seen: Nodes, _| members(seen).fold(seen, |seen, node| seen | self.0[node]);
        (1..self.nodes()).fold(1, spread) == self.everyone()
    }
}

impl Shape {
    /// The connected networks of a size, fewest links first, for as long as there `is_time`. If the
    /// program is `symmetric`, one stands for all its renamings.
    pub fn all(nodes: usize, symmetric: bool, is_time: impl Fn() -> bool) -> Vec<Shape> {
        let pairs = Vec::from_iter(subsets(nodes, 2, |_| true).map(|pair| (pair[0], pair[1])));
        let renamings = if symmetric { permutations(nodes).split_off(1) } else { Vec::new() };
        let choices =
            (nodes - 1..=pairs.len()).flat_map(|size| subsets(pairs.len(), size, |_| true));
        let networks = choices.take_while(|_| is_time());
        let networks = networks.map(|links| Network::new(nodes, links.iter().map(|&at| pairs[at])));
        let connected = networks.filter(Network::is_connected);
        connected.filter_map(|network| Shape::if_least(network, &renamings)).collect()
    }

    /// Of the renamings of a network, the one that stands for all links the first nodes most closely.
    fn if_least(network: Network, renamings: &[Vec<usize>]) -> Option<Shape> {
        let mut automorphisms = Vec::new();
        for names in renamings {
            let mut other = network.0.clone();
            (0..other.len()).for_each(|node| other[names[node]] = renamed(network.0[node], names));
            if other < network.0 {
                return None;
            } else if other == network.0 {
                automorphisms.push(names.clone());
            }
        }
        Some(Shape { network, automorphisms })
    }

    /// Whether this partition stands for all that an automorphism makes of it.
    pub fn is_least(&self, holders: &[Nodes]) -> bool {
        self.automorphisms.iter().all(|names| {
            holders.iter().copied().le(holders.iter().map(|&nodes| renamed(nodes, names)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_connected_network_is_listed() {
        for (nodes, counts) in (1..=5).zip(COUNTS) {
            let count = |symmetric| Shape::all(nodes, symmetric, || true).len() as u32;
            assert_eq!((count(true), count(false)), counts);
        }
    }
}
