//! What the paper's theorems give, in plain words and with their conditions.

use super::Findings;

pub(super) fn conclusions(findings: &Findings) -> Vec<&'static str> {
    if findings.program.is_transducer() { transducer(findings) } else { query(findings) }
}

fn query(findings: &Findings) -> Vec<&'static str> {
    let outputs = &findings.classes.outputs;
    let mut lines = Vec::new();
    if outputs.iter().any(|(_, proof)| proof.is_ok()) {
        lines.push(
            "A monotone output can be computed without coordination, on any network: nodes flood \
             the input and output what they find (Theorem 6, Proposition 11).",
        );
    }
    let monotone = outputs.iter().all(|(_, proof)| proof.is_ok());
    if !monotone {
        lines.push(
            "If more input can remove a row from an output, no program computes it without \
             coordination (Theorem 12). Not proved does not mean that it can: `calmlog verify \
             --distribute` searches for such an input.",
        );
    }
    lines.push(if findings.classes.repeatable.is_err() {
        "`calmlog run --distribute` refuses it, since `autoinc()` has no meaning on a network."
    } else if calmlog_stdlib::floods(&findings.classes) {
        "`calmlog run --distribute` floods the input, and no node waits for another."
    } else if monotone {
        "`calmlog run --distribute` waits for the whole input all the same: some rule depends on \
         the order of evaluation, or might not end on a part of the input."
    } else {
        "`calmlog run --distribute` is right either way: each node waits until it holds the whole \
         input. If you know the query to be monotone, `calmlog compile --to oblivious` does \
         without the wait."
    });
    lines
}

fn transducer(findings: &Findings) -> Vec<&'static str> {
    let classes = &findings.classes;
    let runs = match classes.confluent {
        Ok(()) => {
            "On one network and partition, all fair runs give the same output. That says nothing \
             of other partitions or networks."
        }
        Err(_) => {
            "The output may depend on the order of delivery. The text proves neither that it \
             does nor that it does not."
        }
    };
    let coordination = match classes.uses_all {
        false => {
            "If it is topology independent, it is coordination-free, because it does not use \
             `All` (Proposition 11, Section 7)."
        }
        true => {
            "It uses `All`, so no theorem makes it coordination-free. It may be all the same \
             (Example 9), or not (Example 15)."
        }
    };
    let grows = classes.monotone.is_ok() && classes.inflationary.is_ok();
    let monotonicity = match (classes.uses_id, classes.uses_all) {
        (_, false) => {
            "If it is topology independent, the query that it computes is monotone, because it \
             does not use `All` (Corollary 17)."
        }
        (false, true) => {
            "If it is topology independent, the query that it computes is monotone, because it \
             does not use `Id` (Theorem 16)."
        }
        (true, true) if grows => {
            "If it is topology independent, the query that it computes is monotone, because its \
             local queries are and it never deletes."
        }
        (true, true) => {
            "With both `Id` and `All` it may compute a query that is not monotone. If it does, \
             it is not coordination-free (Theorem 12)."
        }
    };
    let quiescence = match classes.finite {
        Ok(()) => "Every run has a point after which it outputs nothing new (Proposition 1).",
        Err(_) => {
            "It may go on inventing values, so Proposition 1 does not assure a point after which \
             a run outputs nothing new."
        }
    };
    let condition = "Topology independent means that every network, partition and fair run gives \
                     the same output. This report cannot prove that; `calmlog verify` searches for \
                     a counterexample.";
    vec![runs, coordination, monotonicity, quiescence, condition]
}
