//! `R(a) <= R(b) :- rest.`, which the parser gives as the body `R(a), R(b), rest`.

use super::{Clause, Lowering, Result, emit};
use crate::check::describe;
use crate::check::grounding::check_safety;
use crate::ir::{LiteralKind, Role};
use crate::syntax::ast::{Formula, Head, RuleKind};
use crate::{Diagnostic, Span};

impl Lowering {
    pub(super) fn subsumption(&mut self, head: Head, body: Formula, span: Span) -> Result<()> {
        let id = self.schema.id(&head.atom.relation);
        let relation = &self.schema.program[id];
        if relation.role != Role::Plain {
            let error = format!("subsumption has no meaning for `{}`", relation.name);
            let why = format!("it is {}, and no rule derives it", describe(relation));
            return Err(Diagnostic::error(error)
                .label(head.atom.span, why)
                .help("put the subsumption on a view that reads it"));
        }
        self.target(&head)?;
        self.inline.remove(&id);
        let clauses = self.clauses(head.atom, body, RuleKind::Subsumption, span)?;
        self.subsumptions.extend(clauses);
        Ok(())
    }

    pub(super) fn add_subsumption(&mut self, clause: &Clause) -> Result<()> {
        check_safety(&clause.body, &[], &[])?;
        let mut rule = emit::emit(clause, &self.schema)?;
        let LiteralKind::Atom(lesser) = &rule.body[0].kind else {
            unreachable!("no rewrite moves the first atom");
        };
        rule.head = lesser.clone();
        self.schema.program.subsumptions.push(rule);
        Ok(())
    }
}
