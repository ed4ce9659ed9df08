//! Rust functions as a transducer's local queries.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use calmlog_engine::network::Query;
use calmlog_engine::scalar::panic_message;
use calmlog_engine::{self as engine, Answer, Table};
use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{Relation, RelationId, Role};

use super::Network;
use crate::codec::Codec;
use crate::{Error, IntoRow, Model, Result};

impl Network {
    /// Makes `function` compute the view `view` at every node, from the relations in `reads`.
    ///
    /// Those may be any of the node's relations, messages included, and rules may send, insert,
    /// delete or output what the view holds. So every local query of an abstract transducer can be
    /// a function. It may be called any number of times, and must give equal rows for equal
    /// arguments. An error or a panic in it fails the run. A function that reads another's view is
    /// added after it.
    ///
    /// ```
    /// use calmlog::{Network, Partition, Program, Schedule, Topology};
    ///
    /// let program = Program::compile(
    ///     ".decl Word(w: symbol)     .input Word
    ///      .decl Longest(w: symbol)  .output Longest",
    /// )?;
    /// let mut network = Network::new(&program, &Topology::generate("line:2", 0)?);
    /// network.extend("Word", [("ab",), ("abc",)], Partition::At("0"))?;
    /// network.query("Longest", &["Word"], |node| {
    ///     Ok(node.rows::<(String,)>("Word")?.max_by_key(|(word,)| word.len()))
    /// })?;
    /// let run = network.run(Schedule::Single)?;
    /// assert_eq!(run.outputs.rows::<(&str,)>("Longest")?.collect::<Vec<_>>(), [("abc",)]);
    /// # Ok::<(), calmlog::Error>(())
    /// ```
    pub fn query<R>(
        &mut self,
        view: &str,
        reads: &[&str],
        function: impl Fn(&Model) -> Result<R> + Send + Sync + 'static,
    ) -> Result<()>
    where
        R: IntoIterator<Item: IntoRow>,
    {
        let id = |name: &&str| Ok(self.program.relation(name)?.id);
        let (view, mut reads) = (id(&view)?, reads.iter().map(id).collect::<Result<Vec<_>>>()?);
        reads.sort();
        reads.dedup();
        self.check_query(view, &reads)?;

        let (core, context) = (self.program.core.clone(), self.context.clone());
        let readable = |&id: &RelationId| Relation { print_size: true, ..core[id].clone() };
        let arguments = self.program.with_relations(reads.iter().map(readable).collect());
        let function = move |tables: Vec<Table>| {
            let answers = arguments.core.relation_ids().zip(tables.into_iter().map(Answer::from));
            let node = Model::new(arguments.clone(), context.clone(), answers.collect());
            let call =
                || Codec::new(&core, &context.values).encode_rows(&core[view], function(&node)?);
            let cause = match panic::catch_unwind(AssertUnwindSafe(call)) {
                Ok(Ok(rows)) => return Ok(rows),
                Ok(Err(error)) => error.to_string(),
                Err(panic) => panic_message(&*panic),
            };
            Err(engine::Error::Function { name: core[view].name.clone(), cause })
        };
        self.queries.push(Query { view, reads, function: Arc::new(function) });
        Ok(())
    }

    fn check_query(&self, view: RelationId, reads: &[RelationId]) -> Result<()> {
        let core = &self.program.core;
        let follows = Dependencies::of(core).affected_by([view]);
        let needs_view = |reads: &[RelationId]| reads.iter().any(|read| follows[read.0]);
        let cause = if core[view].role != Role::Plain || core[view].is_input() {
            "a function can only compute a view".to_owned()
        } else if self.queries.iter().any(|query| query.view == view) {
            "a function computes it already".to_owned()
        } else if needs_view(reads) {
            "its function would read what depends on it".to_owned()
        } else if let Some(earlier) = self.queries.iter().find(|query| needs_view(&query.reads)) {
            format!(
                "the function of `{}` reads it, and so must be added after it",
                core[earlier.view].name
            )
        } else {
            return Ok(());
        };
        Err(Error::data(format_args!("`{}`", core[view].name), cause, None))
    }
}
