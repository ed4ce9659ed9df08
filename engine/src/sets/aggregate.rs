//! Folds an aggregate over bindings that are held as sets, without regrouping them.
//!
//! If the sets' variable is local, a set adds to one group: a count adds its size, and a fold of
//! its members is made once however many keys share it. If the variable is in the group, a set adds
//! to the group of each member, and keys that share a set are first folded with each other.

use std::ops::Range;
use std::sync::Arc;

use calmlog_frontend::ir::{Aggregate, Comparison, Expr, Literal, LiteralKind, Rule, VariableId};
use foldhash::{HashMap, HashSet};

use super::index::{Index, whole_groups};
use super::layout::{Columns, Key, Layout, Packing, first, members, rekey};
use super::relation::Relation;
use super::set::{Id, Set};
use super::view::View;
use super::workers::{Meter, Workers};
use super::{Task, solve};
use crate::scalar::{Computation, Fold, Scope};
use crate::{Context, Result, Table, Word, plan};

/// The nanoseconds that it takes to add to the fold of one member.
const MERGE: f64 = 4.0;

/// The key's part of the group, the whole key, and its set.
type Entry<'a> = (Key, Key, &'a Set);

/// A row for each group that has bindings and passes `guards`: its values, then the result. `None`
/// if sets cannot find the bindings.
pub fn fold(
    task: Task<'_>,
    rule: &Rule,
    aggregate: &Aggregate,
    guards: &[Literal],
) -> Result<Option<Table>> {
    // A variable that no atom binds is a function of the others, and adds no bindings.
    let mut variables = aggregate.group.clone();
    for literal in &aggregate.body {
        if let LiteralKind::Atom(_) = literal.kind {
            literal.for_each_variable(&mut |variable| {
                if !variables.contains(&variable) {
                    variables.push(variable);
                }
            });
        }
    }
    let Some(value) = Value::new(task, rule, aggregate, &variables) else { return Ok(None) };
    let body: Vec<_> = aggregate.body.iter().chain(guards).collect();
    let bindings = solve::query(task, rule, &variables, &body)?;
    let Some(mut bindings) = bindings.filter(|_| !variables.is_empty()) else { return Ok(None) };

    let workers = task.workers().blaming(&task.program[rule.head.relation].name);
    let width = aggregate.group.len();
    let (layout, index) = arrange(&mut bindings, width, value.reads.is_empty(), &workers);
    let columns = &bindings.columns()[..];
    let group_of = rekey(columns, layout.keys, layout.keys & first(width));
    let mut entries: Vec<Entry<'_>> =
        index.entries().map(|(key, set)| (group_of(key), key, set)).collect();
    entries.sort_unstable_by_key(|(group, _, set)| (*group, set.shared_address()));

    let folder = || Folder::new(aggregate, &value, columns, layout, workers, task.context);
    let alike = |a: &Entry<'_>, b: &Entry<'_>| a.0 == b.0;
    let nanos = 30 * entries.len() + index.weight();
    let pieces = if layout.set < width {
        let words = columns[layout.set].len().div_ceil(64);
        workers.cut(words, workers.threads(nanos), &|span| {
            folder().by_members(entries.chunk_by(alike), span)
        })
    } else {
        workers.split(entries.len(), nanos, &|range| {
            folder().by_keys(whole_groups(&entries, range, alike).chunk_by(alike))
        })
    };
    let mut rows = Table::new(width + 1);
    pieces.iter().for_each(|piece| rows.append(piece));
    workers.check().map(|()| Some(rows))
}

/// The bindings as they are held, unless the aggregate `counts` and it is cheaper to turn them so
/// that each set lies in one group. The group is the first `width` columns.
fn arrange(
    bindings: &mut Relation,
    width: usize,
    counts: bool,
    workers: &Workers<'_>,
) -> (Layout, Arc<Index>) {
    let (layout, index) = bindings.complete(workers);
    let turned = Layout::complete(bindings.arity(), bindings.arity() - 1);
    if counts && layout.set < width && turned.set >= width {
        let mut seen = HashSet::default();
        let is_first = |set: &&Set| set.shared_address().is_none_or(|address| seen.insert(address));
        let members: usize = index.sets().iter().filter(is_first).map(Set::len).sum();
        if bindings.cost_of(turned) < MERGE * members as f64 {
            return (turned, bindings.index(turned, workers));
        }
    }
    (layout, index)
}

/// The value of a binding, whose words are followed by one spare.
struct Value {
    /// The places of the words that it depends on.
    reads: Vec<usize>,
    /// Where it stands in the binding, once `step` has run.
    place: usize,
    step: Option<Computation>,
}

impl Value {
    fn new(
        task: Task<'_>,
        rule: &Rule,
        aggregate: &Aggregate,
        variables: &[VariableId],
    ) -> Option<Value> {
        let spare = variables.len();
        let slot = |sought| variables.iter().position(|&one| one == sought).unwrap_or(spare);
        let Some(expr) = aggregate.value.clone() else {
            return Some(Value { reads: Vec::new(), place: spare, step: None });
        };
        let mut reads = Vec::new();
        expr.for_each_variable(&mut |variable| reads.push(slot(variable)));
        if reads.contains(&spare) {
            return None;
        } else if let Expr::Variable(variable) = expr {
            return Some(Value { reads, place: slot(variable), step: None });
        }
        let mut rule = rule.clone();
        let left = Expr::Variable(rule.add_variable(None, aggregate.ty));
        let kind =
            LiteralKind::Compare { op: Comparison::Equal, ty: aggregate.ty, left, right: expr };
        let literal = Literal { kind, span: rule.span };
        let bound = |variable| slot(variable) != spare;
        let scope = Scope { program: task.program, rule: &rule, bound: &bound, slot: &slot };
        let step = Computation::compile(&literal, scope, task.context).ok()?;
        (!plan::counts(&literal)).then_some(Value { reads, place: spare, step: Some(step) })
    }
}

/// One thread's folding.
struct Folder<'a> {
    value: &'a Value,
    columns: &'a Columns,
    layout: Layout,
    packing: Packing,
    empty: Fold,
    ids: Vec<Id>,
    binding: Vec<Word>,
    rows: Table,
    meter: Meter<'a>,
    context: &'a Context,
}

impl<'a> Folder<'a> {
    fn new(
        aggregate: &Aggregate,
        value: &'a Value,
        columns: &'a Columns,
        layout: Layout,
        workers: Workers<'a>,
        context: &'a Context,
    ) -> Self {
        Folder {
            value,
            columns,
            layout,
            packing: Packing::of_rows(columns, layout.keys),
            empty: Fold::new(aggregate.op, aggregate.ty),
            ids: vec![0; columns.len()],
            binding: vec![0; columns.len() + 1],
            rows: Table::new(aggregate.group.len() + 1),
            meter: workers.meter(),
            context,
        }
    }

    /// Folds groups that the keys decide.
    fn by_keys<'e>(mut self, groups: impl Iterator<Item = &'e [Entry<'e>]>) -> Table {
        let (set_column, values) = (self.layout.set, &*self.context.values);
        let of_key = !self.value.reads.contains(&set_column);
        let of_member = self.value.reads.iter().all(|&place| place == set_column);
        let mut shared = HashMap::default();
        for group in groups {
            let mut total = self.empty.clone();
            for &(_, key, set) in group {
                self.load(key);
                match set.shared_address() {
                    _ if self.meter.spend(16) => return self.rows,
                    _ if of_key => total.merge(&self.fold_one(), set.len() as u64, values),
                    Some(address) if of_member => {
                        let fold =
                            shared.entry(address).or_insert_with(|| self.fold_all(set.view()));
                        total.merge(fold, 1, values);
                    }
                    _ => total.merge(&self.fold_all(set.view()), 1, values),
                }
            }
            self.emit(total);
        }
        self.rows
    }

    /// Folds the groups of the members that lie in the words `span`.
    fn by_members<'e>(
        mut self,
        groups: impl Iterator<Item = &'e [Entry<'e>]>,
        span: Range<usize>,
    ) -> Table {
        let (of_key, values) =
            (!self.value.reads.contains(&self.layout.set), &*self.context.values);
        // For each member, the place of its fold counted from one.
        let mut places = vec![0u32; span.len() * 64];
        let mut folds: Vec<(Id, Fold)> = Vec::new();
        for group in groups {
            for alike in group.chunk_by(|a, b| of_key && a.2.shares(b.2)) {
                let mut common = self.empty.clone();
                for &(_, key, _) in alike {
                    self.load(key);
                    if of_key {
                        self.add_to(&mut common);
                    }
                }
                let view = alike[0].2.view().within(&span);
                view.for_each(|id| {
                    let place = &mut places[id as usize - span.start * 64];
                    if *place == 0 {
                        folds.push((id, self.empty.clone()));
                        *place = folds.len() as u32;
                    }
                    let fold = &mut folds[*place as usize - 1].1;
                    if of_key {
                        fold.merge(&common, 1, values);
                    } else {
                        self.load_member(id);
                        self.add_to(fold);
                    }
                });
                if self.meter.spend(16 * view.weight()) {
                    return self.rows;
                }
            }
            for (id, fold) in folds.drain(..) {
                places[id as usize - span.start * 64] = 0;
                self.load_member(id);
                self.emit(fold);
            }
        }
        self.rows
    }

    fn load(&mut self, key: Key) {
        self.packing.unpack(key, &mut self.ids);
        members(self.layout.keys)
            .for_each(|at| self.binding[at] = self.columns[at].word(self.ids[at]));
    }

    #[inline]
    fn load_member(&mut self, id: Id) {
        self.binding[self.layout.set] = self.columns[self.layout.set].word(id);
    }

    /// Adds the value of the binding, if it has one.
    #[inline]
    fn add_to(&mut self, fold: &mut Fold) {
        if self.value.step.as_ref().is_none_or(|step| step.apply(&mut self.binding, self.context)) {
            fold.add(self.binding[self.value.place], &self.context.values);
        }
    }

    fn fold_one(&mut self) -> Fold {
        let mut fold = self.empty.clone();
        self.add_to(&mut fold);
        fold
    }

    fn fold_all(&mut self, view: View<'_>) -> Fold {
        let mut fold = self.empty.clone();
        view.for_each(|id| {
            self.load_member(id);
            self.add_to(&mut fold);
        });
        self.meter.spend(16 * view.weight());
        fold
    }

    /// Gives the group of the binding its result.
    fn emit(&mut self, fold: Fold) {
        if let Some(result) = fold.finish() {
            let group = &self.binding[..self.rows.arity() - 1];
            self.rows.push_from(group.iter().copied().chain([result]));
        }
    }
}
