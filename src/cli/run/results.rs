//! What a run or a replay shows, and under which names.

use anyhow::Result;
use calmlog_engine::cluster::{Cluster, Part, Terms};
use calmlog_engine::files::WholeFile;
use calmlog_engine::network::Results;
use calmlog_frontend::ir::{Program, RelationId, Role};

use crate::cluster;
use crate::shell::{Shell, Usage};

#[derive(clap::Args)]
pub struct Shown {
    /// Start each output row with the node that output it
    #[arg(long)]
    pub by_node: bool,

    /// Also write REL.final.csv: each node, and what this memory or view holds there at the end
    #[arg(long = "final", value_name = "REL", value_delimiter = ',')]
    finals: Vec<String>,
}

impl Shown {
    /// The relations of `--final`, each once.
    pub fn finals(&self, program: &Program) -> Result<Vec<RelationId>, Usage> {
        let fits = |&id: &RelationId| {
            matches!(program[id].role, Role::Plain | Role::Memory) && !program[id].is_generated()
        };
        let mut finals = Vec::new();
        for name in &self.finals {
            let id = program.find(name).filter(fits).ok_or_else(|| {
                let choices = super::input::listed(program, program.relation_ids().filter(fits));
                Usage(format!(
                    "--final {name}: that is no memory or view; the program has {choices}"
                ))
            })?;
            finals.extend((!finals.contains(&id)).then_some(id));
        }
        Ok(finals)
    }

    pub fn terms(&self, terms: Terms) -> Terms {
        terms.plain("--by-node", self.by_node).plain("--final", format!("{:?}", self.finals))
    }

    /// Writes all results and the trace, and gives the number of their rows.
    pub fn write(
        &self,
        program: &Program,
        results: &Results,
        trace: Option<WholeFile>,
        cluster: Option<&Cluster>,
        shell: &Shell,
    ) -> Result<u64> {
        let (outputs, mut finals) =
            Results::headings(program, self.by_node, &self.finals(program)?);
        finals.iter_mut().for_each(|relation| relation.name += ".final");
        if outputs.is_empty() && finals.is_empty() {
            shell
                .note("note: the program has no `.output`; `--final REL` shows a memory or a view");
        }
        let answers = results.outputs.iter().chain(&results.finals);
        if let Some(cluster) = cluster {
            let parts = answers.map(|rows| Part { rows, is_disjoint: results.are_disjoint });
            return cluster::write(
                cluster,
                program,
                outputs.iter().chain(&finals).zip(parts),
                trace,
                shell,
            );
        }
        let (mut writer, mut sizes, mut rows) = (shell.writer(), serde_json::Map::new(), 0);
        for (relation, answer) in outputs.iter().chain(&finals).zip(answers) {
            writer.answer(program, relation, answer)?;
            sizes.insert(relation.name.clone(), answer.len().into());
            rows += answer.len();
        }
        writer.finish()?;
        trace.map(WholeFile::commit).transpose()?;
        shell.stat("outputs", sizes);
        Ok(rows)
    }
}
