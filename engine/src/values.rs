//! Every value is one word. Symbols and records are interned, so equal values are equal words.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Column, Constant, Type, TypeDef};
use foldhash::{HashMap, HashMapExt};

use crate::interner::Interner;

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
    pub(crate) symbols: Interner<str>,
    pub(crate) records: Interner<[Word]>,
}

impl Values {
    pub fn symbol(&self, text: &str) -> Word {
        self.symbols.intern(text)
    }

    /// The word of a symbol, if it has one already.
    pub fn find_symbol(&self, text: &str) -> Option<Word> {
        self.symbols.find(text)
    }

    /// Makes it quicker to make these few hundred symbols next.
    pub(crate) fn prefetch_symbols<'a>(&self, texts: impl Iterator<Item = &'a str> + Clone) {
        self.symbols.prefetch_entries(texts);
    }

    /// Makes it quicker to read these few hundred symbols next.
    pub(crate) fn prefetch_texts(&self, symbols: impl Iterator<Item = Word>) {
        self.symbols.prefetch(symbols);
    }

    #[inline]
    pub fn text(&self, symbol: Word) -> &str {
        self.symbols.get(symbol)
    }

    /// Interns a record. A value of an algebraic data type has its branch as a first field.
    pub fn record(&self, fields: &[Word]) -> Word {
        self.records.intern(fields) + 1
    }

    /// The word of a record, if it has one already.
    pub fn find_record(&self, fields: &[Word]) -> Option<Word> {
        Some(self.records.find(fields)? + 1)
    }

    /// The fields of a record; `None` for `nil`.
    pub fn fields(&self, record: Word) -> Option<&[Word]> {
        Some(self.records.get(record.checked_sub(1)?))
    }

    /// The branch's name, the fields' declarations and the fields of a value; `None` for `nil`.
    pub fn unpack<'a>(
        &'a self,
        definition: &'a TypeDef,
        word: Word,
    ) -> Option<(Option<&'a str>, &'a [Column], &'a [Word])> {
        let (branch, words) = split_branch(definition, self.fields(word)?);
        let name = match definition {
            TypeDef::Adt { branches, .. } => branch.map(|branch| branches[branch].name.as_str()),
            TypeDef::Record { .. } => None,
        };
        Some((name, definition.fields(branch), words))
    }

    /// The number of symbols and records.
    pub fn len(&self) -> usize {
        self.symbols.len() + self.records.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The word here of the value that `word` is in `from`.
    pub fn import(&self, from: &Values, types: &[TypeDef], ty: Type, word: Word) -> Word {
        let known = |copies: &HashMap<_, Word>, ty, word| match ty {
            Type::Symbol => Some(self.symbol(from.text(word))),
            Type::Compound(id) if word != NIL => copies.get(&(id, word)).copied(),
            _ => Some(word),
        };
        let mut copies = HashMap::new();
        let mut pending = Vec::new();
        loop {
            let (ty, word) = pending.last().copied().unwrap_or((ty, word));
            match (known(&copies, ty, word), ty) {
                (Some(copy), _) if pending.pop().is_none() => return copy,
                (None, Type::Compound(id)) => {
                    let mut words = from.fields(word).unwrap_or_default().to_vec();
                    let columns = types[id.0].fields(split_branch(&types[id.0], &words).0);
                    let waiting = pending.len();
                    for (column, field) in columns.iter().rev().zip(words.iter_mut().rev()) {
                        match known(&copies, column.ty, *field) {
                            Some(copy) => *field = copy,
                            None => pending.push((column.ty, *field)),
                        }
                    }
                    if pending.len() == waiting {
                        copies.insert((id, word), self.record(&words));
                    }
                }
                _ => {}
            }
        }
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
                Type::Symbol => self.symbols.contains(word),
                Type::Compound(_) if word != NIL && !self.records.contains(word - 1) => false,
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
