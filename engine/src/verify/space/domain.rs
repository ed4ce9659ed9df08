//! The values and facts from which inputs are made.

use calmlog_frontend::ir::{Constant, RelationId, Type, TypeDef};
use fastrand::Rng;

use super::choices::{binomial, tuples};
use super::sorts::{Sort, Sorts};
use crate::network::Fact;
use crate::verify::Subject;
use crate::{NIL, Word};

/// How deep records nest, and how many each branch contributes.
const DEPTH: usize = 2;
const RECORDS: usize = 16;

/// The input columns of one sort and type.
struct Pool {
    key: (usize, Type),
    sort: Sort,
    /// Every one of those columns is declared a `node`.
    only_nodes: bool,
}

pub struct Domain<'a> {
    subject: &'a Subject<'a>,
    pools: Vec<Pool>,
    /// Each input relation, and the pool of each of its columns.
    pub relations: Vec<(RelationId, Vec<usize>)>,
}

impl<'a> Domain<'a> {
    pub fn new(subject: &'a Subject<'a>, sorts: &Sorts) -> Self {
        let mut domain = Domain { subject, pools: Vec::new(), relations: Vec::new() };
        for id in subject.program.inputs() {
            let columns = subject.program[id].columns.iter().enumerate().map(|(at, column)| {
                let (pools, key) = (&mut domain.pools, (sorts.of_column(id, at), column.ty));
                let pool = pools.iter().position(|pool| pool.key == key).unwrap_or_else(|| {
                    pools.push(Pool { key, sort: sorts.describe(key.0), only_nodes: true });
                    pools.len() - 1
                });
                pools[pool].only_nodes &= column.is_node;
                pool
            });
            let columns = columns.collect();
            domain.relations.push((id, columns));
        }
        domain
    }

    /// By pool, the values among which an input over `count` values chooses.
    pub fn values(&self, count: usize) -> Vec<Vec<Word>> {
        let of = |pool: &Pool| self.values_of(pool, pool.key.1, count, DEPTH);
        self.pools.iter().map(|pool| if count == 0 { Vec::new() } else { of(pool) }).collect()
    }

    /// By pool, those of [`Domain::values`] that the program cannot tell apart.
    pub fn interchangeable(&self, count: usize) -> Vec<Vec<Word>> {
        let of = |pool: &Pool| {
            let is_in_record = |other: &Pool| {
                other.key.0 == pool.key.0 && matches!(other.key.1, Type::Compound(_))
            };
            let is_free = pool.sort.is_generic && !self.pools.iter().any(is_in_record);
            self.fresh(pool, pool.key.1, if is_free { count } else { 0 })
        };
        self.pools.iter().map(of).collect()
    }

    /// The type of each pool.
    pub fn types(&self) -> impl Iterator<Item = Type> + '_ {
        self.pools.iter().map(|pool| pool.key.1)
    }

    /// How many facts there are if each pool has as many values as `sizes` says.
    pub fn fact_count(&self, sizes: &[usize]) -> usize {
        let rows =
            |pools: &[usize]| pools.iter().map(|&at| sizes[at]).fold(1, usize::saturating_mul);
        self.relations.iter().map(|(_, pools)| rows(pools)).fold(0, usize::saturating_add)
    }

    /// The ways to choose `count` values in every pool, and the most facts that one way allows.
    pub fn choices(&self, count: usize) -> (f64, usize) {
        let values = self.values(count);
        let sizes = Vec::from_iter(values.iter().map(|pool| pool.len().min(count)));
        let ways = values.iter().zip(&sizes).map(|(pool, &size)| binomial(pool.len(), size));
        (ways.product(), self.fact_count(&sizes))
    }

    /// Up to `facts` facts over up to `count` values, in order.
    pub fn random_input(&self, count: usize, facts: usize, rng: &mut Rng) -> Vec<Fact> {
        let pools = self.values(count).into_iter();
        let values = Vec::from_iter(pools.map(|pool| rng.choose_multiple(pool, count)));
        let fact = |_| {
            let (relation, pools) = rng.choice(&self.relations)?;
            let row = pools.iter().map(|&pool| rng.choice(&values[pool]).copied());
            Some(Fact { relation: *relation, row: row.collect::<Option<_>>()? })
        };
        self.subject.sorted((0..facts).filter_map(fact).collect())
    }

    fn values_of(&self, pool: &Pool, ty: Type, count: usize, depth: usize) -> Vec<Word> {
        let mut values = match ty {
            Type::Compound(id) => {
                self.records(pool, &self.subject.program.types[id.0], count, depth)
            }
            _ => self.fresh(pool, ty, count),
        };
        let nodes = self.node_names(pool, ty).iter().take(count).copied();
        for value in nodes.chain(self.constants(pool, ty)) {
            if !values.contains(&value) {
                values.push(value);
            }
        }
        values
    }

    fn node_names(&self, pool: &Pool, ty: Type) -> &[Word] {
        let applies = pool.sort.names_nodes && ty == self.subject.program.node_type();
        if applies { &self.subject.names } else { &[] }
    }

    fn constants(&self, pool: &Pool, ty: Type) -> Vec<Word> {
        let constants = pool.sort.constants.iter().filter(|constant| match constant {
            Constant::Number(_) => ty == Type::Number,
            Constant::Unsigned(_) => ty == Type::Unsigned,
            Constant::Float(_) => ty == Type::Float,
            Constant::Symbol(_) => ty == Type::Symbol,
            Constant::Nil => false,
        });
        let values = &self.subject.context.values;
        // Where symbols are ordered or taken apart, one just above each constant may matter too.
        let above = constants.clone().filter_map(|constant| match constant {
            Constant::Symbol(text) if !pool.sort.is_generic => {
                Some(values.symbol(&format!("{text}a")))
            }
            _ => None,
        });
        constants.map(|constant| values.constant(constant)).chain(above).collect()
    }

    /// The first values that mean nothing to the program: `a`, `b`, ... or 1, 2, ...
    fn fresh(&self, pool: &Pool, ty: Type, count: usize) -> Vec<Word> {
        let values = &self.subject.context.values;
        let nth = |n: u64| match ty {
            Type::Number | Type::Unsigned => Some(n + 1),
            Type::Float => Some(Constant::float_bits(n as f64 + 1.0)),
            Type::Symbol if n < 26 => Some(values.symbol(&char::from(b'a' + n as u8).to_string())),
            Type::Symbol => Some(values.symbol(&format!("z{n}"))),
            Type::Compound(_) => None,
        };
        let (nodes, constants) = (self.node_names(pool, ty), self.constants(pool, ty));
        let is_fresh = |word: &Word| !nodes.contains(word) && !constants.contains(word);
        let count = if pool.only_nodes && !nodes.is_empty() { 0 } else { count };
        (0..).map_while(nth).filter(is_fresh).take(count).collect()
    }

    fn records(&self, pool: &Pool, definition: &TypeDef, count: usize, depth: usize) -> Vec<Word> {
        let (branches, nil) = match definition {
            TypeDef::Record { .. } => (vec![None], Some(NIL)),
            TypeDef::Adt { branches, .. } => ((0..branches.len()).map(Some).collect(), None),
        };
        let of_field = |ty| match (ty, depth) {
            (Type::Compound(_), 0) => Vec::new(),
            _ => self.values_of(pool, ty, count, depth.saturating_sub(1)),
        };
        let mut records = Vec::new();
        for branch in branches {
            let fields = Vec::from_iter(definition.fields(branch).iter().map(|f| of_field(f.ty)));
            records.extend(tuples(fields.iter().map(Vec::len).collect()).take(RECORDS).map(
                |picks| {
                    let words = picks.iter().zip(&fields).map(|(&at, values)| values[at]);
                    let tag = branch.map(|branch| branch as Word);
                    self.subject
                        .context
                        .values
                        .record(&Vec::from_iter(tag.into_iter().chain(words)))
                },
            ));
        }
        records.extend(nil);
        records
    }
}
