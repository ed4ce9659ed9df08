//! Keeps the best of rival rows with differential's `reduce`, which follows each key through the
//! rounds of every epoch. A cost that rose after a deletion therefore cannot count to infinity.

use std::collections::BTreeMap;
use std::num::Wrapping;

use calmlog_frontend::ir::Type;
use differential_dataflow::trace::{Cursor, Navigable};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::Site;
use crate::Word;
use crate::dataflow::changes::Changes;
use crate::dataflow::chunk::{Chunks, Containers};
use crate::dataflow::index::{BatchBuilder, Row, Rows, Trace, Weight, arrange};
use crate::dataflow::plan::Gate;

/// Publishes the set that the derivations of `member` give.
pub fn reduce<'scope>(site: &Site, member: usize, derivations: Chunks<'scope>) -> Chunks<'scope> {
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
    let reduced = arrange(derivations, &key, arity)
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
