//! Numbers the keys of all relations of a recursion, which are the nodes of its graph.

use crate::sets::index::{Index, Keys};
use crate::sets::layout::Key;
use crate::sets::set::Set;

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

    pub fn len(&self) -> usize {
        self.numbers.as_ref().map_or(self.bits.len() << self.shift, |numbers| numbers.list().len())
    }

    /// The set of each node, from an index for each member. Keys that no edge has become nodes too.
    pub fn seed(&mut self, seeds: Vec<Index>) -> Vec<Set> {
        let mut sets = vec![Set::default(); self.len()];
        for (member, seeds) in seeds.into_iter().enumerate() {
            for (key, set) in seeds.into_entries() {
                match sets.get_mut(self.number(member, key) as usize) {
                    Some(place) => *place = set,
                    None => sets.push(set),
                }
            }
        }
        sets
    }

    /// An index for each member, from the set of each node.
    pub fn into_indexes(self, mut sets: Vec<Set>) -> Vec<Index> {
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
        let keys = numbers.into_list();
        if let [bits] = self.bits[..] {
            return vec![Index::from_parts(bits, keys, sets)];
        }
        let mut entries = vec![Vec::new(); self.bits.len()];
        for (key, set) in keys.into_iter().zip(sets) {
            entries[(key >> self.shift) as usize].push((key & ((1 << self.shift) - 1), set));
        }
        self.bits.iter().zip(entries).map(|(&bits, entries)| Index::new(bits, entries)).collect()
    }
}
