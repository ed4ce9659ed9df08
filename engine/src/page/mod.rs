//! One self-contained HTML page that steps through runs: the network, a space-time diagram, and
//! each node's memory, buffer and output.
//!
//! The page knows no programs. Facts reach it as finished text, travel as JSON in which no `<`
//! occurs, and enter the document only as text nodes, so no symbol can become markup.

mod encode;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 5] = [
    include_str!("script/dom.js"),
    include_str!("script/history.js"),
    include_str!("script/topology.js"),
    include_str!("script/diagram.js"),
    include_str!("script/page.js"),
];

#[derive(Clone, Debug, Default)]
pub struct Page {
    pub title: String,
    pub sections: Vec<Section>,
}

/// Runs that stand side by side under one step control.
#[derive(Clone, Debug, Default)]
pub struct Section {
    pub heading: String,
    /// Paragraphs under the heading.
    pub notes: Vec<String>,
    /// A fact to mark wherever it is output.
    pub disputed: Option<String>,
    pub runs: Vec<Run>,
}

/// Nodes are indexes into `nodes`. Facts are text, such as `Edge("a", "b")`.
#[derive(Clone, Debug, Default)]
pub struct Run {
    pub title: String,
    pub nodes: Vec<String>,
    pub links: Vec<(usize, usize)>,
    /// What each node holds throughout. Nodes past its end hold nothing.
    pub input: Vec<Vec<String>>,
    pub steps: Vec<Step>,
    /// What [`Step::time`] counts, such as `round` or `tick`; `None` if steps come one by one.
    pub clock: Option<&'static str>,
    /// The steps from this index on repeat for ever.
    pub cycle: Option<usize>,
}

/// What one node does at one moment.
#[derive(Clone, Debug, Default)]
pub struct Step {
    pub node: usize,
    /// In a run with a clock, it never decreases, and steps of one time share a column.
    pub time: u64,
    /// Each takes the oldest copy that a neighbour has `sent`; with a clock, every copy that was
    /// sent at an earlier time.
    pub read: Vec<String>,
    /// Joins the buffer of every neighbour.
    pub sent: Vec<String>,
    pub posted: Vec<Post>,
    /// Enters the node's memory.
    pub inserted: Vec<String>,
    /// Leaves the node's memory.
    pub deleted: Vec<String>,
    /// Stays output for good, so it need not be repeated.
    pub output: Vec<String>,
    /// Something else that happens here, such as `crashes`.
    pub remark: Option<String>,
}

/// A message to one node, in a run with a clock.
#[derive(Clone, Debug)]
pub struct Post {
    pub to: usize,
    pub fact: String,
    /// The time at which it leaves the buffer of `to`; `None` if it is lost.
    pub arrives: Option<u64>,
}

impl Page {
    /// A page of one run.
    pub fn of(title: impl Into<String>, run: Run) -> Self {
        Page {
            title: title.into(),
            sections: vec![Section { runs: vec![run], ..Section::default() }],
        }
    }

    pub fn to_html(&self) -> String {
        let data = encode::page(self).to_string().replace('<', "\\u003c");
        // The data goes in last, so that nothing in it is taken for a slot.
        TEMPLATE
            .replacen("/*STYLE*/", STYLE, 1)
            .replacen("/*SCRIPT*/", &SCRIPTS.concat(), 1)
            .replacen("/*DATA*/", &data, 1)
    }
}
