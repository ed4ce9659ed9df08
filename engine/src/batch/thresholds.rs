//! The sizes at which evaluation by rows changes its method. None changes a result, and tests lower
//! them to reach every method with few rows.

#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// No order can be much worse than another if the product of the atoms' sizes is below this.
    pub tiny_product: usize,
    /// A search that finds no more rows than this reads them all, rather than narrowing them down.
    pub small_group: f64,
    /// Threads share a join that is expected to read this many rows.
    pub shared_rows: usize,
    /// Derived rows are sorted this many at a time, which bounds the memory that duplicates take.
    pub sorted_rows: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds { tiny_product: 4096, small_group: 4.0, shared_rows: 1024, sorted_rows: 1 << 18 }
    }
}
