//! datafrog, which has one thread. It joins pairs on their first column, so a name that ends in
//! `_back` holds a relation with its columns swapped.

use anyhow::Result;
use datafrog::{Iteration, Relation, RelationLeaper, Variable};

use crate::Program;
use crate::rows::{Job, Pair, flip};

type Pairs = Relation<Pair>;

pub fn run(program: Program, job: &Job) -> Result<()> {
    let read = |name| job.pairs(name).map(Pairs::from_vec);
    let pairs = match program {
        Program::Closure => closure(read("edge")?),
        Program::Doubling => doubling(read("edge")?),
        Program::Mutual => mutual(read("edge")?),
        Program::Generation => generation(read("edge")?),
        Program::Andersen => {
            andersen(read("address")?, read("assign")?, read("load")?, read("store")?)
        }
        Program::Cspa => cspa(read("assign")?, read("dereference")?),
        Program::Reach => {
            let nodes = reach(read("edge")?);
            return job.finish(nodes.len(), nodes.iter().map(|&(x, ())| [x]));
        }
        Program::Triangles => {
            let triangles = triangles(read("edge")?);
            return job.finish(triangles.len(), triangles.iter().copied());
        }
    };
    job.finish_pairs(&pairs)
}

fn back(pairs: &Pairs) -> Pairs {
    Relation::from_map(pairs, flip)
}

fn variables<const N: usize>(iteration: &mut Iteration) -> [Variable<Pair>; N] {
    std::array::from_fn(|_| iteration.variable(""))
}

fn closure(edge: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    let [tc] = variables(&mut iteration);
    let edge_back = back(&edge);
    tc.insert(edge);
    while iteration.changed() {
        tc.from_join(&tc, &edge_back, |_, &y, &x| (x, y));
    }
    tc.complete()
}

fn doubling(edge: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    let [tc, tc_back] = variables(&mut iteration);
    tc.insert(edge);
    while iteration.changed() {
        tc_back.from_map(&tc, flip);
        tc.from_join(&tc_back, &tc, |_, &x, &y| (x, y));
    }
    tc.complete()
}

fn mutual(edge: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    let [odd, even] = variables(&mut iteration);
    let edge_back = back(&edge);
    odd.insert(edge);
    while iteration.changed() {
        odd.from_join(&even, &edge_back, |_, &y, &x| (x, y));
        even.from_join(&odd, &edge_back, |_, &y, &x| (x, y));
    }
    odd.complete()
}

fn generation(edge: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    let [sg, half] = variables(&mut iteration);
    let siblings = Relation::from_join(&edge, &edge, |_, &x, &y| (x, y));
    sg.extend(siblings.iter().filter(|(x, y)| x != y));
    while iteration.changed() {
        half.from_join(&sg, &edge, |_, &b, &x| (b, x));
        sg.from_join(&half, &edge, |_, &x, &y| (x, y));
    }
    sg.complete()
}

fn andersen(address: Pairs, assign: Pairs, load: Pairs, store: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    // `copies(z, y)`: `y` points to all that `z` points to.
    let [points, copies] = variables(&mut iteration);
    let load_back = back(&load);
    points.insert(address);
    copies.insert(back(&assign));
    while iteration.changed() {
        copies.from_join(&points, &load_back, |_, &z, &y| (z, y));
        copies.from_join(&points, &store, |_, &z, &x| (x, z));
        points.from_join(&copies, &points, |_, &y, &w| (y, w));
    }
    points.complete()
}

fn cspa(assign: Pairs, dereference: Pairs) -> Pairs {
    let mut iteration = Iteration::new();
    let [flow, flow_back, memory, value, half_memory, half_value] = variables(&mut iteration);
    let assign_back = back(&assign);
    let loops: Pairs = assign.iter().flat_map(|&(x, y)| [(x, x), (y, y)]).collect();
    flow.insert(assign);
    flow.insert(loops.clone());
    memory.insert(loops);
    while iteration.changed() {
        flow_back.from_map(&flow, flip);
        flow.from_join(&memory, &assign_back, |_, &y, &x| (x, y));
        flow.from_join(&flow_back, &flow, |_, &x, &y| (x, y));
        half_memory.from_join(&value, &dereference, |_, &z, &x| (z, x));
        memory.from_join(&half_memory, &dereference, |_, &x, &w| (x, w));
        value.from_join(&flow, &flow, |_, &x, &y| (x, y));
        half_value.from_join(&flow, &memory, |_, &x, &w| (w, x));
        value.from_join(&half_value, &flow, |_, &x, &y| (x, y));
    }
    value.complete()
}

fn reach(edge: Pairs) -> Relation<(u32, ())> {
    let mut iteration = Iteration::new();
    let reach = iteration.variable("");
    reach.extend(edge.iter().take_while(|edge| edge.0 == 0).map(|&(_, y)| (y, ())));
    while iteration.changed() {
        reach.from_join(&reach, &edge, |_, (), &y| (y, ()));
    }
    reach.complete()
}

fn triangles(edge: Pairs) -> Relation<[u32; 3]> {
    let edge_back = back(&edge);
    let leapers = (edge.extend_with(|&(_, b)| b), edge_back.extend_with(|&(a, _)| a));
    Relation::from_leapjoin(&edge, leapers, |&(a, b): &Pair, &c| [a, b, c])
}
