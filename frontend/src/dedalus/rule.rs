//! Builds one safe core rule from the parts of a clause.

use foldhash::HashMap;

use super::ast::{self, TermKind};
use super::types::Types;
use crate::ir::{
    Atom, Comparison, Expr, Function, Literal, LiteralKind, Numeric, RelationId, Rule, Term, Type,
    Variable, VariableId,
};
use crate::{Diagnostic, Span};

pub struct RuleBuilder<'a> {
    types: &'a Types<'a>,
    clause: usize,
    named: HashMap<&'a str, VariableId>,
    variables: Vec<Variable>,
    /// Where each variable first stands.
    spans: Vec<Span>,
    body: Vec<Literal>,
}

impl<'a> RuleBuilder<'a> {
    pub fn new(types: &'a Types<'a>, clause: usize) -> Self {
        let named = HashMap::default();
        RuleBuilder { types, clause, named, variables: vec![], spans: vec![], body: vec![] }
    }

    pub fn ty(&self, term: &ast::Term) -> Type {
        self.types.term(self.clause, term)
    }

    pub fn fresh(&mut self, name: Option<&str>, ty: Type, span: Span) -> VariableId {
        self.variables.push(Variable { name: name.map(str::to_owned), ty });
        self.spans.push(span);
        VariableId(self.variables.len() - 1)
    }

    pub fn push(&mut self, kind: LiteralKind, span: Span) {
        self.body.push(Literal { kind, span });
    }

    /// Adds a positive atom, unless the body has it.
    pub fn require(&mut self, relation: RelationId, terms: Vec<Term>, span: Span) {
        let kind = LiteralKind::Atom(Atom { relation, terms });
        if self.body.iter().all(|literal| literal.kind != kind) {
            self.push(kind, span);
        }
    }

    pub fn test(&mut self, test: &'a ast::Test) {
        let (left, right) = (self.expr(&test.left), self.expr(&test.right));
        let kind = LiteralKind::Compare { op: test.op, ty: self.ty(&test.left), left, right };
        self.push(kind, test.left.span.to(test.right.span));
    }

    /// An argument of a body atom.
    pub fn pattern(&mut self, term: &'a ast::Term) -> Term {
        if matches!(term.kind, TermKind::Wildcard) { Term::Wildcard } else { self.value(term) }
    }

    /// An argument that must have a value. For an aggregate, it is what is aggregated.
    pub fn value(&mut self, term: &'a ast::Term) -> Term {
        let right = self.expr(term);
        right.as_term().unwrap_or_else(|| {
            let (variable, ty) = (self.fresh(None, Type::Number, term.span), Type::Number);
            let left = Expr::Variable(variable);
            self.push(LiteralKind::Compare { op: Comparison::Equal, ty, left, right }, term.span);
            Term::Variable(variable)
        })
    }

    fn expr(&mut self, term: &'a ast::Term) -> Expr {
        match &term.kind {
            TermKind::Variable(name) => {
                let known = self.named.get(name.as_str()).copied();
                let id = known.unwrap_or_else(|| self.fresh(Some(name), self.ty(term), term.span));
                Expr::Variable(*self.named.entry(name).or_insert(id))
            }
            TermKind::Wildcard => Expr::Variable(self.fresh(Some("_"), Type::Number, term.span)),
            TermKind::Constant(constant) => Expr::Constant(constant.clone()),
            TermKind::Binary(op, left, right) => {
                let operands = vec![self.expr(left), self.expr(right)];
                Expr::Call(Function::Binary(*op, Numeric::Number), operands)
            }
            TermKind::Aggregate(_, value) => self.expr(value),
        }
    }

    pub fn finish(self, head: Atom, span: Span) -> Result<Rule, Diagnostic> {
        let mut rule = Rule { head, body: self.body, variables: self.variables, span };
        let uses = forget_lone_variables(&mut rule);
        let bound = bind(&rule, &mut |_, _| {});
        let unbound = (0..uses.len()).filter(|&at| uses[at] > 0 && !bound[at]);
        match unbound.into_iter().find_map(|at| Some((rule.variables[at].name.as_ref()?, at))) {
            None => Ok(rule),
            Some((name, at)) => Err(Diagnostic::error(format!("`{name}` has no value"))
                .label(self.spans[at], "nothing binds it")
                .help("name it in a body atom that is not negated")),
        }
    }
}

/// Makes a wildcard of each variable that stands only once, in a negated atom. Counts the uses of
/// the others.
fn forget_lone_variables(rule: &mut Rule) -> Vec<usize> {
    let mut uses = vec![0; rule.variables.len()];
    rule.head.variables().for_each(|variable| uses[variable.0] += 1);
    rule.body.iter().for_each(|literal| literal.for_each_variable(&mut |it| uses[it.0] += 1));
    for literal in &mut rule.body {
        let LiteralKind::Negated(atom) = &mut literal.kind else { continue };
        for term in &mut atom.terms {
            if let Some(lone) = term.variable().filter(|variable| uses[variable.0] == 1) {
                (*term, uses[lone.0]) = (Term::Wildcard, 0);
            }
        }
    }
    uses
}

/// Which variables the body binds. Each one that only an equality binds is reported to `define`
/// with the index of that literal, after those that it needs.
pub fn bind(rule: &Rule, define: &mut dyn FnMut(VariableId, usize)) -> Vec<bool> {
    let mut bound = vec![false; rule.variables.len()];
    for literal in rule.body.iter().filter(|it| matches!(it.kind, LiteralKind::Atom(_))) {
        literal.for_each_variable(&mut |variable| bound[variable.0] = true);
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (at, literal) in rule.body.iter().enumerate() {
            let LiteralKind::Compare { op: Comparison::Equal, left, right, .. } = &literal.kind
            else {
                continue;
            };
            for (side, other) in [(left, right), (right, left)] {
                let &Expr::Variable(variable) = side else { continue };
                let mut binds = !bound[variable.0];
                other.for_each_variable(&mut |needed| binds &= bound[needed.0]);
                if binds {
                    (bound[variable.0], changed) = (true, true);
                    define(variable, at);
                }
            }
        }
    }
    bound
}
