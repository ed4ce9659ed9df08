//! The links of one process, and what it knows of failure.
//!
//! Each link has a thread that sends a pulse, and one that reads and never waits for the work to
//! catch up. So silence means a peer that is frozen or cut off, and never one that is busy. Only
//! readers report a lost peer, since they have first seen whatever it said last.

use std::io::{self, BufReader, ErrorKind};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Hosts;
use super::link::{self, Kind, Outlet};
use crate::context::lock;
use crate::{Context, Error, Result};

/// Pulses in the time that a peer may be silent.
const PULSES: u32 = 10;

/// How long a failing process waits for the others to confirm that they have heard why.
const LINGER: Duration = Duration::from_millis(500);

const POLL: Duration = Duration::from_millis(10);

/// What ended a job.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{line}")]
pub struct Failure {
    /// Names the process and the cause.
    pub line: String,
    /// That process reached a limit that the user set.
    pub is_limit: bool,
}

type Inbox = Mutex<Receiver<Vec<u8>>>;

struct Link {
    outlet: Mutex<Outlet>,
    posts: Inbox,
    data: Inbox,
}

pub struct Mesh {
    pub hosts: Hosts,
    pub index: usize,
    pub context: Context,
    silence: Duration,
    links: Vec<OnceLock<Link>>,
    readers: AtomicUsize,
    bytes: AtomicU64,
    failure: OnceLock<Failure>,
    on_failure: Box<dyn Fn(&Failure) + Send + Sync>,
    /// The work here is done, and only the first process has anything left to say.
    closing: AtomicBool,
}

impl Mesh {
    pub fn new(
        hosts: Hosts,
        index: usize,
        silence: Duration,
        context: Context,
        on_failure: Box<dyn Fn(&Failure) + Send + Sync>,
    ) -> Mesh {
        let links = (0..hosts.size()).map(|_| OnceLock::new()).collect();
        let (readers, bytes, failure, closing) = Default::default();
        Mesh { hosts, index, context, silence, links, readers, bytes, failure, on_failure, closing }
    }

    /// Starts the link to a peer that has proved itself.
    pub fn open(self: &Arc<Self>, peer: usize, stream: TcpStream) -> io::Result<()> {
        stream.set_read_timeout(Some(self.silence))?;
        let ((post, posts), (datum, data)) = (mpsc::channel(), mpsc::channel());
        let outlet = Outlet::new(stream.try_clone()?).into();
        self.links[peer].get_or_init(|| Link { outlet, posts: posts.into(), data: data.into() });
        let (reader, pulse) = (self.clone(), self.clone());
        self.readers.fetch_add(1, SeqCst);
        thread::Builder::new().spawn(move || {
            if let Err(error) = reader.read(peer, stream, &post, &datum) {
                reader.lose(peer, &error);
            }
            reader.readers.fetch_sub(1, SeqCst);
        })?;
        let pulse = move || {
            while pulse.failure.get().is_none() {
                thread::sleep(pulse.silence / PULSES);
                pulse.send(peer, Kind::Pulse, &[]);
            }
        };
        thread::Builder::new().spawn(pulse).map(drop)
    }

    fn read(
        self: &Arc<Self>,
        peer: usize,
        stream: TcpStream,
        posts: &Sender<Vec<u8>>,
        data: &Sender<Vec<u8>>,
    ) -> io::Result<()> {
        let mut stream = BufReader::with_capacity(1 << 16, stream);
        loop {
            let (kind, bytes) = link::receive(&mut stream)?;
            match kind {
                Kind::Pulse => {}
                Kind::Data => _ = data.send(bytes),
                Kind::Post | Kind::Done => _ = posts.send(bytes),
                Kind::Values => super::dictionary::learn(&self.context.values, &bytes)
                    .ok_or(ErrorKind::InvalidData)?,
                Kind::Fail if self.heeds(peer) => self.fail(serde_json::from_slice(&bytes)?),
                Kind::Fail => {}
            }
            if matches!(kind, Kind::Done | Kind::Fail) {
                return Ok(());
            }
        }
    }

    fn lose(self: &Arc<Self>, peer: usize, error: &io::Error) {
        let cause = match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                format!(
                    "has been silent for {} s: it is frozen or cut off",
                    self.silence.as_secs_f64()
                )
            }
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => {
                "is gone: its connection closed without a word, as when a process is killed".into()
            }
            _ => format!("is lost: {error}"),
        };
        if self.heeds(peer) {
            self.give_up(&format!("{} {cause}", self.hosts.describe(peer)));
        }
    }

    pub fn heed_only_the_first(&self) {
        self.closing.store(true, SeqCst);
    }

    fn heeds(&self, peer: usize) -> bool {
        peer == 0 || !self.closing.load(SeqCst)
    }

    /// A frame that cannot be sent is dropped: the link's reader finds out why.
    pub fn send(&self, peer: usize, kind: Kind, bytes: &[u8]) {
        let Some(link) = self.links[peer].get() else { return };
        let sent = lock(&link.outlet).send(kind, bytes, &self.context.values);
        self.bytes.fetch_add(sent.unwrap_or(0) as u64, SeqCst);
    }

    /// The next post of `peer`, unless the job fails first.
    pub fn receive(&self, peer: usize) -> Result<Vec<u8>> {
        let link = self.links[peer].get().ok_or_else(|| self.garbled(peer))?;
        loop {
            self.check()?;
            match lock(&link.posts).recv_timeout(POLL) {
                Ok(bytes) => return Ok(bytes),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => return Err(self.await_failure()),
            }
        }
    }

    /// The next piece of timely's stream; `None` once the link has ended.
    pub fn receive_data(&self, peer: usize) -> Option<Vec<u8>> {
        lock(&self.links[peer].get()?.data).recv().ok()
    }

    pub fn bytes_sent(&self) -> u64 {
        self.bytes.load(SeqCst)
    }

    pub fn garbled(&self, peer: usize) -> Error {
        Error::System(format!(
            "{} sent something that makes no sense here",
            self.hosts.describe(peer)
        ))
    }

    pub fn failure(&self) -> Option<Failure> {
        self.failure.get().cloned()
    }

    pub fn check(&self) -> Result<()> {
        self.failure().map_or(Ok(()), |failure| Err(Error::System(failure.line)))
    }

    pub fn await_failure(&self) -> Error {
        wait(self.silence * 2, || self.failure.get().is_some());
        self.check().err().unwrap_or(Error::System("another process has left the job".into()))
    }

    /// Fails with `line`, and gives the failure that stands.
    pub fn give_up(self: &Arc<Self>, line: &str) -> Failure {
        let failure = Failure { line: line.to_owned(), is_limit: false };
        self.fail(failure.clone());
        self.failure().unwrap_or(failure)
    }

    /// The first failure stands. It goes to all peers, so that none blames this process for leaving.
    pub fn fail(self: &Arc<Self>, mut failure: Failure) {
        failure.line = failure.line.replace(char::is_control, " ");
        if self.failure.set(failure.clone()).is_err() {
            return;
        }
        for peer in 0..self.links.len() {
            // The link to a frozen peer may be full, and must not hold up the others.
            let (mesh, bytes) = (self.clone(), serde_json::to_vec(&failure).unwrap_or_default());
            let _ = thread::Builder::new().spawn(move || mesh.send(peer, Kind::Fail, &bytes));
        }
        (self.on_failure)(&failure);
        self.context.fail(Error::System(failure.line));
    }

    /// Waits a little for the peers to take the last frame. Closing a socket can discard it.
    pub fn linger(&self) {
        if self.index == 0 || self.failure.get().is_some() {
            let started = Instant::now();
            // After a failure, this process's own word has to leave too.
            let spoken = || self.failure.get().is_none() || started.elapsed() > 5 * POLL;
            wait(LINGER, || self.readers.load(SeqCst) == 0 && spoken());
        }
    }
}

fn wait(limit: Duration, done: impl Fn() -> bool) {
    let started = Instant::now();
    while !done() && started.elapsed() < limit {
        thread::sleep(POLL / 10);
    }
}
