//! One thread's walk through the bindings of a [`Join`].

use super::draft::Draft;
use super::index::{Entries, unite};
use super::join::{Effort, Join};
use super::layout::Key;
use super::level::Found;
use super::set::{Id, Set};
use super::union::Union;
use super::view::View;
use super::workers::{Meter, concat};

pub struct Search<'a> {
    join: &'a Join<'a>,
    binding: Vec<Id>,
    union: Union<'a>,
    scattered: Vec<(Key, &'a Set)>,
    /// Scattered sets that no index holds.
    drafted: Entries,
    /// About how many words `scattered` and `drafted` take.
    waiting: usize,
    entries: Entries,
    effort: Effort,
    meter: Meter<'a>,
}

impl<'a> Search<'a> {
    /// Follows these values of the first variable.
    pub fn run(join: &'a Join<'a>, first: &[Id]) -> (Entries, Effort) {
        let mut search = Search {
            join,
            binding: vec![0; join.width],
            union: Union::new(join.workers.tuning),
            scattered: Vec::new(),
            drafted: Vec::new(),
            waiting: 0,
            entries: Vec::new(),
            effort: Effort::default(),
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
        (search.entries, search.effort)
    }

    #[inline]
    fn values(&mut self, depth: usize, draft: &mut Draft) -> Found<'a> {
        let Join { levels, workers, context, .. } = self.join;
        let (found, rows) = levels[depth].values(&self.binding, draft, workers.tuning, context);
        self.effort += Effort { sets: 1, rows: rows as u64 };
        self.meter.spend(levels[depth].work(rows));
        found
    }

    fn descend(&mut self, depth: usize, drafts: &mut [Draft]) {
        let join = self.join;
        let (draft, deeper) = drafts.split_first_mut().expect("each level has a draft");
        let found = self.values(depth, draft);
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
                    self.effort += Effort { sets: 1, rows: set.len() as u64 };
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
            if let Some(known) = join.known.get(&self.binding) {
                draft.subtract(known.view(), join.workers.tuning);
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
        let found = self.values(depth + 1, draft);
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
        self.entries =
            concat(unite(parts, Some(&self.join.known.index), &self.join.workers.alone()));
        self.drafted.clear();
        self.waiting = 0;
    }

    fn test_late(&mut self, draft: &mut Draft) {
        let join = self.join;
        let Some(level) = &join.late else { return };
        let tuning = join.workers.tuning;
        let mut entries = std::mem::take(&mut self.entries);
        entries.retain_mut(|(key, set)| {
            self.meter.spend(16 * set.view().weight());
            if self.meter.stopped {
                return false;
            }
            join.known.key.unpack(*key, &mut self.binding);
            match level.values_among(Some(set), &self.binding, draft, tuning, join.context).0 {
                Found::Nothing => return false,
                Found::Whole(_) => {}
                Found::Drafted => *set = Set::new(draft.view(), tuning),
            }
            true
        });
        self.entries = entries;
    }
}
