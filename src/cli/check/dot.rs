//! The relations as a Graphviz graph, with the points of coordination in red.
//!
//! Such a point is where a row that arrives later can undo a conclusion: a negation of, or an
//! aggregate over, something that is not constant, a deletion, or a relation that drops rows.

use std::collections::BTreeSet;

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{Condition, Polarity, Program, RelationId, Role, Statement};

const MARK: &str = "color=red, fontcolor=red, penwidth=2";

pub(super) fn draw(program: &Program) -> String {
    let graph = Dependencies::of(program);
    let given = |&id: &RelationId| program[id].is_input() || program[id].role != Role::Plain;
    let varies = graph.affected_by(program.relation_ids().filter(given));

    let mut edges = BTreeSet::new();
    for edge in graph.all() {
        let (to, action) = match program[edge.reader].role {
            Role::Send(to) => (to, Some("send")),
            Role::Insert(to) => (to, Some("insert")),
            Role::Delete(to) => (to, Some("delete")),
            _ => (edge.reader, None),
        };
        let test = match edge.polarity {
            Polarity::Positive => None,
            Polarity::Negated => Some("not"),
            Polarity::Aggregated => Some("aggregate"),
        };
        let marked = test.is_some() && varies[edge.read.0] || action == Some("delete");
        let label: Vec<_> = test.into_iter().chain(action).collect();
        edges.insert(arrow(edge.read, to, &label.join(", "), action.is_some(), marked));
    }
    procedure(program.procedure.as_deref().unwrap_or_default(), &mut edges);

    let nodes = program.relation_ids().filter_map(|id| node(program, id));
    let legend = "Red marks a point of coordination. A dashed arrow takes effect later.";
    let opening = ["rankdir=LR".to_owned(), format!("label=\"{legend}\"")];
    let lines = opening.into_iter().chain(nodes).chain(edges).map(|line| format!("  {line};\n"));
    format!("digraph calmlog {{\n{}}}\n", lines.collect::<String>())
}

fn procedure(statements: &[Statement], edges: &mut BTreeSet<String>) {
    for statement in statements {
        match statement {
            Statement::Assign { target, source, .. } => {
                edges.insert(arrow(*source, *target, "assign", true, false));
            }
            Statement::While { condition, body, .. } => {
                if let Condition::Holds(view) = condition {
                    statement.for_each_assignment(&mut |target, _| {
                        edges.insert(arrow(*view, target, "while", true, true));
                    });
                }
                procedure(body, edges);
            }
        }
    }
}

fn node(program: &Program, id: RelationId) -> Option<String> {
    let relation = &program[id];
    let (shape, kind) = match relation.role {
        Role::Send(_) | Role::Insert(_) | Role::Delete(_) => return None,
        Role::Id | Role::All => ("diamond", Some("system")),
        Role::Message => ("parallelogram", Some("message")),
        Role::Memory => ("cylinder", Some("memory")),
        Role::Assigned => ("cylinder", Some("assigned")),
        Role::Plain if relation.is_input() => ("box", Some("input")),
        Role::Plain => ("ellipse", None),
    };
    let drops = !relation.choice.is_empty()
        || relation.limit.is_some()
        || program.subsumptions.iter().any(|rule| rule.head.relation == id);
    let kinds = [kind, relation.is_output().then_some("output"), drops.then_some("drops rows")];
    let mut label = relation.name.replace('\\', "\\\\").replace('"', "\\\"");
    label.extend(kinds.into_iter().flatten().map(|kind| format!("\\n{kind}")));
    let mark =
        if drops || relation.role == Role::All { format!(", {MARK}") } else { String::new() };
    Some(format!("r{} [label=\"{label}\", shape={shape}{mark}]", id.0))
}

fn arrow(from: RelationId, to: RelationId, label: &str, later: bool, marked: bool) -> String {
    let label = format!("label=\"{label}\"");
    let styles = [Some(label.as_str()), later.then_some("style=dashed"), marked.then_some(MARK)];
    let styles: Vec<_> = styles.into_iter().flatten().collect();
    format!("r{} -> r{} [{}]", from.0, to.0, styles.join(", "))
}
