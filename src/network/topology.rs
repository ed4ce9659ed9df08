//! The nodes of a network, and the links between them.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use calmlog_engine::{Context, network};

use crate::{Diagnostic, Error, Result};

/// A finite, connected, undirected graph of named nodes. It is cheap to clone.
#[derive(Clone)]
pub struct Topology {
    pub(super) inner: network::Topology,
    warnings: Vec<Diagnostic>,
}

impl Topology {
    /// The network that these links make. Fails unless it is connected.
    pub fn from_links(
        links: impl IntoIterator<Item = (impl ToString, impl ToString)>,
    ) -> Result<Topology> {
        let (mut names, mut numbers) = (Vec::new(), HashMap::new());
        let mut number = |name: String| {
            *numbers.entry(name).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() - 1
            })
        };
        let ends: Vec<_> = links
            .into_iter()
            .map(|(a, b)| (number(a.to_string()), number(b.to_string())))
            .collect();
        Ok(Topology { inner: network::Topology::new(names, ends)?, warnings: Vec::new() })
    }

    /// `line:N`, `ring:N`, `star:N`, `complete:N`, `tree:N`, `grid:WxH`, or `random:N:DEGREE`, whose
    /// links `seed` picks. The nodes are called `0`, `1` and so on.
    pub fn generate(description: &str, seed: u64) -> Result<Topology> {
        let unknown = || Err(format!("expected {}", network::Topology::FAMILIES));
        let generated = network::Topology::generate(description, seed).unwrap_or_else(unknown);
        let inner =
            generated.map_err(|cause| Error::data(format_args!("`{description}`"), cause, None))?;
        Ok(Topology { inner, warnings: Vec::new() })
    }

    /// Reads an edge list, GML, GraphML or node-link JSON. `weight` names the attribute that holds
    /// the weights of links; without it, they are an edge list's third column, or else 1.
    pub fn read(path: impl AsRef<Path>, weight: Option<&str>) -> Result<Topology> {
        let context = Context::new(1);
        let inner = network::Topology::read(path.as_ref(), weight, &context)?;
        Ok(Topology {
            inner,
            warnings: Diagnostic::all(context.take_warnings(), &Default::default()),
        })
    }

    /// What had to be guessed about the file, such as that its first line is a header.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The names of the nodes.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = String> {
        (0..self.inner.size()).map(|node| self.inner.name(node).into_owned())
    }

    /// Each link, once.
    pub fn links(&self) -> impl Iterator<Item = (String, String)> {
        self.inner.links().map(|(a, b)| (self.inner.name(a).into(), self.inner.name(b).into()))
    }

    pub(super) fn number(&self, node: &str) -> Result<usize> {
        Ok(self.inner.require(node, format_args!("`{node}`"))?)
    }
}

impl fmt::Debug for Topology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (nodes, links) = (self.inner.size(), self.inner.link_count());
        f.debug_struct("Topology").field("nodes", &nodes).field("links", &links).finish()
    }
}
