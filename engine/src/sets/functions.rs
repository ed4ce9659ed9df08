//! Turns arithmetic in a recursive rule into a table, where it can make only a few values.
//!
//! - Before: `hops(x, y, n + 1) :- edge(x, z), hops(z, y, n), n < 5.`
//! - After: `hops(x, y, m) :- edge(x, z), hops(z, y, n), next(n, m).`
//!
//! The function is applied to everything in the domains of its arguments, and its results join
//! their own domains, until no domain grows. Then the table has every row that a binding can need.

use std::sync::Arc;

use super::domain::Domain;
use super::rule::Test;
use super::workers::Workers;
use crate::{Context, Table, Word};

/// A total computation, which may also reject its arguments.
#[derive(Clone)]
pub struct Function {
    /// Its variables are the arguments.
    pub test: Test,
    /// The slots in which `test` leaves the results.
    pub results: Vec<usize>,
}

/// The table of each function, whose columns have the `domains` with the numbers beside it. `None`
/// if that takes more than `budget` values.
pub fn tabulate(
    functions: &[(&Function, &[usize])],
    domains: &mut [Arc<Domain>],
    mut budget: usize,
    context: &Context,
) -> Option<Vec<Table>> {
    loop {
        let (mut tables, mut grown) = (Vec::new(), false);
        for &(function, columns) in functions {
            let (arguments, results) = columns.split_at(function.test.variables.len());
            let arguments: Vec<_> = arguments.iter().map(|&at| domains[at].words()).collect();
            let count = arguments.iter().try_fold(1usize, |all, one| all.checked_mul(one.len()))?;
            budget = budget.checked_sub(count)?;
            let table = function.table(&arguments, count, context);
            for (column, &at) in (columns.len() - results.len()..).zip(results) {
                let old = &domains[at];
                budget = budget.checked_sub(old.len())?;
                let made: Vec<_> = table.rows().map(|row| row[column]).collect();
                let all = Domain::new(
                    &[old.words().into(), made[..].into()],
                    &Workers::lone(&context.tuning),
                );
                if all.len() > old.len() {
                    (domains[at], grown) = (Arc::new(old.extended(&all)), true);
                }
            }
            tables.push(table);
        }
        if !grown {
            return Some(tables);
        }
    }
}

impl Function {
    pub fn arity(&self) -> usize {
        self.test.variables.len() + self.results.len()
    }

    /// A row for each of the `count` combinations of `arguments` that it does not reject.
    fn table(&self, arguments: &[&[Word]], count: usize, context: &Context) -> Table {
        let (mut table, mut slots) = (Table::new(self.arity()), vec![0; self.test.slots]);
        for mut combination in 0..count {
            for (slot, words) in slots.iter_mut().zip(arguments) {
                *slot = words[combination % words.len()];
                combination /= words.len();
            }
            if self.test.steps.iter().all(|step| step.apply(&mut slots, context)) {
                let places = (0..arguments.len()).chain(self.results.iter().copied());
                table.push_from(places.map(|slot| slots[slot]));
            }
        }
        table
    }
}
