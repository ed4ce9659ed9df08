//! The `fixpoint` schedule on a cluster.
//!
//! Where the whole network's program falls into independent blocks, such as one for each flooded
//! fact, processes divide those and exchange nothing. Each then needs all the links, so a large
//! network with few facts is divided by node instead, like any program without blocks.
//!
//! By node, each process solves the program for its own nodes, tells the others what those send
//! across the border, and solves it again with what it is told, until nobody has news. That reaches
//! the stratified model because the sends of a stratum cross only once all lower ones are complete.

use calmlog_frontend::ir::{RelationId, Role, Type};

use super::fixpoint::Whole;
use super::run::Harvest;
use super::spread::Division;
use super::topology::Adjacency;
use super::{Job, Row};
use crate::cluster::{Cluster, by_blocks, divides};
use crate::packed::Packed;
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
        let adjacency = job.topology.adjacency(division.nodes(cluster.index()), context)?;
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

/// One kind of message at the border.
struct Border {
    send: RelationId,
    message: RelationId,
    /// What the nodes here have sent, and what they have got from other processes.
    sent: Answer,
    heard: Answer,
}

impl Share<'_> {
    fn solve(&self) -> Result<Vec<Answer>> {
        let program = self.whole.program();
        let border = |send: RelationId| {
            let Role::Send(message) = program[send].role else { return None };
            let nothing = Answer::from(Table::new(program[send].arity()));
            Some(Border { send, message, sent: nothing.clone(), heard: nothing })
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
        }
        self.evaluate(&borders, &self.whole.wanted)
    }

    /// Solves the program on the links within this share.
    fn evaluate(&self, borders: &[Border], wanted: &[RelationId]) -> Result<Vec<Answer>> {
        let nodes = self.division.nodes(self.cluster.index());
        let ends = |from| self.adjacency.of(from).iter().map(move |&to| [from, to as usize]);
        let inner = nodes.clone().flat_map(ends).filter(|[_, to]| nodes.contains(to));
        let mut links = Table::with_capacity(2, inner.clone().count());
        inner.for_each(|ends| links.push(&ends.map(|node| node as Word)));
        let mut inputs = self.whole.inputs_at(self.job, nodes, links, self.context)?;
        borders.iter().for_each(|it| inputs[it.message.0] = it.heard.to_table().into_owned());
        batch::evaluate(self.whole.program(), inputs, wanted, self.context)
    }

    /// Tells each process what its nodes newly get from here. Says whether any get news here.
    fn exchange(&self, border: &mut Border, sent: Answer) -> Result<bool> {
        let mut news = vec![Table::new(sent.arity()); self.cluster.size()];
        let mut before = self.rows(&border.sent).peekable();
        for mut row in self.rows(&sent).filter(|row| before.next_if_eq(row).is_none()) {
            for &receiver in self.adjacency.of(row[0] as usize) {
                let process = self.division.owner(receiver as usize);
                if process != self.cluster.index() {
                    row[0] = receiver.into();
                    news[process].push(&row);
                }
            }
        }
        drop(before);
        news.iter_mut().for_each(Table::normalize);
        let known = border.heard.len();
        let mut heard = self.cluster.shuffle(news)?;
        self.rows(&border.heard).for_each(|row| heard.push(&row));
        heard.normalize();
        (border.sent, border.heard) = (sent, Packed::from(heard).into());
        Ok(border.heard.len() > known)
    }

    /// The rows in the order of their words, without listing them all at once.
    fn rows<'a>(&'a self, answer: &'a Answer) -> impl Iterator<Item = Row> + 'a {
        let pieces =
            answer.sorted(&self.context.values, &[], &vec![Type::Unsigned; answer.arity()]);
        pieces.flat_map(|piece| (0..piece.len()).map(move |at| Row::from_slice(piece.row(at))))
    }
}
