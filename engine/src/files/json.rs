//! Reads JSON straight into words, led by the columns' types.
//!
//! A general parser would build a tree first, limit its depth, and round floats. Strings with
//! escapes, and values that are skipped, are still left to `serde_json`.

use std::borrow::Cow;

use calmlog_frontend::ir::{Column, Relation, Type, TypeDef};
use serde::de::IgnoredAny;

use super::parse::numeric;
use super::source::{Source, locate};
use super::{Parser, counted, excerpt, fault, plain_name, type_name};
use crate::{Context, NIL, Progress, Table, Word};

/// A position in JSON text. An error is the cause, and leaves the position at the fault.
pub struct Json<'a> {
    text: &'a str,
    at: usize,
}

/// An array or an object of fields, whose closing bracket has not come yet.
struct Open<'a> {
    columns: &'a [Column],
    branch: Option<usize>,
    words: Vec<Option<Word>>,
    close: u8,
    /// The column of the field that is being read.
    current: Option<usize>,
}

impl Parser<'_> {
    /// Reads one value in [`Notation::Json`](super::Notation::Json).
    pub fn json(self, ty: Type, text: &str) -> Result<Word, String> {
        let text = format!("[{text}]");
        let mut json = Json::new(&text);
        let row = json.row(self, &[Column::new("value", ty)])?;
        json.end().map(|()| row[0])
    }
}

/// Reads an array of rows, or rows one after another as in JSON lines.
pub fn read(
    source: Source,
    parser: Parser,
    relation: &Relation,
    context: &Context,
) -> crate::Result<Table> {
    let name = source.name.clone();
    let text = source.into_text(context)?;
    let read_as = |wrapped: bool| {
        let (mut json, mut table) = (Json::new(&text), Table::new(relation.arity()));
        let mut row = |json: &mut Json| {
            table.push(&json.row(parser, &relation.columns)?);
            let progress = Progress { relation: Some(&relation.name), ..Progress::default() };
            let checked = if table.len() % 4096 == 0 { context.check(progress) } else { Ok(()) };
            checked.map_err(|error| error.to_string())
        };
        let read = if wrapped {
            json.array(&mut row).and_then(|()| json.end())
        } else {
            std::iter::from_fn(|| json.peek().map(|_| row(&mut json))).collect()
        };
        read.map(|()| table).map_err(|cause| (json.at, cause))
    };
    // Of two readings that fail, the one that came further is the one that was meant.
    let read = read_as(true).or_else(|array| read_as(false).map_err(|lines| lines.max(array)));
    read.map_err(|(at, cause)| {
        context
            .failure()
            .unwrap_or_else(|| fault(locate(&name, 1, text.as_bytes(), at), cause, None))
    })
}

impl<'a> Json<'a> {
    pub fn new(text: &'a str) -> Self {
        Json { text, at: 0 }
    }

    /// Fails unless only white space is left.
    pub fn end(&mut self) -> Result<(), String> {
        self.peek().map_or(Ok(()), |_| Err(self.unexpected("the end")))
    }

    /// Calls `item` at the start of each item of an array.
    pub fn array(
        &mut self,
        item: &mut dyn FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        self.expect(b'[')?;
        let mut first = true;
        while self.has_item(b']', std::mem::take(&mut first))? {
            item(self)?;
        }
        Ok(())
    }

    /// Calls `member` with each key of an object, at the start of its value.
    pub fn object(
        &mut self,
        member: &mut dyn FnMut(&str, &mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        self.expect(b'{')?;
        let mut first = true;
        while self.has_item(b'}', std::mem::take(&mut first))? {
            member(&self.key()?, self)?;
        }
        Ok(())
    }

    pub fn string(&mut self) -> Result<Cow<'a, str>, String> {
        if self.peek() != Some(b'"') {
            return Err(self.unexpected("a string"));
        }
        let rest = &self.text[self.at + 1..];
        if let Some(end) = rest.find(|c| c == '"' || c == '\\' || c < ' ')
            && rest[end..].starts_with('"')
        {
            self.at += end + 2;
            return Ok(Cow::Borrowed(&rest[..end]));
        }
        self.delegate().map(Cow::Owned).ok_or_else(|| self.unexpected("a well-formed string"))
    }

    /// Passes over any value, and gives its text.
    pub fn skip(&mut self) -> Result<&'a str, String> {
        self.peek();
        let start = self.at;
        self.delegate::<IgnoredAny>().ok_or_else(|| self.unexpected("a well-formed value"))?;
        Ok(&self.text[start..self.at])
    }

    /// Reads a row: an array of its fields, or an object with at least their names as keys.
    pub fn row(&mut self, parser: Parser, columns: &[Column]) -> Result<Vec<Word>, String> {
        if columns.is_empty() && self.eat_null() {
            return Ok(Vec::new());
        }
        let mut inner = self.open(columns, None)?;
        let mut outer = Vec::new();
        loop {
            let word = match self.next_field(&mut inner)? {
                Some(Type::Compound(id)) => match self.begin(&parser.types[id.0])? {
                    Some(open) => {
                        outer.push(std::mem::replace(&mut inner, open));
                        continue;
                    }
                    None => NIL,
                },
                Some(ty) => self.primitive(parser, ty)?,
                None => {
                    let words = self.close(&inner)?;
                    let Some(open) = outer.pop() else { return Ok(words) };
                    inner = open;
                    parser.values.record(&words)
                }
            };
            inner.words[inner.current.unwrap_or(0)] = Some(word);
        }
    }

    /// Opens a compound value, unless it is `null`.
    fn begin<'t>(&mut self, definition: &'t TypeDef) -> Result<Option<Open<'t>>, String> {
        match definition {
            TypeDef::Record { .. } if self.eat_null() => Ok(None),
            TypeDef::Record { fields, .. } => self.open(fields, None).map(Some),
            TypeDef::Adt { name, branches } => {
                self.expect(b'{')?;
                let key = self.key()?;
                let tag = branches.iter().position(|branch| branch.name == key);
                let tag = tag.ok_or_else(|| format!("`{name}` has no branch {}", excerpt(&key)))?;
                self.open(&branches[tag].fields, Some(tag)).map(Some)
            }
        }
    }

    fn open<'t>(
        &mut self,
        columns: &'t [Column],
        branch: Option<usize>,
    ) -> Result<Open<'t>, String> {
        let close = match self.peek() {
            Some(b'[') => b']',
            Some(b'{') => b'}',
            _ => return Err(self.unexpected("an array or an object of fields")),
        };
        self.at += 1;
        Ok(Open { columns, branch, words: vec![None; columns.len()], close, current: None })
    }

    /// Moves to the next field's value and gives its type, or passes the closing bracket.
    fn next_field(&mut self, open: &mut Open) -> Result<Option<Type>, String> {
        let mut first = open.current.is_none();
        while self.has_item(open.close, std::mem::take(&mut first))? {
            let column = if open.close == b']' {
                open.current.map_or(0, |column| column + 1)
            } else {
                let key = self.key()?;
                let names = || open.columns.iter().map(|column| &column.name);
                let alike = || names().position(|name| plain_name(name) == plain_name(&key));
                let Some(column) = names().position(|name| *name == key).or_else(alike) else {
                    self.skip()?;
                    continue;
                };
                column
            };
            open.current = Some(column);
            return match open.words.get(column) {
                Some(None) => Ok(Some(open.columns[column].ty)),
                Some(Some(_)) => Err(format!("`{}` is given twice", open.columns[column].name)),
                None => Err(format!("expected only {}", counted(open.columns.len(), "field"))),
            };
        }
        Ok(None)
    }

    fn close(&mut self, open: &Open) -> Result<Vec<Word>, String> {
        if let Some(missing) = open.words.iter().position(Option::is_none) {
            self.at -= 1;
            return Err(format!("the field `{}` is missing", open.columns[missing].name));
        }
        if open.branch.is_some() {
            self.expect(b'}')?;
        }
        let tag = open.branch.map(|tag| tag as Word);
        Ok(tag.into_iter().chain(open.words.iter().flatten().copied()).collect())
    }

    /// A number may come as a string, and a symbol as a number or a Boolean.
    fn primitive(&mut self, parser: Parser, ty: Type) -> Result<Word, String> {
        let first = self.peek();
        let start = self.at;
        let text = match first {
            Some(b'"') => self.string()?,
            Some(b'-' | b'0'..=b'9' | b't' | b'f' | b'N' | b'I') => {
                let in_token = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
                self.at = self.text.len() - self.text[start..].trim_start_matches(in_token).len();
                let token = &self.text[start..self.at];
                if ty == Type::Symbol && !matches!(token, "true" | "false") {
                    numeric(Type::Float, token).inspect_err(|_| self.at = start)?;
                }
                Cow::Borrowed(token)
            }
            _ => return Err(self.unexpected(&format!("a value of type `{}`", type_name(&[], ty)))),
        };
        parser.field(ty, &text).inspect_err(|_| self.at = start)
    }

    /// Passes the comma before an item, or the closing bracket.
    fn has_item(&mut self, close: u8, first: bool) -> Result<bool, String> {
        if !first && self.peek() != Some(close) && !self.eat(b',') {
            return Err(self.unexpected(&format!("`,` or `{}`", close as char)));
        }
        Ok(!self.eat(close))
    }

    fn key(&mut self) -> Result<Cow<'a, str>, String> {
        let key = self.string()?;
        self.expect(b':').map(|()| key)
    }

    fn delegate<T: serde::de::DeserializeOwned>(&mut self) -> Option<T> {
        let mut values = serde_json::Deserializer::from_str(&self.text[self.at..]).into_iter();
        let value = values.next()?.ok()?;
        self.at += values.byte_offset();
        Some(value)
    }

    /// The next byte after white space and `//` comments.
    fn peek(&mut self) -> Option<u8> {
        let mut rest = self.text[self.at..].trim_ascii_start();
        while rest.starts_with("//") {
            rest = rest.split_once('\n').map_or("", |(_, rest)| rest.trim_ascii_start());
        }
        self.at = self.text.len() - rest.len();
        rest.bytes().next()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn eat_null(&mut self) -> bool {
        let found = self.peek().is_some() && self.text[self.at..].starts_with("null");
        self.at += if found { "null".len() } else { 0 };
        found
    }

    fn expect(&mut self, byte: u8) -> Result<(), String> {
        if self.eat(byte) { Ok(()) } else { Err(self.unexpected(&format!("`{}`", byte as char))) }
    }

    fn unexpected(&self, expected: &str) -> String {
        match self.text[self.at..].lines().next() {
            Some(line) => format!("expected {expected}, found {}", excerpt(line)),
            None => format!("expected {expected}, found the end"),
        }
    }
}
