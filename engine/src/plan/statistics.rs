//! What the planner asks about the data.

use calmlog_frontend::ir::Atom;

/// Estimates for the atoms of one body. `literal` is the atom's place in the body.
pub trait Statistics {
    /// How many rows agree with the atom's constants.
    fn rows(&self, literal: usize, atom: &Atom) -> f64;

    /// How many of those rows agree on `columns` with one drawn at random. A common key is drawn
    /// more often than a rare one, so skew raises this above the mean size of a group.
    fn group_size(&self, literal: usize, atom: &Atom, columns: &[usize]) -> f64;

    /// What it costs, in rows read, to make the atom searchable by `columns`.
    fn index_cost(&self, literal: usize, atom: &Atom, columns: &[usize]) -> f64;
}

/// Stands in where no data is known: all relations are alike, and each bound column narrows a search.
pub struct Guess;

impl Guess {
    const ROWS: f64 = 1000.0;
}

impl Statistics for Guess {
    fn rows(&self, literal: usize, atom: &Atom) -> f64 {
        self.group_size(literal, atom, &[])
    }

    fn group_size(&self, _: usize, atom: &Atom, columns: &[usize]) -> f64 {
        let constant = |term: &&_| matches!(term, calmlog_frontend::ir::Term::Constant(_));
        let bound = columns.len() + atom.terms.iter().filter(constant).count();
        match atom.terms.len() - bound {
            0 => 1.0,
            free => Self::ROWS.powf(free as f64 / (free + 3 * bound) as f64),
        }
    }

    fn index_cost(&self, _: usize, _: &Atom, _: &[usize]) -> f64 {
        0.0
    }
}
