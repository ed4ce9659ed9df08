//! Judges whether a stratum is worth trying by sets, without reading its relations through.

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{Comparison, Expr, Literal, LiteralKind, RelationId, Rule, Term};
use foldhash::HashMap;

use super::{Task, Usage};
use crate::Answer;

/// A stratum that reads fewer rows is left to rows, which have less to set up.
const FEW_ROWS: u64 = 256;

/// Rows list and sort this many rows in a fraction of a second.
const LISTABLE: u64 = 1 << 22;

/// Without recursion, sets pay for numbering the values only if a join multiplies its rows this much.
const MULTIPLIES: f64 = 16.0;

/// Sets of fewer values save too little.
const FEW_VALUES: f64 = 6.0;

pub struct Prospect {
    /// Most of what it reads is held as large sets, which rows would have to list.
    pub reads_sets: bool,
    /// Rows can take over if the sets stay small.
    pub may_give_up: bool,
}

impl Prospect {
    /// `None` if rows should have all of the stratum.
    pub fn of(task: Task<'_>, stratum: &Stratum) -> Option<Prospect> {
        let own = || stratum.relations.iter().map(|&id| &task.program[id]);
        let depends_on_order = !stratum.subsumptions.is_empty()
            || own().any(|relation| !relation.choice.is_empty() || relation.limit.is_some());
        match task.context.tuning.usage {
            _ if depends_on_order || stratum.rules.is_empty() => return None,
            Usage::Never => return None,
            Usage::Always => return Some(Prospect { reads_sets: true, may_give_up: false }),
            Usage::WhereFaster => {}
        }

        let rules = || stratum.rules.iter().map(|&rule| &task.program.rules[rule]);
        let (mut dense, mut listed) = (0u64, 0u64);
        for rule in rules() {
            rule.for_each_atom(&mut |atom, _, _| {
                let rows = if task.is_dense(atom.relation) { &mut dense } else { &mut listed };
                *rows = rows.saturating_add(task.relations[atom.relation.0].len());
            });
        }
        let (reads_sets, rows) = (dense > listed, dense.saturating_add(listed));
        let promising = || match stratum.recursive {
            _ if rules().any(joins_by_computing) => false,
            true => has_room(task, stratum),
            false => {
                let joins = |rule: &&Rule| rule.atoms().nth(1).is_some();
                let found: f64 =
                    rules().filter(joins).map(|rule| bindings(rule, task.relations)).sum();
                found >= MULTIPLIES * rows as f64
            }
        };
        (reads_sets || rows >= FEW_ROWS && promising())
            .then_some(Prospect { reads_sets, may_give_up: dense < LISTABLE })
    }
}

impl Task<'_> {
    /// Whether a relation is better read as the sets that it is held in than as rows.
    pub(super) fn is_dense(&self, relation: RelationId) -> bool {
        self.relations[relation.0].as_sets().is_some_and(|sets| {
            self.context.tuning.usage == Usage::Always || sets.len() >= FEW_ROWS && sets.is_dense()
        })
    }
}

/// Whether a computed value ties atoms together, as in `a(x), b(y), y < x + 10`. Rows search by such
/// a value, where sets would try every pair.
fn joins_by_computing(rule: &Rule) -> bool {
    let ties = |literal: &Literal| {
        let computes = match &literal.kind {
            LiteralKind::Compare { op: Comparison::NotEqual, .. } => false,
            LiteralKind::Compare { left, right, .. } => {
                matches!(left, Expr::Call(..)) || matches!(right, Expr::Call(..))
            }
            kind => matches!(kind, LiteralKind::Compound { .. }),
        };
        let mut variables = Vec::new();
        literal.for_each_variable(&mut |variable| variables.push(Term::Variable(variable)));
        let is_read = |term: &Term| rule.atoms().any(|atom| atom.terms.contains(term));
        computes
            && variables.iter().all(is_read)
            && !rule.atoms().any(|atom| variables.iter().all(|term| atom.terms.contains(term)))
    };
    rule.body.iter().any(ties)
}

/// Whether a relation of the recursion can get many values in two of its columns. Otherwise it is a
/// few sets, as in a search from one source, and finding their members is all the work.
fn has_room(task: Task<'_>, stratum: &Stratum) -> bool {
    // For each column, the most values that it has or that one rule can bring to it.
    let mut values = HashMap::default();
    let mut count = |relation: RelationId, column: usize, more: f64| {
        let given = || distinct(&task.relations[relation.0], column);
        let known = values.entry((relation, column)).or_insert_with(given);
        std::mem::replace(known, more.max(*known))
    };
    let mut grown = true;
    while std::mem::take(&mut grown) {
        for rule in stratum.rules.iter().map(|&rule| &task.program.rules[rule]) {
            let mut wide = 0;
            for (column, term) in rule.head.terms.iter().enumerate() {
                let mut brought = if term.variable().is_some() { f64::INFINITY } else { 1.0 };
                for atom in rule.atoms() {
                    for at in (0..atom.terms.len()).filter(|&at| atom.terms[at] == *term) {
                        brought = brought.min(count(atom.relation, at, 0.0));
                    }
                }
                let before = count(rule.head.relation, column, brought);
                grown |= brought > before;
                wide += usize::from(brought.max(before) >= FEW_VALUES);
            }
            if wide > 1 {
                return true;
            }
        }
    }
    false
}

/// About how many bindings the atoms of a rule have, if their columns are independent and a
/// variable's values in one column are among those in any column that has more.
fn bindings(rule: &Rule, relations: &[Answer]) -> f64 {
    let mut columns = vec![Vec::new(); rule.variables.len()];
    let mut bindings = 1.0;
    for atom in rule.atoms() {
        let rows = &relations[atom.relation.0];
        bindings *= rows.len() as f64;
        for (column, term) in atom.terms.iter().enumerate() {
            match term {
                Term::Variable(variable) => columns[variable.0].push((rows, column)),
                Term::Constant(_) => bindings /= distinct(rows, column),
                Term::Wildcard => {}
            }
        }
    }
    for joined in columns.iter().filter(|columns| columns.len() > 1) {
        let mut sizes: Vec<_> = joined.iter().map(|&(rows, at)| distinct(rows, at)).collect();
        sizes.sort_by(f64::total_cmp);
        bindings /= sizes[1..].iter().product::<f64>();
    }
    bindings
}

/// About how many values a column has, and at least one. For rows this is Chao's estimate from a
/// sample: the values seen once and twice tell how many were not seen.
fn distinct(answer: &Answer, column: usize) -> f64 {
    let rows = match answer.as_rows() {
        Ok(rows) => rows,
        Err(sets) => return sets.columns[column].len().max(1) as f64,
    };
    if rows.len() < FEW_VALUES as usize {
        return rows.len().max(1) as f64;
    }
    let (words, mut rng) = (rows.column(column), fastrand::Rng::with_seed(0));
    let places = (0..8 * rows.len().isqrt()).map(|_| rng.usize(..rows.len()));
    let mut sample: Vec<_> = places.map(|at| words.get(at)).collect();
    sample.sort_unstable();
    let (mut seen, mut once, mut twice) = (0.0, 0.0, 0.0);
    for alike in sample.chunk_by(|a, b| a == b) {
        seen += 1.0;
        once += f64::from(alike.len() == 1);
        twice += f64::from(alike.len() == 2);
    }
    f64::max(seen + once * (once - 1.0) / (2.0 * twice + 2.0), 1.0)
}
