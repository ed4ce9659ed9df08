//! Which services are down, as hosts fail and recover: `cargo run --example live`.

use calmlog::{Database, Options, Program, Transaction};

const RULES: &str = "
    .decl needs(service: symbol, other: symbol)  .input needs
    .decl failed(host: symbol)                   .input failed
    .decl down(service: symbol)                  .output down
    .decl outages(total: number)                 .output outages

    down(s) :- needs(s, t), (failed(t) ; down(t)).
    outages(n) :- n = count : { down(_) }.";

fn main() -> calmlog::Result<()> {
    let mut database =
        Database::with_options(&Program::compile(RULES)?, Options::new().threads(1))?;
    database.extend("needs", [("shop", "search"), ("shop", "orders"), ("orders", "db1")])?;
    let (mut live, initial) = database.into_live()?;
    println!("at first:\n{initial}");

    let changes = live.commit(Transaction::new().insert("failed", ("db1",)))?;
    println!("db1 fails:\n{changes}");

    let mut failover = Transaction::new();
    failover.remove("needs", ("orders", "db1")).insert("needs", ("orders", "db2"));
    for (service,) in live.commit(&failover)?.removed::<(&str,)>("down")? {
        println!("{service} is back");
    }
    Ok(())
}
