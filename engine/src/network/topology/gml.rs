//! GML: nested lists of keys and values, such as `graph [ node [ id 0 label "a" ] ]`.

use std::borrow::Cow;

use foldhash::{HashMap, HashMapExt, HashSet};

use super::listing::Listing;
use crate::Result;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
    /// A string that the file ends in.
    Unclosed,
}

/// A `node` or an `edge`, with those of its attributes that are no lists.
struct Item<'a> {
    kind: &'a str,
    line: usize,
    attributes: Vec<(&'a str, Cow<'a, str>)>,
}

pub(super) fn recognise(text: &str) -> bool {
    let before = tokens(text).map(|(_, token)| token).take_while(|token| *token != Token::Open);
    before.last() == Some(Token::Word("graph")) && text.contains('[')
}

/// Nodes are named by their labels where these tell them apart, and otherwise by their ids.
pub(super) fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let items = items(text, listing)?;
    let nodes: Vec<_> = items.iter().filter(|item| item.kind == "node").collect();
    let labels: HashSet<_> = nodes.iter().filter_map(|node| node.get("label")).collect();
    let key = if labels.len() == nodes.len() { "label" } else { "id" };
    if key == "id" && !labels.is_empty() {
        listing.warn(None, "some labels are missing or repeated, so nodes are named by their ids");
    }
    let mut by_id = HashMap::new();
    for node in nodes {
        let (id, line) = (node.require("id", listing)?, Some(node.line));
        if by_id.insert(id, listing.declare(node.require(key, listing)?, line)?).is_some() {
            return Err(listing.error(line, format!("a second node has the id `{id}`"), None));
        }
    }
    for edge in items.iter().filter(|item| item.kind == "edge") {
        let [source, target] = ["source", "target"].map(|end| {
            let id = edge.require(end, listing)?;
            by_id.get(id).copied().ok_or_else(|| listing.undeclared(id, Some(edge.line)))
        });
        let attributes = edge.attributes.iter().map(|(name, value)| (*name, value.as_ref()));
        let weight = listing.weight(attributes.filter(|a| !matches!(a.0, "source" | "target")));
        listing.link(source?, target?, weight, Some(edge.line));
    }
    Ok(())
}

impl Item<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| *name == key).map(|(_, value)| value.as_ref())
    }

    fn require(&self, key: &str, listing: &Listing) -> Result<&str> {
        let missing = || format!("this {} has no `{key}`", self.kind);
        self.get(key).ok_or_else(|| listing.error(Some(self.line), missing(), None))
    }
}

/// The lists that stand directly in the graph.
fn items<'a>(text: &'a str, listing: &Listing) -> Result<Vec<Item<'a>>> {
    let error = |line, cause: &str| Err(listing.error(Some(line), cause, None));
    let (mut items, mut open, mut graphs) = (Vec::new(), Vec::new(), 0);
    let mut tokens = tokens(text);
    while let Some((line, token)) = tokens.next() {
        let key = match token {
            Token::Word(key) => key,
            Token::Close if open.pop().is_some() => continue,
            Token::Close => return error(line, "this `]` closes nothing"),
            _ => return error(line, "expected a key, such as `node` or `id`"),
        };
        match (tokens.next().map(|(_, token)| token), items.last_mut()) {
            (Some(Token::Open), _) => {
                graphs += usize::from(open.is_empty() && key == "graph");
                if graphs > 1 {
                    return error(line, "the file holds a second graph");
                }
                open.push(line);
                if open.len() == 2 {
                    items.push(Item { kind: key, line, attributes: Vec::new() });
                }
            }
            (Some(Token::Word(value) | Token::Text(value)), Some(item)) if open.len() == 2 => {
                item.attributes.push((key, unescape(value)));
            }
            (Some(Token::Word(_) | Token::Text(_)), _) => {}
            (Some(Token::Unclosed), _) => return error(line, "this string is never closed"),
            (Some(Token::Close) | None, _) => return error(line, &format!("`{key}` has no value")),
        }
    }
    open.last().map_or(Ok(items), |&line| error(line, "this `[` is never closed"))
}

/// Each token and its line.
fn tokens(mut text: &str) -> impl Iterator<Item = (usize, Token<'_>)> {
    let mut line = 1;
    std::iter::from_fn(move || {
        loop {
            let until = |ends: fn(char) -> bool| text.find(ends).unwrap_or(text.len());
            let (length, token) = match text.chars().next()? {
                '#' => (until(|c| c == '\n' || c == '\r'), None),
                c if c.is_whitespace() => (until(|c| !c.is_whitespace()), None),
                '[' => (1, Some(Token::Open)),
                ']' => (1, Some(Token::Close)),
                '"' => match text[1..].split_once('"') {
                    Some((inside, _)) => (inside.len() + 2, Some(Token::Text(inside))),
                    None => (text.len(), Some(Token::Unclosed)),
                },
                _ => {
                    let length = until(|c| c.is_whitespace() || matches!(c, '[' | ']' | '"'));
                    (length, Some(Token::Word(&text[..length])))
                }
            };
            let start = line;
            line += text[..length].matches('\n').count();
            text = &text[length..];
            if let Some(token) = token {
                return Some((start, token));
            }
        }
    })
}

/// Resolves references to characters, such as `&amp;` and `&#228;`.
fn unescape(text: &str) -> Cow<'_, str> {
    let Some((first, rest)) = text.split_once('&') else { return text.into() };
    let mut plain = first.to_owned();
    for part in rest.split('&') {
        let resolved = part.split_once(';').and_then(|(name, rest)| Some((entity(name)?, rest)));
        let (character, rest) = resolved.unwrap_or(('&', part));
        plain.push(character);
        plain.push_str(rest);
    }
    plain.into()
}

fn entity(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "lt" => Some('<'),
        "gt" => Some('>'),
        _ => char::from_u32(match name.strip_prefix("#x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok()?,
            None => name.strip_prefix('#')?.parse().ok()?,
        }),
    }
}
