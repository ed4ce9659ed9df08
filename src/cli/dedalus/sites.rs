//! The flags that name a run's nodes and their faults.

use std::collections::HashSet;

use anyhow::Result;
use calmlog_engine::Word;
use calmlog_engine::dedalus::{LAST_TICK, Scenario};
use calmlog_engine::files::{Parser, Printer};
use calmlog_frontend::dedalus::Protocol;

use crate::shell::{Shell, Usage};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The nodes; each relation's first column is then its location
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    nodes: Vec<String>,

    /// Lose what one node sends to another at one tick
    #[arg(long, value_name = "FROM:TO:TICK", value_delimiter = ',', requires = "nodes")]
    drop: Vec<String>,

    /// Let a node send nothing to the others from this tick on
    #[arg(long, value_name = "NODE:TICK", value_delimiter = ',', requires = "nodes")]
    crash: Vec<String>,
}

impl Args {
    pub fn are_given(&self) -> bool {
        !self.nodes.is_empty()
    }

    /// Puts the nodes and faults into `scenario`, which has its facts.
    pub fn describe(
        &self,
        protocol: &Protocol,
        scenario: &mut Scenario,
        shell: &Shell,
    ) -> Result<()> {
        let Some(sites) = protocol.sites else { return Ok(()) };
        let parser = Parser { types: &[], values: &shell.context().values };
        let mut known = HashSet::new();
        for name in self.nodes.iter().map(|name| name.trim()) {
            let node = parser.field(sites.ty, name).map_err(|_| {
                Usage(format!("--nodes: the program's locations are numbers, and `{name}` is none"))
            })?;
            if name.is_empty() {
                return Err(Usage("--nodes: a name is empty".to_owned()).into());
            }
            scenario.nodes.extend(known.insert(node).then_some(node));
        }
        let node =
            |name: &str| parser.field(sites.ty, name.trim()).ok().filter(|it| known.contains(it));
        let nodes = self.nodes.join(", ");
        let misspelt = |flag, text, form| {
            Usage(format!(
                "--{flag} {text}: expected {form}, with nodes among {nodes} and a tick from 1"
            ))
        };
        for text in &self.drop {
            // A name may hold a colon.
            let drop = split_tick(text).and_then(|(pair, tick)| {
                let split = |(at, _)| Some((node(&pair[..at])?, node(&pair[at + 1..])?, tick));
                pair.match_indices(':').find_map(split)
            });
            scenario.drops.push(drop.ok_or_else(|| misspelt("drop", text, "FROM:TO:TICK"))?);
        }
        for text in &self.crash {
            let crash = split_tick(text).and_then(|(name, tick)| Some((node(name)?, tick)));
            scenario.crashes.push(crash.ok_or_else(|| misspelt("crash", text, "NODE:TICK"))?);
        }
        warn_of_strays(protocol, scenario, &known, shell);
        Ok(())
    }
}

fn split_tick(text: &str) -> Option<(&str, u64)> {
    let (rest, tick) = text.rsplit_once(':')?;
    Some((rest, tick.trim().parse().ok().filter(|tick| (1..=LAST_TICK).contains(tick))?))
}

/// Names the first fact that lies at no node, since no rule runs there.
fn warn_of_strays(protocol: &Protocol, scenario: &Scenario, nodes: &HashSet<Word>, shell: &Shell) {
    let values = &shell.context().values;
    for (timed, given) in protocol.timed.iter().zip(&scenario.facts) {
        let relation = &protocol.program[timed.relation];
        let written =
            timed.facts.iter().map(|(row, _)| row.iter().map(|it| values.constant(it)).collect());
        let strays = |row: &[Word]| relation.arity() > 0 && !nodes.contains(&row[0]);
        let given = given.rows().filter(|row| strays(row)).map(<[Word]>::to_vec);
        if let Some(row) = written.chain(given).find(|row: &Vec<Word>| strays(row)) {
            let fact = Printer { types: &[], values }.fact(relation, &row);
            return shell.note(format_args!(
                "warning: {fact} is at none of `--nodes`, so no rule runs there"
            ));
        }
    }
}
