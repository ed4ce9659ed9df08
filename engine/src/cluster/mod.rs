//! One job on several processes.
//!
//! Every two processes share one connection ([`link`]), which opens with a proof of the key
//! ([`handshake`]). It carries timely's own traffic ([`channels`]), the few messages of this
//! module, and a pulse.
//!
//! Values are words that mean the same everywhere. Processes that have read the same input have
//! numbered its symbols alike; whatever is made later is named by a hash of its contents, and a
//! link sends each such definition ahead of the first message that could use it.
//!
//! The first failure anywhere is passed to all, and results count only after [`Cluster::finish`].

mod agreement;
mod channels;
mod dictionary;
mod eval;
mod handshake;
mod hosts;
mod join;
mod link;
mod merge;
mod mesh;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use agreement::Terms;
pub use eval::{Strategy, evaluate};
pub(crate) use eval::{by_blocks, divides};
pub use handshake::fresh_key;
pub use hosts::Hosts;
pub use merge::Part;
pub use mesh::Failure;

use crate::{Context, Error, Result, Table};
use link::Kind;
use mesh::Mesh;

/// Who this process is, and how it meets the others.
pub struct Membership {
    pub hosts: Hosts,
    pub index: usize,
    /// At this process's address.
    pub listener: TcpListener,
    pub key: Vec<u8>,
    /// How long to wait for the others to start.
    pub patience: Duration,
    /// How long a peer may be silent before it counts as lost.
    pub silence: Duration,
    /// The most workers that this process would run.
    pub threads: usize,
    /// Called once, on any thread, at the first failure. Work that waits on timely cannot be
    /// woken, so the caller must see to it that the process ends.
    pub on_failure: Box<dyn Fn(&Failure) + Send + Sync>,
}

/// This process's view of all of them. All must make the same calls in the same order.
pub struct Cluster {
    mesh: Arc<Mesh>,
    threads: usize,
    /// Differs from job to job.
    salt: u64,
}

impl Cluster {
    /// Waits for all the other processes, and checks that they are of this version.
    pub fn join(membership: Membership, context: &Context) -> Result<Cluster, Failure> {
        let Membership { hosts, index, listener, key, patience, silence, threads, on_failure } =
            membership;
        let mesh = Arc::new(Mesh::new(hosts, index, silence, context.clone(), on_failure));
        let mut cluster = Cluster { mesh, threads, salt: 0 };
        let joined = join::connect(&cluster.mesh, listener, key, patience).and_then(|()| {
            cluster.agree(Terms::default().plain("version", env!("CARGO_PKG_VERSION")))?;
            let offers = cluster.share(&(threads, fastrand::u64(..)))?;
            Ok((offers.iter().map(|offer| offer.0).min().unwrap_or(1), offers[0].1))
        });
        (cluster.threads, cluster.salt) =
            joined.map_err(|error| cluster.mesh.give_up(&error.to_string()))?;
        Ok(cluster)
    }

    pub fn index(&self) -> usize {
        self.mesh.index
    }

    pub fn size(&self) -> usize {
        self.mesh.hosts.size()
    }

    /// The workers in each process: timely needs as many in all.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// What has ended the job, if anything has.
    pub fn failure(&self) -> Option<Failure> {
        self.mesh.failure()
    }

    /// Tells the others why this process cannot go on.
    pub fn abandon(&self, cause: &str, is_limit: bool) {
        let line = format!("{} stopped: {cause}", self.mesh.hosts.describe(self.index()));
        self.mesh.fail(Failure { line, is_limit });
    }

    /// Gives a value to all, and takes one from each.
    pub fn share<T: Serialize + DeserializeOwned>(&self, value: &T) -> Result<Vec<T>> {
        let bytes = serde_json::to_vec(value).map_err(|error| Error::Bug(error.to_string()))?;
        self.others().for_each(|peer| self.mesh.send(peer, Kind::Post, &bytes));
        let from = |peer| {
            let bytes =
                if peer == self.index() { bytes.clone() } else { self.mesh.receive(peer)? };
            serde_json::from_slice(&bytes).map_err(|_| self.mesh.garbled(peer))
        };
        (0..self.size()).map(from).collect()
    }

    /// Gives each process its table, and takes the rows that all have for this one.
    pub(crate) fn shuffle(&self, mut tables: Vec<Table>) -> Result<Table> {
        let mut rows = std::mem::take(&mut tables[self.index()]);
        self.others().for_each(|peer| self.send_table(peer, &std::mem::take(&mut tables[peer])));
        for peer in self.others() {
            rows.append(&self.receive_table(peer, rows.arity())?);
        }
        Ok(rows)
    }

    /// Ends the job. Once every process has come this far, the first calls `commit` with the bytes
    /// that each has sent. All then get what that returns.
    pub fn finish(&self, commit: impl FnOnce(&[u64]) -> Result<String>) -> Result<String> {
        if dictionary::is_ambiguous(&self.mesh.context.values) {
            return Err(Error::System(
                "two values drew the same word; a new run draws again".into(),
            ));
        }
        if self.index() > 0 {
            self.mesh.heed_only_the_first();
            self.mesh.send(0, Kind::Post, &self.mesh.bytes_sent().to_le_bytes());
            return Ok(String::from_utf8_lossy(&self.mesh.receive(0)?).into_owned());
        }
        let mut bytes = vec![self.mesh.bytes_sent()];
        for peer in self.others() {
            let figure =
                self.mesh.receive(peer)?.try_into().map_err(|_| self.mesh.garbled(peer))?;
            bytes.push(u64::from_le_bytes(figure));
        }
        self.mesh.heed_only_the_first();
        self.mesh.check()?;
        let summary = commit(&bytes)?;
        self.others().for_each(|peer| self.mesh.send(peer, Kind::Done, summary.as_bytes()));
        Ok(summary)
    }

    /// The failure that explains why a worker of another process has left. It is on its way.
    pub(crate) fn await_failure(&self) -> Error {
        self.mesh.await_failure()
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|&peer| peer != self.index())
    }

    fn send_table(&self, peer: usize, table: &Table) {
        let mut bytes = Vec::with_capacity(8 + 8 * table.words().len());
        bytes.extend((table.len() as u64).to_le_bytes());
        table.words().iter().for_each(|word| bytes.extend(word.to_le_bytes()));
        self.mesh.send(peer, Kind::Post, &bytes);
    }

    fn receive_table(&self, peer: usize, arity: usize) -> Result<Table> {
        let bytes = self.mesh.receive(peer)?;
        let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        let rows = words.next().map(|rows| rows as usize);
        let rows = rows.filter(|rows| rows.checked_mul(arity) == Some(words.len()));
        let rows = rows.ok_or_else(|| self.mesh.garbled(peer))?;
        let mut table = Table::with_capacity(arity, rows);
        (0..rows).for_each(|_| table.push_from(words.by_ref().take(arity)));
        Ok(table)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.mesh.linger();
    }
}
