//! Tells which rows of a relation are not subsumed.
//!
//! The usual rule, `R(k, a) <= R(k, b) :- b < a.`, needs only the best value of each key. Those are
//! held sorted by key, as the rows that are tested come, so that look-ups stay in the cache.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Comparison, Expr, LiteralKind, Rule, Term, Type};
use smallvec::SmallVec;

use crate::packed::{Order, Pile, Run, places};
use crate::row_set::RowSet;
use crate::{Table, Values, Word};

pub(super) struct Survivors {
    test: Test,
    /// About how many subsumed rows the store still holds.
    pub hidden: usize,
}

enum Test {
    Best(Best),
    /// Every row that was ever subsumed, which also keeps it from coming back.
    Dropped(RowSet),
}

struct Best {
    key: Order,
    column: usize,
    ty: Type,
    /// How a better value compares with a worse one.
    better: Ordering,
    /// Each key, and then its best value.
    table: Pile,
}

impl Survivors {
    /// For the subsumptions of one relation.
    pub fn new(rules: &[&Rule]) -> Survivors {
        let best = Best::of(rules[0]).filter(|_| rules.len() == 1);
        let dropped = || Test::Dropped(RowSet::new(rules[0].head.terms.len()));
        Survivors { test: best.map_or_else(dropped, Test::Best), hidden: 0 }
    }

    /// Whether it must be told which rows are subsumed, rather than finding them in [`Self::admit`].
    pub fn needs_joins(&self) -> bool {
        matches!(self.test, Test::Dropped(_))
    }

    pub fn hide(&mut self, rows: &Table) {
        if let Test::Dropped(dropped) = &mut self.test {
            self.hidden += rows.rows().filter(|row| dropped.insert(row).1).count();
        }
    }

    /// Whether the row that has these words in its columns is not subsumed.
    #[inline]
    pub fn holds(&self, arity: usize, word: impl Fn(usize) -> Word + Copy) -> bool {
        match &self.test {
            Test::Best(best) => best.value(word) == Some(word(best.column)),
            Test::Dropped(dropped) => {
                dropped.find(&(0..arity).map(word).collect::<SmallVec<[Word; 8]>>()).is_none()
            }
        }
    }

    /// Takes from `rows`, whose columns are in `order`, those that are subsumed.
    pub fn purge(&self, rows: &mut Run, order: &[usize]) {
        let places = &places(order, 0..order.len())[..];
        rows.retain(|row| self.holds(row.len(), |column| row[places[column]]));
    }

    /// Takes from derived `rows` those that rows of earlier rounds are known to subsume.
    pub fn screen(&self, rows: &mut Run, order: &[usize], values: &Values) {
        let Test::Best(best) = &self.test else { return self.purge(rows, order) };
        let places = &places(order, 0..order.len())[..];
        rows.retain(|row| {
            let word = |column: usize| row[places[column]];
            best.value(word).is_none_or(|held| !best.beats(held, word(best.column), values))
        });
    }

    /// Learns of the rows of a round, and takes from them those that it then knows to be subsumed.
    pub fn admit(&mut self, rows: &mut Run, order: &[usize], values: &Values) {
        let Test::Best(best) = &mut self.test else { return };
        let width = best.key.len();
        let keyed = rows.permuted(&places(order, best.key.iter().copied().chain([best.column])));
        let (mut fresh, mut at) = (Table::new(width + 1), 0);
        while at < keyed.len() {
            let end = keyed.next_group(at, keyed.len(), width);
            let better = |a, b| if best.beats(b, a, values) { b } else { a };
            let value =
                (at + 1..end).map(|at| keyed.word(at, width)).fold(keyed.word(at, width), better);
            let key = (0..width).map(|place| keyed.word(at, place));
            match best.table.find(key.clone()) {
                Some(found) if best.beats(value, best.table.last(found), values) => {
                    best.table.set_last(found, value);
                    self.hidden += 1;
                }
                Some(_) => {}
                None => fresh.push_from(key.chain([value])),
            }
            at = end;
        }
        best.table.push(fresh.into());
        self.purge(rows, order);
    }
}

impl Best {
    #[inline]
    fn value(&self, word: impl Fn(usize) -> Word + Copy) -> Option<Word> {
        let found = self.table.find(self.key.iter().map(move |&column| word(column)))?;
        Some(self.table.last(found))
    }

    #[inline]
    fn beats(&self, a: Word, b: Word, values: &Values) -> bool {
        values.compare(&[], self.ty, a, b) == self.better
    }

    /// Recognises a rule that compares one column among rows that agree on some others.
    fn of(rule: &Rule) -> Option<Best> {
        let [weak, strong, test] = &rule.body[..] else { return None };
        let (LiteralKind::Atom(weak), LiteralKind::Atom(strong)) = (&weak.kind, &strong.kind)
        else {
            return None;
        };
        let LiteralKind::Compare {
            op,
            ty,
            left: Expr::Variable(left),
            right: Expr::Variable(right),
        } = test.kind
        else {
            return None;
        };
        let (order, strict) = match op {
            _ if matches!(ty, Type::Compound(_)) => return None,
            Comparison::Less => (Ordering::Less, true),
            Comparison::LessOrEqual => (Ordering::Less, false),
            Comparison::Greater => (Ordering::Greater, true),
            Comparison::GreaterOrEqual => (Ordering::Greater, false),
            _ => return None,
        };
        let count = |term: &Term| {
            weak.terms.iter().chain(&strong.terms).filter(|other| *other == term).count()
        };
        let free = |term: &Term| match term {
            Term::Variable(variable) => count(term) == 1 && ![left, right].contains(variable),
            Term::Constant(_) => false,
            Term::Wildcard => true,
        };
        let (mut key, mut compared) = (Order::new(), None);
        for (column, (a, b)) in weak.terms.iter().zip(&strong.terms).enumerate() {
            match (a.variable(), b.variable()) {
                (Some(x), Some(y)) if x == y && count(a) == 2 => key.push(column),
                (Some(x), Some(y)) if (y, x) == (left, right) && count(a) + count(b) == 2 => {
                    compared = Some((column, order))
                }
                (Some(x), Some(y)) if (x, y) == (left, right) && count(a) + count(b) == 2 => {
                    compared = Some((column, order.reverse()))
                }
                // Rows that tie on the value all stay, which is right only if none subsumes another.
                _ if strict && free(a) && free(b) => {}
                _ => return None,
            }
        }
        let (column, better) = compared?;
        Some(Best { key, column, ty, better, table: Pile::default() })
    }
}
