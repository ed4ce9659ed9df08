//! Lists of ids, end to end, filled by a counting sort.

use super::set::Id;

#[derive(Default)]
pub struct Buckets {
    /// Where each list ends; while they are being filled, where it ends so far.
    ends: Vec<usize>,
    ids: Vec<Id>,
}

impl Buckets {
    /// Puts each id in the list with its number, which is below `count`.
    pub fn new<I: Iterator<Item = (usize, Id)>>(count: usize, pairs: impl Fn() -> I) -> Buckets {
        let mut sizes = vec![0; count];
        pairs().for_each(|(at, _)| sizes[at] += 1);
        let mut buckets = Buckets::with_sizes(sizes);
        pairs().for_each(|(at, id)| buckets.push(at, id));
        buckets
    }

    /// Makes room for lists of these sizes, which [`Buckets::push`] must then fill.
    pub fn with_sizes(mut sizes: Vec<usize>) -> Buckets {
        let mut total = 0;
        sizes.iter_mut().for_each(|size| total += std::mem::replace(size, total));
        Buckets { ends: sizes, ids: vec![0; total] }
    }

    #[inline]
    pub fn push(&mut self, at: usize, id: Id) {
        self.ids[self.ends[at]] = id;
        self.ends[at] += 1;
    }

    /// Adds a list after the others.
    pub fn append(&mut self, ids: impl Iterator<Item = Id>) {
        self.ids.extend(ids);
        self.ends.push(self.ids.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[Id] {
        &self.ids[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }
}
