//! Finds where each rule fails to give a fact: at the first literal of its body that no binding of
//! the head and the literals before it gets past.

use calmlog_frontend::ir::{Literal, LiteralKind, Rule, Term, VariableId};

use super::derive::{CANDIDATES, repeatable, values};
use super::model::{Model, Purpose, Search};
use super::{Cause, Failure};
use crate::network::Fact;
use crate::plan::{join_order, name_wildcards, positive};
use crate::{Error, Result, Word};

impl Model<'_> {
    pub fn refute(&mut self, fact: &Fact) -> Result<Vec<Failure>> {
        let rules = self.rules[fact.relation.0].clone();
        rules.into_iter().map(|rule| Ok(Failure { rule, cause: self.cause(rule, fact)? })).collect()
    }

    fn cause(&mut self, index: usize, fact: &Fact) -> Result<Cause> {
        let rule = &self.source.rules[index];
        let (body, mut bound) = (repeatable(&rule.body), Vec::from_iter(rule.head.variables()));
        let order = join_order(rule, &body, &bound, None);
        let body: Vec<_> = order.into_iter().map(|at| body[at].clone()).collect();

        let Some(mut binding) = self.least_binding(index, &[], fact)? else {
            return Ok(Cause::Head);
        };
        for (at, literal) in body.iter().enumerate() {
            let Some(further) = self.least_binding(index, &body[..=at], fact)? else {
                let is_bound = |variable| bound.contains(&variable);
                return Ok(match &literal.kind {
                    LiteralKind::Atom(atom) => {
                        Cause::Missing(atom.relation, self.pattern(atom, &binding, &is_bound))
                    }
                    LiteralKind::Negated(_) => {
                        Cause::Present(self.obstacle(index, at, literal, &binding)?)
                    }
                    _ => Cause::Unmet(literal.span, values(literal, &binding, &is_bound)),
                });
            };
            binding = further;
            literal.for_each_variable(&mut |variable| bound.push(variable));
        }
        Ok(Cause::Dropped)
    }

    fn least_binding(
        &mut self,
        index: usize,
        prefix: &[Literal],
        fact: &Fact,
    ) -> Result<Option<Vec<Word>>> {
        let rule = &self.source.rules[index];
        let describe = |_: &Self| Search {
            rule: rule.clone(),
            literals: prefix.to_vec(),
            given: rule.head.terms.clone(),
        };
        let found =
            self.search(Purpose::Prefix(index, prefix.len()), describe, &fact.row, CANDIDATES)?;
        Ok(found.into_iter().min_by(|a, b| self.compare(rule, prefix, a, b)))
    }

    /// A fact that matches the negated atom `literal`, which is at this place in the order.
    fn obstacle(
        &mut self,
        index: usize,
        at: usize,
        literal: &Literal,
        binding: &[Word],
    ) -> Result<Fact> {
        let mut rule = Rule { body: vec![literal.clone()], ..self.source.rules[index].clone() };
        if let LiteralKind::Negated(atom) = &literal.kind {
            rule.body[0].kind = LiteralKind::Atom(atom.clone());
        }
        name_wildcards(&mut rule, self.source);
        let (known, words): (Vec<VariableId>, Vec<Word>) =
            values(literal, binding, &|_| true).into_iter().unzip();
        let describe = |_: &Self| Search {
            rule: rule.clone(),
            literals: rule.body.clone(),
            given: known.into_iter().map(Term::Variable).collect(),
        };
        let found = self.search(Purpose::Obstacle(index, at), describe, &words, CANDIDATES)?;
        let least = found.into_iter().min_by(|a, b| self.compare(&rule, &rule.body, a, b));
        let fact =
            least.zip(positive(&rule.body[0])).map(|(binding, atom)| self.fact(atom, &binding));
        fact.ok_or_else(|| Error::Bug("a negation fails, but no row matches it".to_owned()))
    }
}
