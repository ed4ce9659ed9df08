//! What every section shares: the built programs, a scratch folder and the settings.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::Settings;
use crate::data::{self, Data};
use crate::workloads::Workload;

pub struct Bench {
    pub settings: Settings,
    /// The folder of the harness's own executable, beside which Cargo puts the others.
    pub built: PathBuf,
    scratch: tempfile::TempDir,
}

impl Bench {
    /// Builds calmlog as `cargo install` would, and the peers.
    pub fn new(settings: Settings) -> Result<Bench> {
        ensure!(!cfg!(debug_assertions), "run the harness with `cargo run --release`");
        for [package, binary] in [["calmlog", "calmlog"], ["calmlog-benches", "peer"]] {
            let mut cargo = Command::new(env!("CARGO"));
            cargo.args(["build", "--quiet", "--release", "-p", package, "--bin", binary]);
            let built = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).status()?;
            ensure!(built.success(), "cannot build {binary}");
        }
        let built = std::env::current_exe()?.with_file_name("");
        Ok(Bench { settings, scratch: tempfile::tempdir_in(&built)?, built })
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Whether the workload is asked for, and its input is at hand.
    pub fn takes(&self, workload: &Workload) -> bool {
        let asked = self.settings.only.as_ref().is_none_or(|part| workload.title.contains(part));
        let present = workload.data != Data::Debian || self.debian().exists();
        if asked && !present {
            eprintln!("{}: skipped, as {} is absent", workload.title, self.debian().display());
        }
        asked && present
    }

    pub fn debian(&self) -> PathBuf {
        self.settings.data.join(data::DEBIAN)
    }

    /// The folder of an input, which is made on first use.
    pub fn facts(&self, data: Data) -> Result<PathBuf> {
        let folder = self.path(format!("{data:?}").replace(|c: char| !c.is_alphanumeric(), ""));
        if !folder.exists() {
            data.generate(&folder, &self.settings.data)?;
        }
        Ok(folder)
    }

    pub fn calmlog(&self, command: &str, program: impl AsRef<OsStr>, threads: usize) -> Command {
        let mut calmlog = Command::new(self.built.join("calmlog"));
        calmlog.arg(command).arg(program).args(["-j", &threads.to_string()]);
        calmlog
    }

    pub fn peer(&self, command: &str) -> Command {
        let mut peer = Command::new(self.built.join("peer"));
        peer.args([command, "-j", &self.settings.threads.to_string()]);
        peer
    }
}
