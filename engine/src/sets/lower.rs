//! Turns rules of the program into rules over sets, where they make few new values or none.
//!
//! A constant becomes a variable with a relation of one row, a repeated variable becomes two that
//! are compared, and a relation of no columns gets one that is always zero.

use std::borrow::Cow;

use calmlog_frontend::ir::{
    self, Comparison, Expr, Literal, LiteralKind, RelationId, Term, VariableId,
};
use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use super::Task;
use super::filters::Scene;
use super::functions::Function;
use super::layout::Mask;
use super::rule::{Atom, Condition, Order, Rule, Variable, WIDEST};
use crate::{Answer, Table, Word};

/// Rules that have no domains yet, and the relations that they mention.
pub struct Lowered<'a> {
    pub task: Task<'a>,
    pub sources: Vec<Source<'a>>,
    slots: HashMap<RelationId, usize>,
    pub rules: Vec<Rule>,
    /// Each with the source that is to hold its table.
    pub functions: Vec<(usize, Function)>,
}

pub struct Source<'a> {
    pub name: &'a str,
    pub rows: Cow<'a, Answer>,
    /// Rules or a function may add to it.
    pub grows: bool,
}

impl<'a> Lowered<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let (sources, slots, rules, functions) = Default::default();
        Lowered { task, sources, slots, rules, functions }
    }

    /// Whether sets can evaluate a rule. This reads no rows.
    pub fn accepts(task: Task<'a>, index: usize, may_compute: bool) -> bool {
        Lowered::new(task).add_rule(index, may_compute)
    }

    /// Adds a relation that rules may add to, and that holds `rows` so far. Atoms of `relation`
    /// read it.
    pub fn add_head(
        &mut self,
        relation: Option<RelationId>,
        name: &'a str,
        rows: Cow<'a, Answer>,
    ) -> usize {
        self.slots.extend(relation.map(|relation| (relation, self.sources.len())));
        self.sources.push(Source { name, rows, grows: true });
        self.sources.len() - 1
    }

    fn slot(&mut self, relation: RelationId) -> usize {
        *self.slots.entry(relation).or_insert_with(|| {
            let rows = Cow::Borrowed(&self.task.relations[relation.0]);
            self.sources.push(Source {
                name: &self.task.program[relation].name,
                rows,
                grows: false,
            });
            self.sources.len() - 1
        })
    }

    fn add_source(&mut self, rows: Table) -> usize {
        self.sources.push(Source { name: "", rows: Cow::Owned(rows.into()), grows: false });
        self.sources.len() - 1
    }

    /// Adds a rule of the program, if sets can evaluate it.
    pub fn add_rule(&mut self, index: usize, may_compute: bool) -> bool {
        let rule = &self.task.program.rules[index];
        let head = self.slot(rule.head.relation);
        let added =
            self.add(rule, head, &rule.head.terms, &Vec::from_iter(&rule.body), may_compute);
        if let Some(rule) = self.rules.last_mut().filter(|_| added) {
            rule.origin = Some(index);
        }
        added
    }

    /// Adds the rule `head(terms) :- body`, whose variables are those of `rule`, if sets can
    /// evaluate it. Only if it `may_compute` can it make values, by a [`Function`].
    pub fn add(
        &mut self,
        rule: &ir::Rule,
        head: usize,
        terms: &[Term],
        body: &[&Literal],
        may_compute: bool,
    ) -> bool {
        let mut aliases = UnionFind::new(rule.variables.len());
        for literal in body {
            if let LiteralKind::Compare {
                op: Comparison::Equal,
                left: Expr::Variable(a),
                right: Expr::Variable(b),
                ..
            } = literal.kind
            {
                aliases.union(a.0, b.0);
            }
        }
        let variables = vec![None; rule.variables.len()];
        let aliases = aliases.into_labeling();
        let mut builder =
            Builder { lowered: self, source: rule, aliases, variables, rule: Rule::default() };
        let built = builder.build(head, terms, body, may_compute).map(|()| builder.rule);
        built.map(|rule| self.rules.push(rule)).is_some()
    }
}

struct Builder<'a, 'b> {
    lowered: &'b mut Lowered<'a>,
    source: &'b ir::Rule,
    /// For each variable of the source, one that stands for all that are equal to it.
    aliases: Vec<usize>,
    /// What became of each of those, once an atom binds it.
    variables: Vec<Option<Variable>>,

    rule: Rule,
}

impl Builder<'_, '_> {
    fn build(
        &mut self,
        head: usize,
        terms: &[Term],
        body: &[&Literal],
        may_compute: bool,
    ) -> Option<()> {
        let mut others = Vec::new();
        for &literal in body {
            match &literal.kind {
                LiteralKind::Atom(atom) => {
                    let relation = self.lowered.slot(atom.relation);
                    let atom = self.atom(relation, &atom.terms, true)?;
                    self.rule.atoms.push(atom);
                }
                LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => {
                    match (left, right) {
                        (Expr::Variable(_), Expr::Variable(_)) => {}
                        (Expr::Variable(variable), Expr::Constant(constant))
                        | (Expr::Constant(constant), Expr::Variable(variable)) => {
                            let variable = self.bind(*variable);
                            self.pin(variable, self.lowered.task.context.values.constant(constant));
                        }
                        _ => others.push(literal),
                    }
                }
                LiteralKind::Range { .. } | LiteralKind::Aggregate(_) => return None,
                _ => others.push(literal),
            }
        }
        if may_compute {
            self.compute(terms, &mut others)?;
        }
        let mut computations = Vec::new();
        for literal in others {
            if let LiteralKind::Negated(atom) = &literal.kind {
                let atom = self.negation(atom)?;
                self.rule.negated.push(atom);
            } else if let Some(comparison) = self.comparison(literal) {
                self.rule.conditions.push(comparison);
            } else {
                computations.push(literal);
            }
        }
        self.rule.head = self.atom(head, terms, false)?;
        if self.rule.atoms.is_empty() || self.rule.names.len() > WIDEST {
            return None;
        }
        let tests = self.scene().tests(&computations, &self.rule.atoms)?;
        self.rule.conditions.extend(tests.into_iter().map(Condition::Test));
        self.drop_lone_variables();
        Some(())
    }

    /// Binds the variables of the head's `terms` that no atom does, by an atom of their function.
    /// That takes the place of the `literals` that compute.
    fn compute(&mut self, terms: &[Term], literals: &mut Vec<&Literal>) -> Option<()> {
        let variables = terms.iter().filter_map(Term::variable);
        let mut results: Vec<_> = variables.filter(|&id| self.find(id).is_none()).collect();
        results.sort_unstable_by_key(|id| self.aliases[id.0]);
        results.dedup_by_key(|id| self.aliases[id.0]);
        if !results.is_empty() {
            let function = self.scene().function(&results, literals)?;
            let mut variables = function.test.variables.clone();
            variables.extend(results.into_iter().map(|id| self.bind(id)));
            let rows = Cow::Owned(Table::new(function.arity()).into());
            let relation = self.lowered.add_head(None, "", rows);
            self.lowered.functions.push((relation, function));
            self.rule.atoms.push(Atom::new(relation, variables));
        }
        Some(())
    }

    fn scene(&self) -> Scene<'_> {
        let variables = self.aliases.iter().map(|&alias| self.variables[alias]).collect();
        Scene { task: self.lowered.task, rule: self.source, aliases: &self.aliases, variables }
    }

    fn fresh(&mut self) -> Variable {
        self.rule.names.push(None);
        self.rule.names.len() - 1
    }

    fn find(&self, variable: VariableId) -> Option<Variable> {
        self.variables[self.aliases[variable.0]]
    }

    fn bind(&mut self, variable: VariableId) -> Variable {
        let bound = self.find(variable).unwrap_or_else(|| self.fresh());
        self.rule.names[bound].get_or_insert(variable);
        *self.variables[self.aliases[variable.0]].insert(bound)
    }

    /// Lets a variable have only this value.
    fn pin(&mut self, variable: Variable, word: Word) -> Variable {
        let relation = self.lowered.add_source(Table::from_words(1, vec![word]));
        self.rule.atoms.push(Atom::new(relation, [variable]));
        variable
    }

    /// `None` if it has a variable that nothing has bound, unless it `binds`.
    fn atom(&mut self, relation: usize, terms: &[Term], binds: bool) -> Option<Atom> {
        let mut atom = Atom { relation, terms: Vec::new() };
        for term in terms {
            atom.terms.push(match term {
                Term::Wildcard => None,
                Term::Constant(constant) => {
                    let variable = self.fresh();
                    Some(self.pin(variable, self.lowered.task.context.values.constant(constant)))
                }
                Term::Variable(id) => {
                    let variable = if binds { self.bind(*id) } else { self.find(*id)? };
                    Some(atom.column_of(variable).map_or(variable, |_| {
                        let (copy, ty) = (self.fresh(), self.source.variables[id.0].ty);
                        self.rule.conditions.push(Condition::Compare(
                            copy,
                            Order::Equal,
                            variable,
                            ty,
                        ));
                        copy
                    }))
                }
            });
        }
        if atom.terms.iter().all(Option::is_none) {
            let variable = self.fresh();
            atom.terms.pop();
            atom.terms.push(Some(if terms.is_empty() { self.pin(variable, 0) } else { variable }));
        }
        (atom.terms.len() <= WIDEST).then_some(atom)
    }

    fn negation(&mut self, atom: &ir::Atom) -> Option<Atom> {
        if atom.terms.iter().any(|term| *term != Term::Wildcard) {
            let relation = self.lowered.slot(atom.relation);
            return self.atom(relation, &atom.terms, false);
        }
        let mut any = Table::new(0);
        if !self.lowered.task.relations[atom.relation.0].is_empty() {
            any.push(&[]);
        }
        let relation = self.lowered.add_source(any);
        self.atom(relation, &[], false)
    }

    /// The literal, if it compares two variables that atoms bind.
    fn comparison(&self, literal: &Literal) -> Option<Condition> {
        let LiteralKind::Compare { op, ty, left: Expr::Variable(a), right: Expr::Variable(b) } =
            literal.kind
        else {
            return None;
        };
        let order = match op {
            Comparison::NotEqual => Order::NotEqual,
            Comparison::Less => Order::Less,
            Comparison::LessOrEqual => Order::LessOrEqual,
            Comparison::Greater => Order::Greater,
            Comparison::GreaterOrEqual => Order::GreaterOrEqual,
            _ => return None,
        };
        let (a, b) = (self.find(a)?, self.find(b)?);
        (a != b).then_some(Condition::Compare(a, order, b, ty))
    }

    /// Leaves out of its atom each variable that stands nowhere else.
    fn drop_lone_variables(&mut self) {
        let (mut once, mut again): (Mask, Mask) = (self.rule.head.variables(), 0);
        self.rule.parts().for_each(|part| (once, again) = (once | part, again | once & part));
        for atom in &mut self.rule.atoms {
            let first = atom.variables() & atom.variables().wrapping_neg();
            *atom = atom.projected(again).or(atom.projected(first)).expect("it has a variable");
        }
    }
}
