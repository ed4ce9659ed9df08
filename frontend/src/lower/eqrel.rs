//! Equivalence relations, as plain rules.
//!
//! What is read into or derived for `R` goes to `@pairs.R`, and then:
//!
//! ```text
//! @links.R(x, y) :- @pairs.R(x, y) ; @pairs.R(y, x).
//! R(x, x) :- @links.R(x, _).
//! R(x, z) :- R(x, y), @links.R(y, z).
//! ```
//!
//! The recursion is linear. A class of n members that n pairs join takes about n² steps, which is
//! its size, where joining `R` with itself would take n³.

use super::{Lowering, copy_rule};
use crate::ir::{Atom, Literal, LiteralKind, Role, Term};
use crate::syntax::ast::Name;

impl Lowering {
    pub(super) fn close_equivalence(&mut self, name: &Name) {
        let (id, span) = (self.schema.id(name), name.span);
        let columns = self.schema.program[id].columns.clone();
        let pairs =
            self.schema.generate(&format!("pairs.{name}"), columns.clone(), Role::Plain, span);
        let links = self.schema.generate(&format!("links.{name}"), columns, Role::Plain, span);
        self.pairs.insert(id, pairs.clone());
        let (pairs, links) = (self.schema.id(&pairs), self.schema.id(&links));

        let program = &mut self.schema.program;
        program[pairs].inputs = std::mem::take(&mut program[id].inputs);
        for directive in &mut program[pairs].inputs {
            directive.options.insert(0, ("name".to_owned(), name.to_string()));
        }
        let mut step = copy_rule(program, id, id, &[0, 1], span);
        let next =
            Term::Variable(step.add_variable(Some("next".to_owned()), program[id].columns[0].ty));
        let terms = vec![std::mem::replace(&mut step.head.terms[1], next.clone()), next];
        step.body.push(Literal { kind: LiteralKind::Atom(Atom { relation: links, terms }), span });
        let copies = [(links, pairs, [0, 1]), (links, pairs, [1, 0]), (id, links, [0, 0])];
        let copies = copies.map(|(to, from, columns)| copy_rule(program, to, from, &columns, span));
        program.rules.extend(copies.into_iter().chain([step]));
    }
}
