//! Connects every two processes, whichever starts first: each calls those with a lower number.
//!
//! Every attempt has a thread of its own, so that nobody who is slow or silent delays another.

use std::io;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::{Duration, Instant};

use super::handshake::{Greeting, Identity, Role, greet};
use super::mesh::Mesh;
use crate::{Error, Result};

const POLL: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_millis(50);
const CONNECT: Duration = Duration::from_secs(3);

enum Event {
    Called(usize, io::Result<(TcpStream, Greeting)>),
    Answered(TcpStream, Greeting),
}

#[derive(Clone)]
struct Greeter {
    me: Identity,
    key: Arc<[u8]>,
    events: Sender<Event>,
}

pub fn connect(
    mesh: &Arc<Mesh>,
    listener: TcpListener,
    key: Vec<u8>,
    patience: Duration,
) -> Result<()> {
    let me = Identity { index: mesh.index, size: mesh.hosts.size() };
    let refused = |error| Error::System(format!("cannot wait for the other processes: {error}"));
    let (events, inbox) = mpsc::channel();
    let greeter = Greeter { me, key: key.into(), events };
    listener.set_nonblocking(true).map_err(refused)?;
    for peer in 0..me.index {
        let (greeter, mesh) = (greeter.clone(), mesh.clone());
        thread::Builder::new().spawn(move || greeter.call(&mesh, peer)).map_err(refused)?;
    }

    let started = Instant::now();
    // Why each process is still missing.
    let mut missing: Vec<_> = (0..me.size)
        .map(|peer| (peer != me.index).then(|| "it has not called".to_owned()))
        .collect();
    while missing.iter().any(Option::is_some) {
        mesh.check()?;
        if started.elapsed() > patience {
            let causes = missing.iter().enumerate().filter_map(|(peer, why)| {
                Some(format!("{} is missing: {}", mesh.hosts.describe(peer), why.as_ref()?))
            });
            let causes = causes.collect::<Vec<_>>().join("; ");
            return Err(Error::System(format!("after {} s, {causes}", patience.as_secs_f64())));
        }
        let accepted = listener.accept().map(|(stream, _)| greeter.answer(stream));
        let wait = if accepted.is_ok() { Duration::ZERO } else { POLL };
        let (peer, stream, them) = match inbox.recv_timeout(wait) {
            Ok(Event::Called(peer, Ok((stream, Greeting::Proved(them))))) => (peer, stream, them),
            Ok(Event::Answered(stream, Greeting::Proved(them))) => (them.index, stream, them),
            Ok(Event::Called(peer, Ok((_, Greeting::WrongKey(_))))) => {
                let peer = mesh.hosts.describe(peer);
                return Err(Error::System(format!("{peer} has another CALMLOG_CLUSTER_KEY")));
            }
            // Anybody can claim this, so it only explains a later time-out.
            Ok(Event::Answered(_, Greeting::WrongKey(them))) => {
                explain(&mut missing, them.index, "a caller in its name had another key".into());
                continue;
            }
            Ok(Event::Called(peer, Err(error))) => {
                explain(&mut missing, peer, error.to_string());
                continue;
            }
            Err(_) => continue,
        };
        if them != (Identity { index: peer, size: me.size }) {
            return Err(Error::System(format!(
                "the hosts files differ: a peer is process {} of {} in its own, and {peer} of {} in \
                 that of process {}",
                them.index, them.size, me.size, me.index
            )));
        }
        if missing.get_mut(peer).and_then(Option::take).is_some() {
            mesh.open(peer, stream).map_err(refused)?;
        }
    }
    Ok(())
}

fn explain(missing: &mut [Option<String>], peer: usize, cause: String) {
    if let Some(Some(why)) = missing.get_mut(peer) {
        *why = cause;
    }
}

impl Greeter {
    /// Tries until `peer` answers, or nobody waits for that any more.
    fn call(self, mesh: &Mesh, peer: usize) {
        let attempt = || {
            let mut stream = Err(io::Error::other("its name has no address"));
            for address in mesh.hosts.resolve(peer)? {
                stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT));
            }
            let stream = stream?;
            greet(&stream, Role::Caller, self.me, &self.key).map(|greeting| (stream, greeting))
        };
        loop {
            let outcome = attempt();
            let answered = outcome.is_ok();
            if self.events.send(Event::Called(peer, outcome)).is_err() || answered {
                return;
            }
            thread::sleep(RETRY);
        }
    }

    /// Without a thread to spare the caller is dropped; a true peer calls again.
    fn answer(&self, stream: TcpStream) {
        let Greeter { me, key, events } = self.clone();
        let _ = thread::Builder::new().spawn(move || {
            let greeting = greet(&stream, Role::Listener, me, &key).ok()?;
            events.send(Event::Answered(stream, greeting)).ok()
        });
    }
}
