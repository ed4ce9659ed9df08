//! Finds the relations that an answer depends on.

use calmlog_frontend::ir::{Program, RelationId};
use datafrog::{Iteration, Relation, RelationLeaper};

/// For each relation, whether it is `wanted` or a rule for a needed relation reads it.
pub fn needed(program: &Program, wanted: &[RelationId]) -> Vec<bool> {
    let mut reads = Vec::new();
    for rule in program.rules.iter().chain(&program.subsumptions) {
        rule.for_each_atom(&mut |atom, _, _| reads.push((rule.head.relation, atom.relation)));
    }
    let reads = Relation::from_vec(reads);

    // needed(read) :- needed(reader), reads(reader, read).
    let mut iteration = Iteration::new();
    let needed = iteration.variable::<RelationId>("needed");
    needed.extend(wanted);
    while iteration.changed() {
        needed.from_leapjoin(&needed, reads.extend_with(|&reader| reader), |_, &read| read);
    }

    let mut flags = vec![false; program.relations.len()];
    needed.complete().iter().for_each(|relation| flags[relation.0] = true);
    flags
}
