//! A finished relation as one run.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Lane, Run, Unsorted};
use crate::Table;

/// A relation's columns, in the order in which a run holds them.
pub type Order = SmallVec<[usize; 6]>;

/// A set of rows, sorted by whichever order of columns suited its maker. Clones share the rows.
#[derive(Clone, Debug)]
pub struct Packed {
    pub run: Arc<Run>,
    pub order: Order,
}

impl From<Table> for Packed {
    fn from(table: Table) -> Packed {
        Packed { order: (0..table.arity()).collect(), run: Arc::new(table.into()) }
    }
}

impl From<Unsorted> for Packed {
    fn from(rows: Unsorted) -> Packed {
        Packed { order: (0..rows.layout.fields.len()).collect(), run: Arc::new(rows.into()) }
    }
}

impl Packed {
    pub fn len(&self) -> usize {
        self.run.len()
    }

    pub fn is_empty(&self) -> bool {
        self.run.is_empty()
    }

    pub fn column(&self, column: usize) -> Lane<'_> {
        Lane::new(&self.run, places(&self.order, [column])[0])
    }

    /// The rows as [`Table::normalize`] leaves them.
    pub fn to_table(&self) -> Table {
        if self.order.is_sorted() {
            return self.run.to_table(0..self.len());
        }
        self.run.permuted(&places(&self.order, 0..self.order.len())).into_table()
    }
}

/// Where each of `columns` stands in `order`.
pub fn places(order: &[usize], columns: impl IntoIterator<Item = usize>) -> Order {
    let place = |column| order.iter().position(|&other| other == column);
    columns.into_iter().map(|column| place(column).expect("an order has every column")).collect()
}
