//! Checks that all processes do the same job, and from then on lets them share values.

use std::fmt::Display;

use calmlog_frontend::ir::{Program, Relation, Type};
use calmlog_frontend::print;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Cluster;
use crate::hash::ValueHasher;
use crate::plan::shows_words;
use crate::{Error, Result, Table};

/// What must be the same in all processes, in the order in which a difference is best reported.
#[derive(Default, Serialize, Deserialize)]
pub struct Terms(Vec<Term>);

#[derive(PartialEq, Serialize, Deserialize)]
struct Term {
    name: String,
    value: String,
    /// The value means something to a person.
    legible: bool,
}

impl Terms {
    pub fn plain(mut self, name: &str, value: impl Display) -> Self {
        self.0.push(Term { name: name.to_owned(), value: value.to_string(), legible: true });
        self
    }

    pub(crate) fn digest(mut self, name: &str, digest: impl Display) -> Self {
        self.0.push(Term { name: name.to_owned(), value: digest.to_string(), legible: false });
        self
    }
}

impl Cluster {
    /// Compares the options and the program. Paths, comments and layout may differ.
    pub fn agree_on_job(&self, options: Terms, program: &Program) -> Result<()> {
        let mut directives = program.relations.iter().flat_map(|relation| &relation.inputs);
        if self.size() > 1 && directives.any(|directive| directive.option("IO") == Some("stdin")) {
            return Err(Error::System(
                "every process of a cluster reads the input, so it cannot be standard input".into(),
            ));
        }
        // Threads read records in no set order, so these cannot be numbered alike.
        let columns = program.inputs().flat_map(|id| program[id].types());
        if columns.into_iter().any(|ty| matches!(ty, Type::Compound(_))) {
            self.share_values(program);
        }
        let digest = Sha256::digest(print::source(program));
        self.agree(options.digest("program", format_args!("{digest:x}")))
    }

    /// Compares the inputs: rows for some relation each, which may have numbers before them.
    pub(crate) fn agree_on_input<'a>(
        &self,
        mut terms: Terms,
        program: &Program,
        inputs: impl Iterator<Item = (&'a Relation, &'a Table)>,
    ) -> Result<()> {
        let values = &self.mesh.context.values;
        let mut hasher = ValueHasher::new(&program.types, values);
        for (relation, rows) in inputs {
            let mut types = vec![Type::Number; rows.arity() - relation.arity()];
            types.extend(relation.types());
            let hashes = rows.rows().map(|row| hasher.row(types.iter().copied(), row));
            let digest = format!("{} {}", rows.len(), hashes.fold(0, u64::wrapping_add));
            terms = terms.digest(&format!("input `{}`", relation.name), digest);
        }
        // Whoever hears from this process after the comparison has come this far too.
        self.agree(terms.digest("order of rows in its input", self.share_values(program)))
    }

    /// A digest of the values so far. A program that shows words runs alone, and keeps its own.
    fn share_values(&self, program: &Program) -> u64 {
        let values = &self.mesh.context.values;
        if shows_words(program).is_none() { super::dictionary::share(values, self.salt) } else { 0 }
    }

    pub(super) fn agree(&self, terms: Terms) -> Result<()> {
        let all = self.share(&terms)?;
        let mut pairs = all.iter().enumerate().flat_map(|(peer, theirs)| {
            all[0].0.iter().zip(&theirs.0).map(move |(first, theirs)| (peer, first, theirs))
        });
        let Some((peer, first, theirs)) = pairs.find(|(_, first, theirs)| first != theirs) else {
            return Ok(());
        };
        let [peer, leader] = [peer, 0].map(|index| self.mesh.hosts.describe(index));
        let mut line = format!("{peer} has another {} than {leader}", first.name);
        if first.legible {
            line += &format!(": {}, not {}", theirs.value, first.value);
        }
        Err(Error::System(self.mesh.give_up(&line).line))
    }
}
