//! Who gets into a cluster.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use super::{CLOSURE, Process, member, sandbox};

const EXPECTED: &str = "tc(\"a\", \"b\").\ntc(\"a\", \"c\").\ntc(\"b\", \"c\").\n";

#[test]
fn processes_start_in_any_order_and_only_the_first_writes() {
    let sandbox = sandbox(3);
    let [last, first, middle] = [2, 0, 1].map(|index| {
        std::thread::sleep(Duration::from_millis(100));
        Process::start(member(&sandbox, index, &format!("eval tc.dl -j {}", index + 1)))
    });
    for (process, stdout) in [(first, EXPECTED), (middle, ""), (last, "")] {
        let outcome = process.end();
        assert_eq!((outcome.code, &*outcome.stdout, &*outcome.stderr), (0, stdout, ""));
    }
}

#[test]
fn strangers_and_a_wrong_key_do_not_disturb_the_start() {
    let sandbox = sandbox(2);
    let first = Process::start(member(&sandbox, 0, "eval tc.dl"));
    let mut impostor = member(&sandbox, 1, "eval tc.dl");
    impostor.env("CALMLOG_CLUSTER_KEY", "a guess");
    Process::start(impostor).fails_with(&["process 0", "another CALMLOG_CLUSTER_KEY"]);

    let hosts = sandbox.read("hosts");
    let call = || TcpStream::connect(hosts.lines().next().unwrap()).unwrap();
    let (_silent, mut health_check) = (call(), call());
    health_check
        .write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nUser-Agent: probe\r\n\r\n")
        .unwrap();
    drop(call());
    assert_eq!(Process::start(member(&sandbox, 1, "eval tc.dl")).end().code, 0);
    assert_eq!(first.end().stdout, EXPECTED);
}

#[test]
fn missing_peers_are_listed() {
    let sandbox = sandbox(3);
    let alone = Process::start(member(&sandbox, 1, "eval tc.dl --join-timeout 0.3"));
    let hosts = sandbox.read("hosts");
    let hosts: Vec<_> = hosts.lines().collect();
    alone.fails_with(&[
        "after 0.3 s",
        &format!("process 0 ({}) is missing", hosts[0]),
        "process 2",
    ]);
}

#[test]
fn a_difference_is_named() {
    let run = "run std:closure --network ring:3 --links Link --schedule rounds";
    for (first, second, named) in [
        ("eval tc.dl", "eval other.dl", "another program"),
        ("eval tc.dl", "eval tc.dl -F other", "another input `edge`"),
        ("eval tc.dl", "eval tc.dl -F reversed", "another order of rows"),
        ("eval tc.dl", "eval tc.dl --engine dataflow", "another --engine"),
        ("eval tc.dl", run, "another command"),
        (run, &format!("{run} --seed 7"), "7, not 0"),
        (run, &run.replace("ring:3", "line:3"), "another network"),
    ] {
        let sandbox = sandbox(2);
        sandbox.write("other.dl", CLOSURE.replace("tc(x, y), edge(y, z)", "tc(x, y), edge(z, y)"));
        sandbox
            .write("other/edge.facts", "a\tb\nb\td\n")
            .write("reversed/edge.facts", "b\tc\na\tb\n");
        let both = [(0, first), (1, second)]
            .map(|(index, it)| Process::start(member(&sandbox, index, it)));
        both.into_iter().for_each(|process| process.fails_with(&["process 1", named]));
    }
}

#[test]
fn without_a_key_only_loopback_is_allowed() {
    let sandbox = sandbox(1);
    let keyless = || {
        let mut command = member(&sandbox, 0, "eval tc.dl --join-timeout 0");
        command.env_remove("CALMLOG_CLUSTER_KEY");
        Process::start(command).end()
    };
    assert_eq!(keyless().stdout, EXPECTED);
    // The first process calls nobody, so this address is never used.
    sandbox.write("hosts", sandbox.read("hosts") + "192.0.2.1:2101\n");
    let refused = keyless();
    assert!(
        refused.code == 1 && refused.stderr.contains("CALMLOG_CLUSTER_KEY is not set"),
        "{refused:?}"
    );
}

#[test]
fn a_bad_hosts_file_is_refused_at_its_line() {
    let sandbox = sandbox(1);
    assert!(sandbox.fails(2, "eval tc.dl --hosts hosts --process 1").contains("lists 0 to 0"));
    for bad in ["localhost", "localhost:99999", "127.0.0.1:1"] {
        sandbox.write("hosts", format!("\u{feff}# ours\r\n127.0.0.1:1\r\n\r\n{bad}\r\n"));
        assert!(
            sandbox.fails(1, "eval tc.dl --hosts hosts --process 0").contains("hosts:4"),
            "{bad}"
        );
    }
}
