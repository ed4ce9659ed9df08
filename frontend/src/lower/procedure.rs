//! Procedures: the formula of each assignment and each condition becomes a view.

use super::{Lowering, Result};
use crate::check::describe;
use crate::ir::{self, Condition, Role};
use crate::syntax::ast::{Atom, Formula, Rule, Statement};
use crate::{Diagnostic, Span};

impl Lowering {
    /// Checks the atoms of a procedure, and gives what it assigns its role. Says whether all is
    /// well.
    pub(super) fn declare_procedure(
        &mut self,
        statements: &[Statement],
        errors: &mut Vec<Diagnostic>,
    ) -> bool {
        let mut sound = true;
        for statement in statements {
            sound &= match statement {
                Statement::Assign(Rule { heads, body, .. }) => {
                    self.check_atoms(heads, body, errors)
                        && self
                            .make_assigned(&heads[0].atom)
                            .map_err(|error| errors.push(error))
                            .is_ok()
                }
                Statement::While { condition, body, .. } => {
                    condition.iter().all(|condition| self.check_atoms(&[], condition, errors))
                        & self.declare_procedure(body, errors)
                }
            };
        }
        sound
    }

    fn make_assigned(&mut self, head: &Atom) -> Result<()> {
        let (name, id) = (&head.relation, self.schema.id(&head.relation));
        let relation = &mut self.schema.program[id];
        let what = match relation.role {
            Role::Plain if self.pairs.contains_key(&id) => "an `eqrel`",
            Role::Plain if !relation.choice.is_empty() => "subject to a `choice-domain`",
            Role::Plain | Role::Assigned if !relation.is_input() => {
                relation.role = Role::Assigned;
                self.inline.remove(&id);
                return Ok(());
            }
            _ => describe(relation),
        };
        Err(Diagnostic::error(format!("a procedure cannot assign to `{name}`, which is {what}"))
            .label(head.span, "assigned here")
            .help(format!("declare a second relation, and start it as a copy of `{name}`")))
    }

    pub(super) fn statements(
        &mut self,
        statements: Vec<Statement>,
        errors: &mut Vec<Diagnostic>,
    ) -> Vec<ir::Statement> {
        let mut lowered = Vec::new();
        for statement in statements {
            let statement = match statement {
                Statement::Assign(rule) => self.assignment(rule),
                Statement::While { condition, body, span } => {
                    let condition =
                        condition.map_or(Ok(Condition::Change), |test| self.condition(test, span));
                    let body = self.statements(body, errors);
                    condition.map(|condition| ir::Statement::While { condition, body, span })
                }
            };
            lowered.extend(statement.map_err(|error| errors.push(error)));
        }
        lowered
    }

    fn assignment(&mut self, rule: Rule) -> Result<ir::Statement> {
        self.allow_for(rule.size());
        let Rule { mut heads, body, span, .. } = rule;
        let head = heads.remove(0).atom;
        let target = self.schema.id(&head.relation);
        let columns = self.schema.program[target].columns.clone();
        let source =
            self.schema.generate(&format!("next.{}", head.relation), columns, Role::Plain, span);
        let statement = ir::Statement::Assign { target, source: self.schema.id(&source), span };
        self.formula(head, body, source, span).map(|()| statement)
    }

    fn condition(&mut self, test: Formula, span: Span) -> Result<Condition> {
        self.allow_for(test.size());
        let view = self.schema.generate("while", Vec::new(), Role::Plain, span);
        let head = Atom { relation: view.clone(), arguments: Vec::new(), span };
        let condition = Condition::Holds(self.schema.id(&view));
        self.formula(head, test, view, span).map(|()| condition)
    }
}
