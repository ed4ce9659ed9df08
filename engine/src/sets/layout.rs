//! Which columns an index holds, and how several ids are packed into one key.

use std::sync::Arc;

use smallvec::SmallVec;

use super::domain::Domain;
use super::set::Id;

/// The ids of some columns side by side, the first column in the highest bits.
pub type Key = u64;

/// A set of columns, or of variables, one bit each.
pub type Mask = u64;

/// The domain of each column of a relation.
pub type Columns = [Arc<Domain>];

/// The columns `keys` lead to the set of the values of the column `set`. Others are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub keys: Mask,
    pub set: usize,
}

impl Layout {
    /// Leaves out none of `arity` columns.
    pub fn complete(arity: usize, set: usize) -> Layout {
        Layout { keys: first(arity) & !(1 << set), set }
    }

    pub fn columns(self) -> Mask {
        self.keys | 1 << self.set
    }
}

/// The mask of `0..count`.
pub fn first(count: usize) -> Mask {
    (1 << count) - 1
}

pub fn has(mask: Mask, member: usize) -> bool {
    mask >> member & 1 == 1
}

pub fn members(mut mask: Mask) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let member = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(member)
    })
}

pub fn mask_of(members: impl IntoIterator<Item = usize>) -> Mask {
    members.into_iter().fold(0, |mask, member| mask | 1 << member)
}

/// The bits of a key of these columns.
pub fn key_bits(columns: &Columns, keys: Mask) -> u32 {
    members(keys).map(|column| columns[column].bits()).sum()
}

/// Whether every layout of these columns has keys that fit a [`Key`].
pub fn fits(columns: &Columns) -> bool {
    let bits = columns.iter().map(|domain| domain.bits());
    bits.clone().sum::<u32>() - bits.min().unwrap_or(0) < Key::BITS
}

/// Where one column's id stands in a key.
#[derive(Clone, Copy)]
pub struct Field {
    shift: u32,
    mask: Key,
}

impl Field {
    pub fn new(columns: &Columns, keys: Mask, column: usize) -> Field {
        let shift = key_bits(columns, keys & !first(column + 1));
        Field { shift, mask: (1 << columns[column].bits()) - 1 }
    }

    #[inline]
    pub fn get(self, key: Key) -> Id {
        (key >> self.shift & self.mask) as Id
    }

    #[inline]
    pub fn put(self, id: Id) -> Key {
        Key::from(id) << self.shift
    }
}

/// Converts between keys and the places of their ids in a row or a binding.
#[derive(Clone)]
pub struct Packing(SmallVec<[(usize, Field); 2]>);

impl Packing {
    /// `place` says where each of the columns `keys` stands.
    pub fn new(columns: &Columns, keys: Mask, place: impl Fn(usize) -> usize) -> Packing {
        Packing(members(keys).map(|at| (place(at), Field::new(columns, keys, at))).collect())
    }

    /// For rows in which every column stands in its own place.
    pub fn of_rows(columns: &Columns, keys: Mask) -> Packing {
        Packing::new(columns, keys, |column| column)
    }

    #[inline]
    pub fn pack(&self, ids: &[Id]) -> Key {
        self.0.iter().fold(0, |key, (place, field)| key | field.put(ids[*place]))
    }

    #[inline]
    pub fn unpack(&self, key: Key, ids: &mut [Id]) {
        self.0.iter().for_each(|(place, field)| ids[*place] = field.get(key));
    }

    /// The field that `place` fills, if there is one.
    pub fn field(&self, place: usize) -> Option<Field> {
        self.0.iter().find(|(other, _)| *other == place).map(|(_, field)| *field)
    }
}

/// Turns a key of the columns `from` into one of `to`, with zeros for those that it lacks.
pub fn rekey(columns: &Columns, from: Mask, to: Mask) -> impl Fn(Key) -> Key + Sync + use<> {
    let moves: SmallVec<[_; 2]> = members(from & to)
        .map(|column| (Field::new(columns, from, column), Field::new(columns, to, column)))
        .collect();
    move |key| moves.iter().fold(0, |new, (from, to)| new | to.put(from.get(key)))
}
