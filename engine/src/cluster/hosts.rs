//! The addresses of a cluster's processes.

use std::io;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};

use crate::{Error, Result};

/// One `host:port` for each process.
#[derive(Clone, Debug)]
pub struct Hosts(Vec<String>);

impl Hosts {
    /// Reads one address a line. Blank lines and `#` comments do not count.
    pub fn parse(file: &str, text: &str) -> Result<Hosts> {
        let fault = |place: String, cause: String| Error::Data {
            place,
            cause,
            help: Some(
                "write one `host:port` a line, such as `10.0.0.7:2101` or `[::1]:2101`".into(),
            ),
        };
        let mut addresses: Vec<String> = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let address = line.split('#').next().unwrap_or_default().trim();
            let (host, port) = address.rsplit_once(':').unwrap_or_default();
            let plain = !host.is_empty() && !host.contains(char::is_whitespace);
            let cause = match port.parse::<u16>() {
                _ if address.is_empty() => continue,
                _ if addresses.iter().any(|other| other == address) => "is there twice",
                Ok(1..) if plain => {
                    addresses.push(address.to_owned());
                    continue;
                }
                _ => "is no host and port",
            };
            return Err(fault(format!("{file}:{number}"), format!("{address:?} {cause}")));
        }
        match addresses.is_empty() {
            true => Err(fault(file.to_owned(), "it lists no process".into())),
            false => Ok(Hosts(addresses)),
        }
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The first address that is not on this machine's loopback. No name is looked up but
    /// `localhost`, since any other may come to mean another machine.
    pub fn first_remote(&self) -> Option<&str> {
        let is_local = |address: &str| match address.parse::<SocketAddr>() {
            Ok(address) => address.ip().is_loopback(),
            Err(_) if address.to_lowercase().starts_with("localhost:") => {
                address.to_socket_addrs().is_ok_and(|mut all| all.all(|it| it.ip().is_loopback()))
            }
            Err(_) => false,
        };
        self.0.iter().map(String::as_str).find(|address| !is_local(address))
    }

    pub fn listen(&self, index: usize) -> Result<TcpListener> {
        TcpListener::bind(&self.0[index]).map_err(|error| {
            Error::System(format!("cannot listen as {}: {error}", self.describe(index)))
        })
    }

    pub(super) fn resolve(&self, index: usize) -> io::Result<Vec<SocketAddr>> {
        Ok(self.0[index].to_socket_addrs()?.collect())
    }

    pub(super) fn describe(&self, index: usize) -> String {
        format!("process {index} ({})", self.0[index])
    }
}
