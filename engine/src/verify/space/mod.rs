//! The networks, inputs and partitions within the bounds, cut into cells of growing size.

mod choices;
mod domain;
mod inputs;
mod network;
mod setup;
mod sorts;

use fastrand::Rng;

use choices::binomial;
use domain::Domain;
pub use inputs::Level;
pub use network::{Network, Nodes, Shape};
pub use setup::{Setup, partitions};
use sorts::{NODE_NAMES, Sorts};

use super::{Bounds, Inputs, Settings, Subject};
use crate::files::{Notation, Printer};
use crate::network::Fact;

/// Cells of fewer setups take no time, so they go by nodes: the network of a counterexample is then
/// the smallest possible. Larger cells go by size, so that the search gets as far as it can.
const SMALL: f64 = 2e4;

/// No search gets through a cell of more setups, or a level of more facts.
const HOPELESS: f64 = 1e14;
const MOST_FACTS: usize = 1 << 14;

/// The most facts of a random input.
const RANDOM_FACTS: usize = 12;

/// The setups with exactly these many nodes, values and facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell {
    pub nodes: usize,
    pub values: usize,
    pub facts: usize,
    /// No input over these values has more facts.
    pub is_full: bool,
    /// Its inputs are proper subsets of the one that was given, and only matter to `monotone`.
    pub is_part: bool,
}

pub struct Space<'a> {
    settings: &'a Settings,
    subject: &'a Subject<'a>,
    domain: Domain<'a>,
    /// Renaming the nodes changes no input and no output.
    pub is_symmetric: bool,
}

/// The cells in the order of the search. Each comes after all that are within it.
#[derive(Default)]
pub struct Cells {
    pub listed: Vec<Cell>,
    /// The least of those that are too large to try.
    pub hopeless: Vec<Cell>,
}

impl Cell {
    pub fn is_within(self, other: Cell) -> bool {
        self.nodes <= other.nodes && self.values <= other.values && self.facts <= other.facts
    }
}

impl<'a> Space<'a> {
    pub fn new(subject: &'a Subject<'a>, settings: &'a Settings) -> Self {
        let classes = &subject.classes;
        let sorts = Sorts::of(subject.program, classes.order_free.is_ok());
        let names = sorts.describe(NODE_NAMES);
        let is_symmetric = classes.oblivious.is_ok()
            || names.is_generic && names.constants.is_empty() && !names.is_visible;
        Space { settings, subject, domain: Domain::new(subject, &sorts), is_symmetric }
    }

    pub fn cells(&self) -> Cells {
        let (mut sized, mut hopeless) = (Vec::new(), Vec::new());
        let mut add = |cell: Cell, partitions: f64| {
            let counts = network::COUNTS.get(cell.nodes - 1);
            let networks = counts.map(|&(few, all)| if self.is_symmetric { few } else { all });
            let size = partitions * networks.map_or(f64::INFINITY, f64::from);
            if size < HOPELESS {
                sized.push((size.max(SMALL), cell))
            } else {
                hopeless.push(cell)
            }
            size < HOPELESS
        };
        for nodes in 1..=self.settings.nodes {
            let places = (nodes as f64).exp2() - 1.0;
            for (values, ways, most) in self.levels() {
                let is_given = self.given().is_some();
                let cell = |facts| {
                    let is_full = facts == most;
                    Cell { nodes, values, facts, is_full, is_part: is_given && !is_full }
                };
                // Counting the smaller inputs too keeps each cell after those within it.
                let mut size = 0.0;
                for facts in (0..=most).take_while(|&facts| !is_given || nodes == 1 && facts < most)
                {
                    size += ways * binomial(most, facts) * places.powi(facts as i32);
                    if !add(cell(facts), size) {
                        break;
                    }
                }
                if is_given {
                    add(cell(most), places.powf(most as f64));
                }
            }
        }
        sized.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        Cells { listed: sized.into_iter().map(|(_, cell)| cell).collect(), hopeless }
    }

    /// For each number of values: the ways to choose them, and the most facts over one choice.
    fn levels(&self) -> Vec<(usize, f64, usize)> {
        let level = |values| {
            let (ways, most) = self.domain.choices(values);
            let sizes = Vec::from_iter(self.domain.values(values).iter().map(Vec::len));
            let can_list = self.domain.fact_count(&sizes) <= MOST_FACTS;
            (values, if can_list { ways } else { f64::INFINITY }, most)
        };
        match &self.settings.inputs {
            Inputs::Over(values) => (0..=*values).map(level).collect(),
            Inputs::Given(facts) => vec![(0, 1.0, facts.len())],
        }
    }

    pub fn given(&self) -> Option<&[Fact]> {
        match &self.settings.inputs {
            Inputs::Over(_) => None,
            Inputs::Given(facts) => Some(facts),
        }
    }

    pub fn level(&self, values: usize) -> Level {
        match self.given() {
            Some(facts) => Level::given(self.subject.sorted(facts.to_vec())),
            None => Level::new(&self.domain, values),
        }
    }

    /// What has been searched once a cell and all within it have.
    pub fn bounds(&self, cell: Cell) -> Bounds {
        Bounds {
            nodes: cell.nodes,
            values: self.given().is_none().then_some(cell.values),
            facts: (!cell.is_full).then_some(cell.facts),
        }
    }

    /// The values that inputs are made of, as a program spells them.
    pub fn values(&self) -> Vec<String> {
        let Inputs::Over(count) = self.settings.inputs else { return Vec::new() };
        let Subject { program, context, .. } = self.subject;
        let printer = Printer { types: &program.types, values: &context.values };
        let mut texts = Vec::new();
        for (ty, words) in self.domain.types().zip(self.domain.values(count)) {
            for word in words {
                let mut text = Vec::new();
                printer.value(Notation::Program, ty, word, &mut text);
                if !texts.contains(&text) {
                    texts.push(text);
                }
            }
        }
        texts.iter().map(|text| String::from_utf8_lossy(text).into_owned()).collect()
    }

    pub fn random(&self, rng: &mut Rng) -> Setup {
        let network =
            Network::random(rng.usize(self.settings.nodes.min(2)..=self.settings.nodes), rng);
        let input = match &self.settings.inputs {
            Inputs::Given(facts) => self.subject.sorted(facts.clone()),
            &Inputs::Over(most) => {
                let (values, facts) = (rng.usize(most.min(1)..=most), rng.usize(..=RANDOM_FACTS));
                self.domain.random_input(values, facts, rng)
            }
        };
        let overlap = if rng.bool() { network.everyone() } else { 0 };
        let holders = |_| 1 << rng.usize(..network.nodes()) | rng.u32(..) & rng.u32(..) & overlap;
        Setup { holders: input.iter().map(holders).collect(), input: input.into(), network }
    }
}
