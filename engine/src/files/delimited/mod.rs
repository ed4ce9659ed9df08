//! Reads delimited text, a block at a time.
//!
//! The first lines settle the [`Layout`]. Each block is then cut at line breaks into chunks, which
//! threads parse side by side. A cut may fall inside quotes: the chunk before it says so, what
//! follows is thrown away, and the next round starts at that row. Threads only look symbols up;
//! new ones are interned afterwards in the file's order, so no word depends on the threads.

mod chunk;
mod dialect;
mod flaw;
mod guess;
mod preamble;
mod remark;
mod scan;
mod window;

use calmlog_frontend::ir::{Relation, Type};
use rayon::prelude::*;

pub use dialect::{Dialect, MAX_FIELDS};

use super::options::Options;
use super::source::Source;
use super::{Keep, MAX_LINE, Parser};
use crate::packed::can_share;
use crate::{Context, Progress, Result, Table, Unsorted};
use chunk::Chunk;
use flaw::Flaw;
use remark::{Remark, Remarks};
use window::Window;

/// The bytes that settle the layout. A file of no more is read without starting threads.
const SAMPLE: usize = 1 << 16;

/// A block has this many chunks for each thread. The text and the words of each stay in a core's cache.
const CHUNKS: usize = 16;
const SMALLEST_CHUNK: usize = 1 << 13;
const LARGEST_CHUNK: usize = 1 << 15;

/// How a file came to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A `.facts` file, or standard input.
    Facts,
    /// Any other file that `filename` names.
    Named,
    /// `NAME.csv`, which Soufflé would not have found. It may be a result of an earlier run.
    Csv,
    /// `NAME.tsv`, which Soufflé would not have found either.
    Tsv,
}

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub relation: &'a Relation,
    pub options: &'a Options,
    pub parser: Parser<'a>,
    pub origin: Origin,
    pub context: &'a Context,
}

/// How the rows of one file are to be read.
#[derive(Clone)]
struct Layout {
    dialect: Dialect,
    /// A line that can be a row is one, as in Soufflé. Otherwise blanks and comments come first.
    literal: bool,
    /// For each column, its field.
    fields: Vec<usize>,
    /// How many fields a row is expected to have.
    width: usize,
}

pub fn read(source: Source, task: Task, keep: Keep) -> Result<Unsorted> {
    let (mut window, mut remarks) = (Window::new(source), Remarks::default());
    let layout = settle_layout(&mut window, task, &mut remarks)?;
    let is_small = window.has_ended();
    let mut read = || read_rows(&mut window, &layout, task, keep, &mut remarks);
    let rows = if is_small { read()? } else { task.context.parallel(read)?? };
    remarks.report(&window.source.name, task)?;
    Ok(rows)
}

/// While the threads parse one block, one of them reads the next, and one packs the last.
fn read_rows(
    window: &mut Window,
    layout: &Layout,
    task: Task,
    keep: Keep,
    remarks: &mut Remarks,
) -> Result<Unsorted> {
    let (mut rows, mut parsed) = (Unsorted::new(task.relation.arity()), Vec::<Table>::new());
    // Compound values are interned as they are parsed, so one thread must do it.
    let compound = task.relation.columns.iter().any(|c| matches!(c.ty, Type::Compound(_)));
    let largest = LARGEST_CHUNK * CHUNKS * task.context.threads;
    let (mut block, mut wanted, mut in_one_piece) = (Vec::new(), 0, false);
    let (mut count, mut bytes) = (0, 0);
    while !window.is_spent() {
        window.take(wanted, &mut block)?;
        let (end, is_final) = (block.len(), window.is_spent());
        // Early blocks are small, since all the symbols that are new in a block wait for one thread.
        wanted = (2 * wanted).clamp(SAMPLE, largest);
        let chunk = end.div_ceil(CHUNKS * task.context.threads).max(SMALLEST_CHUNK);
        let pieces = cut(&block, if compound || in_one_piece { end } else { chunk });
        let parse = |piece| Chunk::parse(piece, layout, task);
        let mut pack = || parsed.drain(..).for_each(|table| rows.extend(&table));
        let (ahead, chunks): (_, Vec<_>) = match can_share() {
            true => rayon::join(
                || window.read_ahead(wanted),
                || {
                    rayon::join(pack, || {
                        pieces.into_par_iter().with_max_len(1).map(parse).collect()
                    })
                    .1
                },
            ),
            false => {
                pack();
                (Ok(()), pieces.into_iter().map(parse).collect())
            }
        };

        let (mut used, mut line) = (0, window.line);
        for mut chunk in chunks {
            let is_last = is_final && used + chunk.size == end;
            if let Some(flaw) = chunk.flaw.take().filter(|_| !chunk.unclosed || is_last) {
                return Err(window.fault(&block, Flaw { at: used + flaw.at, ..flaw }));
            }
            remarks.absorb(std::mem::take(&mut chunk.remarks), &block[used..], line);
            (used, line, in_one_piece) = (used + chunk.used, line + chunk.lines, chunk.unclosed);
            let table = chunk.finish(task, keep);
            count += table.len();
            parsed.push(table);
            if in_one_piece {
                break;
            }
        }
        ahead?;
        // A row that took no bytes goes on through all that is held, but for what was read ahead.
        let held = end + window.bytes.len();
        if used == 0 && end.max(held.saturating_sub(largest)) >= MAX_LINE {
            return Err(window.too_long());
        } else if used == 0 {
            wanted = wanted.max(2 * held);
        }
        if bytes <= SAMPLE && !rows.is_empty() {
            // The first rows show how many to expect, and how wide they are.
            let parts = window.source.size as usize / (bytes + used) + 1;
            rows.expect(count.saturating_mul(parts + parts / 4));
        }
        bytes += used;
        window.give_back(&block[used..], line);
        let relation = Some(task.relation.name.as_str());
        task.context.check(Progress { facts: count as u64, relation, ..Progress::default() })?;
    }
    parsed.iter().for_each(|table| rows.extend(table));
    Ok(rows)
}

/// Looks at the first lines, and passes over those that come before the rows.
fn settle_layout(window: &mut Window, task: Task, remarks: &mut Remarks) -> Result<Layout> {
    let mut skip = task.options.skip;
    while skip > 0 && !window.is_spent() {
        let end = window.fill(SAMPLE)?;
        let lines = window.bytes[..end].split_inclusive(|&byte| byte == b'\n').take(skip);
        let (count, used) =
            lines.fold((0, 0), |(count, used), line| (count + 1, used + line.len()));
        window.pass(used);
        skip -= count;
    }
    let end = window.fill(SAMPLE)?;
    let sample = window.bytes[..end].utf8_chunks().next().map_or("", |chunk| chunk.valid());
    if sample.len() < end {
        return Err(window.fault(&window.bytes, Flaw::encoding(sample.len())));
    }
    let pristine = !window.source.recoded && !window.returns_only;
    let mut found = Vec::new();
    let settled = preamble::settle(sample, pristine, task, &mut found);
    let (layout, start) = settled.map_err(|flaw| window.fault(&window.bytes, flaw))?;
    remarks.absorb(found, &window.bytes, window.line);
    window.pass(start);
    Ok(layout)
}

/// Cuts whole lines into pieces of about `size` bytes.
fn cut(mut block: &[u8], size: usize) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while !block.is_empty() {
        let from = size.min(block.len());
        let end = memchr::memchr(b'\n', &block[from..]).map_or(block.len(), |end| from + end + 1);
        pieces.push(&block[..end]);
        block = &block[end..];
    }
    pieces
}

impl Layout {
    /// The columns in order, or where the options place them.
    fn new(dialect: Dialect, literal: bool, task: Task) -> Layout {
        let Task { relation, options, .. } = task;
        let fields = options.columns.clone().unwrap_or_else(|| (0..relation.arity()).collect());
        let width = if options.columns.is_some() { MAX_FIELDS } else { fields.len() };
        Layout { dialect, literal, fields, width }
    }

    /// The fewest fields that a row can have.
    fn needed(&self) -> usize {
        self.fields.iter().max().map_or(0, |last| last + 1)
    }
}

/// Something to warn of, at a byte of some text.
type Found = (Remark, usize);
