//! The constructs whose result depends on the order in which rows are found.

use super::{Proof, Reason, describe};
use crate::Span;
use crate::ir::{Expr, Function, Program, RelationId, Role};

/// The lists are by relation.
pub(super) struct Order {
    /// Any change to what it reads can change it in any way.
    sensitive: Vec<Option<Reason>>,
    /// It can change although nothing that it reads has.
    volatile: Vec<Option<Reason>>,
    /// A construct other than `ord`.
    beyond_ord: Option<Reason>,
    /// The first `autoinc`.
    counter: Option<Span>,
}

impl Order {
    /// `ord` numbers values as they are first met, which is fixed only if none is made later.
    pub(super) fn of(program: &Program, invents_nothing: bool) -> Order {
        let mut sensitive = vec![None; program.relations.len()];
        let mut volatile = sensitive.clone();
        for id in program.relation_ids() {
            let relation = &program[id];
            let construct = match (relation.choice.is_empty(), relation.limit) {
                (false, _) => "a choice domain",
                (true, Some(_)) => "a size limit",
                (true, None) => continue,
            };
            let sentence = format!("{} has {construct}", describe(program, id));
            sensitive[id.0] = Some(Reason::new(relation.span, sentence));
        }
        for rule in &program.subsumptions {
            let id = rule.head.relation;
            let sentence = format!("subsumption drops rows of {}", describe(program, id));
            sensitive[id.0] = Some(Reason::new(rule.span, sentence));
        }
        let mut beyond_ord = sensitive.iter().find_map(Clone::clone);
        let mut counter = None;
        for rule in program.rules.iter().chain(&program.subsumptions) {
            rule.for_each_expr(&mut |expr, span| {
                let (name, is_volatile) = match expr {
                    Expr::Call(Function::Ord, _) => ("ord".to_owned(), !invents_nothing),
                    Expr::Call(Function::Autoinc, _) => {
                        counter.get_or_insert(span);
                        ("autoinc".to_owned(), true)
                    }
                    Expr::Call(Function::User(id), _) if program.functors[id.0].stateful => {
                        (format!("@{}", program.functors[id.0].name), true)
                    }
                    _ => return,
                };
                let sentence = format!("`{name}` depends on the order of evaluation");
                let reason = Reason::new(span, sentence);
                if !matches!(expr, Expr::Call(Function::Ord, _)) {
                    beyond_ord.get_or_insert_with(|| reason.clone());
                }
                if is_volatile {
                    volatile[rule.head.relation.0] = Some(reason.clone());
                }
                sensitive[rule.head.relation.0] = Some(reason);
            });
        }
        Order { sensitive, volatile, beyond_ord, counter }
    }

    pub(super) fn sensitive(&self, id: RelationId) -> Option<&Reason> {
        self.sensitive[id.0].as_ref()
    }

    pub(super) fn volatile(&self, id: RelationId) -> Option<&Reason> {
        self.volatile[id.0].as_ref()
    }

    pub(super) fn absent(&self) -> Proof {
        self.sensitive.iter().find_map(Clone::clone).map_or(Ok(()), Err)
    }

    pub(super) fn stepwise(&self) -> Proof {
        self.beyond_ord.clone().map_or(Ok(()), Err)
    }

    pub(super) fn repeatable(&self) -> Proof {
        let differs = |span| Err(Reason::new(span, "this would differ in each transition"));
        self.counter.map_or(Ok(()), differs)
    }

    /// No memory or message relation is itself subject to one, whether or not anything reads it.
    pub(super) fn spares_state(&self, program: &Program) -> Proof {
        let mut state = program.with_role(Role::Memory).chain(program.with_role(Role::Message));
        state.find_map(|id| self.sensitive(id).cloned()).map_or(Ok(()), Err)
    }
}
