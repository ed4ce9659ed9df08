//! GraphML. Nodes are named by their ids.

use roxmltree::{Document, Node, ParsingOptions};

use super::listing::Listing;
use crate::Result;

/// The XML parser recurses, so deeper documents are refused. Real ones nest about ten deep.
const MAX_DEPTH: usize = 128;

pub(super) fn recognise(text: &str) -> bool {
    ["<?xml", "<!--", "<!DOCTYPE", "<graphml", "<gexf"]
        .iter()
        .any(|start| text.trim_start().starts_with(start))
}

pub(super) fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let breaks: Vec<_> = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
    let line_at = |offset: usize| Some(1 + breaks.partition_point(|&at| at < offset));
    if let Some(offset) = too_deep(text) {
        let cause = format!("elements nest more than {MAX_DEPTH} deep");
        return Err(listing.error(line_at(offset), cause, None));
    }
    let indent = text.len() - text.trim_start().len();
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text[indent..], options).map_err(|error| {
        let line = line_at(indent).map(|first| first + error.pos().row as usize - 1);
        listing.error(line, format!("this is not well-formed XML: {error}"), None)
    })?;
    let line = |element: Node| line_at(indent + element.range().start);
    let root = document.root_element();
    if !root.has_tag_name("graphml") {
        let cause = format!("expected GraphML, but this is `<{}>`", root.tag_name().name());
        return Err(listing.error(line(root), cause, None));
    }
    let named = |name| root.descendants().filter(move |element| element.tag_name().name() == name);
    if let Some(second) = root.children().filter(|child| child.has_tag_name("graph")).nth(1) {
        return Err(listing.error(line(second), "the file holds a second graph", None));
    }
    if let Some(hyperedge) = named("hyperedge").next() {
        return Err(listing.error(line(hyperedge), "a network has no hyperedges", None));
    }
    let require = |element: Node, name: &str, listing: &Listing| {
        element.attribute(name).map(str::to_owned).ok_or_else(|| {
            let cause = format!("this {} has no `{name}`", element.tag_name().name());
            listing.error(line(element), cause, None)
        })
    };

    for node in named("node") {
        listing.declare(&require(node, "id", listing)?, line(node))?;
    }
    let for_edges = |key: &Node| matches!(key.attribute("for"), None | Some("edge" | "all"));
    let keys: Vec<_> = named("key").filter(for_edges).collect();
    for edge in named("edge") {
        let [source, target] = ["source", "target"]
            .map(|end| listing.declared(&require(edge, end, listing)?, line(edge)));
        let weight = listing.weight(keys.iter().filter_map(|&key| attribute(edge, key)));
        listing.link(source?, target?, weight, line(edge));
    }
    Ok(())
}

/// The name of `key`, and its value at `edge` or else its default.
fn attribute<'a>(edge: Node<'a, '_>, key: Node<'a, '_>) -> Option<(&'a str, &'a str)> {
    let id = key.attribute("id")?;
    let data = edge.children().find(|data| data.attribute("key") == Some(id));
    let value = data.or_else(|| key.children().find(|child| child.has_tag_name("default")))?;
    Some((key.attribute("attr.name").unwrap_or(id), value.text()?))
}

/// Where elements first nest deeper than [`MAX_DEPTH`].
fn too_deep(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    memchr::memchr_iter(b'<', text.as_bytes()).find(|&at| {
        let tag = text[at + 1..].split(['<', '>']).next().unwrap_or_default();
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with(['!', '?']) && !tag.ends_with('/') {
            depth += 1;
        }
        depth > MAX_DEPTH
    })
}
