//! The programs that run as `std:NAME`.

/// A program of the library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// What follows `std:`.
    pub name: &'static str,
    /// Its extension tells the language.
    pub file_name: &'static str,
    pub source: &'static str,
}

impl Entry {
    /// The first line of its opening comment.
    pub fn summary(&self) -> &'static str {
        let line = self.source.lines().next().unwrap_or_default();
        line.trim_start_matches(['/', '#', ' '])
    }
}

macro_rules! entries {
    ($($name:literal $extension:literal,)*) => {
        &[$(Entry {
            name: $name,
            file_name: concat!($name, $extension),
            source: include_str!(concat!("../programs/", $name, $extension)),
        }),*]
    };
}

/// Every program: the practical ones, then the paper's in its order.
pub fn entries() -> &'static [Entry] {
    entries![
        "closure" ".dl",
        "routing" ".dl",
        "leader" ".dl",
        "spanning-tree" ".dl",
        "components" ".dl",
        "garbage" ".dl",
        "first" ".dl",
        "equality" ".dl",
        "closure-paper" ".dl",
        "received" ".dl",
        "multicast" ".dl",
        "multicast-ucq" ".dl",
        "flood" ".dl",
        "order" ".dl",
        "parity" ".dl",
        "either" ".dl",
        "emptiness" ".dl",
        "ping" ".dl",
        "broadcast" ".ded",
        "two-phase" ".ded",
        "anbn" ".tm",
        "counter" ".tm",
    ]
}

pub fn get(name: &str) -> Option<&'static Entry> {
    entries().iter().find(|entry| entry.name == name)
}
