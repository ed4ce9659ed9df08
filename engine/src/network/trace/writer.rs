//! Writes a trace.

use std::io::{self, Write};

use calmlog_frontend::ir::Program;

use super::{Header, Step, VERSION};
use crate::Values;
use crate::files::{Notation, Printer};
use crate::network::{Fact, Topology};

pub struct Writer<'a, W> {
    out: W,
    program: &'a Program,
    values: &'a Values,
    topology: Topology,
    line: Vec<u8>,
}

impl<'a, W: Write> Writer<'a, W> {
    /// Writes the header. Each line goes to `out` in one call.
    pub fn new(
        out: W,
        program: &'a Program,
        values: &'a Values,
        header: &Header,
    ) -> io::Result<Self> {
        let Header { schedule, topology, input, extra } = header;
        let mut this = Writer { out, program, values, topology: topology.clone(), line: vec![] };
        write!(this.line, r#"{{"calmlog_trace":{VERSION},"schedule":"{schedule}","nodes":"#)?;
        this.list(*b"[]", 0..topology.size(), Self::node)?;
        this.line.extend(br#","links":"#);
        this.list(*b"[]", topology.links(), |this, (a, b)| this.list(*b"[]", [a, b], Self::node))?;
        this.line.extend(br#","input":"#);
        let holders = input.iter().enumerate().filter(|(_, facts)| !facts.is_empty());
        this.list(*b"{}", holders, |this, (node, facts)| {
            this.node(node)?;
            this.line.push(b':');
            this.facts(facts)
        })?;
        for (name, value) in extra {
            write!(this.line, ",{}:{value}", serde_json::Value::from(name.as_str()))?;
        }
        this.end_line()?;
        Ok(this)
    }

    pub fn step(&mut self, step: &Step) -> io::Result<()> {
        self.line.extend(br#"{"node":"#);
        self.node(step.node)?;
        self.line.extend(br#","read":"#);
        self.facts(&step.read)?;
        if let Some(round) = step.round {
            write!(self.line, r#","round":{round}"#)?;
        }
        self.end_line()
    }

    pub fn finish(self) -> W {
        self.out
    }

    fn end_line(&mut self) -> io::Result<()> {
        self.line.extend(b"}\n");
        self.out.write_all(&self.line)?;
        self.line.clear();
        Ok(())
    }

    fn node(&mut self, node: usize) -> io::Result<()> {
        Ok(serde_json::to_writer(&mut self.line, &self.topology.name(node))?)
    }

    fn facts(&mut self, facts: &[Fact]) -> io::Result<()> {
        let (program, values) = (self.program, self.values);
        let printer = Printer { types: &program.types, values };
        let mut facts: Vec<_> = facts.iter().collect();
        facts.sort_by(|a, b| a.compare(b, program, values));
        self.list(*b"[]", facts, |Writer { line, .. }, fact| {
            let relation = &program[fact.relation];
            line.push(b'[');
            serde_json::to_writer(&mut *line, &relation.name)?;
            for (column, &word) in relation.columns.iter().zip(&fact.row) {
                line.push(b',');
                printer.value(Notation::Json, column.ty, word, line);
            }
            line.write_all(b"]")
        })
    }

    fn list<T>(
        &mut self,
        [open, close]: [u8; 2],
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> io::Result<()>,
    ) -> io::Result<()> {
        self.line.push(open);
        for (index, item) in items.into_iter().enumerate() {
            self.line.extend((index > 0).then_some(b','));
            write(self, item)?;
        }
        self.line.write_all(&[close])
    }
}
