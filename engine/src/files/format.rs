//! Lays rows out as text, and refuses one that would not read back.

use calmlog_frontend::ir::{Relation, Type};

use super::delimited::Dialect;
use super::options::{Kind, Options};
use super::print::{in_quotes, json_string};
use super::{MAX_LINE, Notation, Printer, excerpt};
use crate::{Table, Word};

/// A spreadsheet takes a cell that starts with one of these for a formula. The apostrophe is
/// here so that adding one can be undone.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '\t', '\r', '\n', '\''];

/// The lines that Soufflé draws around a relation on standard output.
const TOP_RULE: &str = "---------------\n";
const RULE: &str = "===============\n";

/// How many rows have their symbols brought into the cache together.
const AHEAD: usize = 128;

/// The layout of one relation in one file.
pub struct Format<'a> {
    printer: Printer<'a>,
    relation: &'a Relation,
    notation: Notation,
    guard: Guard,
    /// What comes before each column, and after the last.
    joints: Vec<Vec<u8>>,
    /// What comes between rows.
    separator: &'static [u8],
    pub head: Vec<u8>,
    pub tail: &'static str,
}

/// What keeps a field's text from being taken for the layout around it.
enum Guard {
    /// The notation does.
    None,
    /// A field may hold no tab or line break.
    Tabs,
    /// A line must split into the fields that it was made of.
    Resplit(Dialect),
    Quotes,
    /// Quotes, and an apostrophe before what could be a formula.
    Spreadsheet,
}

/// Why a row cannot be written.
pub struct Unfit {
    pub cause: String,
    pub help: Option<String>,
}

impl<'a> Format<'a> {
    /// `path(1, "a").`
    pub fn facts(printer: Printer<'a>, relation: &'a Relation, name: &str) -> Self {
        let joints = joints(relation, &format!("{name}("), ", ", ").\n");
        let (notation, guard, head) = (Notation::Program, Guard::None, Vec::new());
        Format { printer, relation, notation, guard, joints, separator: b"", head, tail: "" }
    }

    pub fn new(printer: Printer<'a>, relation: &'a Relation, options: &Options) -> Self {
        let facts = Format::facts(printer, relation, &options.name);
        if options.kind == Kind::Json { facts.json(options) } else { facts.delimited(options) }
    }

    fn json(self, options: &Options) -> Self {
        let (notation, open, close) = match options.json_objects {
            true => (Notation::JsonObjects, "{", "}"),
            false => (Notation::Json, "[", "]"),
        };
        let mut joints = joints(self.relation, open, ", ", close);
        if options.json_objects {
            for (joint, column) in joints.iter_mut().zip(&self.relation.columns) {
                json_string(&column.name, joint);
                joint.extend(b": ");
            }
        }
        Format { notation, joints, separator: b",\n", head: b"[".to_vec(), tail: "]\n", ..self }
    }

    fn delimited(self, options: &Options) -> Self {
        let (relation, delimiter) = (self.relation, options.delimiter());
        let numeric = !relation.columns.iter().any(|column| is_text(column.ty));
        let in_numbers = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
        let (notation, guard) = if options.spreadsheet {
            (Notation::QuotedField, Guard::Spreadsheet)
        } else if options.quoted() {
            (Notation::QuotedField, Guard::Quotes)
        } else if numeric && !delimiter.contains(in_numbers) {
            (Notation::Field, Guard::None)
        } else if delimiter == "\t" {
            (Notation::Field, Guard::Tabs)
        } else {
            (Notation::Field, Guard::Resplit(Dialect::stated(options, relation)))
        };
        let mut head = String::new();
        if options.console {
            head = format!("{TOP_RULE}{}\n", options.name);
        } else if options.spreadsheet {
            head.push('\u{feff}');
        }
        if options.headers == Some(true) {
            let names: Vec<_> = relation.columns.iter().map(|column| &*column.name).collect();
            head += &(names.join(delimiter) + "\n");
        }
        let tail = if options.console { RULE } else { "" };
        let joints =
            joints(relation, if relation.arity() == 0 { "()" } else { "" }, delimiter, "\n");
        Format { notation, guard, joints, head: (head + tail).into_bytes(), tail, ..self }
    }

    /// The text of some rows, in the room of `out`. `first` says that no row of the file comes
    /// before them.
    pub fn rows(&self, rows: &Table, first: bool, mut out: Vec<u8>) -> Result<Vec<u8>, Unfit> {
        let columns = &self.relation.columns;
        out.clear();
        out.reserve(rows.words().len() * 8);
        // Where each field of the last row lies in its line. Sorted rows mostly begin alike.
        let mut fields = vec![0..0; columns.len()];
        let (mut last_row, mut last_start): (&[Word], _) = (&[], 0);
        for (index, row) in rows.rows().enumerate() {
            if index % AHEAD == 0 {
                self.prefetch(rows, index);
            }
            if !self.separator.is_empty() && (index > 0 || !first) {
                out.extend(self.separator);
            }
            let start = out.len();
            let alike = row.iter().zip(last_row).take_while(|(a, b)| a == b).count();
            if alike > 0 {
                out.extend_from_within(last_start..last_start + fields[alike - 1].end);
            }
            for column in alike..columns.len() {
                put(&self.joints[column], &mut out);
                let from = out.len() - start;
                self.field(columns[column].ty, row[column], &mut out)
                    .ok_or_else(|| self.unfit(row, "holds a tab or a line break"))?;
                fields[column] = from..out.len() - start;
            }
            put(&self.joints[columns.len()], &mut out);
            if out.len() - start > MAX_LINE {
                let (name, limit) = (&self.relation.name, MAX_LINE >> 20);
                let cause = format!("a row of `{name}` is longer than the limit of {limit} MiB");
                return Err(Unfit { cause, help: None });
            }
            if let Guard::Resplit(dialect) = &self.guard
                && !dialect.splits_into(&out[start..], &fields)
            {
                return Err(self.unfit(row, "holds the delimiter or a line break"));
            }
            (last_row, last_start) = (row, start);
        }
        if first && self.head.is_empty() && super::source::is_marked(&out) {
            return Err(self.unfit(rows.row(0), "starts like the mark of another kind of file"));
        }
        Ok(out)
    }

    fn prefetch(&self, rows: &Table, from: usize) {
        let columns = self.relation.columns.iter().enumerate();
        for (at, _) in columns.filter(|(_, column)| column.ty == Type::Symbol) {
            let ahead = from..rows.len().min(from + AHEAD);
            self.printer.values.prefetch_texts(ahead.map(|row| rows.row(row)[at]));
        }
    }

    #[inline]
    fn field(&self, ty: Type, word: Word, out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();
        self.printer.value(self.notation, ty, word, out);
        match &self.guard {
            Guard::None | Guard::Resplit(_) => {}
            Guard::Tabs => {
                let breaks = |byte: &u8| matches!(byte, b'\t' | b'\n' | b'\r');
                // A fold without an early exit runs on vectors.
                let broken = out[start..].iter().fold(false, |found, byte| found | breaks(byte));
                return (!broken).then_some(());
            }
            Guard::Quotes | Guard::Spreadsheet => {
                let delimiter = self.joints.get(1).and_then(|joint| joint.first());
                if is_text(ty) || delimiter.is_some_and(|byte| out[start..].contains(byte)) {
                    let mut text = out.split_off(start);
                    let cautious = matches!(self.guard, Guard::Spreadsheet) && ty == Type::Symbol;
                    if cautious && is_formula(self.printer.values.text(word)) {
                        text.insert(0, b'\'');
                    }
                    in_quotes(text, out, |byte| (byte == b'"').then_some(*b"\"\""));
                }
            }
        }
        Some(())
    }

    #[cold]
    fn unfit(&self, row: &[Word], flaw: &str) -> Unfit {
        let fact = excerpt(&self.printer.fact(self.relation, row));
        Unfit {
            cause: format!("{fact} {flaw}, so it would not read back"),
            help: Some(format!("write `.output {}(rfc4180=true)`", self.relation.name)),
        }
    }
}

/// Whether a spreadsheet could take `text` for a formula. Some pass over spaces first.
pub fn is_formula(text: &str) -> bool {
    text.trim_start_matches(' ').starts_with(FORMULA_STARTS)
}

fn is_text(ty: Type) -> bool {
    matches!(ty, Type::Symbol | Type::Compound(_))
}

fn joints(relation: &Relation, open: &str, between: &str, close: &str) -> Vec<Vec<u8>> {
    let mut joints = vec![between.as_bytes().to_vec(); relation.arity() + 1];
    joints[relation.arity()].clear();
    joints[0] = open.into();
    joints[relation.arity()].extend(close.as_bytes());
    joints
}

#[inline]
fn put(joint: &[u8], out: &mut Vec<u8>) {
    match joint {
        [] => {}
        [byte] => out.push(*byte),
        _ => out.extend(joint),
    }
}
