//! Sorts rows by their values without comparing a value more than its column needs.

use std::sync::Arc;

use super::Tuning;
use super::domain::Domain;
use super::workers::Workers;
use crate::packed::{Packed, Run, Unsorted};
use crate::{Table, Word};

/// The rows in pieces, sorted by the order that `sort` gives the values of each column. Each
/// value is replaced by its rank, and the ranks are sorted as words.
pub fn sorted_rows(
    rows: &Packed,
    sort: &dyn Fn(usize, &mut [Word]),
    piece: usize,
) -> impl Iterator<Item = Table> + Send + use<> {
    let (arity, len) = (rows.order.len(), rows.len());
    let ranking = |column: usize| {
        let domain = Domain::new(&[rows.column(column)], &Workers::lone(&Tuning::default()));
        Arc::new(domain.reordered(&|words| sort(column, words)).unwrap_or(domain))
    };
    let rankings: Arc<[_]> = (0..arity).map(ranking).collect();
    let mut ranked = Unsorted::new(arity);
    for places in (0..len).step_by(piece).map(|start| start..len.min(start + piece)) {
        let mut ranks = vec![0; places.len() * arity];
        for (column, ranking) in rankings.iter().enumerate() {
            let pairs =
                ranks.chunks_exact_mut(arity).zip(rows.column(column).words(places.clone()));
            pairs.for_each(|(row, word)| row[column] = Word::from(ranking.id(word)));
        }
        ranked.extend(&Table::from_words(arity, ranks));
    }
    unranked(ranked.sort(), rankings, piece)
}

/// Rows of ids in pieces, as the values that the ids have in `rankings`.
pub fn unranked(
    ranked: Run,
    rankings: Arc<[Arc<Domain>]>,
    piece: usize,
) -> impl Iterator<Item = Table> + Send {
    let (arity, len) = (rankings.len(), ranked.len());
    (0..len).step_by(piece).map(move |start| {
        let mut words = ranked.to_table(start..len.min(start + piece)).into_words();
        for (column, ranking) in rankings.iter().enumerate() {
            words
                .chunks_exact_mut(arity)
                .for_each(|row| row[column] = ranking.words()[row[column] as usize]);
        }
        Table::from_words(arity, words)
    })
}
