//! Flooding as one would write it in differential dataflow: the round is the timestamp, and a
//! message arrives one round after it is sent.

use std::cell::Cell;
use std::rc::Rc;

use anyhow::{Error, Result};
use differential_dataflow::input::Input;
use differential_dataflow::operators::ThresholdTotal;
use differential_dataflow::operators::iterate::Variable;

pub fn run(nodes: u32, degree: u32, facts: u32, threads: usize) -> Result<()> {
    let workers = timely::execute(timely::Config::process(threads), move |worker| {
        let known = Rc::new(Cell::new(0));
        let counter = known.clone();
        let (mut links, mut held) = worker.dataflow::<u32, _, _>(|scope| {
            let (link_session, links) = scope.new_collection::<(u32, u32), isize>();
            let (held_session, held) = scope.new_collection::<(u32, u32), isize>();
            let (next, arrived) = Variable::new(scope, 1);
            let known = held.concat(arrived).distinct_total();
            next.set(known.clone().join_map(links, |_, &fact, &neighbour| (neighbour, fact)));
            known.inspect(move |update| counter.set(counter.get() + update.2));
            (link_session, held_session)
        });

        let mut rng = fastrand::Rng::with_seed(worker.index() as u64);
        let share = |count| (worker.index() as u32..count).step_by(worker.peers());
        for link in share(nodes * degree / 2) {
            let (a, b) = match link < nodes {
                true => (link, (link + 1) % nodes),
                false => (rng.u32(..nodes), rng.u32(..nodes)),
            };
            links.insert((a, b));
            links.insert((b, a));
        }
        share(facts).for_each(|fact| held.insert((rng.u32(..nodes), fact)));
        drop((links, held));
        while worker.step_or_park(None) {}
        known.get()
    });
    let known: Result<isize, _> = workers.map_err(Error::msg)?.join().into_iter().sum();
    println!("{}", known.map_err(Error::msg)? / nodes as isize);
    Ok(())
}
