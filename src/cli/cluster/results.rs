//! Writes a cluster's results, and puts them in place once all processes have succeeded.

use std::collections::BTreeSet;

use anyhow::Result;
use calmlog_engine::cluster::{Cluster, Part};
use calmlog_engine::files::WholeFile;
use calmlog_frontend::ir::{Program, Relation};
use serde_json::{Map, Value, json};

use crate::shell::Shell;

/// Gives the number of rows. `trace` is put in place with the results.
pub fn write<'a>(
    cluster: &Cluster,
    program: &Program,
    results: impl Iterator<Item = (&'a Relation, Part<'a>)>,
    trace: Option<WholeFile>,
    shell: &Shell,
) -> Result<u64> {
    let warnings = shell.context().take_warnings();
    let warnings: Vec<_> =
        warnings.iter().map(|warning| warning.render(&program.sources)).collect();
    let warnings: BTreeSet<_> = cluster.share(&warnings)?.into_iter().flatten().collect();
    warnings.iter().for_each(|warning| shell.note(warning));

    let (mut writer, mut sizes) = (shell.writer(), Map::new());
    for (relation, part) in results {
        let size = cluster.write(&mut writer, program, relation, &part)?;
        sizes.insert(relation.name.clone(), size.into());
    }
    let stats = cluster.finish(|bytes| {
        writer.finish()?;
        trace.map(WholeFile::commit).transpose()?;
        let (processes, total) = (bytes.len(), bytes.iter().sum::<u64>());
        let stats = json!({ "outputs": sizes, "processes": processes, "bytes_exchanged": total, "bytes_sent": bytes });
        Ok(stats.to_string())
    })?;
    let stats: Map<String, Value> = serde_json::from_str(&stats)?;
    let sizes = stats.get("outputs").and_then(Value::as_object).into_iter().flat_map(Map::values);
    let rows = sizes.filter_map(Value::as_u64).sum();
    stats.into_iter().for_each(|(name, value)| shell.stat(&name, value));
    Ok(rows)
}
