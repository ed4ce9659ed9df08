//! A node's local queries, evaluated from scratch.

use std::sync::Arc;

use calmlog_frontend::ir::{Program, RelationId, Role};

use super::Fact;
use crate::batch::Prepared;
use crate::{Context, Result, Table, Word};

/// What never changes at a node.
#[derive(Clone, Copy, Debug)]
pub struct Site<'a> {
    /// The value of `Id`.
    pub id: Word,
    /// The values of `All`.
    pub all: &'a [Word],
    pub input: &'a [Fact],
}

/// A view that a function of the embedding program computes from other relations of the node.
#[derive(Clone)]
pub struct Query {
    pub view: RelationId,
    /// These depend on the views of earlier queries only.
    pub reads: Vec<RelationId>,
    /// Takes a table for each of `reads`.
    pub function: QueryFunction,
}

pub type QueryFunction = Arc<dyn Fn(Vec<Table>) -> Result<Table> + Send + Sync>;

pub(super) struct Evaluator {
    /// An empty table for each relation.
    blank: Vec<Table>,
    id: Option<RelationId>,
    all: Option<RelationId>,
    queries: Vec<(Prepared, Query)>,
    wanted: Vec<RelationId>,
    prepared: Prepared,
}

impl Evaluator {
    pub(super) fn new(
        program: &Program,
        queries: &[Query],
        wanted: &[RelationId],
        context: &Context,
    ) -> Result<Self> {
        let stage =
            |query: &Query| Ok((Prepared::new(program, &query.reads, context)?, query.clone()));
        let mut wanted = wanted.to_vec();
        wanted.sort_unstable();
        wanted.dedup();
        Ok(Evaluator {
            blank: program.relations.iter().map(|relation| Table::new(relation.arity())).collect(),
            id: program.with_role(Role::Id).next(),
            all: program.with_role(Role::All).next(),
            queries: queries.iter().map(stage).collect::<Result<_>>()?,
            prepared: Prepared::new(program, &wanted, context)?,
            wanted,
        })
    }

    /// The facts of the wanted relations, sorted, at a site that also holds `state`.
    pub(super) fn evaluate<'a>(
        &self,
        site: Site<'a>,
        state: impl IntoIterator<Item = &'a Fact>,
        context: &Context,
    ) -> Result<Vec<Fact>> {
        let mut given = self.blank.clone();
        for fact in site.input.iter().chain(state) {
            given[fact.relation.0].push(&fact.row);
        }
        if let Some(id) = self.id {
            given[id.0].push(&[site.id]);
        }
        if let Some(all) = self.all {
            given[all.0] = Table::from_words(1, site.all.to_vec());
        }
        for (prepared, query) in &self.queries {
            let rows = (query.function)(prepared.evaluate(&given, context)?)?;
            given[query.view.0].append(&rows);
        }
        let mut facts = Vec::new();
        for (&relation, table) in self.wanted.iter().zip(self.prepared.evaluate(&given, context)?) {
            facts.extend(table.rows().map(|row| Fact::new(relation, row)));
        }
        facts.sort_unstable();
        Ok(facts)
    }
}
