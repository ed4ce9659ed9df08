//! Reads delimited text, a block at a time.
//!
//! The first lines settle the [`Layout`]. Each block is then cut at line breaks into chunks, which
//! threads parse side by side. A cut may fall inside quotes: the chunk before it says so, what
//! follows is thrown away, and the next round starts at that row. Threads only look symbols up;
//! new ones are interned afterwards in the file's order, so no word depends on the threads.

mod chunk;
mod dialect;
mod digits;
mod flaw;
mod guess;
mod preamble;
mod remark;

use calmlog_frontend::ir::{Relation, Type};
use rayon::prelude::*;

pub use dialect::{Dialect, MAX_FIELDS};

use super::options::Options;
use super::source::{Source, count_lines, locate};
use super::{Keep, MAX_LINE, Parser, fault};
use crate::{Context, Error, Progress, Result, Table, Word};
use chunk::Chunk;
use flaw::Flaw;
use remark::{Remark, Remarks};

/// The bytes that settle the layout. A file of no more is read without starting threads.
const SAMPLE: usize = 1 << 16;

/// Small enough that a chunk's text and its words stay in a core's cache.
const CHUNK: usize = 1 << 17;

const BLOCK: usize = 32 * CHUNK;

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

/// The part of a file that is in memory.
struct Window {
    source: Source,
    bytes: Vec<u8>,
    /// The line on which `bytes` starts.
    line: usize,
    ended: bool,
    /// Lines end in a carriage return alone.
    returns_only: bool,
}

pub fn read(source: Source, task: Task, keep: Keep) -> Result<Table> {
    let (arity, context) = (task.relation.arity(), task.context);
    let mut window =
        Window { source, bytes: Vec::new(), line: 1, ended: false, returns_only: false };
    let mut remarks = Remarks::default();
    let layout = settle_layout(&mut window, task, &mut remarks)?;
    let (mut words, mut rows, mut wanted) = (Vec::new(), 0, 0);
    // The words of the last block, which join the others while the next is parsed.
    let mut parsed: Vec<Vec<Word>> = Vec::new();
    // Compound values are interned as they are parsed, so one thread must do it.
    let mut in_one_piece = false;
    let compound = task.relation.columns.iter().any(|c| matches!(c.ty, Type::Compound(_)));
    while !(window.ended && window.bytes.is_empty()) {
        let end = window.fill(wanted)?;
        let block = &window.bytes[..end];
        let pieces = cut(block, if compound || in_one_piece { end } else { CHUNK });
        let parse = |piece| Chunk::parse(piece, &layout, task);
        let mut gather = || parsed.drain(..).for_each(|part| words.extend_from_slice(&part));
        let (chunks, ()) = match pieces[..] {
            [piece] => (vec![parse(piece)], gather()),
            _ => context
                .parallel(|| rayon::join(|| pieces.into_par_iter().map(parse).collect(), gather))?,
        };
        let (mut used, mut line) = (0, window.line);
        for mut chunk in chunks {
            let is_last = window.ended && used + chunk.size == end;
            if let Some(flaw) = chunk.flaw.take().filter(|_| !chunk.unclosed || is_last) {
                return Err(window.fault(Flaw { at: used + flaw.at, ..flaw }));
            }
            remarks.absorb(std::mem::take(&mut chunk.remarks), &block[used..], line);
            (used, line, in_one_piece) = (used + chunk.used, line + chunk.lines, chunk.unclosed);
            let (count, part) = chunk.finish(task, keep);
            rows += count;
            parsed.push(part);
            if in_one_piece {
                break;
            }
        }
        if wanted == 0 && keep.is_none() && !window.ended {
            // The first rows show how many words to expect. Pages that stay untouched cost nothing.
            let expected =
                (rows * arity) as u64 * (window.source.size / used.max(SAMPLE) as u64 + 1);
            let _ = words.try_reserve(expected as usize);
        }
        if used == 0 && end >= MAX_LINE {
            return Err(window.too_long());
        }
        wanted = if used == 0 { BLOCK.max(2 * window.bytes.len()) } else { BLOCK };
        window.bytes.drain(..used);
        window.line = line;
        let relation = Some(task.relation.name.as_str());
        context.check(Progress { facts: rows as u64, relation, ..Progress::default() })?;
    }
    parsed.iter().for_each(|part| words.extend_from_slice(part));
    remarks.report(&window.source.name, task)?;
    if arity > 0 {
        return Ok(Table::from_words(arity, words));
    }
    let mut table = Table::new(0);
    (0..rows.min(1)).for_each(|_| table.push(&[]));
    Ok(table)
}

/// Looks at the first lines, and passes over those that come before the rows.
fn settle_layout(window: &mut Window, task: Task, remarks: &mut Remarks) -> Result<Layout> {
    let mut skip = task.options.skip;
    while skip > 0 && !(window.ended && window.bytes.is_empty()) {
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
        return Err(window.fault(Flaw::encoding(sample.len())));
    }
    let pristine = !window.source.recoded && !window.returns_only;
    let mut found = Vec::new();
    let settled = preamble::settle(sample, pristine, task, &mut found);
    let (layout, start) = settled.map_err(|flaw| window.fault(flaw))?;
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

impl Window {
    /// Reads until it holds `wanted` bytes and a whole line, and gives the end of the last such.
    fn fill(&mut self, mut wanted: usize) -> Result<usize> {
        loop {
            let held = self.bytes.len();
            if !self.ended && held < wanted {
                self.ended = self.source.read(wanted - held, &mut self.bytes)?;
            }
            let full = self.ended || self.bytes.len() > MAX_LINE;
            let found =
                !self.returns_only && self.line == 1 && full && !self.bytes.contains(&b'\n');
            self.returns_only |= found && self.bytes.contains(&b'\r');
            if self.returns_only {
                self.bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
            }
            match memchr::memrchr(b'\n', &self.bytes) {
                _ if self.ended => return Ok(self.bytes.len()),
                Some(end) => return Ok(end + 1),
                None if full => return Err(self.too_long()),
                None => wanted = (2 * self.bytes.len()).clamp(SAMPLE, MAX_LINE + 1),
            }
        }
    }

    fn pass(&mut self, count: usize) {
        self.line += count_lines(&self.bytes[..count]);
        self.bytes.drain(..count);
    }

    fn fault(&self, Flaw { at, cause, help }: Flaw) -> Error {
        fault(locate(&self.source.name, self.line, &self.bytes, at), cause, help)
    }

    fn too_long(&self) -> Error {
        let cause = format!("this row is longer than the limit of {} MiB", MAX_LINE >> 20);
        self.fault(Flaw { at: 0, cause, help: None })
    }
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
