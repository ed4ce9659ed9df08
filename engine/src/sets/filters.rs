//! Turns literals that compute into tests and functions of the variables that atoms bind.

use calmlog_frontend::ir::{self, Comparison, Expr, Literal, LiteralKind, Term, VariableId};

use super::Task;
use super::functions::Function;
use super::layout::{Mask, mask_of};
use super::rule::{Atom, Test, Variable, linked_to};
use crate::plan;
use crate::scalar::{Computation, Scope};

/// A rule whose atoms have been lowered.
pub struct Scene<'a> {
    pub task: Task<'a>,
    pub rule: &'a ir::Rule,
    /// For each variable of `rule`, one that stands for all that are equal to it.
    pub aliases: &'a [usize],
    /// For each variable of `rule`, what became of it if an atom binds it.
    pub variables: Vec<Option<Variable>>,
}

impl Scene<'_> {
    /// The function that gives `results`. It takes the literals that compute out of `literals`, and
    /// rejects the arguments that the others rule out.
    pub fn function(
        &self,
        results: &[VariableId],
        literals: &mut Vec<&Literal>,
    ) -> Option<Function> {
        let is_scalar = |literal: &Literal| !matches!(literal.kind, LiteralKind::Negated(_));
        let mut steps: Vec<_> = literals
            .extract_if(.., |literal| is_scalar(literal) && self.computes(literal))
            .collect();
        let slots = self.slots(&steps);
        let bounds = |literal: &&Literal| {
            let within = self.slots(&[literal]).iter().all(|alias| slots.contains(alias));
            within && is_total(literal) == Some(true)
        };
        steps.extend(literals.iter().copied().filter(bounds));
        let slot = |result: &VariableId| slots.iter().position(|&at| at == self.aliases[result.0]);
        let results = results.iter().map(slot).collect::<Option<_>>()?;
        let test = self.test(&steps).filter(|test| test.total)?;
        (!steps.into_iter().any(plan::interns)).then_some(Function { test, results })
    }

    /// Whether it has a variable that no atom binds.
    fn computes(&self, literal: &Literal) -> bool {
        self.slots(&[literal]).iter().any(|&alias| self.variables[alias].is_none())
    }

    /// The aliases of the literals' variables, those that atoms bind first.
    fn slots(&self, literals: &[&Literal]) -> Vec<usize> {
        let mut slots = Vec::new();
        for literal in literals {
            literal.for_each_variable(&mut |variable| slots.push(self.aliases[variable.0]));
        }
        slots.sort_by_key(|&alias| (self.variables[alias].is_none(), alias));
        slots.dedup();
        slots
    }

    /// A test for each literal, except that those which pass values to each other share one.
    /// `None` where rows must evaluate them.
    pub fn tests(&self, literals: &[&Literal], atoms: &[Atom]) -> Option<Vec<Test>> {
        let (chained, alone): (Vec<_>, Vec<_>) =
            literals.iter().partition(|literal| self.computes(literal));
        let groups = alone.chunks(1).chain((!chained.is_empty()).then_some(&chained[..]));
        let test = |group: &[&Literal]| {
            let test = self.test(group)?;
            // An equality between atoms that share no variable is a key for rows, but a product here.
            let is_key = group.iter().any(|literal| {
                matches!(
                    literal.kind,
                    LiteralKind::Compare { op: Comparison::Equal, .. }
                        | LiteralKind::Compound { .. }
                )
            });
            let linked = linked_to(*test.variables.first()?, Mask::MAX, atoms);
            let tested = mask_of(test.variables.iter().copied());
            // Where rows look one value up, sets would try all that the other atom has.
            let looks_up = group.iter().any(|literal| self.gives_value(literal))
                && atoms.iter().all(|atom| tested & !atom.variables() != 0);
            (!looks_up && (!is_key || tested & !linked == 0)).then_some(test)
        };
        groups.map(test).collect()
    }

    /// Whether it says what value a variable of an atom has, as `y = x + 1` does.
    fn gives_value(&self, literal: &Literal) -> bool {
        let is_read = |variable: VariableId| self.variables[self.aliases[variable.0]].is_some();
        match &literal.kind {
            LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => [left, right]
                .iter()
                .any(|side| matches!(side, Expr::Variable(one) if is_read(*one))),
            LiteralKind::Compound { whole, fields, .. } => {
                is_read(*whole) && fields.iter().filter_map(Term::variable).any(is_read)
            }
            _ => false,
        }
    }

    fn test(&self, literals: &[&Literal]) -> Option<Test> {
        let (Task { program, context, .. }, slots) = (self.task, self.slots(literals));
        let variables: Vec<_> = slots.iter().filter_map(|&alias| self.variables[alias]).collect();
        let slot = |variable: VariableId| {
            slots
                .iter()
                .position(|&alias| alias == self.aliases[variable.0])
                .expect("each has a slot")
        };

        let mut known: Vec<_> = (0..slots.len()).map(|slot| slot < variables.len()).collect();
        let (mut waiting, mut steps, mut total) = (literals.to_vec(), Vec::new(), true);
        while !waiting.is_empty() {
            let bound = |variable| known[slot(variable)];
            let literal = waiting
                .remove(waiting.iter().position(|literal| Computation::is_ready(literal, &bound))?);
            total &= is_total(literal)?;
            let scope = Scope { program, rule: self.rule, bound: &bound, slot: &slot };
            steps.push(Computation::compile(literal, scope, context).ok()?);
            literal.for_each_variable(&mut |variable| known[slot(variable)] = true);
        }
        Some(Test { variables, steps, slots: slots.len(), total })
    }
}

/// Whether the literal has a value, and gives no warning, for all values of its variables. `None`
/// if it matters how often it is evaluated.
fn is_total(literal: &Literal) -> Option<bool> {
    let LiteralKind::Compare { left, right, .. } = &literal.kind else { return Some(false) };
    let mut has_state = false;
    for side in [left, right] {
        side.walk(&mut |expr| {
            has_state |=
                matches!(expr, Expr::Call(ir::Function::Autoinc | ir::Function::User(_), _))
        });
    }
    (!has_state).then(|| !plan::may_fail(literal))
}
