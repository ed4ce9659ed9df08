//! One job on calmlog and on its peers, with the answers held to each other.

use anyhow::{Context, Result, ensure};

use crate::bench::Bench;
use crate::engines::{Answer, Attempt, Engine, Job};

pub struct Race {
    pub job: Job,
    pub answer: Answer,
    pub ours: Attempt,
    pub peers: Vec<Attempt>,
}

impl Race {
    /// A peer is stopped once it is out of patience and another peer has been faster.
    pub fn run(bench: &Bench, job: Job, ours: Engine, peers: &[Engine]) -> Result<Race> {
        let title = job.workload.title;
        let ours = ours.attempt(bench, &job, bench.settings.limit)?;
        let answer = ours.answer.with_context(|| format!("{title}: calmlog was stopped"))?;
        let mut race = Race { job, answer, ours, peers: Vec::new() };
        for peer in peers.iter().filter(|peer| peer.can(&job.workload, job.task)) {
            let limit = match race.fastest() {
                Some(best) => best.run.seconds.max(bench.settings.patience),
                None if job.timed => bench.settings.limit,
                None => bench.settings.patience,
            };
            let attempt = peer.attempt(bench, &job, limit)?;
            if let Some(theirs) = attempt.answer {
                let peer = peer.name();
                ensure!(theirs == answer, "{title}: calmlog has {answer:?}, {peer} {theirs:?}");
            }
            race.peers.push(attempt);
        }
        Ok(race)
    }

    /// The fastest peer that finished; if none did, the one that was stopped first.
    pub fn fastest(&self) -> Option<&Attempt> {
        let key = |peer: &Attempt| (peer.answer.is_none(), (peer.run.seconds * 1e6) as u64);
        self.peers.iter().min_by_key(|peer| key(peer))
    }

    pub fn peer(&self, engine: Engine) -> Option<&Attempt> {
        self.peers.iter().find(|peer| peer.engine == engine)
    }

    /// How many times as long the fastest peer took.
    pub fn lead(&self) -> Option<f64> {
        Some(self.fastest()?.run.seconds / self.ours.run.seconds)
    }
}
