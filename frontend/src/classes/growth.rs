//! Which relations can lose a row when some chosen ones gain rows.
//!
//! A search over pairs of a relation and a direction. A positive atom passes a direction on, a
//! negation reverses it, and an aggregate or anything that depends on order gives both.
//!
//! An assignment passes a direction on too. To see why, run a procedure on a smaller and a larger
//! input side by side. A `while change` that ends early on one side can go on idling, so the two
//! stay in step. A loop with a condition keeps them in step only if the condition cannot change.

use std::collections::VecDeque;

use super::order::Order;
use super::{Proof, Reason, describe};
use crate::ir::{Condition, Polarity, Program, RelationId, Statement};
use crate::{Dependencies, Dependency, Span};

/// What a second negation does to the first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Negations {
    Cancel,
    Stay,
}

pub(super) struct Growth {
    /// By relation: why it may lose a row.
    losses: Vec<Option<Reason>>,
}

#[derive(Clone)]
enum Change {
    Gain,
    Loss(Reason),
}

/// What a procedure does with a view.
#[derive(Clone)]
enum Effect {
    CopiedTo(RelationId),
    /// The view is the condition of this loop, which assigns to that relation.
    Steers(RelationId, Span),
}

impl Growth {
    pub(super) fn of(
        program: &Program,
        graph: &Dependencies,
        order: &Order,
        negations: Negations,
        grows: &dyn Fn(RelationId) -> bool,
    ) -> Growth {
        // A relation that may change, the growing relation that it reads, and how it may change.
        let mut pending = VecDeque::new();
        for id in program.relation_ids() {
            if grows(id) {
                pending.push_back((id, id, Change::Gain));
            }
            if let Some(reason) = order.volatile(id) {
                pending.push_back((id, id, Change::Loss(reason.clone())));
            }
        }

        let mut effects = vec![Vec::new(); program.relations.len()];
        list_effects(program.procedure.as_deref().unwrap_or_default(), &mut effects);

        let mut gains = vec![false; program.relations.len()];
        let mut losses = vec![None; program.relations.len()];
        while let Some((id, source, change)) = pending.pop_front() {
            match &change {
                Change::Gain if !gains[id.0] => gains[id.0] = true,
                Change::Loss(why) if losses[id.0].is_none() => losses[id.0] = Some(why.clone()),
                _ => continue,
            }
            if let Some(reason) = order.sensitive(id) {
                pending.push_back((id, source, Change::Gain));
                pending.push_back((id, source, Change::Loss(reason.clone())));
            }
            for effect in &effects[id.0] {
                match *effect {
                    Effect::CopiedTo(target) => pending.push_back((target, source, change.clone())),
                    Effect::Steers(target, span) => {
                        let read = describe(program, source);
                        let why = Reason::new(span, format!("{read} decides when this loop ends"));
                        pending.push_back((target, source, Change::Gain));
                        pending.push_back((target, source, Change::Loss(why)));
                    }
                }
            }
            for edge in graph.readers(id) {
                let mut pass = |change| pending.push_back((edge.reader, source, change));
                match (edge.polarity, &change) {
                    (Polarity::Positive, Change::Gain) => pass(Change::Gain),
                    (Polarity::Positive, Change::Loss(why)) => pass(Change::Loss(why.clone())),
                    (Polarity::Negated, Change::Gain) => {
                        pass(Change::Loss(blame(program, edge, source)))
                    }
                    (Polarity::Negated, Change::Loss(_)) if negations == Negations::Cancel => {
                        pass(Change::Gain)
                    }
                    (Polarity::Negated, Change::Loss(why)) => pass(Change::Loss(why.clone())),
                    (Polarity::Aggregated, _) => {
                        pass(Change::Gain);
                        pass(Change::Loss(blame(program, edge, source)));
                    }
                }
            }
        }
        Growth { losses }
    }

    pub(super) fn keeps_rows(&self, relations: &[RelationId]) -> Proof {
        relations.iter().find_map(|id| self.losses[id.0].clone()).map_or(Ok(()), Err)
    }
}

fn list_effects(statements: &[Statement], effects: &mut [Vec<Effect>]) {
    for statement in statements {
        match statement {
            Statement::Assign { target, source, .. } => {
                effects[source.0].push(Effect::CopiedTo(*target))
            }
            Statement::While { condition, body, span } => {
                if let Condition::Holds(view) = condition {
                    statement.for_each_assignment(&mut |target, _| {
                        effects[view.0].push(Effect::Steers(target, *span))
                    });
                }
                list_effects(body, effects);
            }
        }
    }
}

fn blame(program: &Program, edge: &Dependency, source: RelationId) -> Reason {
    let under = if edge.polarity == Polarity::Negated { "a negation" } else { "an aggregate" };
    let mut sentence = format!("{} is read under {under}", describe(program, source));
    if program[edge.read].is_generated() {
        sentence += ", through a subformula or the active domain";
    } else if edge.read != source {
        sentence += &format!(", through `{}`", program[edge.read].name);
    }
    Reason::new(edge.span, sentence)
}
