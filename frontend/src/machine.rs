//! Turing machines, as `.tm` files state them.

use std::sync::Arc;

use foldhash::HashMap;

use crate::{Diagnostic, FileId, Report, SourceMap, Span};

/// The relations of a word structure, of the answer and of faults, which no letter may be called.
const RESERVED: [&str; 5] = ["Tape", "Begin", "End", "Accept", "crash"];

/// A deterministic machine. None of its names holds a quote, and its letters can name relations.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    pub alphabet: Vec<String>,
    pub blank: String,
    pub start: String,
    pub accepting: Vec<String>,
    pub lines: Vec<Line>,
}

/// `state read -> next write direction`.
#[derive(Clone, Debug)]
pub struct Line {
    pub state: String,
    pub read: String,
    pub next: String,
    pub write: String,
    /// `L`, `R`, or `S` to stay.
    pub direction: &'static str,
}

type Word<'a> = (&'a str, Span);

#[derive(Default)]
struct Reader<'a> {
    machine: Machine,
    /// Where each setting, and each line's state and symbol, first stands.
    seen: HashMap<Vec<&'a str>, Span>,
    letters: Vec<Word<'a>>,
}

impl Machine {
    pub fn parse(name: &str, text: &str) -> Result<Machine, Report> {
        let mut sources = SourceMap::default();
        let file = sources.add(name, text);
        let mut reader = Reader::default();
        reader.machine.blank = "_".to_owned();
        let lines = text.split(['\n', '\r']).map(|line| words(file, text, line));
        let mut diagnostics: Vec<_> = lines.filter_map(|line| reader.line(&line).err()).collect();
        if diagnostics.is_empty() {
            diagnostics = reader.finish(Span { file, start: 0, end: 0 });
        }
        match diagnostics.is_empty() {
            true => Ok(reader.machine),
            false => Err(Report { sources: Arc::new(sources), diagnostics }),
        }
    }
}

/// The words of a line of `text`, up to a comment. Only at either end of a line is `#` a comment,
/// since it is a common tape symbol.
fn words<'a>(file: FileId, text: &str, line: &'a str) -> Vec<Word<'a>> {
    let place = |word: &'a str| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        (word, Span { file, start: start as u32, end: (start + word.len()) as u32 })
    };
    let words = line.split_whitespace().take_while(|word| !word.starts_with("//"));
    let mut words: Vec<_> = words.map(place).collect();
    let symbols = match words.as_slice() {
        [_, _, ("->", _), ..] => 1..6,
        [("blank", _), ..] => 1..2,
        _ => 0..0,
    };
    let comment =
        (0..words.len()).find(|at| !symbols.contains(at) && words[*at].0.starts_with('#'));
    words.truncate(comment.unwrap_or(words.len()));
    words
}

impl<'a> Reader<'a> {
    fn line(&mut self, words: &[Word<'a>]) -> Result<(), Diagnostic> {
        let Some((first, last)) = words.first().zip(words.last()) else { return Ok(()) };
        let span = first.1.to(last.1);
        if let Some((_, span)) = words.iter().find(|(word, _)| word.contains('"')) {
            return Err(Diagnostic::error("a state or symbol cannot hold `\"`").label(*span, ""));
        }
        let names: Vec<_> = words.iter().map(|word| word.0).collect();
        let machine = &mut self.machine;
        let key = match *names.as_slice() {
            [state, read, "->", next, write, direction] => {
                let direction = ["L", "R", "S"].into_iter().find(|known| *known == direction);
                let direction = direction.ok_or_else(|| {
                    Diagnostic::error("a move is `L`, `R`, or `S` to stay").label(last.1, "")
                })?;
                let [state, read, next, write] = [state, read, next, write].map(str::to_owned);
                machine.lines.push(Line { state, read, next, write, direction });
                &names[..2]
            }
            ["alphabet", _, ..] if !names.contains(&"->") => {
                self.letters.extend(&words[1..]);
                &names[..1]
            }
            ["accept", _, ..] if !names.contains(&"->") => {
                machine.accepting.extend(names[1..].iter().map(|state| state.to_string()));
                &names[..]
            }
            ["blank", symbol] => {
                machine.blank = symbol.to_owned();
                &names[..1]
            }
            ["start", state] => {
                machine.start = state.to_owned();
                &names[..1]
            }
            _ => {
                return Err(Diagnostic::error("this is no line of a machine").label(span, "").help(
                    "write `alphabet a b`, `blank _`, `start q0`, `accept yes` or `q0 a -> q1 x R`",
                ));
            }
        };
        match self.seen.insert(key.to_vec(), span) {
            None => Ok(()),
            Some(before) => Err(Diagnostic::error(format!("`{}` has two lines", key.join(" ")))
                .label(span, "")
                .label(before, "the first")),
        }
    }

    fn finish(&mut self, top: Span) -> Vec<Diagnostic> {
        let machine = &mut self.machine;
        let mut errors = Vec::new();
        for &(letter, span) in &self.letters {
            let fault = match letter {
                _ if letter == machine.blank => "it is the blank",
                _ if RESERVED.contains(&letter) => "the simulation has a relation of that name",
                _ if !letter.chars().all(|it| it.is_alphanumeric() || it == '_') => {
                    "it names a relation, so it takes only letters, digits and `_`"
                }
                _ => {
                    machine.alphabet.push(letter.to_owned());
                    continue;
                }
            };
            errors.push(
                Diagnostic::error(format!("`{letter}` cannot be a letter")).label(span, fault),
            );
        }
        for (setting, missing) in [
            ("alphabet", self.letters.is_empty()),
            ("start", machine.start.is_empty()),
            ("accept", machine.accepting.is_empty()),
        ] {
            let error = Diagnostic::error(format!("the machine has no `{setting}` line"));
            errors.extend(missing.then(|| error.label(top, "")));
        }
        errors
    }
}
