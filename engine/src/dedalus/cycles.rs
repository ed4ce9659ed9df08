//! Finds that a run has come back to an earlier state, by Brent's method.
//!
//! The state is what the channels carry now and will carry later. Coming back to it proves a cycle
//! only up to the *horizon*: the first tick at which an input or the clock may interfere.

use super::agenda::Agenda;

pub struct Cycle {
    pub period: u64,
    /// `None` if the cycle goes on for ever.
    pub horizon: Option<u64>,
}

#[derive(Default)]
pub struct Cycles {
    mark: Option<Mark>,
}

/// An earlier state.
struct Mark {
    tick: u64,
    carried: u128,
    due: Vec<(u64, u128)>,
    horizon: Option<u64>,
    /// The number of later states that it has met, and that it may meet.
    age: u64,
    lifetime: u64,
}

impl Cycles {
    /// Takes the state after `tick`, with the horizon as it looks from there.
    pub fn observe(
        &mut self,
        tick: u64,
        carried: u128,
        due: &Agenda,
        horizon: Option<u64>,
    ) -> Option<Cycle> {
        let mut lifetime = 1;
        if let Some(mark) =
            self.mark.as_mut().filter(|mark| mark.horizon.is_none_or(|it| tick < it))
        {
            mark.horizon = mark.horizon.into_iter().chain(horizon).min();
            if mark.carried == carried && due.digests(tick).eq(mark.due.iter().copied()) {
                return self
                    .mark
                    .take()
                    .map(|it| Cycle { period: tick - it.tick, horizon: it.horizon });
            }
            mark.age += 1;
            if mark.age < mark.lifetime {
                return None;
            }
            lifetime = 2 * mark.lifetime;
        }
        // With the horizon at the next tick, nothing will ever be compared with this state.
        self.mark = (horizon != Some(tick + 1)).then(|| Mark {
            tick,
            carried,
            due: due.digests(tick).collect(),
            horizon,
            age: 0,
            lifetime,
        });
        None
    }
}
