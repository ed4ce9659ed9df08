//! A program being written: its text so far, and which of the source's relations it has yet to hold.

use calmlog_frontend::ir::{Program, RelationId, Role};
use calmlog_frontend::print::{self, Clause, Printer};

const COMMENT_WIDTH: usize = 100;

pub(super) struct Draft<'a> {
    pub program: &'a Program,
    pub printer: Printer<'a>,
    /// By relation: what remains to be written of it.
    pub relations: Vec<Pending>,
    /// The memory that holds from a procedure's first step to its last.
    pub running: Option<String>,
    text: String,
    opened: bool,
}

#[derive(Clone)]
pub(super) struct Pending {
    pub declaration: bool,
    pub inputs: bool,
    pub outputs: bool,
    pub facts: bool,
    /// An atom over its variables, whose rows it holds beside those of its own clauses.
    pub feed: Option<String>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(program: &'a Program, title: &str) -> Self {
        let pending =
            Pending { declaration: true, inputs: true, outputs: true, facts: true, feed: None };
        let mut draft = Draft {
            program,
            printer: Printer::new(program),
            relations: vec![pending; program.relations.len()],
            running: None,
            text: String::new(),
            opened: false,
        };
        draft.wrap(title);
        draft
    }

    /// Adds a paragraph to the opening comment.
    pub(super) fn comment(&mut self, text: &str) {
        self.text += "//\n";
        self.wrap(text);
    }

    /// Ends the opening comment, with the source's types and functors.
    pub(super) fn open(&mut self) {
        if !std::mem::replace(&mut self.opened, true) {
            self.paragraph(self.printer.preamble());
        }
    }

    /// Starts a part of the program with a comment.
    pub(super) fn section(&mut self, comment: &str) {
        self.open();
        self.text.push('\n');
        self.wrap(comment);
    }

    /// Adds lines after a blank one, or directly under a section's comment.
    pub(super) fn paragraph(&mut self, lines: impl IntoIterator<Item = String>) {
        let under_comment =
            self.opened && self.text.lines().next_back().is_some_and(|l| l.starts_with("//"));
        let follows_title = !self.text.contains("\n\n");
        for (index, line) in lines.into_iter().enumerate() {
            if index == 0 && (follows_title || !under_comment) {
                self.text.push('\n');
            }
            self.text += &line;
            self.text.push('\n');
        }
    }

    pub(super) fn finish(mut self) -> String {
        self.open();
        self.text
    }

    /// The opening comment, and then the source's own rules.
    pub(super) fn copy_source(self) -> String {
        self.text + "\n" + &print::source(self.program)
    }

    /// A file's name may hold anything. A backslash or a line break would carry it out of the comment.
    fn wrap(&mut self, comment: &str) {
        let comment = comment.replace('\\', "/").replace(char::is_control, " ");
        let mut line = "//".to_owned();
        for word in comment.split_whitespace() {
            if line.len() + 1 + word.len() > COMMENT_WIDTH && line != "//" {
                self.text += &(std::mem::replace(&mut line, "//".to_owned()) + "\n");
            }
            line = line + " " + word;
        }
        self.text += &(line + "\n");
    }

    /// A new name, made of a relation's name in the source and a word.
    pub(super) fn name_after(&mut self, id: RelationId, word: &str) -> String {
        self.printer.fresh(&format!("{}_{word}", self.program[id].name))
    }

    /// Gives a relation a new name, and returns the old one.
    pub(super) fn rename(&mut self, id: RelationId, word: &str) -> String {
        let (old, new) = (self.printer.name(id).to_owned(), self.name_after(id, word));
        self.printer.rename(id, new);
        old
    }

    /// Declares a relation called `name` with the columns of `like`.
    pub(super) fn declare_like(&self, like: RelationId, name: &str, role: Option<&str>) -> String {
        declare(name, &self.printer.columns(like), role)
    }

    /// `name` applied to the variables of `like`.
    pub(super) fn atom_like(&self, like: RelationId, name: &str) -> String {
        format!("{name}({})", self.printer.variables(like).join(", "))
    }

    /// Hands a relation's name and its outputs to a new relation. Gives that name, and the line
    /// that declares it.
    pub(super) fn divert_outputs(
        &mut self,
        id: RelationId,
        role: Option<&str>,
    ) -> (String, String) {
        let name = self.rename(id, "now");
        self.relations[id.0].outputs = false;
        let mut parts = vec![self.declare_like(id, &name, role)];
        parts.extend(self.printer.outputs(id, &name));
        (name, parts.join("  "))
    }

    pub(super) fn unwritten(&self) -> Vec<RelationId> {
        self.program.relation_ids().filter(|id| self.relations[id.0].declaration).collect()
    }

    pub(super) fn clauses(&self, id: RelationId) -> Vec<Clause> {
        let Pending { facts, feed, .. } = &self.relations[id.0];
        let mut clauses = self.printer.clauses(id);
        clauses.retain(|clause| *facts || !clause.body.is_empty());
        let fed = feed.iter().map(|atom| Clause {
            keyword: None,
            relation: self.printer.name(id).to_owned(),
            terms: self.printer.variables(id),
            body: vec![atom.clone()],
            needs: Vec::new(),
        });
        fed.chain(clauses).collect()
    }

    /// The line that declares a relation of the source, with the directives that it still has.
    pub(super) fn declaration(&mut self, id: RelationId, role: Option<&str>) -> String {
        let pending = &mut self.relations[id.0];
        pending.declaration = false;
        let name = self.printer.name(id);
        let inputs = self.printer.inputs(id, name).into_iter().filter(|_| pending.inputs);
        let outputs = self.printer.outputs(id, name).into_iter().filter(|_| pending.outputs);
        self.printer.declaration(id, role, &inputs.chain(outputs).collect::<Vec<_>>())
    }

    /// Declares a relation as memory. If `filled`, its clauses insert into it at every transition.
    pub(super) fn stored(&mut self, id: RelationId, filled: bool) -> Vec<String> {
        let mut lines = vec![self.declaration(id, Some("memory"))];
        let insert = |clause| Clause { keyword: Some("insert"), ..clause }.to_string();
        lines.extend(self.clauses(id).into_iter().filter(|_| filled).map(insert));
        lines
    }

    /// Whether the relation holds only facts that the source lists.
    pub(super) fn is_constant(&self, id: RelationId) -> bool {
        self.program[id].role == Role::Plain && self.clauses(id).iter().all(|c| c.body.is_empty())
    }

    /// Writes the remaining relations as views, which are empty for as long as the atom `gate` is
    /// false. So nothing is computed from a part of the input, where it might not even end.
    pub(super) fn views(&mut self, gate: Option<&str>) {
        let views = self.unwritten();
        let mut gated = vec![false; self.relations.len()];
        for &id in &views {
            let shown = self.program[id].is_output() && self.relations[id.0].outputs;
            gated[id.0] = shown || !self.is_constant(id);
        }
        for id in views {
            let mut lines = vec![self.declaration(id, None)];
            for mut clause in self.clauses(id) {
                if gated[id.0] && !clause.needs.iter().any(|needed| gated[needed.0]) {
                    clause.body.splice(..0, gate.map(str::to_owned));
                }
                lines.push(clause.to_string());
            }
            lines.extend(self.printer.subsumptions(id));
            self.paragraph(lines);
        }
    }
}

pub(super) fn declare(name: &str, columns: &[String], role: Option<&str>) -> String {
    let role = role.map_or(String::new(), |role| format!("  .{role} {name}"));
    format!(".decl {name}({}){role}", columns.join(", "))
}

/// Declares a memory relation with no columns.
pub(super) fn flag(name: &str) -> String {
    declare(name, &[], Some("memory"))
}
