//! Networks: finite, connected, undirected graphs of named nodes.

mod adjacency;
mod edge_list;
mod gml;
mod graphml;
mod listing;
mod node_link;
mod shape;

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use calmlog_frontend::ir::{Program, Type};
use foldhash::{HashMap, HashMapExt};

pub(crate) use adjacency::Adjacency;
use listing::{Listed, Listing};
use shape::Shape;

use crate::{Context, Error, Result, Values, Word};

/// A network. Its nodes are numbered from zero, so that neighbours tend to have close numbers.
///
/// A generated network is a formula, and takes no memory until somebody asks for a part of it.
#[derive(Clone, Debug)]
pub struct Topology(Source);

#[derive(Clone, Debug)]
enum Source {
    Generated(Shape),
    Listed(Arc<Listed>),
}

impl Topology {
    /// What [`Topology::generate`] takes, for a message.
    pub const FAMILIES: &str =
        "line:N, ring:N, star:N, complete:N, tree:N, grid:WxH or random:N:DEGREE";

    /// The network with these nodes, in this order, and links between their positions.
    pub fn new(
        names: Vec<String>,
        links: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Topology> {
        let mut listing = Listing::new("the network", None);
        for name in &names {
            listing.declare(name, None)?;
        }
        for (a, b) in links {
            if a.max(b) >= names.len() {
                return Err(listing.error(None, format!("there is no node {}", a.max(b)), None));
            }
            listing.link(a, b, None, None);
        }
        Ok(Topology(Source::Listed(Arc::new(listing.in_given_order()?))))
    }

    /// Generates the network that `description` stands for, such as `ring:5`. `None` if it names no
    /// family of networks; otherwise a sentence on what is wrong with it.
    pub fn generate(description: &str, seed: u64) -> Option<Result<Topology, String>> {
        Some(Shape::parse(description, seed)?.map(|shape| Topology(Source::Generated(shape))))
    }

    /// Reads an edge list, GML, GraphML or node-link JSON, whichever the text turns out to be.
    /// `weight` names the attribute or column that holds each link's weight.
    pub fn read(path: &Path, weight: Option<&str>, context: &Context) -> Result<Topology> {
        let text = crate::files::read_text(path, context)?;
        let mut listing = Listing::new(&path.display().to_string(), weight);
        let read = if graphml::recognise(&text) {
            graphml::read
        } else if node_link::recognise(&text) {
            node_link::read
        } else if gml::recognise(&text) {
            gml::read
        } else {
            edge_list::read
        };
        read(&text, &mut listing)?;
        Ok(Topology(Source::Listed(Arc::new(listing.in_search_order(context)?))))
    }

    /// The number of nodes, which is never zero.
    pub fn size(&self) -> usize {
        match &self.0 {
            Source::Generated(shape) => shape.nodes(),
            Source::Listed(listed) => listed.names.len(),
        }
    }

    pub fn link_count(&self) -> u64 {
        match &self.0 {
            Source::Generated(shape) => shape.link_count(),
            Source::Listed(listed) => listed.pairs().count() as u64,
        }
    }

    pub fn name(&self, node: usize) -> Cow<'_, str> {
        match &self.0 {
            Source::Generated(_) => node.to_string().into(),
            Source::Listed(listed) => listed.names[node].as_str().into(),
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        match &self.0 {
            Source::Generated(shape) => {
                let plain = name == "0" || name.starts_with(|c| matches!(c, '1'..='9'));
                name.parse().ok().filter(|&node| plain && node < shape.nodes())
            }
            Source::Listed(listed) => listed.numbers.get(name).copied(),
        }
    }

    /// The name for which a value stands, if values of its type can stand for nodes.
    pub fn name_of(ty: Type, word: Word, values: &Values) -> Option<Cow<'_, str>> {
        match ty {
            Type::Symbol => Some(values.text(word).into()),
            Type::Number => Some((word as i64).to_string().into()),
            Type::Unsigned => Some(word.to_string().into()),
            Type::Float | Type::Compound(_) => None,
        }
    }

    /// The node called `name`, or an error at `place`.
    pub fn require(&self, name: &str, place: impl ToString) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            let some: Vec<_> = (0..self.size().min(4)).map(|node| self.name(node)).collect();
            let more = if self.size() > some.len() { ", ..." } else { "" };
            Error::Data {
                place: place.to_string(),
                cause: format!("the network has no node `{name}`"),
                help: Some(format!("its nodes are {}{more}", some.join(", "))),
            }
        })
    }

    /// Each link once, between two different nodes.
    pub fn links(&self) -> Box<dyn Iterator<Item = (usize, usize)> + '_> {
        match &self.0 {
            Source::Generated(shape) => shape.links(),
            Source::Listed(listed) => Box::new(listed.pairs()),
        }
    }

    /// Visits each link with its weight as a value of type `ty`. Parallel links come once each.
    pub(crate) fn for_each_weighted(
        &self,
        ty: Type,
        values: &Values,
        visit: &mut dyn FnMut(usize, usize, Word),
    ) -> Result<()> {
        match &self.0 {
            Source::Generated(shape) => {
                let one = listing::weight("1", ty, values).unwrap_or_default();
                shape.links().for_each(|(a, b)| visit(a, b, one));
                Ok(())
            }
            Source::Listed(listed) => listed.for_each_weighted(ty, values, visit),
        }
    }

    /// The same for equal networks, on every machine.
    pub(crate) fn digest(&self) -> String {
        match &self.0 {
            Source::Generated(shape) => format!("{shape:?}"),
            Source::Listed(listed) => listed.digest(),
        }
    }

    /// The neighbours of each of `nodes`.
    pub(crate) fn adjacency(&self, nodes: Range<usize>, context: &Context) -> Result<Adjacency> {
        let expected = 2 * self.link_count() as u128 * nodes.len() as u128 / self.size() as u128;
        let adjacency = Adjacency::new(nodes, expected as usize, || self.links_within(context))?;
        context.failure().map_or(Ok(adjacency), Err)
    }

    /// The links, cut short once `context` has a failure. A dense network can have billions.
    pub(crate) fn links_within(&self, context: &Context) -> impl Iterator<Item = (usize, usize)> {
        let goes_on =
            |at: usize| !at.is_multiple_of(1 << 16) || context.check(Default::default()).is_ok();
        self.links().enumerate().take_while(move |&(at, _)| goes_on(at)).map(|(_, link)| link)
    }

    /// The value that stands for `node` in a program whose nodes have the type `ty`.
    /// [`Topology::check_names`] has accepted that type.
    pub(crate) fn word(&self, node: usize, ty: Type, values: &Values) -> Word {
        match (&self.0, ty) {
            (_, Type::Symbol) => values.symbol(&self.name(node)),
            (Source::Generated(_), _) => node as Word,
            (Source::Listed(listed), _) => listed.names[node].parse::<i64>().unwrap_or(0) as Word,
        }
    }

    /// The value that stands for each node in `program`.
    pub fn node_words(&self, program: &Program, values: &Values) -> Result<Vec<Word>> {
        self.check_names(program.node_type())?;
        Ok((0..self.size()).map(|node| self.word(node, program.node_type(), values)).collect())
    }

    /// Fails unless the names are different values of type `ty`.
    pub(crate) fn check_names(&self, ty: Type) -> Result<()> {
        let Source::Listed(listed) = &self.0 else { return Ok(()) };
        let mut seen = HashMap::new();
        for (node, name) in listed.names.iter().enumerate().filter(|_| ty != Type::Symbol) {
            let cause = match name.parse::<i64>().map(|number| seen.insert(number, name)) {
                Ok(None) => continue,
                Ok(Some(other)) => format!("the nodes `{other}` and `{name}` are the same number"),
                Err(_) => format!("the node `{name}` is not a number"),
            };
            let help = "the program takes nodes to be numbers; as symbols they can have any name";
            return Err(listed.error(listed.lines[node], cause, Some(help)));
        }
        Ok(())
    }
}
