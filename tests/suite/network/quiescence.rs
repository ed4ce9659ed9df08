//! Runs end exactly when nothing new can follow, although buffers never drain.

use std::collections::BTreeSet;

use crate::support::Sandbox;

/// One token goes back and forth for ever, and flips the memory of whoever holds it.
const TOKEN: &str = "
    .decl Start()  .input Start
    .decl Token()  .message Token
    .decl Begun, Holding()  .memory Begun, Holding
    .decl Passed, Twice()   .output Passed, Twice
    insert Begun().
    insert Holding() :- Start(), !Begun() ; Token().
    delete Holding(), send Token(), Passed() :- Holding().
    Twice() :- Token(), Holding().";

const COUNTER: &str = "
    .decl N(n: number)  .memory N  .output N
    insert N(0).
    insert N(n + 1) :- N(n).";

fn sandbox(program: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", program).write("Start.facts", "()\n");
    sandbox
}

#[test]
fn one_token_is_never_in_two_places() {
    let sandbox = sandbox(TOKEN);
    for seed in 0..5 {
        let flags = format!("--network line:2 --partition at:0 --max-steps 5000 --seed {seed}");
        assert_eq!(sandbox.ok(&format!("run p.dl {flags}")), "Passed().\n");
    }
}

#[test]
fn two_tokens_meet_in_the_end() {
    let flags = "--network line:2 --partition replicate --max-steps 5000";
    assert_eq!(sandbox(TOKEN).ok(&format!("run p.dl {flags}")), "Passed().\nTwice().\n");
}

#[test]
fn a_final_relation_that_flips_for_ever_is_never_certain() {
    let sandbox = sandbox(".decl Blink() .memory Blink .output Blink  assign Blink() :- !Blink().");
    assert_eq!(sandbox.ok("run p.dl --network ring:200 --max-steps 300"), "Blink().\n");
    sandbox.fails(3, "run p.dl --network ring:3 --max-steps 300 --final Blink");
}

#[test]
fn every_copy_of_a_message_counts() {
    // The sender sends in three transitions, and the receiver counts what it reads.
    let sandbox = sandbox(
        ".decl Start() .input Start  .decl Ping() .message Ping
         .decl Sent, Got(n: number)  .memory Sent, Got  .output Got
         send Ping(), insert Sent(n) :- Start(), n = count : { Sent(_) }, n < 3.
         insert Got(n + 1) :- Ping(), n = count : { Got(_) }.",
    );
    for seed in 0..10 {
        let printed =
            sandbox.ok(&format!("run p.dl --network line:2 --partition at:0 --seed {seed}"));
        assert_eq!(printed, "Got(1).\nGot(2).\nGot(3).\n");
    }
}

#[test]
fn a_limit_writes_what_the_run_has() {
    let sandbox = sandbox(COUNTER);
    for schedule in ["single", "rounds"] {
        let flags = format!("--schedule {schedule} -D out --stats stats.json --final N");
        let said = sandbox.fails(3, &format!("run p.dl --network line:1 --max-steps 4 {flags}"));
        assert!(said.contains("limit of 4 steps") && said.contains("--max-steps"), "{said}");
        assert_eq!(sandbox.read("out/N.csv"), "0\n1\n2\n");
        assert_eq!(sandbox.read("out/N.final.csv"), "0\t0\n0\t1\n0\t2\n0\t3\n");
        assert!(sandbox.read("stats.json").contains(r#""quiescent":false"#));
    }
    for schedule in ["single", "rounds", "fixpoint"] {
        let flags = format!("--schedule {schedule} --timeout 0.1 -j 2 --final N -D {schedule}");
        let said = sandbox.fails(3, &format!("run p.dl --network ring:4 {flags}"));
        assert!(said.contains("time limit") && said.contains("--timeout"), "{said}");
        assert!(sandbox.path(schedule).join("N.csv").exists());
    }
}

#[test]
fn seeds_pick_different_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "a\nb\nc\n");
    let run = |seed| {
        sandbox.ok(&format!("run std:first --network line:2 --partition at:0 --seed {seed}"))
    };
    assert_eq!((0..20).map(run).collect::<BTreeSet<_>>().len(), 3);
}

#[test]
fn a_reply_can_come_before_the_next_heartbeat() {
    // In lock step, a round trip always takes the asker a further transition.
    let sandbox = sandbox(
        ".decl Start() .input Start  .decl Ask, Reply() .message Ask, Reply
         .decl Fresh, Waiting() .memory Fresh, Waiting  .decl Prompt() .output Prompt
         send Ask(), insert Waiting() :- Start(), !Waiting().
         assign Fresh() :- Start(), !Waiting().
         send Reply() :- Ask().
         delete Waiting() :- Reply().
         Prompt() :- Reply(), Fresh().",
    );
    let run = |schedule| {
        sandbox.ok(&format!("run p.dl --network line:2 --partition at:0 --schedule {schedule}"))
    };
    assert_eq!((run("single").as_str(), run("rounds").as_str()), ("Prompt().\n", ""));
}

#[test]
fn a_long_buffer_is_screened_and_nothing_that_matters_is_passed_over() {
    // `Early` facts do nothing until `Open` is set, and all but a few `Offer`s never do anything.
    let sandbox = sandbox(
        ".decl Start() .input Start
         .decl Offer, Early, Echo(x: number)  .message Offer, Early, Echo
         .decl Kept, Late(x: number)          .memory Kept, Late  .output Kept, Late
         .decl Seen, Echoed(x: number)        .output Seen, Echoed
         .decl Open()                         .memory Open
         send Offer(x), send Early(x) :- Start(), x = range(0, 1000).
         insert Kept(x) :- Offer(x), x = 500.
         Seen(x)        :- Offer(x), x = 501.
         send Echo(x)   :- Offer(x), x = 502.
         Echoed(x)      :- Echo(x).
         insert Open()  :- Kept(_).
         insert Late(x) :- Early(x), Open(), x < 2.",
    );
    let run = |threads| {
        let flags = "--network line:2 --partition at:0 --schedule single --max-steps 1000";
        let printed = sandbox.ok(&format!("run p.dl {flags} -j {threads} --trace t.jsonl"));
        assert_eq!(printed, "Kept(500).\nLate(0).\nLate(1).\nSeen(501).\nEchoed(502).\n");
        sandbox.read("t.jsonl")
    };
    assert_eq!(run(1), run(2));
}

#[test]
fn copies_that_reach_the_wrong_neighbour_do_not_hide_that_there_is_one_token() {
    let sandbox = sandbox(
        ".type node <: number
         .decl Token(to: node)   .message Token
         .decl Begun, Holding()  .memory Begun, Holding
         .decl Lap, Twice()      .output Lap, Twice
         insert Begun().
         insert Holding() :- Id(0), !Begun() ; Token(me), Id(me).
         delete Holding(), send Token((me + 1) % 8) :- Holding(), Id(me).
         Lap()   :- Token(0), Id(0).
         Twice() :- Token(me), Id(me), Holding().",
    );
    assert_eq!(sandbox.ok("run p.dl --network ring:8 --max-steps 5000"), "Lap().\n");
}
