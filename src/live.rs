//! A database whose outputs follow its inputs.

use std::collections::HashMap;
use std::fmt;

use calmlog_engine::live::Live;
use calmlog_engine::{Answer, Word};
use calmlog_frontend::ir::RelationId;

use crate::codec::{Codec, check_width};
use crate::transaction::Change;
use crate::{
    Changes, Database, Diagnostic, Fact, FromRow, Program, Result, Rows, Transaction, Value,
};

/// A database that keeps its outputs current. A commit costs what it changes, through recursion,
/// negation and aggregates.
///
/// It can move between threads, and dropping it ends its workers. Its rules are fixed: for others,
/// make another.
///
/// ```
/// use calmlog::{Database, Program, Transaction};
///
/// let program = Program::compile(
///     ".decl edge, path(x: number, y: number)  .input edge  .output path
///      path(x, y) :- edge(x, y) ; edge(x, z), path(z, y).",
/// )?;
/// let (mut live, _) = Database::new(&program).into_live()?;
/// live.commit(Transaction::new().insert("edge", (1, 2)).insert("edge", (2, 3)))?;
///
/// let changes = live.commit(Transaction::new().remove("edge", (2, 3)))?;
/// assert_eq!(changes.to_string(), "-path(1, 3).\n-path(2, 3).\n");
///
/// let from_one: Vec<(i64, i64)> = live.lookup("path", &[Some(1.into()), None])?.collect();
/// assert_eq!(from_one, [(1, 2)]);
/// # Ok::<(), calmlog::Error>(())
/// ```
pub struct LiveDatabase {
    program: Program,
    live: Live,
}

impl Database {
    /// Computes the outputs and keeps them current. The changes are all their rows so far.
    ///
    /// It has one worker, which is quickest for small commits, unless
    /// [`Options::threads`](crate::Options::threads) asks for more.
    pub fn into_live(self) -> Result<(LiveDatabase, Changes)> {
        let Database { program, mut context, inputs, threads, .. } = self;
        program.require_query()?;
        context.threads = threads.unwrap_or(1);
        let mut live = Live::new(&program.core, context)?;
        for (id, table) in program.core.relation_ids().zip(crate::database::unpacked(inputs)) {
            table.rows().for_each(|row| live.insert(id, row));
        }
        let mut database = LiveDatabase { program, live };
        let changes = database.settle(Vec::new())?;
        Ok((database, changes))
    }
}

impl LiveDatabase {
    /// The program that it runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Applies a transaction, and gives the changes to the outputs. One that fails, on a row that
    /// does not fit or at a limit, changes nothing.
    pub fn commit(&mut self, transaction: &Transaction) -> Result<Changes> {
        self.live.collect_garbage();
        let encode = |(Fact { relation, row }, insert): &(Fact, bool)| {
            let id = self.program.input(relation)?;
            Ok((id, self.codec().encode_row(&self.program.core[id], row)?, *insert))
        };
        let edits: Vec<_> = transaction.edits.iter().map(encode).collect::<Result<_>>()?;

        let mut edited: HashMap<(RelationId, &[Word]), bool> = HashMap::new();
        let mut ignored = Vec::new();
        for (index, &(id, ref row, insert)) in edits.iter().enumerate() {
            let held = edited.insert((id, row), insert);
            match (held.unwrap_or_else(|| self.live.contains(id, row)), insert) {
                (false, true) => self.live.insert(id, row),
                (true, false) => self.live.remove(id, row),
                _ => ignored.push(index),
            }
        }
        self.settle(ignored)
    }

    fn settle(&mut self, ignored: Vec<usize>) -> Result<Changes> {
        let outputs = self.live.commit()?.into_iter().map(|change| Change {
            relation: change.relation,
            inserted: change.inserted.into(),
            removed: change.removed.into(),
        });
        let context = self.live.context();
        Ok(Changes {
            program: self.program.clone(),
            values: context.values.clone(),
            outputs: outputs.collect(),
            ignored,
            warnings: Diagnostic::all(context.take_warnings(), &self.program.core.sources),
        })
    }

    /// The number of rows of an input or an output.
    pub fn count(&self, relation: &str) -> Result<u64> {
        Ok(self.live.len(self.stored(relation)?).unwrap_or(0) as u64)
    }

    /// The rows of an input or an output, sorted.
    pub fn rows<'a, R: FromRow<'a>>(&'a self, relation: &str) -> Result<Rows<'a, R>> {
        self.lookup(relation, &vec![None; self.program.relation(relation)?.columns().len()])
    }

    /// The rows of an input or an output that match `pattern`, sorted. It has a value or `None` for
    /// each column. The first look-up by some columns builds an index, which later ones use.
    pub fn lookup<'a, R: FromRow<'a>>(
        &'a self,
        relation: &str,
        pattern: &[Option<Value>],
    ) -> Result<Rows<'a, R>> {
        let (id, codec) = (self.stored(relation)?, self.codec());
        let relation = &self.program.core[id];
        check_width(relation, pattern.len())?;
        let bound = relation.columns.iter().zip(pattern).map(|(column, value)| {
            let encode = |value| codec.searching().encode_field(relation, column, value);
            value.as_ref().map(encode).transpose()
        });
        let found = self.live.rows(id, &bound.collect::<Result<Vec<_>>>()?).unwrap_or_default();
        let pieces: Vec<_> =
            Answer::from(found).sorted(codec.values, codec.types, &relation.types()).collect();
        Rows::new(&self.program, id, codec, Box::new(pieces.into_iter()))
    }

    fn stored(&self, name: &str) -> Result<RelationId> {
        let relation = self.program.relation(name)?;
        relation.require(self.live.len(relation.id).is_some(), "output")?;
        Ok(relation.id)
    }

    fn codec(&self) -> Codec<'_> {
        Codec::new(&self.program.core, &self.live.context().values)
    }
}

impl fmt::Debug for LiveDatabase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveDatabase").field("program", &self.program).finish_non_exhaustive()
    }
}
