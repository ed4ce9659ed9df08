//! Every value is one word. Symbols and records are interned, so equal values are equal words.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};
use std::sync::{Mutex, PoisonError};

use calmlog_frontend::ir::{Constant, Type, TypeDef};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// A value, whose type is known from where it stands.
///
/// A number is its two's complement, and a float its [`Constant::float_bits`]. The word of a symbol
/// or a record is opaque: neither its order nor its size means anything.
pub type Word = u64;

/// The record `nil`.
pub const NIL: Word = 0;

/// The symbols and records of one evaluation. Reading takes no lock.
#[derive(Default)]
pub struct Values {
    symbols: Interner<str>,
    records: Interner<[Word]>,
}

impl Values {
    pub fn symbol(&self, text: &str) -> Word {
        self.symbols.intern(text)
    }

    pub fn text(&self, symbol: Word) -> &str {
        &self.symbols.items[symbol as usize]
    }

    /// Interns a record. A value of an algebraic data type has its branch as a first field.
    pub fn record(&self, fields: &[Word]) -> Word {
        self.records.intern(fields) + 1
    }

    /// The fields of a record; `None` for `nil`.
    pub fn fields(&self, record: Word) -> Option<&[Word]> {
        Some(&self.records.items[record.checked_sub(1)? as usize])
    }

    pub fn constant(&self, constant: &Constant) -> Word {
        match constant {
            Constant::Number(number) => *number as Word,
            Constant::Unsigned(word) | Constant::Float(word) => *word,
            Constant::Symbol(text) => self.symbol(text),
            Constant::Nil => NIL,
        }
    }

    /// Whether `word` is a value of type `ty`.
    pub fn inhabits(&self, types: &[TypeDef], ty: Type, word: Word) -> bool {
        let mut pending = vec![(ty, word)];
        while let Some((ty, word)) = pending.pop() {
            let valid = match ty {
                Type::Number | Type::Unsigned => true,
                Type::Float => word == Constant::float_bits(f64::from_bits(word)),
                Type::Symbol => word < self.symbols.items.count() as Word,
                Type::Compound(_) if word > self.records.items.count() as Word => false,
                Type::Compound(id) => match (&types[id.0], self.fields(word)) {
                    (definition, None) => matches!(definition, TypeDef::Record { .. }),
                    (TypeDef::Adt { branches, .. }, Some(words))
                        if words.first().is_none_or(|&tag| tag >= branches.len() as Word) =>
                    {
                        false
                    }
                    (definition, Some(words)) => {
                        let (branch, words) = split_branch(definition, words);
                        let fields = definition.fields(branch);
                        pending
                            .extend(fields.iter().map(|field| field.ty).zip(words.iter().copied()));
                        fields.len() == words.len()
                    }
                },
            };
            if !valid {
                return false;
            }
        }
        true
    }

    /// The order of comparisons and of output: numbers by value with NaN last, symbols by their
    /// bytes, compound values by branch and then field by field, with `nil` first.
    pub fn compare(&self, types: &[TypeDef], mut ty: Type, mut a: Word, mut b: Word) -> Ordering {
        // Equal values are equal words, so only the first field that differs matters.
        while a != b {
            let id = match ty {
                Type::Number => return (a as i64).cmp(&(b as i64)),
                Type::Unsigned => return a.cmp(&b),
                Type::Float => return f64::from_bits(a).total_cmp(&f64::from_bits(b)),
                Type::Symbol => return self.text(a).cmp(self.text(b)),
                Type::Compound(id) => id,
            };
            let (Some(left), Some(right)) = (self.fields(a), self.fields(b)) else {
                return (a != NIL).cmp(&(b != NIL));
            };
            let (branch, left) = split_branch(&types[id.0], left);
            let (other_branch, right) = split_branch(&types[id.0], right);
            match left.iter().zip(right).position(|(a, b)| a != b) {
                Some(at) if branch == other_branch => {
                    (ty, a, b) = (types[id.0].fields(branch)[at].ty, left[at], right[at]);
                }
                _ => return branch.cmp(&other_branch),
            }
        }
        Ordering::Equal
    }

    /// Orders two rows whose columns have the types `columns`.
    pub fn compare_rows(
        &self,
        types: &[TypeDef],
        columns: &[Type],
        a: &[Word],
        b: &[Word],
    ) -> Ordering {
        let differing = a.iter().zip(b).position(|(a, b)| a != b);
        differing.map_or(Ordering::Equal, |at| self.compare(types, columns[at], a[at], b[at]))
    }
}

fn split_branch<'a>(definition: &TypeDef, words: &'a [Word]) -> (Option<usize>, &'a [Word]) {
    match definition {
        TypeDef::Record { .. } => (None, words),
        TypeDef::Adt { .. } => (Some(words[0] as usize), &words[1..]),
    }
}

/// Numbers items from zero in the order in which they first come.
struct Interner<T: ?Sized> {
    items: boxcar::Vec<Box<T>>,
    index: Mutex<HashTable<usize>>,
    hasher: RandomState,
}

impl<T: ?Sized> Default for Interner<T> {
    fn default() -> Self {
        Interner {
            items: boxcar::Vec::new(),
            index: Mutex::default(),
            hasher: RandomState::default(),
        }
    }
}

impl<T: ?Sized + Hash + Eq> Interner<T>
where
    for<'a> Box<T>: From<&'a T>,
{
    fn intern(&self, item: &T) -> Word {
        let hash = self.hasher.hash_one(item);
        let mut index = self.index.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = index.entry(
            hash,
            |&at| *self.items[at] == *item,
            |&at| self.hasher.hash_one(&*self.items[at]),
        );
        *entry.or_insert_with(|| self.items.push(item.into())).get() as Word
    }
}
