//! The outputs of an evaluation.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;
use std::marker::PhantomData;
use std::path::Path;

use calmlog_engine::files::Writer;
use calmlog_engine::{Answer, Context, Table};
use calmlog_frontend::ir::{Relation, RelationId, Type};

use crate::codec::Codec;
use crate::{Diagnostic, FromRow, Program, Result};

/// The rows of every relation that `.output` or `.printsize` marks.
pub struct Model {
    program: Program,
    context: Context,
    answers: BTreeMap<RelationId, Answer>,
}

/// The rows of one relation, in order. They are unpacked a piece at a time.
pub struct Rows<'a, R> {
    codec: Codec<'a>,
    columns: Vec<Type>,
    pieces: Box<dyn Iterator<Item = Table> + Send + 'a>,
    piece: Table,
    next: usize,
    row: PhantomData<fn() -> R>,
}

impl Model {
    pub(crate) fn new(
        program: Program,
        context: Context,
        answers: BTreeMap<RelationId, Answer>,
    ) -> Self {
        Model { program, context, answers }
    }

    /// A model of other `relations` than those of `program`, with an answer for each.
    pub(crate) fn of(
        program: &Program,
        context: &Context,
        relations: Vec<Relation>,
        answers: Vec<Answer>,
    ) -> Self {
        let program = program.with_relations(relations);
        let answers = program.core.relation_ids().zip(answers).collect();
        Model::new(program, context.clone(), answers)
    }

    /// The number of rows of an output.
    pub fn count(&self, relation: &str) -> Result<u64> {
        Ok(self.answers[&self.program.output(relation)?].len())
    }

    /// The rows of an output, sorted. Fails if they do not fit `R`, such as `(i64, &str)`.
    pub fn rows<'a, R: FromRow<'a>>(&'a self, relation: &str) -> Result<Rows<'a, R>> {
        let id = self.program.output(relation)?;
        let (core, values) = (&self.program.core, &self.context.values);
        let pieces = self.answers[&id].sorted(values, &core.types, &core[id].types());
        Rows::new(&self.program, id, Codec::new(core, values), pieces)
    }

    /// Writes each `.output` to `directory`, which is made if it is missing: as `NAME.csv`, unless
    /// its options say otherwise. The files appear together and whole, or not at all, and none
    /// replaces a file that was read. `.printsize` and `IO=stdout` write to `console`.
    pub fn write_files(
        &self,
        directory: impl AsRef<Path>,
        console: impl Write + Send,
    ) -> Result<()> {
        self.write(Some(directory.as_ref()), Box::new(console))
    }

    /// Writes each `.output` as facts, such as `path(1, 2).`, and each `.printsize`.
    pub fn write_facts(&self, out: impl Write + Send) -> Result<()> {
        self.write(None, Box::new(out))
    }

    fn write(&self, directory: Option<&Path>, console: Box<dyn Write + Send + '_>) -> Result<()> {
        let core = &self.program.core;
        let mut writer = Writer::new(directory, console, &self.context).within_limits();
        for (&id, answer) in &self.answers {
            writer.answer(core, &core[id], answer)?;
        }
        Ok(writer.finish()?)
    }

    /// The warnings since the last call, such as one for a rule that divided by zero.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        Diagnostic::all(self.context.take_warnings(), &self.program.core.sources)
    }
}

impl<'a, R: FromRow<'a>> Rows<'a, R> {
    pub(crate) fn new(
        program: &Program,
        relation: RelationId,
        codec: Codec<'a>,
        pieces: Box<dyn Iterator<Item = Table> + Send + 'a>,
    ) -> Result<Self> {
        let relation = &program.core[relation];
        let columns = relation.types();
        crate::row::check::<R>(&relation.name, &columns, codec.types)?;
        Ok(Rows { codec, columns, pieces, piece: Table::default(), next: 0, row: PhantomData })
    }
}

impl<'a, R: FromRow<'a>> Iterator for Rows<'a, R> {
    type Item = R;

    fn next(&mut self) -> Option<R> {
        while self.next == self.piece.len() {
            (self.piece, self.next) = (self.pieces.next()?, 0);
        }
        self.next += 1;
        Some(R::decode(self.codec, &self.columns, self.piece.row(self.next - 1)))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes =
            self.answers.iter().map(|(&id, rows)| (&self.program.core[id].name, rows.len()));
        f.debug_map().entries(sizes).finish()
    }
}

impl<R> fmt::Debug for Rows<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").finish_non_exhaustive()
    }
}
