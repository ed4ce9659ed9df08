//! Ascent, on one thread.

use anyhow::Result;
use ascent::ascent_run;

use crate::Program;
use crate::rows::Job;

pub fn run(program: Program, job: &Job) -> Result<()> {
    match program {
        Program::Closure => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation tc(u32, u32);
                tc(x, y) <-- edge(x, y);
                tc(x, y) <-- edge(x, z), tc(z, y);
            };
            job.finish_pairs(&model.tc)
        }
        Program::Doubling => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation tc(u32, u32);
                tc(x, y) <-- edge(x, y);
                tc(x, y) <-- tc(x, z), tc(z, y);
            };
            job.finish_pairs(&model.tc)
        }
        Program::Mutual => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation odd(u32, u32);
                relation even(u32, u32);
                odd(x, y) <-- edge(x, y);
                odd(x, y) <-- edge(x, z), even(z, y);
                even(x, y) <-- edge(x, z), odd(z, y);
            };
            job.finish_pairs(&model.odd)
        }
        Program::Generation => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation sg(u32, u32);
                sg(x, y) <-- edge(p, x), edge(p, y), if x != y;
                sg(x, y) <-- edge(a, x), sg(a, b), edge(b, y);
            };
            job.finish_pairs(&model.sg)
        }
        Program::Andersen => {
            let (addresses, assigns) = (job.pairs("address")?, job.pairs("assign")?);
            let (loads, stores) = (job.pairs("load")?, job.pairs("store")?);
            let model = ascent_run! {
                relation address(u32, u32) = addresses;
                relation assign(u32, u32) = assigns;
                relation load(u32, u32) = loads;
                relation store(u32, u32) = stores;
                relation points(u32, u32);
                points(y, x) <-- address(y, x);
                points(y, x) <-- assign(y, z), points(z, x);
                points(y, w) <-- load(y, x), points(x, z), points(z, w);
                points(z, w) <-- store(y, x), points(y, z), points(x, w);
            };
            job.finish_pairs(&model.points)
        }
        Program::Cspa => {
            let (assigns, dereferences) = (job.pairs("assign")?, job.pairs("dereference")?);
            let model = ascent_run! {
                relation assign(u32, u32) = assigns;
                relation dereference(u32, u32) = dereferences;
                relation flow(u32, u32);
                relation memory_alias(u32, u32);
                relation value_alias(u32, u32);
                flow(x, y), flow(x, x), flow(y, y) <-- assign(x, y);
                flow(x, y) <-- assign(x, z), memory_alias(z, y);
                flow(x, y) <-- flow(x, z), flow(z, y);
                memory_alias(x, x), memory_alias(y, y) <-- assign(x, y);
                memory_alias(x, w) <-- dereference(y, x), value_alias(y, z), dereference(z, w);
                value_alias(x, y) <-- flow(z, x), flow(z, y);
                value_alias(x, y) <-- flow(z, x), memory_alias(z, w), flow(w, y);
            };
            job.finish_pairs(&model.value_alias)
        }
        Program::Reach => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation reach(u32);
                reach(y) <-- edge(0, y);
                reach(y) <-- reach(x), edge(x, y);
            };
            job.finish(model.reach.len(), model.reach.iter().map(|&(x,)| [x]))
        }
        Program::Triangles => {
            let edges = job.pairs("edge")?;
            let model = ascent_run! {
                relation edge(u32, u32) = edges;
                relation triangle(u32, u32, u32);
                triangle(a, b, c) <-- edge(a, b), edge(b, c), edge(c, a);
            };
            job.finish(model.triangle.len(), model.triangle.iter().map(|&(a, b, c)| [a, b, c]))
        }
    }
}
