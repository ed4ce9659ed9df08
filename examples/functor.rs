//! A Rust function in a rule, under a time limit: `cargo run --example functor`.

use std::time::Duration;

use calmlog::{Database, Options, Program};

const RULES: &str = "
    .functor domain(address: symbol): symbol
    .decl user(address: symbol)                 .input user
    .decl users(domain: symbol, total: number)  .output users

    .decl at(address: symbol, domain: symbol)
    at(a, @domain(a)) :- user(a).
    users(d, n) :- at(_, d), n = count : { at(_, d) }.";

/// An address without a domain derives nothing.
fn domain((address,): (String,)) -> Option<String> {
    Some(address.rsplit_once('@')?.1.to_lowercase())
}

fn main() -> calmlog::Result<()> {
    let options = Options::new().functor("domain", domain).timeout(Duration::from_secs(10));
    let mut database = Database::with_options(&Program::compile(RULES)?, options)?;
    let addresses = ["ann@example.org", "bob@Example.org", "cy@example.com", "root"];
    database.extend("user", addresses.map(|address| (address,)))?;
    database.evaluate()?.write_facts(std::io::stdout())
}
