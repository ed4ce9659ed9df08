//! The flags that every command takes.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// More threads than this are a slip of the finger, and would exhaust the system.
const MAX_THREADS: usize = 1024;

#[derive(clap::Args)]
#[command(next_help_heading = "Shared options")]
pub struct Flags {
    /// Read fact files from this folder [default: .]
    #[arg(short = 'F', long = "fact-dir", value_name = "DIR", global = true)]
    pub facts: Option<PathBuf>,

    /// Write result files to this folder; `-` prints the results as facts [default: -]
    #[arg(short = 'D', long = "output-dir", value_name = "DIR", global = true)]
    results: Option<PathBuf>,

    /// Look for included files in this folder too
    #[arg(short = 'I', long = "include-dir", value_name = "DIR", global = true)]
    pub include_dirs: Vec<PathBuf>,

    /// Define macros, separated by spaces
    #[arg(short = 'M', long = "macro", value_name = "NAME[=TEXT]", global = true)]
    macros: Vec<String>,

    /// Use this many threads [default: one for each core; `watch` has one worker]
    #[arg(short = 'j', long = "jobs", value_name = "N", value_parser = threads, global = true)]
    pub threads: Option<usize>,

    /// Seed every random choice
    #[arg(long, value_name = "N", default_value_t = 0, global = true)]
    pub seed: u64,

    /// Write figures about the run to this file, as JSON
    #[arg(long, value_name = "FILE", global = true)]
    pub stats: Option<PathBuf>,

    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, global = true)]
    pub timeout: Option<Duration>,

    /// Stop on using this much memory, such as 500M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size, global = true)]
    pub max_memory: Option<u64>,

    /// Show no progress, notes or warnings
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

impl Flags {
    pub fn fact_dir(&self) -> &Path {
        self.facts.as_deref().unwrap_or(Path::new("."))
    }

    /// The folder for result files; `None` if results are printed.
    pub fn result_dir(&self) -> Option<&Path> {
        self.results.as_deref().filter(|directory| *directory != Path::new("-"))
    }

    /// Each macro and its text, which is `1` where none is given.
    pub fn macros(&self) -> impl Iterator<Item = (&str, &str)> {
        let definitions = self.macros.iter().flat_map(|list| words(list));
        definitions.map(|definition| definition.split_once('=').unwrap_or((definition, "1")))
    }
}

/// Splits at the spaces that stand outside double quotes.
fn words(list: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let words = list.split(move |c: char| {
        quoted ^= c == '"';
        c.is_whitespace() && !quoted
    });
    words.filter(|word| !word.is_empty())
}

fn threads(text: &str) -> Result<usize, String> {
    if text == "auto" {
        return Ok(std::thread::available_parallelism().map_or(1, NonZeroUsize::get));
    }
    let threads = text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads));
    threads.ok_or(format!("expected `auto` or a number from 1 to {MAX_THREADS}"))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a number of seconds, such as 30 or 0.5")
}

fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size, such as 500M or 2G";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.to_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(EXPECTED),
    };
    let number = number.trim().parse::<f64>().ok().filter(|number| *number > 0.0);
    Ok((number.ok_or(EXPECTED)? * (1u64 << shift) as f64) as u64)
}
