//! Reading and writing numbers quickly, so that no peer loses for its files.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

pub type Pair = (u32, u32);

#[derive(Clone)]
pub struct Job {
    pub facts: PathBuf,
    /// Where the rows go; without it they are counted.
    pub write: Option<PathBuf>,
}

impl Job {
    pub fn pairs(&self, relation: &str) -> Result<Vec<Pair>> {
        self.share(relation, 0, 1)
    }

    /// The rows that start in one of `parts` equal pieces of a file.
    pub fn share(&self, relation: &str, part: usize, parts: usize) -> Result<Vec<Pair>> {
        let path = self.facts.join(relation).with_extension("facts");
        let bytes = fs::read(&path).with_context(|| path.display().to_string())?;
        let line_start = |part| {
            let at = bytes.len() * part / parts;
            (at..bytes.len()).find(|&at| at == 0 || bytes[at - 1] == b'\n').unwrap_or(bytes.len())
        };
        let mut pairs = Vec::new();
        let (mut first, mut number) = (0, 0);
        for &byte in &bytes[line_start(part)..line_start(part + 1)] {
            match byte {
                b'\t' => first = std::mem::take(&mut number),
                b'\n' => pairs.push((first, std::mem::take(&mut number))),
                digit => number = number * 10 + u32::from(digit - b'0'),
            }
        }
        Ok(pairs)
    }

    /// Ends the process, which saves freeing the result.
    pub fn finish<const N: usize>(
        &self,
        count: usize,
        rows: impl Iterator<Item = [u32; N]>,
    ) -> Result<()> {
        if let Some(path) = &self.write {
            let mut out = BufWriter::with_capacity(1 << 20, File::create(path)?);
            for row in rows {
                for (column, &value) in row.iter().enumerate() {
                    out.write_all(itoa::Buffer::new().format(value).as_bytes())?;
                    out.write_all(if column + 1 == N { b"\n" } else { b"\t" })?;
                }
            }
            out.flush()?;
        }
        println!("{count}");
        std::process::exit(0)
    }

    pub fn finish_pairs(&self, pairs: &[Pair]) -> Result<()> {
        self.finish(pairs.len(), pairs.iter().map(|&(x, y)| [x, y]))
    }
}

pub fn flip(&(x, y): &Pair) -> Pair {
    (y, x)
}
