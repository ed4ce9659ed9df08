//! Keeps the best of rival rows with differential's `reduce`, which follows each key through the
//! rounds of every epoch. A cost that rose after a deletion therefore cannot count to infinity.

use std::collections::BTreeMap;
use std::num::Wrapping;

use calmlog_frontend::ir::Type;
use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::trace::{Cursor, Navigable};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::core::Partition;
use timely::dataflow::operators::{Concatenate, Operator};
use timely::progress::Antichain;
use timely::progress::frontier::AntichainRef;

use super::Site;
use crate::Word;
use crate::dataflow::changes::Changes;
use crate::dataflow::chunk::{Chunk, Chunks, Containers, to_addressee};
use crate::dataflow::layout::{Batch, BatchBuilder, Row, Rows, Trace, Weight, batch};
use crate::dataflow::plan::Gate;
use crate::dataflow::time::Time;

/// Publishes the sets that a stage's derivations give.
pub fn reduce<'scope>(site: &Site, derivations: Chunks<'scope>) -> Chunks<'scope> {
    let (scope, members) = (derivations.scope(), site.stage().members.len());
    if members == 1 {
        return reduce_member(site, 0, derivations);
    }
    let by_port = |chunk: Chunk| (chunk.port as u64, chunk);
    let parts = derivations.partition::<Containers, _, _>(members as u64, by_port);
    let reduced = parts.into_iter().enumerate().map(|(at, part)| reduce_member(site, at, part));
    scope.concatenate(reduced.collect::<Vec<_>>())
}

fn reduce_member<'scope>(
    site: &Site,
    member: usize,
    derivations: Chunks<'scope>,
) -> Chunks<'scope> {
    let arity = site.stage().ports[member].arity;
    // Without rivals the whole row is the key, and its one value is empty.
    let (column, ty, greatest) = match site.stage().gate {
        Gate::Best { column, ty, greatest } if member == 0 => (column, ty, greatest),
        _ => (arity, Type::Number, false),
    };
    let key: Vec<_> = (0..arity).filter(|&other| other != column).collect();

    let values = site.shared.context.values.clone();
    let choose =
        move |_: &[Word], rivals: &[(&[Word], Weight)], chosen: &mut Vec<(Row, Weight)>| {
            let best = rivals.iter().map(|rival| rival.0).min_by(|a, b| {
                let order = values.compare(&[], ty, a[0], b[0]);
                if greatest { order.reverse() } else { order }
            });
            chosen.extend(best.map(|value| (Row::from_slice(value), Wrapping(1))));
        };
    let batcher = ChunkBatcher { key, pending: BTreeMap::new(), frontier: Antichain::new() };
    let reduced =
        arrange_core::<_, _, _, Trace>(derivations, to_addressee(), "Rivals", |_, _| batcher)
            .reduce_abelian::<_, BatchBuilder, Trace, Rows, _>(
            "Reduce",
            choose,
            |(staged_key, staged), key, updates| {
                staged_key.clear();
                staged_key.extend(key);
                std::mem::swap(staged, updates);
            },
        );

    let site = site.clone();
    reduced.stream.unary::<Containers, _, _, _>(Pipeline, "Publish", move |_, _| {
        move |input, output| {
            input.for_each(|message, spans| {
                let mut by_time = BTreeMap::new();
                for batch in spans.drain(..).filter_map(|span| span.inner) {
                    let mut cursor = batch.cursor();
                    while let Some(key) = cursor.get_key(&batch) {
                        while let Some(value) = cursor.get_val(&batch) {
                            cursor.map_times(&batch, |time, weight| {
                                let row = key[..column].iter().chain(value).chain(&key[column..]);
                                let changes = by_time.entry(*time).or_insert(Changes::new(arity));
                                changes.push_from(row.copied(), weight.0);
                            });
                            cursor.step_val(&batch);
                        }
                        cursor.step_key(&batch);
                    }
                }
                for (time, changes) in by_time {
                    let mut sent = Vec::new();
                    site.publish(member, time, changes, &mut sent);
                    if !sent.is_empty() {
                        output.session(&message.delayed(&time, 0)).give_container(&mut sent);
                    }
                }
            });
        }
    })
}

/// Holds chunks until their time is complete.
struct ChunkBatcher {
    key: Vec<usize>,
    pending: BTreeMap<Time, Changes>,
    frontier: Antichain<Time>,
}

impl Batcher<Vec<Chunk>> for ChunkBatcher {
    fn insert(&mut self, chunks: &mut Vec<Chunk>) {
        for Chunk { time, changes, .. } in chunks.drain(..) {
            let pending = self.pending.entry(time).or_insert(Changes::new(changes.arity()));
            pending.append_by_key(changes, &self.key);
            pending.limit_repeats();
        }
    }
}

impl Extract for ChunkBatcher {
    type Time = Time;
    type Output = Batch;

    fn extract<'a>(
        &'a mut self,
        upper: AntichainRef<'_, Time>,
    ) -> (Option<Batch>, AntichainRef<'a, Time>) {
        // All that is pending is of one epoch, so its times form a chain.
        let mut complete = Vec::new();
        while let Some(first) = self.pending.first_entry().filter(|e| !upper.less_equal(e.key())) {
            complete.push(first.remove_entry());
        }
        self.frontier.clear();
        self.frontier.extend(self.pending.keys().next().copied());
        (batch(self.key.len(), &mut complete), self.frontier.borrow())
    }
}
