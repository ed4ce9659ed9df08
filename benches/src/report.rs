//! Figures as Markdown. A `>` marks a process that was stopped.

use crate::process::Run;

pub struct Table;

impl Table {
    pub fn start(title: &str, columns: &[&str]) -> Table {
        println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
        Table
    }

    pub fn row(&self, name: &str, cells: impl IntoIterator<Item = String>) {
        println!("| {name} | {} |", Vec::from_iter(cells).join(" | "));
    }
}

/// About three significant digits.
pub fn figure(value: f64) -> String {
    match value {
        99.5.. => thousands(value.round() as u64),
        9.95.. => format!("{value:.1}"),
        _ => format!("{value:.2}"),
    }
}

pub fn thousands(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", figure(seconds)),
        0.001.. => format!("{} ms", figure(seconds * 1e3)),
        _ => format!("{} µs", figure(seconds * 1e6)),
    }
}

pub fn mebibytes(bytes: u64) -> String {
    format!("{} MiB", thousands(bytes.div_ceil(1 << 20)))
}

fn bound(run: &Run) -> &'static str {
    if run.output.is_none() { "> " } else { "" }
}

pub fn time(run: &Run) -> String {
    format!("{}{}", bound(run), duration(run.seconds))
}

pub fn memory(run: &Run) -> String {
    format!("{}{}", bound(run), mebibytes(run.memory))
}

/// How many times as long `run` took as `base`.
pub fn ratio(run: &Run, base: &Run) -> String {
    format!("{}{}x", bound(run), figure(run.seconds / base.seconds))
}

pub fn verdict(target: &str, met: bool) -> String {
    if met { target.to_owned() } else { format!("{target}, **missed**") }
}
