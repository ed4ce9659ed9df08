//! The patterns of `match`, which Soufflé reads as ECMAScript, for the `regex` crate.

use std::sync::Arc;

use regex::Regex;

/// The pattern must be valid alone, or `a)|(b` would escape the anchors.
pub fn whole_match(pattern: &str) -> Option<Arc<Regex>> {
    let pattern = translate(pattern);
    Regex::new(&pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$"))).ok().map(Arc::new)
}

/// Respells what the two dialects read differently.
fn translate(pattern: &str) -> String {
    let (mut text, mut in_class) = (String::new(), false);
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        let rest = characters.as_str();
        match character {
            '\\' => match characters.next() {
                Some(class @ ('w' | 'W' | 'd' | 'D' | 's' | 'S')) => {
                    let not = if class.is_uppercase() { "^" } else { "" };
                    let name = match class {
                        'w' | 'W' => "word",
                        'd' | 'D' => "digit",
                        _ => "space",
                    };
                    text += &format!("[[:{not}{name}:]]");
                }
                Some(boundary @ ('b' | 'B')) if !in_class => text += &format!("(?-u:\\{boundary})"),
                Some(literal @ ('<' | '>')) => text.push(literal),
                other => text.extend(['\\'].into_iter().chain(other)),
            },
            '[' if in_class => match rest.find(":]").filter(|_| rest.starts_with(':')) {
                Some(end) => {
                    text += &format!("[{}", &rest[..end + 2]);
                    characters = rest[end + 2..].chars();
                }
                None => text += "\\[",
            },
            '&' | '~' if in_class => text.extend(['\\', character]),
            _ => {
                in_class = character == '[' || in_class && character != ']';
                text.push(character);
            }
        }
    }
    text
}
