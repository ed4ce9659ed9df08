//! Gives each node a *slot* for its set, so that threads can write a wave's sets side by side.
//!
//! The last wave has the first slots. All that a wave reads therefore lies after its own slots.

use std::ops::Range;

use super::components::Components;

const NO_SLOT: u32 = u32::MAX;

pub struct Schedule {
    /// The node in each slot.
    pub nodes: Vec<u32>,
    slots: Vec<u32>,
    /// In the order in which they are to be done.
    pub waves: Vec<Wave>,
}

#[derive(Clone, Default)]
pub struct Wave {
    /// The slots of the nodes that are components by themselves.
    pub lone: Range<usize>,
    /// The size of each other component. Their slots come next.
    pub cycles: Vec<usize>,
}

impl Schedule {
    /// Takes the components of this many nodes.
    pub fn new(components: &Components, count: usize) -> Schedule {
        let (mut waves, mut cycles) = (Vec::new(), Vec::new());
        for component in &components.found {
            let at = components.wave(component);
            waves.resize(waves.len().max(at + 1), Wave::default());
            match components.members(component).len() {
                1 => waves[at].lone.end += 1,
                size => {
                    waves[at].cycles.push(size);
                    cycles.push(component);
                }
            }
        }
        let mut end = 0;
        for wave in waves.iter_mut().rev() {
            (wave.lone, end) =
                (end..end, end + wave.lone.len() + wave.cycles.iter().sum::<usize>());
        }
        let mut next: Vec<_> = waves.iter().map(|wave| wave.lone.start).collect();
        let (mut nodes, mut slots) = (vec![0; end], vec![NO_SLOT; count]);
        let lone = components.found.iter().filter(|one| components.members(one).len() == 1);
        for component in lone.chain(cycles) {
            let (at, members) = (components.wave(component), components.members(component));
            for &node in members {
                (nodes[next[at]], slots[node as usize]) = (node, next[at] as u32);
                next[at] += 1;
            }
            waves[at].lone.end += usize::from(members.len() == 1);
        }
        Schedule { nodes, slots, waves }
    }

    /// The slot of a node. It is beyond all slots if the node has neither a source nor a seed.
    #[inline]
    pub fn slot(&self, node: u32) -> usize {
        self.slots[node as usize] as usize
    }

    /// The slot of a node that has a seed, which is a new one if it has no source.
    #[inline]
    pub fn admit(&mut self, node: u32) -> u32 {
        if self.slots.len() <= node as usize {
            self.slots.resize(node as usize + 1, NO_SLOT);
        }
        let slot = &mut self.slots[node as usize];
        if *slot == NO_SLOT {
            *slot = self.nodes.len() as u32;
            self.nodes.push(node);
        }
        *slot
    }
}
