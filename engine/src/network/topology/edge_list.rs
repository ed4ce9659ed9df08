//! Edge lists: two names a line, then any further columns.
//!
//! The separator and a header are recognised, but only where no other reading gives a connected
//! network. What stays ambiguous is an error.

use std::borrow::Cow;

use super::listing::Listing;
use crate::Result;

/// In order of trust: a name may well hold a comma, but hardly a tab.
const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];

/// How the names of a header's first two columns start, in lower case.
const HEADERS: [(&str, &str); 9] = [
    ("source", "target"),
    ("source", "dest"),
    ("src", "d"),
    ("src", "t"),
    ("from", "to"),
    ("origin", "dest"),
    ("node", "node"),
    ("start", "end"),
    ("id", "id"),
];

/// A header is looked for among this many first rows; those above it are a title.
const PREAMBLE: usize = 4;

struct Row<'a> {
    line: usize,
    fields: Vec<Cow<'a, str>>,
    /// The inside of a last column such as `{'weight': 3}`, which NetworkX writes.
    attributes: Option<&'a str>,
    /// Whether the line ends with a separator.
    open: bool,
}

pub(super) fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let mut rows = rows(text, listing)?;
    let header = take_header(&mut rows, listing);
    let weighted = !listing.names_weight() && rows.iter().any(|row| row.fields.len() > 2);
    for row in &rows {
        let line = Some(row.line);
        if row.fields.iter().take(2).any(|name| name.is_empty()) {
            return Err(listing.error(line, "a node has no name", None));
        }
        let from = listing.node(&row.fields[0], line);
        let Some(to) = row.fields.get(1).map(|name| listing.node(name, line)) else { continue };
        let further = row.fields[2..].iter().map(AsRef::as_ref);
        let weight = match (row.attributes, &header) {
            (Some(attributes), _) if listing.names_weight() => listing.weight(pairs(attributes)),
            (Some(attributes), _) => pairs(attributes).find(|p| p.0 == "weight").map(|p| p.1),
            (None, Some(header)) if listing.names_weight() => {
                listing.weight(header.fields[2..].iter().map(AsRef::as_ref).zip(further))
            }
            (None, _) => row.fields.get(2).map(AsRef::as_ref),
        };
        // A third column that is there but empty is a hole in the data, and no 1.
        let hole = (weighted && row.open).then_some("");
        listing.link(from, to, weight.or(hole), line);
    }
    Ok(())
}

fn rows<'a>(text: &'a str, listing: &Listing) -> Result<Vec<Row<'a>>> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let lines: Vec<_> = (1..)
        .zip(lines.map(|line| line.trim_matches([' ', '\u{feff}', '\x1a'])))
        .filter(|(number, line)| !is_comment(line, *number))
        .map(|(number, line)| (number, split_attributes(line)))
        .collect();
    let count = |separator| lines.iter().filter(|(_, l)| split(l.0, separator).len() > 1).count();
    let spaced = count(None);
    let separator = SEPARATORS.into_iter().find(|&separator| match count(Some(separator)) {
        0 => false,
        found => separator == '\t' || 2 * found >= spaced,
    });
    let rows_by = |separator| -> Vec<Row<'a>> {
        let rows = lines.iter().map(|&(line, (text, attributes))| Row {
            line,
            fields: split(text, separator),
            attributes,
            open: separator.is_some_and(|separator| text.ends_with(separator)),
        });
        rows.filter(|row| !row.fields.is_empty()).collect()
    };
    let mut rows = rows_by(separator);
    if separator.is_none() {
        if let Err(error) = check_spaces(&rows, listing) {
            rows = aligned(&lines).ok_or(error)?;
        }
    } else if separator == Some('\t') && mixes_tabs_and_spaces(&rows) {
        rows = rows_by(None);
    }
    Ok(rows)
}

/// The rows of a table whose columns stand two spaces apart or more, if it is one.
fn aligned<'a>(lines: &[(usize, (&'a str, Option<&'a str>))]) -> Option<Vec<Row<'a>>> {
    let row = |&(line, (text, attributes)): &(usize, (&'a str, _))| {
        let fields = text.split("  ").map(str::trim).filter(|field| !field.is_empty());
        Row { line, fields: fields.map(Cow::Borrowed).collect(), attributes, open: false }
    };
    let rows: Vec<_> = lines.iter().map(row).filter(|row| !row.fields.is_empty()).collect();
    let width = rows.last()?.fields.len();
    (width > 1 && rows.iter().all(|row| row.fields.len() == width)).then_some(rows)
}

/// `%` starts the comments of several collections of graphs, and `sep=` a spreadsheet's hint.
fn is_comment(line: &str, number: usize) -> bool {
    let line = line.trim_start();
    ["#", "% ", "%%"].iter().any(|start| line.starts_with(start))
        || number == 1 && line.starts_with("sep=")
}

fn split_attributes(line: &str) -> (&str, Option<&str>) {
    match line.strip_suffix('}').and_then(|line| line.split_once('{')) {
        Some((names, inside)) if inside.is_empty() || inside.starts_with(['\'', '"']) => {
            (names, Some(inside))
        }
        _ => (line, None),
    }
}

fn pairs(attributes: &str) -> impl Iterator<Item = (&str, &str)> {
    let pairs = attributes.split(',').filter_map(|pair| pair.split_once(':'));
    let padding = [' ', '\'', '"'];
    pairs.map(move |(name, value)| (name.trim_matches(padding), value.trim_matches(padding)))
}

/// The fields of a line, up to a comment and without empty ones at the end. With no separator,
/// they stand between runs of white space.
fn split(mut line: &str, separator: Option<char>) -> Vec<Cow<'_, str>> {
    let separates = |c: char| separator.map_or(c.is_whitespace(), |separator| c == separator);
    let mut fields = Vec::new();
    loop {
        // Tabs that line columns up count as one, at least before both names have come.
        let aligning = separator == Some('\t') && fields.len() < 2;
        line = line
            .trim_start_matches(|c: char| c.is_whitespace() && (aligning || Some(c) != separator));
        // A spreadsheet's `#N/A` is a field.
        let comment = line.strip_prefix('#').is_some_and(|rest| {
            rest.chars()
                .next()
                .is_none_or(|c| c.is_whitespace() || separator.is_none() && !c.is_uppercase())
        });
        if line.is_empty() || comment {
            break;
        }
        let (quoted, rest) = unquote(line).map_or((None, line), |(name, rest)| (Some(name), rest));
        let (plain, rest) = rest.split_once(separates).unwrap_or((rest, ""));
        let (plain, rest) = plain.split_once(" # ").map_or((plain, rest), |(plain, _)| (plain, ""));
        fields.push(match quoted {
            Some(name) => Cow::Owned(name + plain.trim_end()),
            None => Cow::Borrowed(plain.trim_end()),
        });
        line = rest;
    }
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}

/// A leading field in double quotes, inside which a quote is doubled, and what follows it.
fn unquote(line: &str) -> Option<(String, &str)> {
    let (mut name, mut rest) = (String::new(), line.strip_prefix('"')?);
    loop {
        let (part, after) = rest.split_once('"')?;
        name.push_str(part);
        let Some(after) = after.strip_prefix('"') else { return Some((name, after)) };
        name.push('"');
        rest = after;
    }
}

/// A lone name with a space in it is a link, where no link has such a name.
fn mixes_tabs_and_spaces(rows: &[Row]) -> bool {
    let spaced = |row: &&Row| row.fields.iter().take(2).any(|name| name.contains(' '));
    let mut spaced = rows.iter().filter(spaced).peekable();
    spaced.peek().is_some() && spaced.all(|row| row.fields.len() == 1 && row.line > rows[0].line)
}

/// Refuses `New York Chicago 1146` beside `Chicago Atlanta 900`.
fn check_spaces(rows: &[Row], listing: &Listing) -> Result<()> {
    let links = || rows.iter().filter(|row| row.fields.len() > 1);
    let wordy = |row: &&Row| row.fields.get(2).is_some_and(|third| !is_number(third));
    let uneven =
        links().skip(1).any(|row| links().nth(1).unwrap().fields.len() != row.fields.len());
    match links().skip(1).find(wordy).filter(|_| uneven) {
        None => Ok(()),
        Some(row) => Err(listing.error(
            Some(row.line),
            "spaces separate the columns, but this line seems to have a name with a space in it",
            Some("separate the columns with tabs, or put such names in double quotes"),
        )),
    }
}

fn is_number(field: &str) -> bool {
    field.parse::<f64>().is_ok()
}

/// Removes a header, a title, or both. Their names occur in no link, so as data they would make
/// the network disconnected.
fn take_header<'a>(rows: &mut Vec<Row<'a>>, listing: &mut Listing) -> Option<Row<'a>> {
    let first = |is: fn(&Row, &[Row]) -> bool| {
        (0..rows.len().min(PREAMBLE)).find(|&at| {
            let (preamble, data) = rows.split_at(at + 1);
            let above: Vec<_> = names(preamble).collect();
            !data.is_empty()
                && is(&rows[at], data)
                && !names(data).any(|name| above.contains(&name))
        })
    };
    let header = first(is_header);
    let at = header.or_else(|| first(is_title))?;
    let kind = if header.is_some() { "header" } else { "title" };
    listing.warn(
        Some(rows[at].line),
        &format!("taking this line as a {kind}, and the links to start below it"),
    );
    rows.drain(..=at).next_back().filter(|_| header.is_some())
}

fn names<'a>(rows: &'a [Row]) -> impl Iterator<Item = &'a str> {
    rows.iter().flat_map(|row| row.fields.iter().take(2)).map(AsRef::as_ref)
}

/// Whether a row is words above a list of links only. One word is rather a node.
fn is_title(row: &Row, below: &[Row]) -> bool {
    let widths = || below.iter().map(|row| row.fields.len());
    widths().all(|width| width > 1)
        && match row.fields.as_slice() {
            [text] => text.contains(' ') || !is_number(text) && names(below).all(is_number),
            words => widths().all(|width| width < words.len()) && !is_number(&words[2]),
        }
}

fn is_header(row: &Row, below: &[Row]) -> bool {
    let [first, second, ..] = row.fields.as_slice() else { return false };
    let (first, second) = (first.to_lowercase(), second.to_lowercase());
    let numbered = |name: &str| name.ends_with(|c: char| c.is_ascii_digit());
    // `node1 node2` is a header above `a b`, but a link above `node3 node4`.
    let named = HEADERS.iter().any(|(a, b)| first.starts_with(a) && second.starts_with(b))
        && !(numbered(&first)
            && below
                .iter()
                .any(|row| row.fields[0].starts_with(first.get(..2).unwrap_or_default())));
    let paired = [('1', '2'), ('a', 'b')].into_iter().any(|(a, b)| {
        let stem = first.strip_suffix(a).filter(|&stem| second.strip_suffix(b) == Some(stem));
        stem.is_some_and(|stem| {
            stem.len() > 3 && !names(below).any(|name| name.to_lowercase().starts_with(stem))
        })
    });
    let heads_numbers = |column: usize| {
        let mut fields = below.iter().filter_map(|row| row.fields.get(column)).peekable();
        row.fields.get(column).is_some_and(|field| !is_number(field))
            && fields.peek().is_some()
            && fields.all(|field| is_number(field))
    };
    named || paired || heads_numbers(2) || heads_numbers(0) && heads_numbers(1)
}
