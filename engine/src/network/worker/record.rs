//! Brings each round's transitions to the first worker, for a trace.

use super::{Key, Worker};
use crate::Result;
use crate::network::Recorder;
use crate::network::peers::{Entry, Parcel};
use crate::network::trace::Step;

pub(crate) struct Tracing<'a> {
    /// The same at all workers.
    pub(crate) on: bool,
    /// At the first worker.
    pub(crate) recorder: Option<Recorder<'a>>,
}

impl Tracing<'_> {
    /// Records a round in which every node but the `absent` had a transition.
    ///
    /// The transitions of a round read only what earlier rounds sent, so any order of them is a run.
    pub(in crate::network) fn record(
        &mut self,
        worker: &mut Worker,
        round: Option<u64>,
        reads: impl Iterator<Item = Key>,
        absent: impl Iterator<Item = u32>,
    ) -> Result<()> {
        if !self.on {
            return Ok(());
        }
        let mut parcel = Parcel::default();
        reads.for_each(|key| parcel.push(Entry::new(0, &worker.catalog[key.fact], &[key.node])));
        parcel.figures.extend(absent.map(u64::from));
        let parcels = worker.peers.gather(parcel, worker.context)?;
        let Some(record) = &mut self.recorder else { return Ok(()) };
        let mut reads = vec![Some(Vec::new()); worker.job.topology.size()];
        for parcel in &parcels {
            parcel.figures.iter().for_each(|&node| reads[node as usize] = None);
            for entry in parcel.entries() {
                reads[entry.numbers[0] as usize].get_or_insert_default().push(entry.fact());
            }
        }
        let step = |(node, read): (_, Option<_>)| Some(Step { node, round, read: read? });
        reads.into_iter().enumerate().filter_map(step).try_for_each(|step| record(&step))
    }
}
