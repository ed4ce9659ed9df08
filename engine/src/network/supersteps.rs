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

use super::Job;
use super::fixpoint::Whole;
use super::run::Harvest;
use super::spread::Division;
use super::topology::Adjacency;
use crate::cluster::{Cluster, by_blocks, divides};
use crate::plan::strata;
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

/// One kind of message at the border. Rows start with their receiver, and are normalized.
struct Border {
    send: RelationId,
    message: RelationId,
    /// What each process has been told.
    told: Vec<Table>,
    heard: Table,
}

impl Share<'_> {
    fn solve(&self) -> Result<Vec<Answer>> {
        let program = self.whole.program();
        let border = |send: RelationId| {
            let Role::Send(message) = program[send].role else { return None };
            let heard = Table::new(program[send].arity());
            Some(Border { send, message, told: vec![heard.clone(); self.cluster.size()], heard })
        };
        let mut borders = Vec::new();
        for stratum in strata(program)? {
            let lower = borders.len();
            borders.extend(stratum.relations.into_iter().filter_map(border));
            let sends: Vec<_> = borders[lower..].iter().map(|border| border.send).collect();
            let mut news = !sends.is_empty() && self.cluster.size() > 1;
            while news {
                let answers = self.evaluate(&borders, &sends)?;
                let mut heard = false;
                for (border, sent) in borders[lower..].iter_mut().zip(answers) {
                    heard |= self.exchange(border, sent)?;
                }
                news = stratum.recursive && self.cluster.share(&heard)?.contains(&true);
            }
            borders[lower..].iter_mut().for_each(|border| border.told.clear());
        }
        self.evaluate(&borders, &self.whole.wanted)
    }

    /// Solves the program on the links within this share.
    fn evaluate(&self, borders: &[Border], wanted: &[RelationId]) -> Result<Vec<Answer>> {
        let nodes = self.division.nodes(self.cluster.index());
        let mut links = Table::new(2);
        for node in nodes.clone() {
            let inner =
                self.adjacency.of(node).iter().filter(|&&to| nodes.contains(&(to as usize)));
            inner.for_each(|&to| links.push(&[node as Word, to.into()]));
        }
        let mut inputs = self.whole.inputs_at(self.job, nodes, links, self.context)?;
        borders.iter().for_each(|border| inputs[border.message.0].append(&border.heard));
        batch::evaluate(self.whole.program(), inputs, wanted, self.context)
    }

    /// Tells each process what its nodes newly get from here. Says whether any get news here.
    fn exchange(&self, border: &mut Border, sent: Answer) -> Result<bool> {
        let (me, sent) = (self.cluster.index(), sent.to_table());
        let mut news = Vec::new();
        // One process at a time, so that the messages to all are never listed at once.
        for (process, told) in border.told.iter_mut().enumerate() {
            let theirs = if process == me { 0..0 } else { self.division.nodes(process) };
            let mut all = Table::new(sent.arity());
            for row in sent.rows() {
                let neighbours = self.adjacency.of(row[0] as usize).iter();
                let receivers = neighbours.filter(|&&to| theirs.contains(&(to as usize)));
                receivers.for_each(|&to| {
                    all.push_from([to.into()].into_iter().chain(row[1..].iter().copied()))
                });
            }
            all.normalize();
            let mut new = Table::new(all.arity());
            {
                let mut before = told.rows().peekable();
                all.rows()
                    .filter(|row| before.next_if_eq(row).is_none())
                    .for_each(|row| new.push(row));
            }
            news.push(new);
            *told = all;
        }
        let known = border.heard.len();
        border.heard.append(&self.cluster.shuffle(news)?);
        border.heard.normalize();
        Ok(border.heard.len() > known)
    }
}
