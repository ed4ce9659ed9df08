//! What narrows a set on its way along an edge, where a rule tests a passing column.

use crate::Context;
use crate::sets::draft::Draft;
use crate::sets::level::{Found, Level};
use crate::sets::set::{Id, Set};
use crate::sets::union::Union;
use crate::sets::view::{View, word_of};

pub const UNGUARDED: u32 = u32::MAX;

#[derive(Default)]
pub struct Guards {
    levels: Vec<Level>,
    /// For each guard, the number of its level and then a binding of the rule's other variables.
    bindings: Vec<Id>,
    /// If several columns travel as one, the tested column's id in each combination. They ascend.
    pub tested: Option<Vec<Id>>,
}

impl Guards {
    pub fn add_level(&mut self, level: Level) -> u32 {
        self.levels.push(level);
        self.levels.len() as u32 - 1
    }

    pub fn add(&mut self, level: u32, binding: impl Iterator<Item = Id>) -> u32 {
        let guard = self.bindings.len() as u32;
        self.bindings.extend([level].into_iter().chain(binding));
        guard
    }

    /// Adds to `union` what `guard` lets through of `set`.
    #[inline]
    pub fn include<'s>(
        &'s self,
        set: &'s Set,
        guard: u32,
        union: &mut Union<'s>,
        draft: &mut Draft,
        context: &Context,
    ) {
        if guard == UNGUARDED || set.is_empty() {
            return union.add(set);
        }
        let (guard, tuning) = (&self.bindings[guard as usize..], &context.tuning);
        let (level, binding) = (&self.levels[guard[0] as usize], &guard[1..]);
        let Some(tested) = &self.tested else {
            return match level.values_among(Some(set), binding, draft, tuning, context).0 {
                Found::Nothing => {}
                Found::Whole(set) => union.add(set),
                Found::Drafted => union.add_view(draft.view()),
            };
        };
        let lost = match level.exclusions(binding) {
            Some(values) if values.clone().map(Set::len).sum::<usize>() <= set.len() => {
                members_with(values, set, tested)
            }
            _ => {
                let mut members = Vec::with_capacity(set.len());
                set.view().for_each(|id| members.push(id));
                let mut values: Vec<_> = members.iter().map(|&id| tested[id as usize]).collect();
                values.dedup();
                let values = Set::new(View::Run(&values), tuning);
                let (found, _) = level.values_among(Some(&values), binding, draft, tuning, context);
                let passed = found.view(draft);
                if passed.count(tuning) == values.len() {
                    members.clear();
                }
                members.retain(|&id| !passed.contains(tested[id as usize]));
                members
            }
        };
        if lost.is_empty() {
            return union.add(set);
        }
        draft.load(set.view());
        draft.subtract(View::Run(&lost), tuning);
        union.add_view(draft.view());
    }
}

/// The members of `set` whose tested column has one of `values`, in ascending order. The
/// combinations with one value are neighbours, so the rest of the set is not read.
fn members_with<'a>(values: impl Iterator<Item = &'a Set>, set: &Set, tested: &[Id]) -> Vec<Id> {
    let mut members = Vec::new();
    for values in values {
        values.view().for_each(|value| {
            let first = |value: Id| tested.partition_point(|&other| other < value) as Id;
            let ids = first(value)..first(value + 1);
            let near = set.view().within(&(word_of(ids.start)..word_of(ids.end) + 1));
            near.for_each(|id| members.extend(ids.contains(&id).then_some(id)));
        });
    }
    members.sort_unstable();
    members
}
