//! What is legal in Dedalus, but seldom meant.

use foldhash::HashSet;

use super::ast::{CRASH, Clause, TermKind};
use super::{Setting, Source};
use crate::Diagnostic;
use crate::ir::AggregateOp;

impl Source {
    pub(super) fn warnings(&self, setting: Setting<'_>) -> Vec<Diagnostic> {
        let mut filled: HashSet<_> = self.clauses.iter().map(|it| it.head.name.as_str()).collect();
        filled.extend(setting.located.then_some(CRASH));
        let empty = self.relations.iter().filter(|relation| {
            !filled.contains(relation.name.as_str()) && !(setting.has_file)(&relation.name)
        });
        let empty = empty.map(|relation| {
            Diagnostic::warning(format!("`{}` is always empty", relation.name))
                .label(relation.span, "no rule, fact or file fills it")
        });
        empty.chain(self.clauses.iter().filter_map(merged_addends)).collect()
    }
}

/// Warns of a sum whose equal addends count once, because the head drops what tells them apart.
fn merged_addends(clause: &Clause) -> Option<Diagnostic> {
    let sum = clause
        .aggregates()
        .find(|it| matches!(it.kind, TermKind::Aggregate(AggregateOp::Sum, _)))?;
    let mut kept = HashSet::default();
    for argument in &clause.head.arguments {
        argument.for_each_variable(&mut |name, _| _ = kept.insert(name));
    }
    let positive = clause.predicates.iter().filter(|predicate| !predicate.negated);
    let dropped = positive.flat_map(|predicate| &predicate.arguments).find(|term| {
        matches!(term.kind, TermKind::Wildcard)
            || term.variable().is_some_and(|it| !kept.contains(it))
    })?;
    let warning = Diagnostic::warning("as in Molly, this sum adds equal values once")
        .label(sum.span, "")
        .label(dropped.span, "rows that differ only here are merged")
        .help("to keep them apart, add a `count<..>` of that column to the head");
    Some(warning)
}
