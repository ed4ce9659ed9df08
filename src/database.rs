//! A program with its input facts.

use std::fmt;
use std::path::Path;

use calmlog_engine::files::Reader;
use calmlog_engine::{Context, Table, Unsorted, batch, dataflow, procedure};

use crate::codec::Codec;
use crate::{Diagnostic, Engine, IntoRow, Model, Options, Program, Result};

/// A program and the rows of its inputs, ready to be evaluated.
pub struct Database {
    pub(crate) program: Program,
    pub(crate) context: Context,
    /// By relation.
    pub(crate) inputs: Vec<Unsorted>,
    engine: Engine,
    /// The number of threads, if one was asked for.
    pub(crate) threads: Option<usize>,
}

impl Database {
    /// A database with empty inputs and the default [`Options`].
    pub fn new(program: &Program) -> Database {
        Database::in_context(program, Options::new().context(), &Options::new())
    }

    /// A database with empty inputs. Fails if a functor's Rust type does not fit its declaration.
    pub fn with_options(program: &Program, options: Options) -> Result<Database> {
        Ok(Database::in_context(program, options.context_for(program)?, &options))
    }

    fn in_context(program: &Program, context: Context, options: &Options) -> Database {
        let relations = program.core.relations.iter();
        let inputs = relations.map(|relation| Unsorted::new(relation.arity())).collect();
        let (engine, threads) = (options.engine, options.threads);
        Database { program: program.clone(), context, inputs, engine, threads }
    }

    /// Adds a row to an `.input` relation.
    pub fn insert(&mut self, relation: &str, row: impl IntoRow) -> Result<()> {
        self.extend(relation, [row])
    }

    /// Adds rows to an `.input` relation. If one does not fit, none is added.
    pub fn extend(
        &mut self,
        relation: &str,
        rows: impl IntoIterator<Item = impl IntoRow>,
    ) -> Result<()> {
        let id = self.program.input(relation)?;
        let core = &self.program.core;
        let table = Codec::new(core, &self.context.values).encode_rows(&core[id], rows)?;
        self.inputs[id.0].extend(&table);
        Ok(())
    }

    /// Adds what each `.input` finds in `directory`: `NAME.facts`, unless its options say
    /// otherwise. If a file is missing or malformed, nothing is added.
    pub fn read_files(&mut self, directory: impl AsRef<Path>) -> Result<()> {
        let reader = Reader::new(directory.as_ref(), &self.context);
        let read = reader.packed_inputs(&self.program.core)?;
        self.inputs.iter_mut().zip(read).for_each(|(held, rows)| held.append(rows));
        Ok(())
    }

    /// The warnings since the last call, such as those about files.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        Diagnostic::all(self.context.take_warnings(), &self.program.core.sources)
    }

    /// Computes the outputs, once.
    pub fn evaluate(self) -> Result<Model> {
        let Database { program, context, mut inputs, engine, .. } = self;
        program.require_query()?;
        let outputs: Vec<_> = program.core.outputs().collect();
        let restricted = calmlog_frontend::restrict_to_demand(&program.core, &outputs);
        let core = restricted.as_ref().unwrap_or(&program.core);
        inputs.extend(
            core.relations[inputs.len()..].iter().map(|added| Unsorted::new(added.arity())),
        );
        let answers = match engine {
            _ if core.procedure.is_some() => {
                procedure::evaluate(core, unpacked(inputs), &outputs, &context)?
            }
            Engine::Auto | Engine::Batch => {
                batch::evaluate_packed(core, inputs, &outputs, &context)?
            }
            Engine::Dataflow => dataflow::evaluate(core, unpacked(inputs), &outputs, &context)?,
        };
        Ok(Model::new(program, context, outputs.into_iter().zip(answers).collect()))
    }
}

pub(crate) fn unpacked(inputs: Vec<Unsorted>) -> Vec<Table> {
    inputs.into_iter().map(Unsorted::into_table).collect()
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("program", &self.program).finish_non_exhaustive()
    }
}
