//! Finds the one large strongly connected component that many graphs have, by searches that read
//! memory in order. It is what one node reaches and is reached by.

use crate::sets::buckets::Buckets;
use crate::sets::view::{View, bit_of, word_of};

/// The search against the edges goes over the nodes at most this often.
const PASSES: usize = 10;

/// The nodes that one node reaches by its sources.
pub struct Giant {
    /// Those in its component, in ascending order.
    pub members: Vec<u32>,
    /// The others.
    pub below: Vec<u32>,
}

impl Giant {
    /// Looks among the nodes in `open`, and passes through no others. `None` if the paths back are
    /// too long.
    pub fn find(sources: &Buckets, open: &[u32]) -> Option<Giant> {
        let start = *open.iter().max_by_key(|&&node| sources.get(node as usize).len())?;
        let mut rest = reach(sources, open, start);
        let (mut inside, mut members) = (vec![0; sources.len().div_ceil(64)], Vec::new());
        inside[word_of(start)] = bit_of(start);
        for _ in 0..PASSES {
            let before = rest.len();
            rest.retain(|&node| {
                let is_inside = |&node: &u32| inside[word_of(node)] & bit_of(node) != 0;
                let joins = node == start || sources.get(node as usize).iter().any(is_inside);
                inside[word_of(node)] |= bit_of(node) * u64::from(joins);
                !joins
            });
            if rest.len() == before {
                View::Bits { start: 0, words: &inside }.for_each(|node| members.push(node));
                return Some(Giant { members, below: rest });
            }
            rest.reverse();
        }
        None
    }
}

/// What `start` reaches among `open`, itself included, in ascending order.
fn reach(sources: &Buckets, open: &[u32], start: u32) -> Vec<u32> {
    let mut unseen = vec![0; sources.len().div_ceil(64)];
    View::Run(open).write(0, &mut unseen);
    unseen[word_of(start)] &= !bit_of(start);
    let (mut found, mut visited, mut count) = (vec![start; open.len() + 1], 0, 1);
    while visited < count {
        let level = visited..count;
        found[level.clone()].sort_unstable();
        for at in level.clone() {
            for &source in sources.get(found[at] as usize) {
                found[count] = source;
                count += usize::from(unseen[word_of(source)] & bit_of(source) != 0);
                unseen[word_of(source)] &= !bit_of(source);
            }
        }
        visited = level.end;
    }
    found.truncate(count);
    found.sort();
    found
}
