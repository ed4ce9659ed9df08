//! Applies a rule once: a generic join, a variable at a time, that stops short of the last variable
//! of the head and hands over its values as a set.
//!
//! For `tc(x, y) :- edge(x, z), tc(z, y)` in the order `x, z, y`, that is `tc[x] |= tc[z]`. If the
//! head's other variables come first, as here, each key's sets are *gathered* in one union. If not,
//! they are *scattered* to a list that is sorted by key. Variables after the head's last only have
//! to exist.

use std::sync::Arc;

use super::draft::Draft;
use super::index::{Entries, Index, consolidate, unite};
use super::layout::{Key, has, key_bits, mask_of};
use super::level::{Found, Level, Probe};
use super::plan::Plan;
use super::relation::Relation;
use super::rule::{Condition, Rule};
use super::set::{Id, Set, View};
use super::union::Union;
use super::workers::{Meter, Workers, concat};
use crate::Context;

struct Join<'a> {
    levels: Vec<Level>,
    /// The level of the head's last variable.
    emit: usize,
    /// The number of the head's other variables, if they are the first levels.
    gather: Option<usize>,
    /// What the head holds already.
    known: Probe,
    /// The tests of the head's variables alone, which wait until duplicates are gone.
    late: Option<Level>,
    width: usize,
    workers: Workers<'a>,
    context: &'a Context,
}

/// The rows that `rule` derives and its head does not have yet.
pub fn derive(
    rule: &Rule,
    plan: &Plan,
    relations: &mut [Relation],
    workers: &Workers<'_>,
    context: &Context,
) -> Relation {
    let (order, head) = (&plan.order, rule.head.variables());
    let emit =
        order.iter().rposition(|&variable| has(head, variable)).expect("a head has variables");
    let (last, keys) = (order[emit], head & !(1 << order[emit]));
    let is_late = |condition: &Condition| {
        let variables = condition.variables();
        matches!(condition, Condition::Test(test) if test.total && has(variables, last) && variables & !head == 0)
    };
    let (mut rule, mut late) = (std::borrow::Cow::Borrowed(rule), None);
    if rule.conditions.iter().any(is_late) {
        let conditions = rule.to_mut().conditions.extract_if(.., |part| is_late(part)).collect();
        let tests = Rule { conditions, domains: rule.domains.clone(), ..Rule::default() };
        late = Some(Level::new(&tests, keys, last, relations, workers));
    }
    // Later levels have the wider indexes, from which those of earlier ones are made cheaply.
    let level = |at: usize| {
        Level::new(&rule, mask_of(order[..at].iter().copied()), order[at], relations, workers)
    };
    let mut levels: Vec<_> = (0..order.len()).rev().map(level).collect();
    levels.reverse();
    let known = Probe::new(&rule.head, keys, last, relations, workers).expect("it is in the head");
    let count = keys.count_ones() as usize;
    let gather = (mask_of(order[..count].iter().copied()) == keys).then_some(count);
    let width = rule.domains.len();
    let join = Join { levels, emit, gather, known, late, width, workers: *workers, context };

    let entries = join.run(plan.cost as usize);
    let columns = relations[rule.head.relation].columns().clone();
    let layout = rule.head.layout(keys, last).expect("it is in the head");
    let index = Index::new(key_bits(&columns, layout.keys), entries);
    Relation::from_index(columns, layout, Arc::new(index))
}

impl Join<'_> {
    fn run(&self, nanos: usize) -> Entries {
        let (workers, mut draft) = (&self.workers, Draft::default());
        let found =
            self.levels[0].values(&vec![0; self.width], &mut draft, workers.tuning, self.context);
        let mut first = Vec::new();
        found.view(&draft).for_each(|id| first.push(id));
        let pieces = match workers.threads(nanos) {
            1 => 1,
            // Pieces that can meet on a key leave sets to be united again, so there are fewer.
            threads if self.gather.is_none_or(|keys| keys == 0) => threads * 2,
            threads => threads * 16,
        };
        let pieces = workers.cut(first.len(), pieces, &|range| Search::run(self, &first[range]));
        match (pieces.len(), self.gather) {
            (1, _) | (_, Some(1..)) => concat(pieces),
            _ => consolidate(concat(pieces), workers),
        }
    }
}

/// One thread's walk through the bindings.
struct Search<'a> {
    join: &'a Join<'a>,
    binding: Vec<Id>,
    union: Union<'a>,
    scattered: Vec<(Key, &'a Set)>,
    /// Scattered sets that no index holds.
    drafted: Entries,
    /// About how many words `scattered` and `drafted` take.
    waiting: usize,
    entries: Entries,
    meter: Meter<'a>,
}

impl<'a> Search<'a> {
    /// Follows these values of the first variable.
    fn run(join: &'a Join<'a>, first: &[Id]) -> Entries {
        let mut search = Search {
            join,
            binding: vec![0; join.width],
            union: Union::new(join.workers.tuning),
            scattered: Vec::new(),
            drafted: Vec::new(),
            waiting: 0,
            entries: Vec::new(),
            meter: join.workers.meter(),
        };
        let mut drafts: Vec<_> = join.levels.iter().map(|_| Draft::default()).collect();
        let (draft, deeper) = drafts.split_first_mut().expect("a rule has variables");
        draft.load(View::Run(first));
        search.follow(0, Found::Drafted, draft, deeper);
        match join.gather {
            Some(0) => search.finish_key(),
            Some(_) => {}
            None => search.flush(),
        }
        search.test_late(draft);
        search.entries
    }

    fn descend(&mut self, depth: usize, drafts: &mut [Draft]) {
        let join = self.join;
        let (draft, deeper) = drafts.split_first_mut().expect("each level has a draft");
        let found =
            join.levels[depth].values(&self.binding, draft, join.workers.tuning, join.context);
        if !matches!(found, Found::Nothing) {
            self.follow(depth, found, draft, deeper);
            if join.gather == Some(depth) {
                self.finish_key();
            }
        }
    }

    /// Goes on with the values that were found for the variable at `depth`.
    fn follow(&mut self, depth: usize, found: Found<'a>, draft: &mut Draft, deeper: &mut [Draft]) {
        let join = self.join;
        let variable = join.levels[depth].variable;
        if depth == join.emit {
            return self.emit(found, draft, deeper);
        }
        let innermost =
            depth + 2 == join.levels.len() && join.gather.is_some_and(|keys| keys <= depth);
        if let Some(probe) = join.levels[depth + 1].plain().filter(|_| innermost)
            && let Some(field) = probe.key.field(variable)
        {
            self.binding[variable] = 0;
            let (rest, mut work) = (probe.key.pack(&self.binding), 0);
            found.view(draft).for_each(|id| {
                if let Some(set) = probe.index.get(rest | field.put(id)) {
                    work += set.view().weight();
                    self.union.add(set);
                }
            });
            self.meter.spend(work);
            return;
        }
        found.view(draft).for_each(|id| {
            if !self.meter.stopped {
                self.binding[variable] = id;
                self.descend(depth + 1, deeper);
                self.meter.spend(16);
            }
        });
    }

    fn emit(&mut self, mut found: Found<'a>, draft: &mut Draft, deeper: &mut [Draft]) {
        let join = self.join;
        if !deeper.is_empty() {
            if let Found::Whole(set) = std::mem::replace(&mut found, Found::Drafted) {
                draft.load(set.view());
            }
            draft.retain(&mut |id| self.extends(join.emit, id, deeper));
        }
        let weight = found.view(draft).weight();
        self.meter.spend(weight);
        if join.gather.is_some() {
            return match found {
                Found::Whole(set) => self.union.add(set),
                _ => self.union.add_view(draft.view()),
            };
        }
        let key = join.known.key.pack(&self.binding);
        self.waiting += 2;
        match found {
            Found::Whole(set) => self.scattered.push((key, set)),
            _ => {
                self.waiting += weight;
                self.drafted.push((key, Set::new(draft.view(), join.workers.tuning)));
            }
        }
        if self.waiting > 8 * (join.workers.tuning.batch + self.entries.len()) {
            self.flush();
        }
    }

    /// Whether the later variables have values once the one at `depth` is `id`.
    fn extends(&mut self, depth: usize, id: Id, drafts: &mut [Draft]) -> bool {
        let join = self.join;
        self.meter.spend(16);
        let Some((draft, deeper)) = drafts.split_first_mut().filter(|_| !self.meter.stopped) else {
            return !self.meter.stopped;
        };
        self.binding[join.levels[depth].variable] = id;
        let level = &join.levels[depth + 1];
        let found = level.values(&self.binding, draft, join.workers.tuning, join.context);
        found.view(draft).any(|id| self.extends(depth + 1, id, deeper))
    }

    fn finish_key(&mut self) {
        let key = self.join.known.key.pack(&self.binding);
        let set = self.union.finish(self.join.known.index.get(key));
        if !set.is_empty() {
            self.entries.push((key, set));
        }
    }

    /// Unites the scattered sets with each other and with the entries so far.
    fn flush(&mut self) {
        let mut parts: Vec<(Key, &Set)> = std::mem::take(&mut self.scattered);
        parts.extend(self.drafted.iter().chain(&self.entries).map(|(key, set)| (*key, set)));
        self.entries = unite(parts, Some(&self.join.known.index), &self.join.workers.alone());
        self.drafted.clear();
        self.waiting = 0;
    }

    fn test_late(&mut self, draft: &mut Draft) {
        let join = self.join;
        let Some(level) = &join.late else { return };
        let tuning = join.workers.tuning;
        let mut entries = std::mem::take(&mut self.entries);
        entries.retain_mut(|(key, set)| {
            self.meter.spend(16 * set.len());
            if self.meter.stopped {
                return false;
            }
            join.known.key.unpack(*key, &mut self.binding);
            match level.values_among(Some(set), &self.binding, draft, tuning, join.context) {
                Found::Nothing => return false,
                Found::Whole(_) => {}
                Found::Drafted => *set = Set::new(draft.view(), tuning),
            }
            true
        });
        self.entries = entries;
    }
}
