//! Connects the operators of one stage.
//!
//! ```text
//! input -> search -> ... -> search -> gate -> arrangements
//!            ^                          |
//!            +------- in recursion -----+
//! ```

use foldhash::HashMap;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::core::Partition;
use timely::dataflow::operators::{Concatenate, ConnectLoop, Feedback, Operator, Probe};
use timely::dataflow::{ProbeHandle, Scope};

use super::chunk::{Chunk, Chunks, Containers};
use super::index::{Index, arrange};
use super::operators::{GateLogic, Level, Logic, Site, Supports, apply, reduce};
use super::plan::{Port, PortId, PortKind, Route};
use super::time::{Rounds, Time};

/// The arrangements built so far, by stage and port.
pub type Indexes = HashMap<(usize, PortId), Index>;

pub struct Wiring<'a> {
    pub site: &'a Site,
    pub indexes: &'a mut Indexes,
    /// The arrangements that this stage fills.
    pub own: Vec<Index>,
    /// Passes an epoch when all workers have finished it.
    pub probe: ProbeHandle<Time>,
}

impl Wiring<'_> {
    pub fn connect<'scope>(&mut self, scope: Scope<'scope, Time>, input: Chunks<'scope>) {
        if self.site.stage().recursive {
            let (feedback, derivations) = scope.feedback(Rounds(1));
            let again = self.distribute(self.gate(derivations));
            let starts = scope.concatenate(again.into_iter().chain([input]));
            self.searches(starts).probe_with(&self.probe).connect_loop(feedback);
        } else {
            self.distribute(self.gate(self.searches(input)));
        }
    }

    fn searches<'scope>(&self, mut chunks: Chunks<'scope>) -> Chunks<'scope> {
        let stage = self.site.stage();
        let mut levels = vec![HashMap::default(); stage.depth];
        for (id, port) in stage.ports.iter().enumerate() {
            if let PortKind::Search(search) = &port.kind {
                let home = self.site.shared.plan.relations[search.relation.0].stage;
                let index = &self.indexes[&(home.expect("it is read"), search.index)];
                levels[search.level].insert(id, index.clone());
            }
        }
        for indexes in levels {
            chunks = apply(chunks, "Search", Box::new(Level::new(self.site.clone(), indexes)));
        }
        chunks
    }

    fn gate<'scope>(&self, derivations: Chunks<'scope>) -> Chunks<'scope> {
        let (scope, stage) = (derivations.scope(), self.site.stage());
        if !stage.reduces() {
            let logic: Box<dyn Logic> = match stage.revises() {
                true => Box::new(Supports::new(self.site.clone())),
                false => Box::new(GateLogic::new(self.site.clone())),
            };
            return apply(derivations, "Gate", logic);
        }
        let members = split(derivations, stage.members.len(), (0..stage.members.len()).collect());
        let reduced = members.into_iter().enumerate().map(|(at, part)| reduce(self.site, at, part));
        let mut reduced: Vec<_> = reduced.collect();
        if reduced.len() == 1 { reduced.remove(0) } else { scope.concatenate(reduced) }
    }

    /// Fills the arrangements and delivers notices. Gives the streams that start the next searches:
    /// their chunks, and empty ones that hold a search back until its arrangement has the round.
    fn distribute<'scope>(&mut self, published: Chunks<'scope>) -> Vec<Chunks<'scope>> {
        let (shared, stage) = (&self.site.shared, self.site.stage());
        let notices = shared.workers > 1 && !stage.fixed;
        let arranged: Vec<_> =
            stage.members.iter().flat_map(|id| &shared.plan.relations[id.0].indexes).collect();
        let parts = arranged.len() + usize::from(notices) + usize::from(stage.recursive);
        if parts == 0 {
            published.probe_with(&self.probe);
            return Vec::new();
        }
        let part = |port: &Port| match port.kind {
            PortKind::Notice(_) => arranged.len(),
            _ => parts - 1,
        };
        let mut routes: Vec<_> = stage.ports.iter().map(part).collect();
        arranged.iter().enumerate().for_each(|(part, &&port)| routes[port] = part);
        let mut streams = split(published, parts, routes).into_iter();

        let mut again = Vec::new();
        for (&id, chunks) in arranged.into_iter().zip(&mut streams) {
            let port = &stage.ports[id];
            let Route::By(key) = &port.route else { unreachable!("an arrangement has a key") };
            let arrangement = arrange(chunks, key, port.arity);
            let index = Index::new(arrangement.trace);
            self.indexes.insert((self.site.stage, id), index.clone());
            self.own.push(index);
            if stage.searches_own(id) {
                again.push(arrangement.stream.unary::<Containers, _, _, _>(
                    Pipeline,
                    "Ready",
                    |_, _| |input, _| input.for_each(|_, spans| spans.clear()),
                ));
            } else {
                arrangement.stream.probe_with(&self.probe);
            }
        }
        if notices && let Some(chunks) = streams.next() {
            self.receive_notices(chunks).probe_with(&self.probe);
        }
        again.extend(streams);
        again
    }

    fn receive_notices<'scope>(&self, chunks: Chunks<'scope>) -> Chunks<'scope> {
        let site = self.site.clone();
        let pact = Exchange::new(|chunk: &Chunk| chunk.worker as u64);
        chunks.unary::<Containers, _, _, _>(pact, "Notice", move |_, _| {
            move |input, _| {
                input.for_each(|_, chunks| {
                    for chunk in chunks.drain(..) {
                        if let PortKind::Notice(relation) = site.stage().ports[chunk.port].kind {
                            site.shared.noticed[relation.0].set(true);
                        }
                    }
                })
            }
        })
    }
}

/// Divides chunks among `parts` streams, where `routes` gives the stream for each port.
fn split(chunks: Chunks<'_>, parts: usize, routes: Vec<usize>) -> Vec<Chunks<'_>> {
    if parts == 1 {
        return vec![chunks];
    }
    chunks.partition::<Containers, _, _>(parts as u64, move |chunk| {
        (routes[chunk.port] as u64, chunk)
    })
}
