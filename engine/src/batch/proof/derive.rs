//! Finds the rule and the premises that give a fact.

use std::cmp::Ordering;

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Atom, Comparison, Expr, Literal, LiteralKind, Rule, Term, Type,
    VariableId,
};

use super::model::{Model, Purpose, Search};
use super::{Premise, Reason};
use crate::network::Fact;
use crate::plan::{self, name_wildcards, positive};
use crate::{Error, Result, Word};

/// The best derivation is chosen from among this many of each rule.
pub(super) const CANDIDATES: usize = 64;
/// This many of the bindings that an aggregate ranges over are shown.
const MEMBERS: usize = 8;

impl Model<'_> {
    /// The reason for a fact that holds, or did before it was subsumed.
    pub fn derive(&mut self, fact: &Fact) -> Result<Reason> {
        if let Some(reason) = self.axiom(fact) {
            return Ok(reason);
        }
        let given = [&fact.row[..], &[self.round(fact)]].concat();
        let mut best = None::<(u64, usize, Vec<Word>)>;
        for index in self.rules[fact.relation.0].clone() {
            let rule = self.named[index].clone();
            let describe = |model: &Self| model.derivation(&rule);
            let found = self.search(Purpose::Derivation(index), describe, &given, CANDIDATES)?;
            let weighed =
                found.into_iter().map(|binding| (self.weight(&rule, &binding), index, binding));
            let lightest = weighed.min_by(|a, b| {
                a.0.cmp(&b.0).then_with(|| self.compare(&rule, &rule.body, &a.2, &b.2))
            });
            best = best.into_iter().chain(lightest).min_by_key(|(weight, ..)| *weight);
        }
        let Some((_, index, binding)) = best else {
            return Err(Error::Data {
                place: fact.text(self.source, &self.context.values),
                cause: "no rule gives it a second time".to_owned(),
                help: Some(
                    "a proof needs functors that give the same value at every call".to_owned(),
                ),
            });
        };
        let rule = self.named[index].clone();
        Ok(Reason::Rule(index, self.premises(index, &rule.body, &binding)?))
    }

    /// The rule's body, with recursive atoms that read the rows of rounds before a given one.
    fn derivation(&self, named: &Rule) -> Search {
        let mut rule = named.clone();
        let round = rule.add_variable(None, Type::Unsigned);
        let mut literals = repeatable(&named.body);
        for at in 0..literals.len() {
            if let LiteralKind::Atom(atom) = &mut literals[at].kind
                && self.strata[atom.relation.0] == self.strata[rule.head.relation.0]
                && let Some(history) = self.histories[atom.relation.0]
            {
                let earlier = rule.add_variable(None, Type::Unsigned);
                atom.relation = history;
                atom.terms.push(Term::Variable(earlier));
                let (left, right) = (Expr::Variable(earlier), Expr::Variable(round));
                let kind =
                    LiteralKind::Compare { op: Comparison::Less, ty: Type::Unsigned, left, right };
                literals.push(Literal { kind, span: rule.span });
            }
        }
        let given = [&rule.head.terms[..], &[Term::Variable(round)]].concat();
        Search { rule, literals, given }
    }

    /// A guess at the size of the proofs of the body's atoms.
    fn weight(&self, rule: &Rule, binding: &[Word]) -> u64 {
        let facts = rule.body.iter().filter_map(positive).map(|atom| self.fact(atom, binding));
        facts.map(|fact| if self.axiom(&fact).is_some() { 1 } else { 2 + self.round(&fact) }).sum()
    }

    /// Orders two bindings of `literals` by value.
    pub fn compare(&self, rule: &Rule, literals: &[Literal], a: &[Word], b: &[Word]) -> Ordering {
        let mut order = Ordering::Equal;
        let mut compare = |VariableId(at)| {
            let types = &self.source.types;
            order = order.then_with(|| {
                self.context.values.compare(types, rule.variables[at].ty, a[at], b[at])
            });
        };
        literals.iter().for_each(|literal| literal.for_each_variable(&mut compare));
        order
    }

    fn premises(
        &mut self,
        rule: usize,
        literals: &[Literal],
        binding: &[Word],
    ) -> Result<Vec<Premise>> {
        let premise = |literal: &Literal| {
            Ok(match &literal.kind {
                LiteralKind::Atom(atom) => Premise::Fact(self.fact(atom, binding)),
                LiteralKind::Negated(atom) => {
                    Premise::Absent(atom.relation, self.pattern(atom, binding, &|_| true))
                }
                LiteralKind::Aggregate(aggregate) => {
                    let (support, complete) = self.support(rule, aggregate, binding)?;
                    let variables = [&aggregate.result].into_iter().chain(&aggregate.group);
                    let values =
                        variables.map(|&variable| (variable, binding[variable.0])).collect();
                    Premise::Aggregate { span: literal.span, values, support, complete }
                }
                _ => Premise::Condition(literal.span, values(literal, binding, &|_| true)),
            })
        };
        repeatable(literals).iter().map(premise).collect()
    }

    fn support(
        &mut self,
        index: usize,
        aggregate: &Aggregate,
        binding: &[Word],
    ) -> Result<(Vec<Premise>, bool)> {
        let extreme = aggregate
            .value
            .as_ref()
            .filter(|_| matches!(aggregate.op, AggregateOp::Min | AggregateOp::Max));
        let mut rule =
            Rule { body: repeatable(&aggregate.body), ..Rule::clone(&self.named[index]) };
        name_wildcards(&mut rule, self.source);
        let known: Vec<_> = aggregate.group.iter().copied().chain([aggregate.result]).collect();
        let describe = |_: &Self| {
            let attains = extreme.map(|value| {
                let (left, right) = (Expr::Variable(aggregate.result), value.clone());
                let kind =
                    LiteralKind::Compare { op: Comparison::Equal, ty: aggregate.ty, left, right };
                Literal { kind, span: rule.span }
            });
            let literals = rule.body.iter().cloned().chain(attains).collect();
            Search {
                rule: rule.clone(),
                literals,
                given: known.iter().copied().map(Term::Variable).collect(),
            }
        };
        let given: Vec<_> = known.iter().map(|variable| binding[variable.0]).collect();
        let mut members =
            self.search(Purpose::Members(index, aggregate.result.0), describe, &given, CANDIDATES)?;
        members.sort_by(|a, b| self.compare(&rule, &rule.body, a, b));
        let complete = extreme.is_some() || members.len() <= MEMBERS;
        let mut support = Vec::new();
        for member in members.iter().take(if extreme.is_some() { 1 } else { MEMBERS }) {
            support.extend(self.premises(index, &rule.body, member)?);
        }
        Ok((support, complete))
    }

    /// The row of an atom that has no wildcard.
    pub fn fact(&self, atom: &Atom, binding: &[Word]) -> Fact {
        let row = self.pattern(atom, binding, &|_| true).into_iter().flatten().collect();
        Fact { relation: atom.relation, row }
    }

    pub fn pattern(
        &self,
        atom: &Atom,
        binding: &[Word],
        bound: &dyn Fn(VariableId) -> bool,
    ) -> Vec<Option<Word>> {
        let word = |term: &Term| match term {
            Term::Variable(variable) => bound(*variable).then(|| binding[variable.0]),
            Term::Constant(constant) => Some(self.context.values.constant(constant)),
            Term::Wildcard => None,
        };
        atom.terms.iter().map(word).collect()
    }
}

/// The literals that give the same values when they run again, which `autoinc` does not.
pub(super) fn repeatable(literals: &[Literal]) -> Vec<Literal> {
    literals.iter().filter(|literal| !plan::counts(literal)).cloned().collect()
}

/// The values of the literal's variables that are `bound`, each once.
pub(super) fn values(
    literal: &Literal,
    binding: &[Word],
    bound: &dyn Fn(VariableId) -> bool,
) -> Vec<(VariableId, Word)> {
    let mut values = Vec::new();
    literal.for_each_variable(&mut |variable| {
        if bound(variable) && !values.contains(&(variable, binding[variable.0])) {
            values.push((variable, binding[variable.0]));
        }
    });
    values
}
