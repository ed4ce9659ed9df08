//! Where a run starts: a network, and a horizontal partition of an input.

use std::sync::Arc;

use super::choices::tuples;
use super::network::{Network, Nodes, members};
use crate::network::Fact;

#[derive(Clone, Debug)]
pub struct Setup {
    pub network: Network,
    pub input: Arc<[Fact]>,
    /// By fact, the nodes that hold it: at least one.
    pub holders: Vec<Nodes>,
}

/// The ways to place `facts` facts on a network.
pub fn partitions(network: &Network, facts: usize) -> impl Iterator<Item = Vec<Nodes>> + use<> {
    let ways = tuples(vec![network.everyone() as usize; facts]);
    ways.map(|picks| picks.into_iter().map(|pick| pick as Nodes + 1).collect())
}

impl Setup {
    /// The first node holds everything.
    pub fn gathered(network: Network, input: Arc<[Fact]>) -> Setup {
        Setup { network, holders: vec![1; input.len()], input }
    }

    pub fn alone(input: Arc<[Fact]>) -> Setup {
        Setup::gathered(Network::line(1), input)
    }

    pub fn holders_of(&self, fact: usize) -> impl Iterator<Item = usize> + use<> {
        members(self.holders[fact])
    }

    /// What each node holds.
    pub fn parts(&self) -> Vec<Vec<Fact>> {
        let mut parts = vec![Vec::new(); self.network.nodes()];
        for (at, fact) in self.input.iter().enumerate() {
            self.holders_of(at).for_each(|node| parts[node].push(fact.clone()));
        }
        parts
    }

    pub fn without_fact(&self, fact: usize) -> Setup {
        let (mut input, mut holders) = (self.input.to_vec(), self.holders.clone());
        input.remove(fact);
        holders.remove(fact);
        Setup { network: self.network.clone(), input: input.into(), holders }
    }

    /// The setups of the same input with a node, a link or a copy of a fact fewer.
    pub fn simpler(&self) -> impl Iterator<Item = Setup> + '_ {
        let network = &self.network;
        let merged = network.links().map(|(kept, gone)| self.merged(kept, gone));
        let cut = network.links().map(|cut| {
            let links = network.links().filter(|&link| link != cut);
            Setup { network: Network::new(network.nodes(), links), ..self.clone() }
        });
        let shared = (0..self.input.len()).filter(|&fact| self.holders[fact].count_ones() > 1);
        let copies = shared.flat_map(|fact| self.holders_of(fact).map(move |node| (fact, node)));
        let thinned = copies.map(|(fact, node)| {
            let mut thinned = self.clone();
            thinned.holders[fact] ^= 1 << node;
            thinned
        });
        merged.chain(cut.filter(|setup| setup.network.is_connected())).chain(thinned)
    }

    /// Node `kept` takes over the links and the facts of the later node `gone`.
    fn merged(&self, kept: usize, gone: usize) -> Setup {
        let name = |node: usize| if node == gone { kept } else { node - usize::from(node > gone) };
        let links = self.network.links().map(|(a, b)| (name(a), name(b))).filter(|(a, b)| a != b);
        let holders = |&nodes| members(nodes).fold(0, |nodes, node| nodes | 1 << name(node));
        Setup {
            network: Network::new(self.network.nodes() - 1, links),
            input: self.input.clone(),
            holders: self.holders.iter().map(holders).collect(),
        }
    }
}
