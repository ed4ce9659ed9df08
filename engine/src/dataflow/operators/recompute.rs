//! Runs the batch engine again on the parts of a stratum whose inputs changed.

use foldhash::{HashMap, HashSet};

use crate::batch::Prepared;
use crate::dataflow::changes::Changes;
use crate::dataflow::plan::{PortId, Recomputed, Stage};
use crate::{Context, Result, Table, Word};

pub struct Parts {
    /// For each port, the column that names a row's part.
    columns: Vec<Option<usize>>,
    /// A part that holds nothing.
    empty: Part,
    parts: HashMap<Word, Part>,
    /// For each port without such a column, its rows.
    common: Vec<Changes>,
    stale: HashSet<Word>,
    all_stale: bool,
}

#[derive(Clone)]
struct Part {
    inputs: Vec<Changes>,
    outputs: Vec<Changes>,
}

impl Parts {
    pub fn new(stage: &Stage, recomputed: &Recomputed) -> Self {
        let ports = &stage.ports[..recomputed.columns.len()];
        let inputs: Vec<_> = ports.iter().map(|port| Changes::new(port.arity)).collect();
        let empty =
            Part { outputs: inputs[..stage.members.len()].to_vec(), inputs: inputs.clone() };
        let mut parts = HashMap::default();
        if recomputed.columns[0].is_none() {
            parts.insert(0, empty.clone());
        }
        let (columns, stale) = (recomputed.columns.clone(), HashSet::default());
        Parts { columns, empty, parts, common: inputs, stale, all_stale: false }
    }

    pub fn add(&mut self, port: PortId, changes: Changes) {
        let Some(column) = self.columns[port] else {
            self.all_stale = true;
            return self.common[port].append(changes);
        };
        for (row, diff) in changes.iter() {
            let part = self.parts.entry(row[column]).or_insert_with(|| self.empty.clone());
            part.inputs[port].push(row, diff);
            self.stale.insert(row[column]);
        }
    }

    /// Evaluates all stale parts together, and gives the changes to each member.
    pub fn recompute(&mut self, prepared: &Prepared, context: &Context) -> Result<Vec<Changes>> {
        let mut stale = std::mem::take(&mut self.stale);
        if std::mem::take(&mut self.all_stale) {
            stale.extend(self.parts.keys());
        }
        let mut tables: Vec<_> = self.common.iter().map(|rows| Table::new(rows.arity())).collect();
        let mut gather = |inputs: &mut [Changes]| {
            for (rows, table) in inputs.iter_mut().zip(&mut tables) {
                rows.consolidate();
                rows.iter().for_each(|(row, _)| table.push(row));
            }
        };
        gather(&mut self.common);
        let mut changes = self.empty.outputs.clone();
        for key in &stale {
            let part = self.parts.get_mut(key).expect("a stale part exists");
            gather(&mut part.inputs);
            for (old, changes) in part.outputs.iter_mut().zip(&mut changes) {
                old.take().iter().for_each(|(row, _)| changes.push(row, -1));
            }
            if self.columns[0].is_some() && part.inputs.iter().all(Changes::is_empty) {
                self.parts.remove(key);
            }
        }

        for (member, table) in prepared.evaluate(&tables, context)?.iter().enumerate() {
            for row in table.rows() {
                let key = self.columns[member].map_or(0, |column| row[column]);
                let part = self.parts.get_mut(&key).expect("a part derives only its own rows");
                part.outputs[member].push(row, 1);
                changes[member].push(row, 1);
            }
            changes[member].cancel();
        }
        Ok(changes)
    }
}
