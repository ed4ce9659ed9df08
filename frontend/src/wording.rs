//! Phrases that many diagnostics share.

use crate::Diagnostic;
use crate::syntax::ast::Name;

/// "1 column", "2 columns".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The candidate that `name` is most likely a slip for.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let allowed = (name.len() / 3).min(3);
    let near = |candidate: &&str| name.len() < 100 && candidate.len().abs_diff(name.len()) <= 3;
    let distance = |candidate: &str| strsim::osa_distance(&name, &candidate.to_lowercase());
    let ranked = candidates.into_iter().filter(near).map(|text| (distance(text), text));
    ranked.filter(|(distance, _)| *distance <= allowed).min().map(|(_, text)| text)
}

/// The error for a name that nothing declares. `way_out` serves when no known name is close.
pub fn undeclared<'a>(
    what: &str,
    name: &Name,
    known: impl IntoIterator<Item = &'a str>,
    way_out: &str,
) -> Diagnostic {
    let error = Diagnostic::error(format!("the {what} `{name}` is not declared"))
        .label(name.span, "not found");
    match closest(&name.text, known) {
        Some(close) => error.help(format!("did you mean `{close}`?")),
        None => error.help(way_out),
    }
}

pub fn declared_twice(what: &str, name: &Name, first: crate::Span) -> Diagnostic {
    Diagnostic::error(format!("the {what} `{name}` is declared twice"))
        .label(name.span, "declared again here")
        .label(first, "first declared here")
        .help("rename or remove one of them")
}
