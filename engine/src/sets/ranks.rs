//! Sorts rows by their values without comparing a value more than its column needs.

use std::cmp::Ordering;

use super::domain::Domain;
use crate::{Table, Word};

/// The rows of `table` in pieces, sorted by the order that `compare` gives the values of each
/// column. Each value is replaced by its rank, and a row's ranks are packed into few words.
pub fn sorted_rows(
    table: &Table,
    compare: &dyn Fn(usize, Word, Word) -> Ordering,
    piece: usize,
) -> impl Iterator<Item = Table> + Send + use<> {
    let arity = table.arity();
    let (mut word, mut free) = (0, Word::BITS);
    let field = |column: usize| {
        let domain = Domain::new(&[(table.words().get(column..).unwrap_or_default(), arity)]);
        let domain = domain.reordered(&|a, b| compare(column, a, b)).unwrap_or(domain);
        let bits = domain.bits().max(1);
        if bits > free {
            (word, free) = (word + 1, Word::BITS);
        }
        free -= bits;
        (domain, word, free)
    };
    let fields: Vec<_> = (0..arity).map(field).collect();
    let width = word + 1;
    let mut packed = vec![0; table.len() * width];
    for (row, packed) in table.rows().zip(packed.chunks_exact_mut(width)) {
        for (&value, (domain, word, shift)) in row.iter().zip(&fields) {
            packed[*word] |= Word::from(domain.id(value)) << shift;
        }
    }
    let mut packed = Table::from_words(width, packed);
    packed.normalize();
    (0..packed.len()).step_by(piece).map(move |start| {
        let mut rows = Table::new(arity);
        for packed in (start..packed.len().min(start + piece)).map(|at| packed.row(at)) {
            rows.push_from(fields.iter().map(|(domain, word, shift)| {
                domain.words()[(packed[*word] >> shift) as usize & ((1 << domain.bits()) - 1)]
            }));
        }
        rows
    })
}
