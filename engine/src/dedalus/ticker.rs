//! Takes a run from tick to tick, and past the ticks at which nothing can happen.

use std::collections::BTreeSet;

use calmlog_frontend::ir::RelationId;

use super::agenda::{Agenda, Batch};
use super::cycles::{Cycle, Cycles};
use super::{Ending, Extent, LAST_TICK, Model, Outcome, Run};
use crate::dataflow::Dataflow;
use crate::{Progress, Result, Table};

/// What follows from a change to a relation.
#[derive(Clone, Copy, Default)]
struct Effects {
    /// It is part of the model that the user sees.
    visible: bool,
    recorded: bool,
    /// The inlet that it comes back in, and the messages that it carries if it is asynchronous.
    channel: Option<(RelationId, Option<RelationId>)>,
}

pub struct Ticker<'a> {
    run: Run<'a>,
    extent: Extent,
    dataflow: Dataflow,
    effects: Vec<Effects>,
    pub model: Model,
    events: Agenda,
    in_flight: Agenda,
    /// The digest of all that the channels have delivered.
    carried: u128,
    /// The tick that the rules have last been told.
    now: Option<u64>,
    alarms: BTreeSet<i64>,
    restless: bool,
    steps: u64,
    last_change: u64,
    /// The changes to the model since the last event.
    changes: u64,
}

impl<'a> Ticker<'a> {
    /// A run before its first tick. `snapshots` are the rows of the protocol's snapshots.
    pub fn new(run: Run<'a>, snapshots: &[Table], extent: Extent) -> Result<Self> {
        let Run { protocol, scenario, context } = run;
        let program = &protocol.program;
        let visible = program.relations.iter().map(|relation| !relation.is_generated());
        let mut effects: Vec<_> =
            visible.map(|visible| Effects { visible, recorded: visible, channel: None }).collect();
        let mut inputs: Vec<_> = protocol.timed.iter().map(|timed| timed.inlet).collect();
        for channel in &protocol.channels {
            inputs.push(channel.inlet);
            effects[channel.outlet.0].channel = Some((channel.inlet, channel.sent));
            if let Some(sent) = channel.sent.filter(|_| extent.history) {
                effects[sent.0].recorded = true;
            }
        }
        let watched =
            effects.iter().enumerate().filter(|(_, it)| it.recorded || it.channel.is_some());
        let mut watched: Vec<_> = watched.map(|(index, _)| RelationId(index)).collect();
        watched.extend(protocol.clock.iter().flat_map(|clock| [clock.alarms, clock.restless]));
        inputs.extend(protocol.clock.map(|clock| clock.now));

        let inlets = protocol.snapshots.iter().map(|snapshot| snapshot.inlet);
        let mut given: Vec<_> = inlets.zip(snapshots.iter().cloned()).collect();
        if let Some(sites) = protocol.sites {
            inputs.extend([sites.dropping, sites.down]);
            let crashes = scenario.crashes.iter().flat_map(|&(node, tick)| [node, tick]);
            given.push((sites.nodes, Table::from_words(1, scenario.nodes.clone())));
            given.push((sites.crashes, Table::from_words(2, crashes.collect())));
        }
        let fixed: Vec<_> = given.iter().map(|&(relation, _)| relation).collect();
        let mut dataflow = Dataflow::with_fixed(program, &inputs, &fixed, &watched, context)?;
        for (relation, mut rows) in given {
            rows.normalize();
            rows.rows().for_each(|row| dataflow.update(relation, row, 1));
        }
        Ok(Ticker {
            run,
            extent,
            dataflow,
            effects,
            model: Model::new(program, extent.history),
            events: Agenda::of_events(run),
            in_flight: Agenda::default(),
            carried: 0,
            now: None,
            alarms: BTreeSet::new(),
            restless: false,
            steps: 0,
            last_change: 1,
            changes: 0,
        })
    }

    /// Runs to the tick `until`, or without one for as long as it may tell something new.
    pub fn advance(&mut self, until: Option<u64>) -> Result<Ending> {
        let mut cycles = Cycles::default();
        loop {
            let next = self.horizon().into_iter().chain(self.in_flight.next()).min();
            let tick = match (next, until) {
                (None, None) => return Ok(Ending::Stable),
                (next, Some(until)) if next.is_none_or(|next| next > until) => {
                    self.model.tick = until;
                    return Ok(Ending::Reached);
                }
                (next, _) => next.unwrap_or_default(),
            };
            let Extent { max_steps, max_changes, history, .. } = self.extent;
            let reached = |limit: Option<u64>, count| limit.is_some_and(|limit| count >= limit);
            if reached(max_steps, self.steps)
                || reached(max_changes, self.changes)
                || tick > LAST_TICK
            {
                return Ok(Ending::Unsettled);
            }
            self.step(tick)?;
            let cycle = cycles.observe(tick, self.carried, &self.in_flight, self.horizon());
            // A state that has nothing in flight is at rest, and no cycle.
            let Some(Cycle { period, horizon }) = cycle.filter(|_| self.in_flight.next().is_some())
            else {
                continue;
            };
            match horizon.map(|horizon| horizon - 1).into_iter().chain(until).min() {
                None => return Ok(Ending::Cycle(period)),
                Some(_) if history => {}
                Some(last) => {
                    let skipped = (last - tick) / period * period;
                    self.in_flight.postpone(skipped);
                    self.model.tick += skipped;
                    self.last_change += skipped;
                }
            }
        }
    }

    /// The next tick at which an event or the clock may change the model.
    fn horizon(&self) -> Option<u64> {
        let tick = self.model.tick;
        if tick == 0 || self.restless {
            return Some(tick + 1);
        }
        let alarm = self.alarms.range(tick as i64..).next().map(|&it| (it as u64).max(tick + 1));
        alarm.into_iter().chain(self.events.next()).min()
    }

    fn step(&mut self, tick: u64) -> Result<()> {
        let Run { protocol, context, .. } = self.run;
        context.check(Progress {
            round: tick,
            facts: self.model.facts(),
            ..Progress::default()
        })?;
        let (events, arrivals) = (self.events.take(tick), self.in_flight.take(tick));
        self.carried = self.carried.wrapping_add(arrivals.as_ref().map_or(0, Batch::digest));
        for batch in [&events, &arrivals].into_iter().flatten() {
            batch.iter().for_each(|(relation, row, by)| self.dataflow.update(relation, row, by));
        }
        if let Some(clock) = protocol.clock {
            if let Some(before) = self.now.replace(tick) {
                self.dataflow.update(clock.now, &[before], -1);
            }
            self.dataflow.update(clock.now, &[tick], 1);
        }
        // The model takes a tick whole, so that a limit leaves it at the one before.
        let mut changes = Batch::default();
        self.dataflow.settle(&mut |relation, row, by| changes.push(relation, row, by))?;
        (self.model.tick, self.steps) = (tick, self.steps + 1);

        for (relation, row, by) in changes.iter() {
            let Effects { visible, recorded, channel } = self.effects[relation.0];
            if visible {
                (self.last_change, self.changes) = (tick, self.changes + 1);
            }
            if recorded {
                self.model.update(relation, row, by);
            }
            if let Some((inlet, sent)) = channel {
                let delay = sent.map_or(1, |sent| self.run.delay(&protocol.program[sent], row));
                self.in_flight.at(tick + delay).push(inlet, row, by);
            }
            match protocol.clock {
                Some(clock) if relation == clock.restless => self.restless = by > 0,
                Some(clock) if relation == clock.alarms && by > 0 => {
                    _ = self.alarms.insert(row[0] as i64)
                }
                Some(clock) if relation == clock.alarms => _ = self.alarms.remove(&(row[0] as i64)),
                _ => {}
            }
        }
        if events.is_some() {
            self.changes = 0;
        }
        Ok(())
    }

    pub fn finish(mut self, ending: Ending) -> Outcome {
        if matches!(ending, Ending::Stable) {
            self.model.tick = self.last_change;
        }
        Outcome { ending, model: self.model, steps: self.steps }
    }
}
