//! Clusters of real processes, on loopback.

mod failures;
mod joining;
mod namespaces;
mod results;

use std::io::Read;
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Outcome, Sandbox};

const CLOSURE: &str = "
    .decl edge(x: symbol, y: symbol) .input edge
    .decl tc(x: symbol, y: symbol) .output tc
    tc(x, y) :- edge(x, y).
    tc(x, z) :- tc(x, y), edge(y, z).";

/// A transducer that counts for ever, and a command that runs it.
const ENDLESS: &str = "
    .decl N(x: number) .memory N .output N
    .decl M(x: number) .message M
    insert N(0) :- !N(_).
    assign N(x + 1) :- N(x).
    send M(x) :- N(x).";
const RUN_ENDLESS: &str =
    "run endless.dl --network ring:6 --schedule rounds --max-steps 1000000000 -j 1 -D out";

/// A sandbox with the programs above, a graph, and a hosts file of free ports.
fn sandbox(processes: usize) -> Sandbox {
    let listeners: Vec<_> =
        (0..processes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: String =
        listeners.iter().map(|it| format!("{}\n", it.local_addr().unwrap())).collect();
    let sandbox = Sandbox::new();
    sandbox.write("hosts", hosts).write("tc.dl", CLOSURE).write("endless.dl", ENDLESS);
    sandbox.write("edge.facts", "a\tb\nb\tc\n");
    sandbox
}

fn member(sandbox: &Sandbox, index: usize, arguments: &str) -> Command {
    let mut command = sandbox.command(&format!("{arguments} --hosts hosts --process {index}"));
    command.env("CALMLOG_CLUSTER_KEY", "a secret");
    command
}

/// A process that does not outlive its test.
struct Process(Child);

impl Process {
    fn start(mut command: Command) -> Process {
        Process(
            command
                .stdin(Stdio::null())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    }

    fn end(mut self) -> Outcome {
        let (mut stdout, mut stderr) = (String::new(), String::new());
        self.0.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
        self.0.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        Outcome { code: self.0.wait().unwrap().code().unwrap(), stdout, stderr }
    }

    /// It must exit 1 with one line that holds each of `parts`.
    #[track_caller]
    fn fails_with(self, parts: &[&str]) {
        let Outcome { code, stderr, .. } = self.end();
        assert_eq!((code, stderr.lines().count()), (1, 1), "{stderr}");
        assert!(parts.iter().all(|part| stderr.contains(part)), "{stderr}");
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Waits until process 0 of a run with `--trace trace/run.jsonl` is recording transitions.
fn await_running(sandbox: &Sandbox) {
    let recorded = || {
        let drafts = sandbox.path("trace").read_dir().into_iter().flatten().flatten();
        drafts.filter_map(|draft| draft.metadata().ok()).any(|draft| draft.len() > 0)
    };
    let attempts = (0..6000).map(|_| std::thread::sleep(Duration::from_millis(10)));
    assert!(attempts.into_iter().any(|()| recorded()), "the run has not begun");
}
