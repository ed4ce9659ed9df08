//! Two processes in network namespaces of their own, whose link is cut half-way.

use std::io::Write;
use std::process::Command;

use super::{Process, RUN_ENDLESS, await_running, member, sandbox};

fn ip(arguments: &str) -> bool {
    Command::new("ip")
        .args(arguments.split(' '))
        .output()
        .is_ok_and(|output| output.status.success())
}

struct Namespace(String);

impl Drop for Namespace {
    fn drop(&mut self) {
        ip(&format!("netns delete {}", self.0));
    }
}

/// Two namespaces with nothing but a link between them.
fn linked() -> Option<[Namespace; 2]> {
    let make = |index| {
        let name = format!("calmlog-{}-{index}", std::process::id());
        ip(&format!("netns add {name}")).then(|| Namespace(name))
    };
    let (a, b) = (make(0)?, make(1)?);
    let steps = [
        format!("-n {} link add wire type veth peer name wire netns {}", a.0, b.0),
        format!("-n {} address add 192.0.2.1/24 dev wire", a.0),
        format!("-n {} address add 192.0.2.2/24 dev wire", b.0),
        format!("-n {} link set wire up", a.0),
        format!("-n {} link set wire up", b.0),
    ];
    steps.iter().all(|step| ip(step)).then_some([a, b])
}

#[test]
fn a_cut_link_ends_both_sides() {
    let Some(namespaces) = linked() else {
        // Unlike `eprintln`, this shows for a test that passes.
        return writeln!(std::io::stderr(), "skipped: network namespaces cannot be made here")
            .unwrap();
    };
    let sandbox = sandbox(0);
    sandbox.write("hosts", "192.0.2.1:2101\n192.0.2.2:2101\n");
    let start = |index: usize| {
        let inner = member(
            &sandbox,
            index,
            &format!("{RUN_ENDLESS} --trace trace/run.jsonl --peer-timeout 3"),
        );
        let mut command = Command::new("ip");
        command
            .args(["netns", "exec", &namespaces[index].0])
            .arg(inner.get_program())
            .args(inner.get_args());
        command.env("CALMLOG_CLUSTER_KEY", "a secret").current_dir(sandbox.path(""));
        Process::start(command)
    };
    let [first, second] = [start(0), start(1)];
    await_running(&sandbox);
    assert!(ip(&format!("-n {} link set wire down", namespaces[1].0)));
    first.fails_with(&["process 1 (192.0.2.2:2101)", "cut off"]);
    second.fails_with(&["process 0 (192.0.2.1:2101)", "cut off"]);
    assert!(!sandbox.path("out/N.csv").exists());
}
