//! The part of a file that is in memory.

use super::SAMPLE;
use super::flaw::Flaw;
use crate::files::source::{Source, count_lines, locate};
use crate::files::{MAX_LINE, fault};
use crate::{Error, Result};

pub struct Window {
    pub source: Source,
    pub bytes: Vec<u8>,
    /// The line on which `bytes` starts, or the block that was taken from them.
    pub line: usize,
    ended: bool,
    /// Lines end in a carriage return alone.
    pub returns_only: bool,
}

impl Window {
    pub fn new(source: Source) -> Window {
        Window { source, bytes: Vec::new(), line: 1, ended: false, returns_only: false }
    }

    /// Whether it holds all that is left of the file.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    pub fn is_spent(&self) -> bool {
        self.ended && self.bytes.is_empty()
    }

    /// Reads until it holds `wanted` bytes.
    pub fn read_ahead(&mut self, wanted: usize) -> Result<()> {
        if !self.ended && self.bytes.len() < wanted {
            let more = wanted - self.bytes.len();
            self.bytes.reserve(more + 1);
            self.ended = self.source.read(more, &mut self.bytes)?;
        }
        Ok(())
    }

    /// Reads until it holds `wanted` bytes and a whole line, and gives the end of the last such.
    pub fn fill(&mut self, mut wanted: usize) -> Result<usize> {
        loop {
            self.read_ahead(wanted)?;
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

    /// Moves the lines that [`Window::fill`] finds into `block`.
    pub fn take(&mut self, wanted: usize, block: &mut Vec<u8>) -> Result<()> {
        let end = self.fill(wanted)?;
        std::mem::swap(&mut self.bytes, block);
        self.bytes.clear();
        self.bytes.extend(block.drain(end..));
        Ok(())
    }

    /// Takes back the end of a block, which starts on this line.
    pub fn give_back(&mut self, rest: &[u8], line: usize) {
        self.bytes.splice(..0, rest.iter().copied());
        self.line = line;
    }

    pub fn pass(&mut self, count: usize) {
        self.line += count_lines(&self.bytes[..count]);
        self.bytes.drain(..count);
    }

    /// The flaw lies in `text`, which starts on [`Window::line`].
    pub fn fault(&self, text: &[u8], Flaw { at, cause, help }: Flaw) -> Error {
        fault(locate(&self.source.name, self.line, text, at), cause, help)
    }

    pub fn too_long(&self) -> Error {
        let cause = format!("this row is longer than the limit of {} MiB", MAX_LINE >> 20);
        self.fault(&[], Flaw { at: 0, cause, help: None })
    }
}
