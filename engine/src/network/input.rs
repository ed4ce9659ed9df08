//! Which node holds which input fact.

use std::ops::Range;

use calmlog_frontend::ir::{Program, Relation, RelationId, Role, Type};

use super::{Fact, Topology};
use crate::hash::{ValueHasher, combine};
use crate::{Context, Error, Result, Table, Values, Word};

/// A way to divide the rows of a relation among the nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Partition {
    /// One node each, by the row's values.
    Hash,
    /// One node or more each, by the seed.
    Random,
    Replicate,
    At(usize),
    /// The node that the row names first.
    FirstColumn,
}

/// A horizontal partition of an input over a network.
#[derive(Clone, Debug)]
pub struct Input {
    /// By relation: rows that every node holds, stored once.
    everywhere: Vec<Table>,
    /// By relation: a node's number, then a row that it holds.
    located: Vec<Table>,
    /// The relations that the network's links fill.
    links: Vec<RelationId>,
}

impl Input {
    /// Every node holds nothing.
    pub fn new(program: &Program) -> Self {
        let tables =
            |extra| program.relations.iter().map(|r| Table::new(r.arity() + extra)).collect();
        Input { everywhere: tables(0), located: tables(1), links: Vec::new() }
    }

    /// Adds `rows` to `relation`. If that fails, nothing is added.
    pub fn place(
        &mut self,
        program: &Program,
        relation: RelationId,
        rows: &Table,
        partition: Partition,
        topology: &Topology,
        context: &Context,
    ) -> Result<()> {
        let columns = program[relation].types();
        let mut hasher = ValueHasher::new(&program.types, &context.values);
        let mut hash = |row| hasher.row(columns.iter().copied(), row);
        let size = topology.size() as u64;
        let mut located = Table::new(1 + columns.len());
        let mut put =
            |node: u64, row: &[Word]| located.push_from([node].iter().chain(row).copied());
        match partition {
            Partition::Replicate => self.everywhere[relation.0].append(rows),
            Partition::At(node) => rows.rows().for_each(|row| put(node as u64, row)),
            Partition::Hash => rows.rows().for_each(|row| put(hash(row) % size, row)),
            Partition::Random => {
                let salt = combine(context.seed, relation.0 as u64);
                for row in rows.rows() {
                    let mut rng = fastrand::Rng::with_seed(combine(salt, hash(row)));
                    let copies = 1 + rng.u64(..).trailing_zeros();
                    (0..copies).for_each(|_| put(rng.u64(..size), row));
                }
            }
            Partition::FirstColumn => {
                for row in rows.rows() {
                    let values = &context.values;
                    let place = || format!("`{}`", Fact::new(relation, row).text(program, values));
                    let name =
                        columns.first().and_then(|&ty| Topology::name_of(ty, row[0], values));
                    let name = name.ok_or_else(|| Error::Data {
                        place: place(),
                        cause: "the partition is by first column, and this has none that can name a node".into(),
                        help: None,
                    })?;
                    put(
                        topology.find(&name).map_or_else(|| topology.require(&name, place()), Ok)?
                            as u64,
                        row,
                    );
                }
            }
        }
        self.located[relation.0].append(&located);
        Ok(())
    }

    /// Fills `relation` from the network: at each node, itself, a neighbour and perhaps a weight.
    pub fn link(
        &mut self,
        program: &Program,
        relation: RelationId,
        topology: &Topology,
    ) -> Result<()> {
        let refuse = |cause: &str| Error::Data {
            place: format!("`{}`", program[relation].name),
            cause: format!("links cannot fill it: {cause}"),
            help: Some(
                "declare it as `(from: node, to: node)`, or with a third column for the weight"
                    .into(),
            ),
        };
        let columns = program[relation].types();
        let ([from, to] | [from, to, Type::Number | Type::Unsigned | Type::Float | Type::Symbol]) =
            columns.as_slice()
        else {
            return Err(refuse("it must have two columns or three"));
        };
        for &ty in [from, to] {
            if !matches!(ty, Type::Symbol | Type::Number | Type::Unsigned) {
                return Err(refuse("its first two columns must hold nodes"));
            }
            topology.check_names(ty)?;
        }
        self.links.push(relation);
        Ok(())
    }

    /// The rows of each input: those that are everywhere, and those that start with a node.
    pub(super) fn tables<'a>(
        &'a self,
        program: &'a Program,
    ) -> impl Iterator<Item = (&'a Relation, &'a Table)> {
        program.inputs().flat_map(|id| {
            [&self.everywhere, &self.located].map(|tables| (&program[id], &tables[id.0]))
        })
    }

    /// Whether nodes differ in what they are given of `relation`.
    pub(super) fn varies(&self, relation: RelationId) -> bool {
        !self.located[relation.0].is_empty() || self.links.contains(&relation)
    }

    /// What `nodes` are given, `Id` and `All` included, by relation. Where that [varies], and in
    /// `Id`, memory and messages, each row starts with a node's number.
    ///
    /// [varies]: Input::varies
    pub(super) fn share(
        &self,
        program: &Program,
        topology: &Topology,
        nodes: Range<usize>,
        values: &Values,
    ) -> Result<Vec<Table>> {
        let word = |node| topology.word(node, program.node_type(), values);
        let table = |relation: RelationId| {
            Ok(match program[relation].role {
                Role::Id => {
                    Table::from_words(2, nodes.clone().flat_map(|n| [n as Word, word(n)]).collect())
                }
                Role::All => Table::from_words(1, (0..topology.size()).map(word).collect()),
                Role::Memory | Role::Message => self.located[relation.0].clone(),
                _ if self.varies(relation) => {
                    self.held(program, relation, topology, &nodes, values)?
                }
                _ => self.everywhere[relation.0].clone(),
            })
        };
        program.relation_ids().map(table).collect()
    }

    /// How many facts `nodes` hold, links aside.
    pub(super) fn count(&self, nodes: Range<usize>) -> u64 {
        let located = self.located.iter().flat_map(Table::rows);
        let own = located.filter(|row| nodes.contains(&(row[0] as usize))).count();
        (own + nodes.len() * self.everywhere.iter().map(Table::len).sum::<usize>()) as u64
    }

    /// The input facts of each of `nodes`, sorted.
    pub fn by_node(
        &self,
        program: &Program,
        topology: &Topology,
        nodes: Range<usize>,
        values: &Values,
    ) -> Result<Vec<Vec<Fact>>> {
        let mut facts = vec![Vec::new(); nodes.len()];
        for relation in program.relation_ids() {
            for row in self.held(program, relation, topology, &nodes, values)?.rows() {
                facts[row[0] as usize - nodes.start].push(Fact::new(relation, &row[1..]));
            }
        }
        Ok(facts)
    }

    /// Each of `nodes` with each row of `relation` that it holds, normalized.
    fn held(
        &self,
        program: &Program,
        relation: RelationId,
        topology: &Topology,
        nodes: &Range<usize>,
        values: &Values,
    ) -> Result<Table> {
        let mut held = Table::new(self.located[relation.0].arity());
        let own = self.located[relation.0].rows().filter(|row| nodes.contains(&(row[0] as usize)));
        own.for_each(|row| held.push(row));
        for row in self.everywhere[relation.0].rows() {
            nodes
                .clone()
                .for_each(|node| held.push_from([node as Word].iter().chain(row).copied()));
        }
        if self.links.contains(&relation) {
            let columns = program[relation].types();
            let word = |node, column: usize| topology.word(node, columns[column], values);
            let weights = columns.get(2).copied().unwrap_or(Type::Symbol);
            topology.for_each_weighted(weights, values, &mut |a, b, weight| {
                for (from, to) in [(a, b), (b, a)].into_iter().filter(|end| nodes.contains(&end.0))
                {
                    held.push(
                        &[from as Word, word(from, 0), word(to, 1), weight][..=columns.len()],
                    );
                }
            })?;
        }
        held.normalize();
        Ok(held)
    }
}
