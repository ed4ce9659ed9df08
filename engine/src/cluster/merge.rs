//! Brings the results to the first process as sorted streams, of which it holds a piece at a time.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Program, Relation};

use super::Cluster;
use super::link::Kind;
use crate::files::Writer;
use crate::{Answer, Error, Result, Table, Word};

/// The rows in a merged piece.
const PIECE: usize = 1 << 16;

/// What the first process asks of the others.
const NEXT_PIECE: &[u8] = b"next";
const NEXT_RELATION: &[u8] = b"enough";

/// One process's rows of a result.
pub struct Part<'a> {
    pub rows: &'a Answer,
    /// No other process has any of them.
    pub is_disjoint: bool,
}

type Pieces<'a> = Box<dyn Iterator<Item = Result<Table>> + Send + 'a>;

impl Cluster {
    /// Writes the union of all parts of a relation, in the first process. There it gives their size.
    pub fn write(
        &self,
        writer: &mut Writer,
        program: &Program,
        relation: &Relation,
        part: &Part,
    ) -> Result<u64> {
        let (values, types) = (&self.mesh.context.values, relation.types());
        let sizes = self.share(&part.rows.len())?;
        let own = std::iter::once_with(|| part.rows.sorted(values, &program.types, &types));
        let mut own = own.flatten().filter(|piece| !piece.is_empty());
        if self.index() > 0 {
            while self.mesh.receive(0)? == NEXT_PIECE {
                self.send_table(0, &own.next().unwrap_or_else(|| Table::new(types.len())));
            }
            return Ok(0);
        }

        let remote = |peer| {
            Box::new(Remote { cluster: self, peer, arity: types.len(), asked: false }) as Pieces
        };
        let streams =
            [Box::new(own.map(Ok)) as Pieces].into_iter().chain(self.others().map(remote));
        let sources =
            streams.map(|pieces| Source { pieces, piece: Table::default(), at: 0 }).collect();
        let compare = |a: &[Word], b: &[Word]| values.compare_rows(&program.types, &types, a, b);
        let mut merge = Merge { sources, compare, arity: types.len(), rows: 0 };
        let size = part.is_disjoint.then(|| sizes.iter().sum());
        let mut pieces = std::iter::from_fn(|| merge.piece().transpose());
        writer.pieces(program, relation, &mut pieces, size)?;
        Ok(size.unwrap_or(merge.rows))
    }
}

/// The pieces of another process, which makes one while the last is merged.
struct Remote<'a> {
    cluster: &'a Cluster,
    peer: usize,
    arity: usize,
    asked: bool,
}

impl Iterator for Remote<'_> {
    type Item = Result<Table>;

    fn next(&mut self) -> Option<Result<Table>> {
        let ask = || self.cluster.mesh.send(self.peer, Kind::Post, NEXT_PIECE);
        if !std::mem::replace(&mut self.asked, true) {
            ask();
        }
        let piece = self.cluster.receive_table(self.peer, self.arity);
        ask();
        Some(piece).filter(|piece| !piece.as_ref().is_ok_and(Table::is_empty))
    }
}

impl Drop for Remote<'_> {
    fn drop(&mut self) {
        self.cluster.mesh.send(self.peer, Kind::Post, NEXT_RELATION);
        if self.asked {
            // If this fails, so does the next step.
            let _ = self.cluster.mesh.receive(self.peer);
        }
    }
}

struct Source<'a> {
    pieces: Pieces<'a>,
    piece: Table,
    at: usize,
}

impl Source<'_> {
    fn head(&self) -> &[Word] {
        self.piece.row(self.at)
    }

    /// Says whether there is a head.
    fn refill(&mut self) -> Result<bool> {
        if self.at == self.piece.len() {
            (self.piece, self.at) = (self.pieces.next().transpose()?.unwrap_or_default(), 0);
        }
        Ok(!self.piece.is_empty())
    }
}

struct Merge<'a, F> {
    sources: Vec<Source<'a>>,
    compare: F,
    arity: usize,
    rows: u64,
}

impl<F: Fn(&[Word], &[Word]) -> Ordering> Merge<'_, F> {
    fn piece(&mut self) -> Result<Option<Table>, Error> {
        let Merge { sources, compare, .. } = self;
        let mut piece = Table::new(self.arity);
        while piece.len() < PIECE {
            for at in (0..sources.len()).rev() {
                if !sources[at].refill()? {
                    sources.remove(at);
                }
            }
            sources.sort_by(|a, b| compare(a.head(), b.head()));
            let Some((least, others)) = sources.split_first_mut() else { break };
            // A row that another source has too is left to that one.
            let bound = others.first().map(Source::head);
            if bound == Some(least.head()) {
                least.at += 1;
                continue;
            }
            while least.at < least.piece.len()
                && bound.is_none_or(|bound| compare(least.head(), bound).is_lt())
            {
                piece.push(least.head());
                least.at += 1;
            }
        }
        self.rows += piece.len() as u64;
        Ok((!piece.is_empty()).then_some(piece))
    }
}
