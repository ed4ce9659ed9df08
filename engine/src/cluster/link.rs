//! The frames on the connection between two processes: a kind, a length, and that many bytes.

use std::io::{self, BufWriter, Read, Write};
use std::net::TcpStream;

use super::dictionary::{self, Told};
use crate::Values;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The sender is alive.
    Pulse,
    /// A piece of timely's stream.
    Data,
    /// One message of the cluster's own.
    Post,
    /// Symbols and records that later frames may name.
    Values,
    /// The job has failed.
    Fail,
    /// A last post, after which the connection may close.
    Done,
}

const KINDS: [Kind; 6] =
    [Kind::Pulse, Kind::Data, Kind::Post, Kind::Values, Kind::Fail, Kind::Done];
const HEADER: usize = 9;

/// A length is believed up to this many bytes before they have come.
const TRUSTED: u64 = 1 << 28;

pub struct Outlet {
    stream: BufWriter<TcpStream>,
    /// The values that the other side has been told.
    told: Told,
}

impl Outlet {
    pub fn new(stream: TcpStream) -> Self {
        Outlet { stream: BufWriter::with_capacity(1 << 16, stream), told: Told::default() }
    }

    /// Sends a frame, after the values that it may name, and counts the bytes.
    pub fn send(&mut self, kind: Kind, bytes: &[u8], values: &Values) -> io::Result<usize> {
        let mut sent = 0;
        if matches!(kind, Kind::Data | Kind::Post) {
            let definitions = dictionary::news(values, &mut self.told);
            if !definitions.is_empty() {
                sent += self.frame(Kind::Values, &definitions)?;
            }
        }
        sent += self.frame(kind, bytes)?;
        self.stream.flush().map(|()| sent)
    }

    fn frame(&mut self, kind: Kind, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write_all(&[kind as u8])?;
        self.stream.write_all(&(bytes.len() as u64).to_le_bytes())?;
        self.stream.write_all(bytes).map(|()| HEADER + bytes.len())
    }
}

pub fn receive(stream: &mut impl Read) -> io::Result<(Kind, Vec<u8>)> {
    let mut header = [0; HEADER];
    stream.read_exact(&mut header)?;
    let [kind, length @ ..] = header;
    let kind = *KINDS.get(usize::from(kind)).ok_or(io::ErrorKind::InvalidData)?;
    let length = u64::from_le_bytes(length);
    let mut bytes = Vec::with_capacity(length.min(TRUSTED) as usize);
    match stream.take(length).read_to_end(&mut bytes)? as u64 == length {
        true => Ok((kind, bytes)),
        false => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}
