//! The `fixpoint` schedule on a cluster.
//!
//! Where the whole network's program falls into independent blocks, such as one for each flooded
//! fact, processes divide those and exchange nothing. Each then needs all the links, so a large
//! network with few facts is divided by node instead, like any program without blocks.
//!
//! By node, each process solves the program for its own nodes, tells the others what those send
//! across the border, and solves it again with what it is told, until nobody has news. That reaches
//! the stratified model because the sends of a stratum cross only once all lower ones are complete.

use calmlog_frontend::ir::{RelationId, Role};
use calmlog_frontend::stratify;

use super::Job;
use super::fixpoint::Whole;
use super::run::Harvest;
use super::spread::Division;
use super::topology::Adjacency;
use crate::cluster::{Cluster, by_blocks, divides};
use crate::{Answer, Context, Result, Table, Word, batch};

/// With fewer links than this, it costs little that each process has them all.
const FEW_LINKS: u64 = 1 << 20;

/// This process's harvest, and whether no other has a row of its outputs.
pub(super) fn solve(
    cluster: &Cluster,
    job: &Job,
    division: Division,
    context: &Context,
) -> Result<(Harvest, bool)> {
    let whole = Whole::new(job);
    let facts = job.input.count(0..job.topology.size());
    let pays = job.topology.link_count() < FEW_LINKS || facts >= 2 * cluster.size() as u64;
    if !pays || !divides(whole.program(), &whole.wanted) {
        let adjacency = job.topology.adjacency(division.nodes(cluster.index()))?;
        let share = Share { cluster, job, division, whole: &whole, adjacency, context };
        return Ok((whole.harvest(job, share.solve()?), false));
    }

    let answers =
        by_blocks(cluster, whole.program(), whole.inputs(job, context)?, &whole.wanted, context)?;
    let mut harvest = whole.harvest(job, answers);
    for (_, memory) in &mut harvest.memory {
        let mut tables = vec![Table::new(memory.arity()); cluster.size()];
        memory.rows().for_each(|row| tables[division.owner(row[0] as usize)].push(row));
        *memory = cluster.shuffle(tables)?;
    }
    Ok((harvest, true))
}

/// The nodes of one process.
struct Share<'a> {
    cluster: &'a Cluster,
    job: &'a Job<'a>,
    division: Division,
    whole: &'a Whole,
    adjacency: Adjacency,
    context: &'a Context,
}

/// One `send` relation at the border. Each row starts with its sender.
struct Border {
    relation: RelationId,
    /// Normalized.
    told: Table,
    heard: Table,
}

impl Share<'_> {
    fn solve(&self) -> Result<Vec<Answer>> {
        let program = self.whole.program();
        let mut borders = Vec::new();
        for stratum in stratify(program).unwrap_or_default() {
            let is_send = |id: &RelationId| matches!(program[*id].role, Role::Send(_));
            let sends: Vec<_> = stratum.relations.into_iter().filter(is_send).collect();
            let lower = borders.len();
            borders.extend(sends.iter().map(|&relation| {
                let empty = Table::new(program[relation].arity());
                Border { relation, told: empty.clone(), heard: empty }
            }));
            let mut news = !sends.is_empty() && self.cluster.size() > 1;
            while news {
                let answers = self.evaluate(&borders, &sends)?;
                let mut heard = 0;
                for (border, sent) in borders[lower..].iter_mut().zip(answers) {
                    heard += self.exchange(border, sent)?;
                }
                news =
                    stratum.recursive && self.cluster.share(&heard)?.iter().any(|&rows| rows > 0);
            }
            // Nothing more is told, so what was told need not be remembered.
            borders[lower..].iter_mut().for_each(|border| border.told = Table::default());
        }
        self.evaluate(&borders, &self.whole.wanted)
    }

    fn evaluate(&self, borders: &[Border], wanted: &[RelationId]) -> Result<Vec<Answer>> {
        let nodes = self.division.nodes(self.cluster.index());
        let mut links =
            Table::with_capacity(2, nodes.clone().map(|node| self.adjacency.of(node).len()).sum());
        for node in nodes.clone() {
            self.adjacency
                .of(node)
                .iter()
                .for_each(|&from| links.push(&[from.into(), node as Word]));
        }
        let mut inputs = self.whole.inputs_at(self.job, nodes, links, self.context)?;
        borders.iter().for_each(|border| inputs[border.relation.0].append(&border.heard));
        batch::evaluate(self.whole.program(), inputs, wanted, self.context)
    }

    /// Tells each process what its nodes' neighbours here have begun to send. Counts the rows heard.
    fn exchange(&self, border: &mut Border, sent: Answer) -> Result<usize> {
        let me = self.cluster.index();
        let mut tables = vec![Table::new(border.told.arity()); self.cluster.size()];
        let mut crossing = Table::new(sent.arity());
        let before = std::mem::take(&mut border.told);
        let mut told = before.rows().peekable();
        for row in sent.to_table().rows().filter(|row| self.division.owner(row[0] as usize) == me) {
            let is_new = told.next_if_eq(&row).is_none();
            let mut last = me;
            for &neighbour in self.adjacency.of(row[0] as usize) {
                let owner = self.division.owner(neighbour as usize);
                if owner != me && std::mem::replace(&mut last, owner) != owner && is_new {
                    tables[owner].push(row);
                }
            }
            if last != me {
                crossing.push(row);
            }
        }
        border.told = crossing;
        let heard = self.cluster.shuffle(tables)?;
        border.heard.append(&heard);
        Ok(heard.len())
    }
}
