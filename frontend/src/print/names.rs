//! Names that are legal and that do not clash.

use foldhash::HashSet;

/// Words that mean something else somewhere in a rule.
const KEYWORDS: &str = "_ nil true false not while exists forall count sum min max mean match \
    contains bnot band bor bxor bshl bshr bshru lnot land lor lxor";

/// The names in use in one scope.
#[derive(Clone, Debug, Default)]
pub struct Names(HashSet<String>);

impl Names {
    /// Takes a name that is known to be legal.
    pub fn keep(&mut self, name: &str) -> String {
        self.0.insert(name.to_owned());
        name.to_owned()
    }

    /// Takes an unused identifier that is as close to `wish` as can be.
    pub fn fresh(&mut self, wish: &str) -> String {
        self.take(wish, |name| !KEYWORDS.split(' ').any(|keyword| keyword == name))
    }

    /// The same for a column, which may be called anything, and whose name a file's header shows.
    pub(super) fn column(&mut self, wish: &str) -> String {
        self.take(wish, |_| true)
    }

    fn take(&mut self, wish: &str, allowed: impl Fn(&str) -> bool) -> String {
        let words = wish.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == '?'));
        let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        if stem.chars().next().is_none_or(|c| c.is_ascii_digit()) {
            stem.insert(0, 'x');
        }
        let joint = if stem.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        let (mut name, mut number) = (stem.clone(), 1);
        while !(allowed(&name) && self.0.insert(name.clone())) {
            number += 1;
            name = format!("{stem}{joint}{number}");
        }
        name
    }
}
