//! Which relation a head writes: the keywords of a transducer.
//!
//! - Before: `assign R(x) :- S(x).`
//! - After: `@insert.R(x) :- S(x).` and `@delete.R(x) :- R(x).`

use super::{Lowering, Result, copy_rule};
use crate::check::describe;
use crate::ir::{RelationId, Role};
use crate::syntax::ast::{Action, Head, Name};
use crate::{Diagnostic, Span};

impl Lowering {
    /// The relation that gets the rows of `head`.
    pub(super) fn target(&mut self, head: &Head) -> Result<Name> {
        let name = &head.atom.relation;
        let id = self.schema.id(name);
        Ok(match (head.action, self.schema.program[id].role) {
            (None, Role::Plain) => self.pairs.get(&id).unwrap_or(name).clone(),
            (Some(Action::Send), Role::Message) => self.effect(Action::Send, id, name.span),
            (Some(Action::Assign), Role::Memory) => {
                if self.assigned.insert(id) {
                    let delete = self.effect(Action::Delete, id, name.span);
                    let (delete, program) = (self.schema.id(&delete), &mut self.schema.program);
                    let columns: Vec<_> = (0..program[id].arity()).collect();
                    program.rules.push(copy_rule(program, delete, id, &columns, head.atom.span));
                }
                self.effect(Action::Insert, id, name.span)
            }
            (Some(action @ (Action::Insert | Action::Delete)), Role::Memory) => {
                self.effect(action, id, name.span)
            }
            _ => return Err(self.wrong_keyword(head)),
        })
    }

    fn effect(&mut self, action: Action, id: RelationId, span: Span) -> Name {
        let role = match action {
            Action::Send => Role::Send(id),
            Action::Insert | Action::Assign => Role::Insert(id),
            Action::Delete => Role::Delete(id),
        };
        let generate = || {
            let relation = &self.schema.program[id];
            let (stem, columns) =
                (format!("{}.{}", action.keyword(), relation.name), relation.columns.clone());
            self.schema.generate(&stem, columns, role, span)
        };
        self.effects.entry((action, id)).or_insert_with(generate).clone()
    }

    fn wrong_keyword(&self, Head { action, atom }: &Head) -> Diagnostic {
        let (name, relation) = (&atom.relation, self.schema.relation(&atom.relation));
        let how =
            action.map_or("a plain rule".to_owned(), |action| format!("`{}`", action.keyword()));
        let help = match (relation.role, action) {
            (Role::Message, _) => format!("write `send {name}(...)`"),
            (Role::Memory, _) => "put `insert`, `delete` or `assign` before the head".to_owned(),
            (Role::Id | Role::All, _) => {
                format!("for a relation of your own, write `.decl {name}(...)`")
            }
            (Role::Assigned, _) => {
                "assign to it in the procedure, or use a second relation".to_owned()
            }
            _ if relation.is_input() => "an input never changes: use a second relation".to_owned(),
            (_, Some(Action::Send)) => format!("add `.message {name}`"),
            _ => format!("add `.memory {name}`"),
        };
        Diagnostic::error(format!("{how} cannot write `{name}`, which is {}", describe(relation)))
            .label(atom.span, "written here")
            .help(help)
    }
}
