//! Timely's cluster layer, over links that are already open and watched.

use std::io::{self, Cursor, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::{AllocatorBuilder, Hooks};

use super::Cluster;
use super::link::Kind;
use super::mesh::Mesh;
use crate::{Error, Result};

/// The most bytes in a frame, so that pulses and failures get their turn.
const FRAME: usize = 1 << 20;

impl Cluster {
    /// The channels of this process's workers to the workers of all. A job can have them once.
    pub(crate) fn channels(&self) -> Result<Vec<AllocatorBuilder>> {
        let hooks = Hooks::default();
        let local = ProcessBuilder::new_typed_vector(self.threads, hooks.refill.clone(), None);
        let pipe = |peer| (peer != self.index()).then(|| Pipe::new(self.mesh.clone(), peer));
        let pipes = (0..self.size()).map(pipe).collect();
        let (builders, threads) =
            initialize_networking_from_sockets(local, pipes, self.index(), self.threads, hooks)
                .map_err(|error| {
                    Error::System(format!("cannot start the cluster's threads: {error}"))
                })?;
        // They end with the process: joining them could wait for a peer that is gone.
        std::mem::forget(threads);
        Ok(builders.into_iter().map(AllocatorBuilder::Tcp).collect())
    }
}

/// What timely takes for a socket. It never fails, since timely would panic: the mesh reports.
struct Pipe {
    mesh: Arc<Mesh>,
    peer: usize,
    frame: Cursor<Vec<u8>>,
}

impl Pipe {
    fn new(mesh: Arc<Mesh>, peer: usize) -> Pipe {
        Pipe { mesh, peer, frame: Cursor::default() }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.position() == self.frame.get_ref().len() as u64 {
            match self.mesh.receive_data(self.peer) {
                Some(bytes) => self.frame = Cursor::new(bytes),
                None => std::thread::park(),
            }
        }
        self.frame.read(buffer)
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(FRAME)];
        self.mesh.send(self.peer, Kind::Data, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Pipe {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Pipe::new(self.mesh.clone(), self.peer))
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
