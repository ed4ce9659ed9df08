//! Lists the inputs that need a given number of values, one for all its renamings.

use foldhash::HashMap;

use super::choices::{permutations, subsets, tuples};
use super::domain::Domain;
use crate::Word;
use crate::network::Fact;

/// Past this many renamings, the further values stay as they are.
const RENAMINGS: usize = 120;

/// All facts over some number of values.
pub struct Level {
    values: usize,
    facts: Vec<Fact>,
    /// By fact, the pool and the value of each column.
    fields: Vec<Vec<(usize, Word)>>,
    /// By pool, the values of the level below.
    below: Vec<Vec<Word>>,
    /// Each maps every fact to another.
    renamings: Vec<Vec<usize>>,
}

impl Level {
    pub fn new(domain: &Domain, values: usize) -> Level {
        let pools = domain.values(values);
        let (mut facts, mut fields) = (Vec::new(), Vec::new());
        for (relation, columns) in &domain.relations {
            for picks in tuples(columns.iter().map(|&pool| pools[pool].len()).collect()) {
                let row = columns.iter().zip(picks).map(|(&pool, at)| (pool, pools[pool][at]));
                let row = Vec::from_iter(row);
                facts.push(Fact { relation: *relation, row: row.iter().map(|f| f.1).collect() });
                fields.push(row);
            }
        }
        let below = domain.values(values.saturating_sub(1));
        let mut level = Level { values, facts, fields, below, renamings: Vec::new() };
        level.renamings = level.renamings(domain.interchangeable(values));
        level
    }

    /// The one level of an input that is given, whose subsets are all distinct.
    pub fn given(facts: Vec<Fact>) -> Level {
        let fields = vec![Vec::new(); facts.len()];
        Level { values: 0, facts, fields, below: Vec::new(), renamings: Vec::new() }
    }

    fn renamings(&self, mut movable: Vec<Vec<Word>>) -> Vec<Vec<usize>> {
        let mut room = RENAMINGS;
        let orders = Vec::from_iter(movable.iter_mut().map(|values| {
            let fits = |&count: &usize| (1..=count).product::<usize>() <= room;
            values.truncate((1..=values.len()).take_while(fits).count());
            let orders = permutations(values.len());
            room /= orders.len();
            orders
        }));
        let index: HashMap<&Fact, usize> = self.facts.iter().zip(0..).collect();
        let renaming = |picks: Vec<usize>| {
            let rename = |&(pool, value): &(usize, Word)| {
                let at = movable[pool].iter().position(|&other| other == value);
                at.map_or(value, |at| movable[pool][orders[pool][picks[pool]][at]])
            };
            let image = |(fact, fields): (&Fact, &Vec<_>)| {
                index[&Fact { relation: fact.relation, row: fields.iter().map(rename).collect() }]
            };
            self.facts.iter().zip(&self.fields).map(image).collect()
        };
        tuples(orders.iter().map(Vec::len).collect()).skip(1).map(renaming).collect()
    }

    /// The inputs of `size` facts that no lower level has, for as long as there `is_time`.
    pub fn inputs<'a>(
        &'a self,
        size: usize,
        is_time: impl Fn() -> bool + Send + 'a,
    ) -> impl Iterator<Item = Vec<Fact>> + Send + 'a {
        let admitted = move |chosen: &[usize]| is_time() && self.needs(chosen) <= self.values;
        subsets(self.facts.len(), size, admitted)
            .filter(|chosen| self.is_new(chosen) && self.is_least(chosen))
            .map(|chosen| chosen.into_iter().map(|at| self.facts[at].clone()).collect())
    }

    fn fields_of(&self, chosen: &[usize]) -> Vec<(usize, Word)> {
        chosen.iter().flat_map(|&at| &self.fields[at]).copied().collect()
    }

    /// The most values that these facts take from one pool.
    fn needs(&self, chosen: &[usize]) -> usize {
        let mut fields = self.fields_of(chosen);
        fields.sort_unstable();
        fields.dedup();
        fields.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len).max().unwrap_or(0)
    }

    fn is_new(&self, chosen: &[usize]) -> bool {
        self.needs(chosen) == self.values
            || self.fields_of(chosen).iter().any(|(pool, value)| !self.below[*pool].contains(value))
    }

    fn is_least(&self, chosen: &[usize]) -> bool {
        self.renamings.iter().all(|renaming| {
            let mut other = Vec::from_iter(chosen.iter().map(|&at| renaming[at]));
            other.sort_unstable();
            *chosen <= *other
        })
    }
}
