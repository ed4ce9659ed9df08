//! The relations and rules that lowering adds around the user's.

use super::Sites;
use crate::Span;
use crate::ir::{
    Aggregate, AggregateOp, Atom, Column, Expr, Literal, LiteralKind, Program, Relation,
    RelationId, Role, Rule, Term, Type, Variable, VariableId,
};

pub fn declare(program: &mut Program, name: String, columns: Vec<Column>, at: Span) -> RelationId {
    program.add_relation(Relation::new(name, columns, Role::Plain, at))
}

pub fn system(program: &mut Program, name: &str, types: &[Type]) -> RelationId {
    let columns = types.iter().map(|&ty| Column::new("value", ty)).collect();
    declare(program, format!("@{name}"), columns, Span::default())
}

/// A relation with the columns of `like`, after one for a sender if that has a type.
pub fn twin(
    program: &mut Program,
    like: RelationId,
    job: &str,
    sender: Option<Type>,
) -> RelationId {
    let Relation { name, columns, span, .. } = &program[like];
    let sender = sender.map(|ty| Column::new("sender", ty));
    let columns = sender.into_iter().chain(columns.clone()).collect();
    let (name, span) = (format!("@{job} {name}"), *span);
    declare(program, name, columns, span)
}

/// A [`twin`] whose rows `relation` holds too.
pub fn inlet(
    program: &mut Program,
    relation: RelationId,
    job: &str,
    sender: Option<Type>,
) -> RelationId {
    let inlet = twin(program, relation, job, sender);
    program.rules.push(copy(program, inlet, relation));
    inlet
}

/// The rule by which `to` holds the last columns of `from`.
pub fn copy(program: &Program, from: RelationId, to: RelationId) -> Rule {
    let width = program[from].arity();
    let head = atom(to, width - program[to].arity()..width);
    rule(program, from, head, [LiteralKind::Atom(atom(from, 0..width))])
}

/// The messages of `sent` that are not lost. As in Molly, a node always reaches itself.
pub fn survivors(program: &mut Program, sent: RelationId, sites: Sites) -> RelationId {
    let passed = twin(program, sent, "passed", None);
    let width = program[sent].arity();
    let faults = [atom(sites.dropping, [0, 1]), atom(sites.down, [0])].map(LiteralKind::Negated);
    let body = [LiteralKind::Atom(atom(sent, 0..width))].into_iter().chain(faults);
    program.rules.push(rule(program, sent, atom(passed, 0..width), body));
    let home = |relation| atom(relation, [1].into_iter().chain(1..width));
    program.rules.push(rule(program, sent, home(passed), [LiteralKind::Atom(home(sent))]));
    passed
}

/// Every node sees every crash.
pub fn observe_crashes(program: &mut Program, crash: RelationId, sites: Sites) {
    let body = [atom(sites.nodes, [0]), atom(sites.crashes, [1, 2])].map(LiteralKind::Atom);
    program.rules.push(rule(program, crash, atom(crash, 0..3), body));
}

/// Derives `target` by folding each column of `rows` that has an operator, grouped by the others.
pub fn fold(
    program: &mut Program,
    rows: RelationId,
    ops: &[Option<AggregateOp>],
    target: RelationId,
) {
    let mut rule = rule(program, target, atom(target, 0..ops.len()), []);
    let (span, types) = (program[rows].span, program[rows].types());
    let folded = || ops.iter().enumerate().filter_map(|(at, op)| Some((at, (*op)?)));
    let group: Vec<_> = (0..ops.len()).filter(|&at| ops[at].is_none()).map(VariableId).collect();
    let mut groups = atom(rows, 0..ops.len());
    for (at, op) in folded() {
        groups.terms[at] = Term::Wildcard;
        let mut member = atom(rows, 0..ops.len());
        let mut value = None;
        for (column, _) in folded() {
            let local = rule.add_variable(None, types[column]);
            member.terms[column] = Term::Variable(local);
            if column == at && op != AggregateOp::Count {
                value = Some(Expr::Variable(local));
            }
        }
        let (result, ty) = (VariableId(at), rule.variables[at].ty);
        let body = vec![Literal { kind: LiteralKind::Atom(member), span }];
        let aggregate = Aggregate { result, op, ty, value, group: group.clone(), body };
        rule.body.push(Literal { kind: LiteralKind::Aggregate(aggregate), span });
    }
    rule.body.push(Literal { kind: LiteralKind::Atom(groups), span });
    program.rules.push(Rule { span, ..rule });
}

fn atom(relation: RelationId, variables: impl IntoIterator<Item = usize>) -> Atom {
    let terms = variables.into_iter().map(|variable| Term::Variable(VariableId(variable)));
    Atom { relation, terms: terms.collect() }
}

/// A rule with a variable for each column of `like`.
fn rule(
    program: &Program,
    like: RelationId,
    head: Atom,
    body: impl IntoIterator<Item = LiteralKind>,
) -> Rule {
    let span = program[like].span;
    let variables = program[like].types().into_iter().map(|ty| Variable { name: None, ty });
    let body = body.into_iter().map(|kind| Literal { kind, span }).collect();
    Rule { head, body, variables: variables.collect(), span }
}
