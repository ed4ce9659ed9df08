//! The closure of a vector of pairs: `cargo run --example closure`.

use calmlog::{Database, Program};

const RULES: &str = "
    .decl edge, path(x: number, y: number)  .input edge  .output path
    path(x, y) :- edge(x, y).
    path(x, z) :- edge(x, y), path(y, z).";

fn main() -> calmlog::Result<()> {
    let mut database = Database::new(&Program::compile(RULES)?);
    database.extend("edge", vec![(1, 2), (2, 3), (3, 4)])?;
    for (from, to) in database.evaluate()?.rows::<(i64, i64)>("path")? {
        println!("{from} reaches {to}");
    }
    Ok(())
}
