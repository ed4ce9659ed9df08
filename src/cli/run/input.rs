//! Reads the input of a run, and divides it among the nodes.

use std::path::Path;
use std::str::FromStr;

use anyhow::Result;
use calmlog_engine::files::Reader;
use calmlog_engine::network::{Input, Partition, Topology};
use calmlog_engine::{Error, Table};
use calmlog_frontend::ir::{Program, RelationId};

use crate::shell::{Shell, Usage};

/// `--partition`.
#[derive(Clone, Debug)]
pub enum Placement {
    By(Partition),
    At(String),
    Files,
}

impl FromStr for Placement {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match (text, text.strip_prefix("at:")) {
            ("hash", _) => Placement::By(Partition::Hash),
            ("random", _) => Placement::By(Partition::Random),
            ("replicate", _) => Placement::By(Partition::Replicate),
            ("first-column", _) => Placement::By(Partition::FirstColumn),
            ("files", _) => Placement::Files,
            (_, Some(node)) => Placement::At(node.to_owned()),
            _ => return Err("expected hash, random, replicate, at:NODE, first-column or files"),
        })
    }
}

pub fn read(
    program: &Program,
    topology: &Topology,
    placement: &Placement,
    links: &[String],
    shell: &Shell,
) -> Result<Input> {
    let mut loader = Loader {
        program,
        topology,
        shell,
        input: Input::new(program),
        relations: program.inputs().collect(),
    };
    links.iter().try_for_each(|name| loader.link(name))?;
    shell.reader().check_outputs(program)?;
    match placement {
        Placement::By(partition) => loader.folder(shell.reader(), *partition)?,
        Placement::At(name) => {
            let node = topology.require(name, format_args!("--partition at:{name}"))?;
            loader.folder(shell.reader(), Partition::At(node))?
        }
        Placement::Files if loader.relations.is_empty() => {}
        Placement::Files => loader.subfolders(shell.flags.fact_dir())?,
    }
    Ok(loader.input)
}

struct Loader<'a> {
    program: &'a Program,
    topology: &'a Topology,
    shell: &'a Shell,
    input: Input,
    /// The inputs that files fill.
    relations: Vec<RelationId>,
}

impl Loader<'_> {
    fn link(&mut self, name: &str) -> Result<()> {
        let program = self.program;
        let Some(relation) = program.inputs().find(|&id| public_name(program, id) == name) else {
            let choices = listed(program, program.inputs());
            return Err(Usage(format!(
                "--links {name}: that is no `.input`; the program has {choices}"
            ))
            .into());
        };
        self.relations.retain(|&other| other != relation);
        Ok(self.input.link(program, relation, self.topology)?)
    }

    fn folder(&mut self, reader: Reader, partition: Partition) -> Result<()> {
        let Loader { program, topology, shell, .. } = *self;
        for &id in &self.relations {
            let rows = reader
                .relation(program, &program[id])
                .map_err(|error| self.suggest_links(error, id))?;
            if partition == Partition::FirstColumn {
                self.check_first_column(reader, id, &rows)?;
            }
            self.input.place(program, id, &rows, partition, topology, shell.context())?;
        }
        Ok(())
    }

    /// Adds a hint to the error about a missing file, if that relation looks like the links.
    fn suggest_links(&self, mut error: Error, id: RelationId) -> Error {
        if let [from, to] | [from, to, _] = self.program[id].columns.as_slice()
            && from.is_node
            && to.is_node
            && let Error::Data { cause, help: Some(help), .. } = &mut error
            && cause.contains("no such file")
        {
            *help +=
                &format!("; `--links {}` fills it from the network", public_name(self.program, id));
        }
        error
    }

    /// Fails at the place in its file of the first row that names no node.
    fn check_first_column(
        &self,
        reader: Reader,
        id: RelationId,
        rows: &Table,
    ) -> Result<(), Error> {
        let (relation, values) = (&self.program[id], &self.shell.context().values);
        let Some(column) = relation.columns.first() else { return Ok(()) };
        let mut names = rows.rows().filter_map(|row| Topology::name_of(column.ty, row[0], values));
        names.find(|name| self.topology.find(name).is_none()).map_or(Ok(()), |name| {
            self.topology.require(&name, reader.place_of(self.program, relation, &name)?).map(drop)
        })
    }

    /// Reads `NODE/NAME.facts` under `directory`. It goes by the folders that are there, so that no
    /// name of a node is ever taken as a path.
    fn subfolders(&mut self, directory: &Path) -> Result<()> {
        let Loader { program, shell, .. } = *self;
        let unreadable = |error| Error::Data {
            place: directory.display().to_string(),
            cause: format!("cannot list the folders of the nodes: {error}"),
            help: None,
        };
        let entries = directory.read_dir().map_err(unreadable)?;
        let mut folders = entries
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<Vec<_>, _>>()
            .map_err(unreadable)?;
        folders.retain(|path| path.is_dir());
        folders.sort();
        let results = shell.flags.result_dir().and_then(|path| path.canonicalize().ok());
        let mut found = false;
        for folder in &folders {
            let reader = Reader::new(folder, shell.context()).optional();
            let name = folder.file_name().unwrap_or_default().to_string_lossy();
            if let Some(node) = self.topology.find(&name) {
                found = true;
                self.folder(reader, Partition::At(node))?;
            } else if folder.canonicalize().ok() != results {
                for &id in &self.relations {
                    if !reader.relation(program, &program[id])?.is_empty() {
                        self.topology.require(&name, folder.display())?;
                    }
                }
            }
        }
        if !found {
            shell.note(format_args!(
                "warning: {} has no folder named after a node, so the input is empty",
                directory.display()
            ));
        }
        Ok(())
    }
}

/// The name under which an input's file goes, which a rewrite of the program keeps.
fn public_name(program: &Program, id: RelationId) -> &str {
    let renamed = program[id].inputs.iter().find_map(|directive| directive.option("name"));
    renamed.unwrap_or(&program[id].name)
}

/// The names of some relations, for a message.
pub fn listed(program: &Program, relations: impl Iterator<Item = RelationId>) -> String {
    let names: Vec<_> = relations.map(|id| format!("`{}`", public_name(program, id))).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}
