//! Networks that are given link by link, and what all their file formats share.

use std::collections::BTreeSet;

use calmlog_frontend::Diagnostic;
use calmlog_frontend::ir::{Constant, Type};
use foldhash::HashMap;

use super::Adjacency;
use sha2::{Digest, Sha256};

use crate::{Context, Error, Result, Values, Word};

/// A line of the network's file, if it has one.
pub(super) type Line = Option<usize>;

/// A connected network, with its links in order.
#[derive(Debug, Default)]
pub(super) struct Listed {
    origin: String,
    pub(super) names: Vec<String>,
    pub(super) numbers: HashMap<String, usize>,
    /// Where each node first appears.
    pub(super) lines: Vec<Line>,
    links: Vec<Link>,
}

#[derive(Debug)]
struct Link {
    /// The lesser node first.
    ends: (usize, usize),
    /// As written: what it must be depends on the program.
    weight: Option<Box<str>>,
    line: Line,
}

/// A network while it is being read.
pub(super) struct Listing {
    listed: Listed,
    /// The attribute that holds weights.
    weight: Option<String>,
    /// The attributes that links were seen to have.
    attributes: BTreeSet<String>,
    warnings: Vec<String>,
}

impl Listing {
    pub(super) fn new(origin: &str, weight: Option<&str>) -> Self {
        Listing {
            listed: Listed { origin: origin.to_owned(), ..Listed::default() },
            weight: weight.map(str::to_owned),
            attributes: BTreeSet::new(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn error(&self, line: Line, cause: impl Into<String>, help: Option<&str>) -> Error {
        self.listed.error(line, cause, help)
    }

    pub(super) fn warn(&mut self, line: Line, message: &str) {
        self.warnings.push(format!("{}: {message}", self.listed.place(line)));
    }

    /// The node called `name`, which is added if it is new.
    pub(super) fn node(&mut self, name: &str, line: Line) -> usize {
        let Listed { names, numbers, lines, .. } = &mut self.listed;
        numbers.get(name).copied().unwrap_or_else(|| {
            numbers.insert(name.to_owned(), names.len());
            names.push(name.to_owned());
            lines.push(line);
            names.len() - 1
        })
    }

    /// Adds a node that must be new.
    pub(super) fn declare(&mut self, name: &str, line: Line) -> Result<usize> {
        if self.listed.numbers.contains_key(name) {
            return Err(self.error(line, format!("a second node is called `{name}`"), None));
        }
        Ok(self.node(name, line))
    }

    /// The node called `name`, which a link mentions at `line`.
    pub(super) fn declared(&self, name: &str, line: Line) -> Result<usize> {
        self.listed.numbers.get(name).copied().ok_or_else(|| self.undeclared(name, line))
    }

    pub(super) fn undeclared(&self, name: &str, line: Line) -> Error {
        self.error(line, format!("a link ends at `{name}`, which is not among the nodes"), None)
    }

    /// Adds a link, unless it joins a node to itself: no node is its own neighbour.
    pub(super) fn link(&mut self, a: usize, b: usize, weight: Option<&str>, line: Line) {
        if a != b {
            let weight = weight.map(|text| text.trim().into());
            self.listed.links.push(Link { ends: (a.min(b), a.max(b)), weight, line });
        }
    }

    /// Whether the user named an attribute for the weights.
    pub(super) fn names_weight(&self) -> bool {
        self.weight.is_some()
    }

    /// Picks the weight from a link's attributes.
    pub(super) fn weight<'a, T>(
        &mut self,
        attributes: impl IntoIterator<Item = (&'a str, T)>,
    ) -> Option<T> {
        let wanted = self.weight.as_deref()?;
        attributes.into_iter().find_map(|(name, value)| {
            if !self.attributes.contains(name) {
                self.attributes.insert(name.to_owned());
            }
            (name == wanted).then_some(value)
        })
    }

    pub(super) fn in_given_order(mut self) -> Result<Listed> {
        self.listed.search()?;
        Ok(self.listed)
    }

    /// Numbers the nodes breadth first from the least name. Neighbours then have close numbers, and
    /// the numbers depend on the network alone, not on the order or the format of its file.
    pub(super) fn in_search_order(mut self, context: &Context) -> Result<Listed> {
        self.check_weights()?;
        self.listed.search()?;
        let mut by_name: Vec<_> = (0..self.listed.names.len()).collect();
        by_name.sort_unstable_by_key(|&node| &self.listed.names[node]);
        self.listed.renumber(&by_name);
        let order = self.listed.search()?;
        self.listed.renumber(&order);
        self.warnings.into_iter().for_each(|text| context.warn(Diagnostic::warning(text)));
        Ok(self.listed)
    }

    fn check_weights(&mut self) -> Result<()> {
        let links = &self.listed.links;
        let Some(bare) = links.iter().find(|link| link.weight.is_none()) else { return Ok(()) };
        if links.iter().any(|link| link.weight.is_some()) {
            self.warn(bare.line, "other links have a weight, and those without weigh 1");
            return Ok(());
        }
        let Some(name) = &self.weight else { return Ok(()) };
        let others: Vec<_> = self.attributes.iter().map(|name| format!("`{name}`")).collect();
        let help = match others.as_slice() {
            [] => "the links have no named attributes: leave out `--weight`".to_owned(),
            others => format!("the links have {}", others.join(", ")),
        };
        Err(self.error(None, format!("no link has an attribute `{name}`"), Some(&help)))
    }
}

impl Listed {
    pub(super) fn digest(&self) -> String {
        let mut digest = Sha256::new();
        self.names.iter().for_each(|name| digest.update(format!("{name:?}")));
        self.links
            .iter()
            .for_each(|link| digest.update(format!("{:?}{:?}", link.ends, link.weight)));
        format!("{:x}", digest.finalize())
    }

    fn place(&self, line: Line) -> String {
        line.map_or_else(|| self.origin.clone(), |line| format!("{}:{line}", self.origin))
    }

    pub(super) fn error(&self, line: Line, cause: impl Into<String>, help: Option<&str>) -> Error {
        Error::Data { place: self.place(line), cause: cause.into(), help: help.map(str::to_owned) }
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.links.chunk_by(|a, b| a.ends == b.ends).map(|parallel| parallel[0].ends)
    }

    pub(super) fn for_each_weighted(
        &self,
        ty: Type,
        values: &Values,
        visit: &mut dyn FnMut(usize, usize, Word),
    ) -> Result<()> {
        let mut links: Vec<_> = self.links.iter().collect();
        links.sort_by_key(|link| link.line);
        for link in links {
            let text = link.weight.as_deref().unwrap_or("1");
            let word = weight(text, ty, values).ok_or_else(|| {
                if text.is_empty() {
                    return self.error(link.line, "the weight is missing", None);
                }
                let (kind, help) = match (text.parse::<f64>(), ty) {
                    (Err(_), _) => ("a number", "write plain digits, with a point for decimals"),
                    (_, Type::Unsigned) => ("an `unsigned`", "declare the column as a `float`"),
                    _ => ("a whole number", "declare the column as a `float`"),
                };
                self.error(link.line, format!("the weight `{text}` is not {kind}"), Some(help))
            })?;
            visit(link.ends.0, link.ends.1, word);
        }
        Ok(())
    }

    /// The nodes breadth first from the first one. Fails unless that reaches them all.
    fn search(&mut self) -> Result<Vec<usize>> {
        let size = self.names.len();
        if size == 0 {
            return Err(self.error(None, "the network has no nodes", None));
        }
        self.links.sort_by_key(|link| link.ends);
        let adjacency = Adjacency::new(0..size, 0, || self.pairs())?;
        let mut reached = vec![false; size];
        let mut parts = Vec::new();
        for root in 0..size {
            if std::mem::replace(&mut reached[root], true) {
                continue;
            }
            let (mut part, mut next) = (vec![root], 0);
            while let Some(&node) = part.get(next) {
                let neighbours = adjacency.of(node).iter().map(|&other| other as usize);
                part.extend(neighbours.filter(|&n| !std::mem::replace(&mut reached[n], true)));
                next += 1;
            }
            parts.push(part);
        }
        parts.sort_by_key(|part| std::cmp::Reverse(part.len()));
        if let [largest, .., smallest] = parts.as_slice() {
            let (from, to) = (&self.names[largest[0]], &self.names[smallest[0]]);
            let cause = format!(
                "the network is not connected: it has {} parts, and no path leads from `{from}` to `{to}`",
                parts.len()
            );
            let help = (smallest[0] == 0 && self.lines[0].is_some())
                .then_some("if this line is a title or a header, start it with `#`");
            return Err(self.error(self.lines[smallest[0]], cause, help));
        }
        Ok(parts.swap_remove(0))
    }

    /// Gives the node `order[n]` the number `n`.
    fn renumber(&mut self, order: &[usize]) {
        let mut number = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| number[old] = new);
        self.names = order.iter().map(|&old| std::mem::take(&mut self.names[old])).collect();
        self.lines = order.iter().map(|&old| self.lines[old]).collect();
        self.numbers.values_mut().for_each(|node| *node = number[*node]);
        for Link { ends, .. } in &mut self.links {
            let (a, b) = (number[ends.0], number[ends.1]);
            *ends = (a.min(b), a.max(b));
        }
        self.links.sort_by_key(|link| link.ends);
    }
}

/// A weight as a value of type `ty`. Graph tools often write a whole number as `3.0`.
pub(super) fn weight(text: &str, ty: Type, values: &Values) -> Option<Word> {
    let float = || text.parse::<f64>().ok();
    let exact = |float: &f64| float.fract() == 0.0 && float.abs() < (1u64 << 53) as f64;
    let integer = || text.parse::<i128>().ok().or_else(|| Some(float().filter(exact)? as i128));
    match ty {
        Type::Number => i64::try_from(integer()?).ok().map(|number| number as Word),
        Type::Unsigned => u64::try_from(integer()?).ok(),
        Type::Float => float().map(Constant::float_bits),
        Type::Symbol => Some(values.symbol(text)),
        Type::Compound(_) => None,
    }
}
