//! Two processes prove to each other that they know the key.
//!
//! Each says hello with a fresh nonce. Then each sends an HMAC-SHA-256, under the key, of its role
//! and both hellos: so no proof is of use on another connection or in the other direction. The
//! caller proves itself first, and a stranger who calls learns nothing that depends on the key.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use hmac::{Hmac, Mac};
use sha2::Sha256;

const MAGIC: &[u8; 8] = b"calmlog\x01";
const HELLO: usize = MAGIC.len() + 4 + 4 + 32;

/// The answer to a wrong proof.
const REFUSAL: [u8; 32] = [0; 32];

/// How long the other side has for each of its turns.
const TURN: Duration = Duration::from_secs(5);

/// Which of how many processes somebody is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Identity {
    pub index: usize,
    pub size: usize,
}

pub enum Greeting {
    Proved(Identity),
    /// It claims this identity, and has another key.
    WrongKey(Identity),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Caller,
    Listener,
}

pub fn greet(mut stream: &TcpStream, role: Role, me: Identity, key: &[u8]) -> io::Result<Greeting> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TURN))?;
    let mine = hello(me)?;
    if role == Role::Caller {
        stream.write_all(&mine)?;
    }
    let theirs: [u8; HELLO] = take(stream)?;
    let them = identity(&theirs).ok_or_else(|| io::Error::other("something else answers there"))?;
    let hellos = if role == Role::Caller { [mine, theirs] } else { [theirs, mine] };
    let proof = |role: Role| {
        let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
        mac.chain_update([role as u8]).chain_update(hellos.as_flattened())
    };
    let own = proof(role).finalize().into_bytes();
    let proved = if role == Role::Caller {
        stream.write_all(&own)?;
        proof(Role::Listener).verify_slice(&take::<32>(stream)?).is_ok()
    } else {
        stream.write_all(&mine)?;
        let proved = proof(Role::Caller).verify_slice(&take::<32>(stream)?).is_ok();
        stream.write_all(if proved { &own[..] } else { &REFUSAL })?;
        proved
    };
    Ok(if proved { Greeting::Proved(them) } else { Greeting::WrongKey(them) })
}

fn hello(me: Identity) -> io::Result<[u8; HELLO]> {
    let mut hello = [0; HELLO];
    let head =
        [&MAGIC[..], &(me.index as u32).to_le_bytes(), &(me.size as u32).to_le_bytes()].concat();
    hello[..head.len()].copy_from_slice(&head);
    getrandom::fill(&mut hello[head.len()..])
        .map_err(|error| io::Error::other(error.to_string()))?;
    Ok(hello)
}

fn identity(hello: &[u8]) -> Option<Identity> {
    let (numbers, _) = hello.strip_prefix(MAGIC)?.as_chunks();
    let [index, size] = [0, 1].map(|at| u32::from_le_bytes(numbers[at]) as usize);
    Some(Identity { index, size })
}

fn take<const N: usize>(mut stream: &TcpStream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

/// A key that nobody can guess.
pub fn fresh_key() -> crate::Result<String> {
    let mut key = [0; 32];
    getrandom::fill(&mut key)
        .map_err(|error| crate::Error::System(format!("cannot make a key: {error}")))?;
    Ok(key.iter().map(|byte| format!("{byte:02x}")).collect())
}
