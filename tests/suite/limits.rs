//! Work that must stay small, or stop at its limit.

use crate::support::Sandbox;

#[test]
fn a_guarded_forall_over_two_unlinked_atoms_builds_no_product() {
    let program = ".decl e, o(x: number, y: number) .input e .printsize o
        o(x, w) := e(x, w), forall y, z (e(x, y), e(w, z) -> z <= y).";
    let edges: String = (0..20_000).map(|node| format!("{}\t{node}\n", node + 1)).collect();
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", program).write("e.facts", edges);
    assert_eq!(sandbox.ok("eval p.dl --max-memory 300M"), "o\t20000\n");
}

#[test]
fn a_dense_network_stops_at_the_memory_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "a\n");
    let stderr = sandbox.fails(3, "run std:flood --network complete:50000 --max-memory 100M");
    assert!(stderr.contains("memory limit"), "{stderr}");
}

#[test]
fn stats_never_replace_an_input() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "a\n").fails(1, "run std:flood --network ring:3 --stats S.facts");
    assert_eq!(sandbox.read("S.facts"), "a\n");
}

#[test]
fn a_procedure_that_is_slow_to_end_is_not_called_endless() {
    let program = ".decl e, D, C(x: number) .input e .output D
        .procedure { C(x) := x = 0. while (exists x (C(x), x < 50)) { C(y) := exists x (C(x), y = x + 1). } }";
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", program).write("e.facts", "1\n");
    assert_eq!(sandbox.ok("run p.dl --distribute --network line:2 --schedule single"), "");
}
