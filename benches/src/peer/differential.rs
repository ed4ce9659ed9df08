//! Differential dataflow at its quickest for one evaluation: no outer time, `Present` differences,
//! and shared arrangements.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::{Error, Result};
use differential_dataflow::difference::Present;
use differential_dataflow::input::Input;
use differential_dataflow::operators::ThresholdTotal;
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::Scope;

use crate::Program;
use crate::rows::{Job, Pair};

/// The time is the iteration.
type Rows<'s, D = Pair> = VecCollection<'s, u32, D, Present>;

pub fn run(program: Program, job: &Job, threads: usize) -> Result<()> {
    let shared = job.clone();
    let config = timely::Config::process(threads);
    let workers = timely::execute(config, move |worker| -> Result<_> {
        let result = Rc::new(RefCell::new((0, Vec::new())));
        let (sink, keep) = (result.clone(), shared.write.is_some());
        let mut inputs = Vec::new();
        worker.dataflow(|scope| {
            let mut input = |name| {
                let (session, rows) = scope.new_collection();
                inputs.push((name, session));
                rows
            };
            build(program, scope, &mut input).inspect_batch(move |_, batch| {
                let (count, rows) = &mut *sink.borrow_mut();
                *count += batch.len();
                if keep {
                    rows.extend(batch.iter().map(|update| update.0));
                }
            });
        });
        for (name, mut session) in inputs {
            for pair in shared.share(name, worker.index(), worker.peers())? {
                session.update(pair, Present);
            }
        }
        while worker.step_or_park(None) {}
        Ok(result.take())
    });
    let results = workers.map_err(Error::msg)?.join().into_iter();
    let parts: Vec<_> = results.map(|part| part.map_err(Error::msg)?).collect::<Result<_>>()?;
    let count = parts.iter().map(|part| part.0).sum();
    let rows = parts.iter().flat_map(|part| &part.1);
    match program {
        Program::Reach => job.finish(count, rows.map(|&[x, _, _]| [x])),
        Program::Triangles => job.finish(count, rows.copied()),
        _ => job.finish(count, rows.map(|&[x, y, _]| [x, y])),
    }
}

fn distinct<D: ExchangeData + std::hash::Hash>(rows: Rows<'_, D>) -> Rows<'_, D> {
    rows.threshold_semigroup(|_, _, before| before.is_none().then_some(Present))
}

fn back(rows: Rows<'_>) -> Rows<'_> {
    rows.map(|(x, y)| (y, x))
}

/// Joins `(z, x)` and `(z, y)` to `(x, y)`.
fn pair(_: &u32, &x: &u32, &y: &u32) -> Option<Pair> {
    Some((x, y))
}

/// The program's result, padded to three columns.
fn build<'s>(
    program: Program,
    scope: Scope<'s, u32>,
    input: &mut dyn FnMut(&'static str) -> Rows<'s>,
) -> Rows<'s, [u32; 3]> {
    let index = |rows: Rows<'s>| rows.arrange_by_key();
    let variable = || -> (_, Rows<'s>) { Variable::new(scope, 1) };
    let settle = |variable: Variable<'s, u32, _>, rows: Rows<'s>| {
        let rows = distinct(rows);
        variable.set(rows.clone());
        rows
    };
    let pairs = match program {
        Program::Closure => {
            let (edge, (next, tc)) = (input("edge"), variable());
            settle(next, index(back(edge.clone())).join_core(index(tc), pair).concat(edge))
        }
        Program::Doubling => {
            let (next, tc) = variable();
            settle(next, index(back(tc.clone())).join_core(index(tc), pair).concat(input("edge")))
        }
        Program::Mutual => {
            let (edge, (next, odd)) = (input("edge"), variable());
            let edge_back = index(back(edge.clone()));
            let even = distinct(edge_back.clone().join_core(index(odd), pair));
            settle(next, edge_back.join_core(index(even), pair).concat(edge))
        }
        Program::Generation => {
            let (edge, (next, sg)) = (index(input("edge")), variable());
            let siblings = edge.clone().join_core(edge.clone(), pair).filter(|(x, y)| x != y);
            let half = index(sg).join_core(edge.clone(), pair);
            settle(next, index(half).join_core(edge, pair).concat(siblings))
        }
        Program::Andersen => {
            let (next, points) = variable();
            let points = index(points);
            let loaded = points.clone().join_core(index(back(input("load"))), pair);
            let stored = index(input("store")).join_core(points.clone(), pair);
            let copies = distinct(back(input("assign")).concat(loaded).concat(stored));
            settle(next, index(copies).join_core(points, pair).concat(input("address")))
        }
        Program::Cspa => {
            let (assign, dereference) = (input("assign"), index(input("dereference")));
            let ((next_flow, flow), (next_memory, memory)) = (variable(), variable());
            let (flow_back, flow, memory) = (index(back(flow.clone())), index(flow), index(memory));
            let loops = assign.clone().flat_map(|(x, y)| [(x, x), (y, y)]);
            let aliased = index(back(assign.clone())).join_core(memory.clone(), pair);
            let longer = flow_back.join_core(flow.clone(), pair);
            settle(next_flow, assign.concat(loops.clone()).concat(aliased).concat(longer));
            let half = index(memory.join_core(flow.clone(), pair));
            let shared = flow.clone().join_core(flow.clone(), pair);
            let value = distinct(half.join_core(flow, pair).concat(shared));
            let half = index(index(value.clone()).join_core(dereference.clone(), pair));
            settle(next_memory, half.join_core(dereference, pair).concat(loops));
            value
        }
        Program::Reach => {
            let (edge, (next, reach)) = (input("edge"), Variable::new(scope, 1));
            let first = edge.clone().flat_map(|(x, y)| (x == 0).then_some(y));
            let further = index(edge).join_core(reach.arrange_by_self(), |_, &y, ()| Some(y));
            let reach = distinct(further.concat(first));
            next.set(reach.clone());
            return reach.map(|x| [x, 0, 0]);
        }
        Program::Triangles => {
            let edge = distinct(input("edge"));
            let paths = index(back(edge.clone()))
                .join_core(index(edge.clone()), |&b, &a, &c| Some(((c, a), b)));
            let closing = edge.arrange_by_self();
            return paths.arrange_by_key().join_core(closing, |&(c, a), &b, ()| Some([a, b, c]));
        }
    };
    pairs.map(|(x, y)| [x, y, 0])
}
