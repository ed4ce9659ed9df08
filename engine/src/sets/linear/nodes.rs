//! Numbers the keys of all relations of a recursion, which are the nodes of its graph.

use super::schedule::Schedule;
use crate::sets::index::Index;
use crate::sets::keys::Keys;
use crate::sets::layout::Key;
use crate::sets::set::Set;
use crate::sets::workers::Workers;

pub struct Nodes {
    /// The bits of the keys of each member.
    bits: Vec<u32>,
    /// A member's number stands this far up, beside its key.
    shift: u32,
    /// `None` if there are so few possible keys that each is its own number.
    numbers: Option<Keys>,
}

impl Nodes {
    /// Takes the bits of each member's keys, of which about `expected` will be in use. `None` if a
    /// key and its member would not fit a word.
    pub fn new(bits: Vec<u32>, expected: u64) -> Option<Nodes> {
        let shift = bits.iter().copied().max().unwrap_or(0);
        let all_bits = shift + bits.len().next_power_of_two().trailing_zeros();
        let numbers = || (1 << all_bits > 2 * expected).then(|| Keys::new(all_bits, Vec::new()));
        (all_bits < Key::BITS).then(|| Nodes { bits, shift, numbers: numbers() })
    }

    #[inline]
    pub fn number(&mut self, member: usize, key: Key) -> u32 {
        let key = (member as Key) << self.shift | key;
        self.numbers.as_mut().map_or(key as usize, |numbers| numbers.intern(key)) as u32
    }

    /// [`Nodes::number`] for any thread, if each key is its own number.
    pub fn fixed(&self) -> Option<impl Fn(usize, Key) -> u32 + Sync + use<>> {
        let shift = self.shift;
        self.numbers.is_none().then_some(move |member, key| ((member as Key) << shift | key) as u32)
    }

    pub fn len(&self) -> usize {
        self.numbers.as_ref().map_or(self.bits.len() << self.shift, |numbers| numbers.list().len())
    }

    /// The set of each slot, from an index for each member. Keys that no edge leads to get slots too.
    pub fn seed(
        &mut self,
        seeds: Vec<Index>,
        schedule: &mut Schedule,
        workers: &Workers<'_>,
    ) -> Vec<Set> {
        let mut slots = Vec::with_capacity(seeds.iter().map(|seeds| seeds.keys().len()).sum());
        for (member, seeds) in seeds.iter().enumerate() {
            slots.extend(seeds.keys().iter().map(|&key| schedule.admit(self.number(member, key))));
        }
        let (mut sets, mut slots) = (workers.empty_sets(schedule.nodes.len()), slots.into_iter());
        for seeds in seeds {
            seeds.into_entries().zip(&mut slots).for_each(|((_, set), at)| sets[at as usize] = set);
        }
        sets
    }

    /// An index for each member, from the set of each of these nodes.
    pub fn into_indexes(self, nodes: &[u32], sets: Vec<Set>, workers: &Workers<'_>) -> Vec<Index> {
        let list = self.numbers.map(Keys::into_list);
        let mut keys = vec![0; nodes.len()];
        workers.split_mut(&mut keys, 3 * nodes.len(), &|start, keys| {
            for (key, &node) in keys.iter_mut().zip(&nodes[start..]) {
                *key = list.as_ref().map_or(node.into(), |list| list[node as usize]);
            }
        });
        if let [bits] = self.bits[..] {
            return vec![Index::from_parts(bits, keys, sets, workers)];
        }
        let mut entries = vec![Vec::new(); self.bits.len()];
        for (key, set) in keys.into_iter().zip(sets).filter(|(_, set)| !set.is_empty()) {
            entries[(key >> self.shift) as usize].push((key & ((1 << self.shift) - 1), set));
        }
        self.bits.iter().zip(entries).map(|(&bits, own)| Index::new(bits, vec![own])).collect()
    }
}
