//! `--processes N`: this process is the first of a cluster on loopback, and starts the others.
//!
//! A helper is the same command line, with its number in the environment. It takes any free port,
//! prints its address, and reads everybody's. So no port is ever let go and taken again.

use std::env;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use calmlog_engine::cluster::{Hosts, fresh_key};

use super::{KEY, Seat};
use crate::shell::Shell;

const NUMBER: &str = "CALMLOG_CLUSTER_HELPER";

#[derive(Clone, Default)]
pub struct Helpers(Arc<Mutex<Vec<Child>>>);

impl Helpers {
    pub(super) fn seat(&self, count: usize, shell: &Shell) -> Result<Seat> {
        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).context("cannot listen on loopback")?;
        let address = format!("{}\n", listener.local_addr()?);
        let (index, key, hosts) = match env::var(NUMBER).ok().and_then(|number| number.parse().ok())
        {
            Some(index) => {
                shell.writes_stats.set(false);
                shell.print(address)?;
                (index, env::var_os(KEY).unwrap_or_default(), io::read_to_string(io::stdin())?)
            }
            None => {
                let key = fresh_key()?;
                let hosts = self.start(count, address, &key).inspect_err(|_| self.end());
                (0, key.into(), hosts.context("cannot start the other processes")?)
            }
        };
        Ok(Seat { hosts: Hosts::parse("--processes", &hosts)?, index, listener, key })
    }

    /// Gives the addresses of all, after the first one's in `hosts`.
    fn start(&self, count: usize, mut hosts: String, key: &str) -> Result<String> {
        let mut children = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for index in 1..count {
            let mut helper = Command::new(env::current_exe()?);
            helper.args(env::args_os().skip(1)).env(KEY, key).env(NUMBER, index.to_string());
            children.push(
                helper
                    .stdin(Stdio::piped())
                    .stdout(Stdio::piped())
                    .stderr(Stdio::null())
                    .spawn()?,
            );
        }
        for (index, output) in
            (1..).zip(children.iter_mut().filter_map(|child| child.stdout.take()))
        {
            ensure!(
                BufReader::new(output).read_line(&mut hosts)? > 0,
                "process {index} ended at once"
            );
        }
        let mut inputs = children.iter_mut().filter_map(|child| child.stdin.take());
        inputs.try_for_each(|mut input| input.write_all(hosts.as_bytes()))?;
        Ok(hosts)
    }

    /// Leaves no helper behind, frozen ones included. None has anything to save.
    pub fn end(&self) {
        for mut child in self.0.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
