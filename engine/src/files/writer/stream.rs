//! Formats the rows of one relation on several threads, and delivers them in order.

use std::sync::Mutex;

use calmlog_frontend::ir::Relation;
use rayon::prelude::*;

use super::{Pieces, Sink, Writer};
use crate::context::lock;
use crate::files::format::Format;
use crate::files::{Printer, fault};
use crate::{Progress, Result, Table};

/// A relation of fewer rows than this is written without starting threads.
pub const FEW_ROWS: u64 = 1 << 15;

/// A piece, and its text for each sink.
type Formatted = (Table, Vec<Vec<u8>>);

/// Texts that have been delivered, and can be filled again.
type Spare = Mutex<Vec<Vec<u8>>>;

/// One relation on its way to its sinks.
pub(super) struct Stream<'s, 'a> {
    pub writer: &'s mut Writer<'a>,
    pub printer: Printer<'s>,
    pub relation: &'s Relation,
    pub sinks: Vec<Sink>,
    pub rows: u64,
    /// The number of rows, if it is known without going through them.
    pub size: Option<u64>,
}

impl Stream<'_, '_> {
    /// While one thread writes the last batch and fetches the next, the others format this one.
    pub fn run(&mut self, formats: &[Option<Format>], pieces: Pieces) -> Result<()> {
        let places: Vec<_> = self.sinks.iter().map(Sink::place).collect();
        // Fresh memory for each piece would cost more than filling it does.
        let spare = Spare::default();
        let format = |piece: Table, first: bool| -> Result<Formatted> {
            let text = |(format, place): (&Option<Format>, &String)| {
                let room = lock(&spare).pop().unwrap_or_default();
                let text = format.as_ref().map_or(Ok(Vec::new()), |f| f.rows(&piece, first, room));
                text.map_err(|unfit| fault(place, unfit.cause, unfit.help))
            };
            let texts = formats.iter().zip(&places).map(text).collect::<Result<_>>()?;
            Ok((piece, texts))
        };
        while self.rows < FEW_ROWS {
            let Some(piece) = self.fetch(pieces, 1)?.pop() else { return Ok(()) };
            self.deliver(vec![format(piece, self.rows == 0)?], &spare)?;
        }
        let context = self.writer.context;
        context.parallel(|| {
            let (mut batch, mut ready) = (self.fetch(pieces, 1)?, Vec::new());
            while !batch.is_empty() {
                let (next, formatted) = rayon::join(
                    || {
                        self.deliver(ready, &spare)
                            .and_then(|()| self.fetch(pieces, 2 * context.threads))
                    },
                    || batch.into_par_iter().map(|piece| format(piece, false)).collect::<Vec<_>>(),
                );
                (batch, ready) = (next?, formatted.into_iter().collect::<Result<_>>()?);
            }
            self.deliver(ready, &spare)
        })?
    }

    /// Up to `count` pieces, or none if nobody wants them.
    fn fetch(&self, pieces: Pieces, count: usize) -> Result<Vec<Table>> {
        let gone = |sink: &Sink| {
            matches!(sink, Sink::Console | Sink::Queued(_)) && self.writer.console.is_none()
        };
        if self.size.is_some() && self.sinks.iter().all(gone) {
            return Ok(Vec::new());
        }
        pieces.filter(|piece| !piece.as_ref().is_ok_and(Table::is_empty)).take(count).collect()
    }

    fn deliver(&mut self, batch: Vec<Formatted>, spare: &Spare) -> Result<()> {
        let types = self.relation.types();
        for (piece, texts) in batch {
            if self.writer.limited {
                self.writer.context.check(Progress { facts: self.rows, ..Progress::default() })?;
            }
            self.rows += piece.len() as u64;
            for (sink, text) in self.sinks.iter_mut().zip(texts) {
                if let Sink::Table(database, table) = sink {
                    self.writer.databases[database].insert(table, self.printer, &types, &piece)?;
                }
                self.writer.send(sink, &text)?;
                lock(spare).push(text);
            }
        }
        Ok(())
    }
}
