//! Facts, rules and subsumptions.
//!
//! Lowering gives a variable to each computed term. Where such a variable is used once, printing
//! puts the term back: `R(v) :- S(x), v = x + 1.` comes out as `R(x + 1) :- S(x).`

use std::fmt;

use super::scalar::{self, Printed};
use super::{Names, Printer};
use crate::ir::{Aggregate, AggregateOp, Atom, Comparison, Constant, Expr, Literal, LiteralKind};
use crate::ir::{RelationId, Role, Rule, Shape, Term, Type, TypeDef, VariableId};

/// A printed fact or rule, in parts that a rewrite can change.
#[derive(Clone, Debug)]
pub struct Clause {
    /// `send`, `insert` or `delete`.
    pub keyword: Option<&'static str>,
    pub relation: String,
    pub terms: Vec<String>,
    pub body: Vec<String>,
    /// The relations without a row of which it derives nothing.
    pub needs: Vec<RelationId>,
}

impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keyword = self.keyword.map_or(String::new(), |keyword| format!("{keyword} "));
        let head = format!("{keyword}{}({})", self.relation, self.terms.join(", "));
        f.write_str(&lay_out(head, &self.body))
    }
}

/// One line if it fits, else a line for each literal.
fn lay_out(head: String, body: &[String]) -> String {
    const WIDTH: usize = 100;
    match format!("{head} :- {}.", body.join(", ")) {
        _ if body.is_empty() => head + ".",
        line if line.len() <= WIDTH => line,
        _ => format!("{head} :-\n    {}.", body.join(",\n    ")),
    }
}

fn clause(printer: &Printer, id: RelationId, terms: Vec<String>) -> Clause {
    let (keyword, target) = match printer.program[id].role {
        Role::Send(target) => (Some("send"), target),
        Role::Insert(target) => (Some("insert"), target),
        Role::Delete(target) => (Some("delete"), target),
        _ => (None, id),
    };
    let relation = printer.name(target).to_owned();
    Clause { keyword, relation, terms, body: Vec::new(), needs: Vec::new() }
}

pub(super) fn fact(printer: &Printer, id: RelationId, row: &[Constant]) -> Clause {
    clause(printer, id, row.iter().map(|value| scalar::constant(value).text).collect())
}

pub(super) fn rule(printer: &Printer, rule: &Rule) -> Clause {
    let scope = Scope::new(printer, rule, true);
    let needs = rule.body.iter().filter_map(|literal| match &literal.kind {
        LiteralKind::Atom(atom) => Some(atom.relation),
        _ => None,
    });
    let head = clause(printer, rule.head.relation, scope.terms(&rule.head.terms));
    Clause { body: scope.body(&rule.body), needs: needs.collect(), ..head }
}

pub(super) fn subsumption(printer: &Printer, rule: &Rule) -> String {
    let body = Scope::new(printer, rule, false).body(&rule.body);
    lay_out(format!("{} <= {}", body[0], body[1]), &body[2..])
}

/// How each variable of one rule is written.
struct Scope<'a> {
    printer: &'a Printer<'a>,
    spellings: Vec<Spelling<'a>>,
    /// By variable: whether some column or field tells its type.
    typed: Vec<bool>,
}

enum Spelling<'a> {
    Name(String),
    /// The value that this literal gives it.
    Value(&'a Literal),
}

impl<'a> Scope<'a> {
    fn new(printer: &'a Printer<'a>, rule: &'a Rule, with_head: bool) -> Self {
        let count = rule.variables.len();
        let (mut uses, mut typed) = (vec![0; count], vec![false; count]);
        let mut definitions = vec![None; count];
        // In an aggregate over a join, a variable tells rows apart and `_` does not.
        let mut counted = vec![false; count];
        for variable in rule.head.variables().filter(|_| with_head) {
            uses[variable.0] += 1;
            typed[variable.0] = true;
        }
        rule.for_each_literal(&mut |literal| {
            literal.for_each_variable(&mut |variable| uses[variable.0] += 1);
            let terms = match &literal.kind {
                LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => &atom.terms[..],
                LiteralKind::Compound { fields, .. } => fields,
                LiteralKind::Aggregate(aggregate) => {
                    let value = aggregate.value.iter();
                    value.for_each(|value| value.for_each_variable(&mut |v| uses[v.0] += 1));
                    if counts_bindings_of_a_join(aggregate) {
                        let mut mark = |v: VariableId| counted[v.0] = true;
                        aggregate.body.iter().for_each(|inner| inner.for_each_variable(&mut mark));
                    }
                    &[]
                }
                _ => &[],
            };
            terms.iter().filter_map(Term::variable).for_each(|v| typed[v.0] = true);
            if let Some(variable) = defined_by(literal) {
                definitions[variable.0] = Some(literal);
            }
        });

        let mut names = Names::default();
        let mut spellings: Vec<_> = (0..count).map(|_| Spelling::Name("_".to_owned())).collect();
        let (named, made): (Vec<_>, Vec<_>) =
            (0..count).filter(|&v| uses[v] > 0).partition(|&v| rule.variables[v].name.is_some());
        for index in named.into_iter().chain(made) {
            let name = rule.variables[index].name.as_deref();
            spellings[index] = match (definitions[index], uses[index], typed[index]) {
                (Some(literal), 2, true) if name.is_none() => Spelling::Value(literal),
                (_, 1, true) if !counted[index] => continue,
                (_, 1, _) => {
                    let stem = name.unwrap_or("v").trim_start_matches('_');
                    Spelling::Name(names.fresh(&format!("_{stem}")))
                }
                _ => Spelling::Name(names.fresh(name.unwrap_or("v"))),
            };
        }
        Scope { printer, spellings, typed }
    }

    fn body(&self, body: &[Literal]) -> Vec<String> {
        let put_back = |literal: &Literal| {
            defined_by(literal).is_some_and(|v| matches!(self.spellings[v.0], Spelling::Value(_)))
        };
        body.iter().filter(|l| !put_back(l)).map(|literal| self.literal(literal)).collect()
    }

    fn literal(&self, literal: &Literal) -> String {
        let variable = match &literal.kind {
            LiteralKind::Atom(atom) => return self.atom(atom),
            LiteralKind::Negated(atom) => return format!("!{}", self.atom(atom)),
            LiteralKind::Compare { op, left, right, .. } => {
                return scalar::comparison(*op, &self.expr(left).text, &self.expr(right).text);
            }
            LiteralKind::Compound { whole, .. } => whole,
            LiteralKind::Range { variable, .. } => variable,
            LiteralKind::Aggregate(aggregate) => &aggregate.result,
        };
        format!("{} = {}", self.variable(*variable).text, self.value(literal).text)
    }

    /// The right side of a literal that is written `variable = ...`.
    fn value(&self, literal: &Literal) -> Printed {
        match &literal.kind {
            LiteralKind::Compare { right, .. } => self.expr(right),
            LiteralKind::Compound { whole, shape, fields } => {
                Printed::whole(self.compound(*shape, fields, self.typed[whole.0]))
            }
            LiteralKind::Range { arguments, .. } => {
                let arguments: Vec<_> = arguments.iter().map(|e| self.expr(e).text).collect();
                Printed::whole(format!("range({})", arguments.join(", ")))
            }
            LiteralKind::Aggregate(aggregate) => {
                let op = match aggregate.op {
                    AggregateOp::Count => "count",
                    AggregateOp::Sum => "sum",
                    AggregateOp::Min => "min",
                    AggregateOp::Max => "max",
                    AggregateOp::Mean => "mean",
                };
                let value = aggregate.value.as_ref().map(|value| self.expr(value).text + " ");
                let body = self.body(&aggregate.body).join(", ");
                let body = if body.is_empty() { "true" } else { &body };
                Printed::loose(format!("{op} {}: {{ {body} }}", value.unwrap_or_default()))
            }
            LiteralKind::Atom(_) | LiteralKind::Negated(_) => unreachable!("an atom has no value"),
        }
    }

    fn compound(&self, shape: Shape, fields: &[Term], typed: bool) -> String {
        let fields = self.terms(fields).join(", ");
        match (&self.printer.program.types[shape.ty.0], shape.branch) {
            (TypeDef::Adt { branches, .. }, Some(branch)) => {
                format!("${}({fields})", branches[branch].name)
            }
            _ if typed => format!("[{fields}]"),
            _ => format!("as([{fields}], {})", self.printer.type_name(Type::Compound(shape.ty))),
        }
    }

    fn atom(&self, atom: &Atom) -> String {
        format!("{}({})", self.printer.name(atom.relation), self.terms(&atom.terms).join(", "))
    }

    fn terms(&self, terms: &[Term]) -> Vec<String> {
        let term = |term: &Term| match term {
            Term::Variable(variable) => self.variable(*variable).text,
            Term::Constant(constant) => scalar::constant(constant).text,
            Term::Wildcard => "_".to_owned(),
        };
        terms.iter().map(term).collect()
    }

    fn variable(&self, variable: VariableId) -> Printed {
        match &self.spellings[variable.0] {
            Spelling::Name(name) => Printed::whole(name.clone()),
            Spelling::Value(literal) => self.value(literal),
        }
    }

    fn expr(&self, expr: &Expr) -> Printed {
        match expr {
            Expr::Variable(variable) => self.variable(*variable),
            Expr::Constant(constant) => scalar::constant(constant),
            Expr::Call(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|e| self.expr(e)).collect();
                scalar::call(self.printer, *function, &arguments)
            }
        }
    }
}

/// The variable that a literal equates with a term which can stand in its place.
fn defined_by(literal: &Literal) -> Option<VariableId> {
    match &literal.kind {
        LiteralKind::Compare {
            op: Comparison::Equal,
            left: Expr::Variable(variable),
            right: Expr::Call(..),
            ..
        }
        | LiteralKind::Compound { whole: variable, .. } => Some(*variable),
        _ => None,
    }
}

/// Whether it adds something up, over more than the rows of one relation as they stand.
fn counts_bindings_of_a_join(aggregate: &Aggregate) -> bool {
    let is_scan = match &aggregate.body[..] {
        [Literal { kind: LiteralKind::Atom(atom), .. }] => {
            let mut seen = foldhash::HashSet::default();
            atom.variables().all(|variable| seen.insert(variable))
        }
        _ => false,
    };
    !is_scan && !matches!(aggregate.op, AggregateOp::Min | AggregateOp::Max)
}
