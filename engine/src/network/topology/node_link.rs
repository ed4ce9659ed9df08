//! Node-link JSON, as NetworkX and D3 write it: `{"nodes": [...], "links": [...]}`.

use foldhash::HashMap;
use serde_json::Value;

use super::listing::Listing;
use crate::Result;

pub(super) fn recognise(text: &str) -> bool {
    let inside = text.trim_start().strip_prefix(['{', '[']);
    inside.is_some_and(|inside| inside.trim_start().starts_with(['"', '{', '}', '[', ']']))
}

pub(super) fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let graph: Value = serde_json::from_str(text).map_err(|error| {
        listing.error(Some(error.line()), format!("this is not JSON: {error}"), None)
    })?;
    let lines = object_lines(text);
    let list = |key: &'static str| {
        let lines = lines.get(key);
        let items = graph[key].as_array()?.iter().enumerate();
        Some(items.map(move |(index, item)| (item, lines.and_then(|l| l.get(index).copied()))))
    };
    let (Some(nodes), Some(links)) = (list("nodes"), list("links").or_else(|| list("edges")))
    else {
        let cause = "expected node-link JSON, with a list `nodes` and a list `links` or `edges`";
        return Err(listing.error(None, cause, None));
    };

    // Where no node has a number for an id, a number in a link is a position in the list of nodes.
    let (mut count, mut positional) = (0, true);
    for (node, line) in nodes {
        let id = [node, &node["id"], &node["name"]].into_iter().find_map(scalar);
        let id = id.ok_or_else(|| listing.error(line, "this node has no `id`", None))?;
        positional &= node["id"].is_null() && node.is_object() || id.parse::<u64>().is_err();
        count = listing.declare(&id, line)? + 1;
    }
    for (link, line) in links {
        let [source, target] = [["source", "from"], ["target", "to"]].map(|keys| {
            let end = keys.iter().find_map(|key| link.get(key)).unwrap_or(&Value::Null);
            match (end.as_u64(), scalar(end).or_else(|| scalar(&end["id"]))) {
                (Some(at), _) if positional && at < count as u64 => Ok(at as usize),
                (_, Some(id)) => listing.declared(&id, line),
                _ => Err(listing.error(line, format!("this link has no `{}`", keys[0]), None)),
            }
        });
        let attributes = link.as_object().into_iter().flatten();
        let attributes =
            attributes.filter_map(|(name, value)| Some((name.as_str(), scalar(value)?)));
        let weight = listing.weight(attributes.filter(|a| !matches!(a.0, "source" | "target")));
        listing.link(source?, target?, weight.as_deref(), line);
    }
    Ok(())
}

/// The text of a name or a weight. NetworkX names the nodes of a grid by lists.
fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Array(_) => Some(value.to_string()),
        _ => None,
    }
}

/// For each key of the outermost object of valid JSON, the lines on which the objects in its list
/// start. The parser keeps no positions.
fn object_lines(text: &str) -> HashMap<&str, Vec<usize>> {
    let mut lines = HashMap::<_, Vec<_>>::default();
    let (mut line, mut depth, mut key) = (1, 0, "");
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\n' => line += 1,
            b'}' | b']' => depth -= 1,
            b'{' | b'[' => {
                depth += 1;
                if depth == 3 && byte == b'{' {
                    lines.entry(key).or_default().push(line);
                }
            }
            b'"' => {
                let mut escaped = false;
                let end = bytes.find(|&(_, byte)| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes
                });
                if let Some((end, _)) = end.filter(|_| depth == 1) {
                    key = &text[at + 1..end];
                }
            }
            _ => {}
        }
    }
    lines
}
