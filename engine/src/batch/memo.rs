//! Spots keys that came a short while ago.

use crate::Word;
use crate::row_set::RowSet;

/// Remembers recent keys, in bounded memory, for as long as that pays.
pub(super) struct Memo {
    keys: RowSet,
    capacity: usize,
    hits: usize,
    /// How many keys to let pass unseen, now and after the next fruitless stretch.
    resting: usize,
    next_rest: usize,
}

pub(super) enum Recall {
    /// The key has this number.
    Seen(usize),
    /// The key gets this number. Keys that had it or a higher one are forgotten.
    Noted(usize),
    Ignored,
}

impl Memo {
    const FIRST_CAPACITY: usize = 1 << 13;
    const LAST_CAPACITY: usize = 1 << 19;

    pub fn new(arity: usize) -> Self {
        let capacity = Self::FIRST_CAPACITY;
        Memo { keys: RowSet::new(arity), capacity, hits: 0, resting: 0, next_rest: 4 * capacity }
    }

    /// Counts one key as let pass, if the memo is resting.
    #[inline]
    pub fn rests(&mut self) -> bool {
        let rests = self.resting > 0;
        self.resting -= usize::from(rests);
        rests
    }

    #[inline]
    pub fn recall(&mut self, key: &[Word]) -> Recall {
        if self.keys.len() == self.capacity {
            self.make_room();
            return Recall::Ignored;
        }
        let (number, new) = self.keys.insert(key);
        self.hits += usize::from(!new);
        if new { Recall::Noted(number) } else { Recall::Seen(number) }
    }

    /// Many hits mean that repeats lie close together, and a few that they lie further apart than
    /// the memo reaches.
    #[cold]
    fn make_room(&mut self) {
        let (hits, capacity) = (std::mem::take(&mut self.hits), self.capacity);
        if (capacity / 256..capacity).contains(&hits) && capacity < Self::LAST_CAPACITY {
            self.capacity *= 4;
            return;
        }
        if hits < capacity / 8 {
            self.resting = self.next_rest.max(4 * capacity);
            self.next_rest = 2 * self.resting;
        }
        self.keys.clear();
    }
}
