//! The tables of many runs as one set.

use crate::figures::OBSERVED_KINDS;
use crate::rows::{read, read_optional, read_text, table_path, text};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::{Path, PathBuf};
use tlm_io::atomic;
use tlm_io::table::{Provenance, Row, Table, Value};

pub struct Run {
    pub folder: PathBuf,
    /// What figures call the run, where its model does not tell it from the others.
    pub label: Option<String>,
}

impl Run {
    fn name(&self) -> Result<String> {
        let folder = self
            .folder
            .canonicalize()
            .with_context(|| format!("cannot open the run {}", self.folder.display()))?;
        Ok(folder.file_name().unwrap_or_default().to_string_lossy().into_owned())
    }
}

/// The lowest energy of a model, from elsewhere.
pub struct Known {
    pub parameters: Vec<(String, Value)>,
    pub energy: f64,
}

impl Known {
    /// The energy, if it is that of the model of `result`. With `freed`, if it is that of the wider
    /// sector in which this key of the result's is not imposed.
    fn energy_of(&self, result: Row, freed: Option<&str>) -> Option<f64> {
        let agrees = |(key, value): &(String, Value)| {
            result.value(key).is_ok_and(|held| match freed == Some(key) {
                true => value.is_null() && !held.is_null(),
                false => held == value,
            })
        };
        (self.parameters.iter().all(agrees) && text(result, "level") == "0").then_some(self.energy)
    }
}

const EXACT_COLUMNS: [(&str, Option<&str>); 2] =
    [("energy_exact", None), ("energy_exact_any_spin", Some("spin_parity"))];

/// Stacks each kind of table of `runs` into `out`, with the run's name as the first column.
pub fn collect(runs: &[Run], known: &[Known], out: &Path) -> Result<()> {
    let names: Vec<String> = runs.iter().map(Run::name).collect::<Result<_>>()?;
    for (index, name) in names.iter().enumerate() {
        ensure!(
            !names[..index].contains(name),
            "two runs are named `{name}`; give each once, in folders of different names"
        );
    }
    ensure!(
        !out.join("system.bin").exists(),
        "{} holds a run, whose tables would be lost; choose another folder",
        out.display()
    );
    let results: Vec<Table> = runs.iter().map(|run| read(&run.folder, "result")).collect::<Result<_>>()?;

    // Everything is read before anything is written, so a damaged run leaves the last study whole.
    let mut stacks = Vec::new();
    for kind in OBSERVED_KINDS.into_iter().chain(["iterations", "fits", "result"]) {
        let mut stack = None;
        for ((run, name), result) in runs.iter().zip(&names).zip(&results) {
            let Some(table) = read_optional(&run.folder, kind)? else { continue };
            let system = result.provenance().system;
            ensure!(
                table.provenance().system == system,
                "{} belongs to another system than the result beside it; delete it and run make again",
                table_path(&run.folder, kind).display()
            );
            let provenance = || Provenance { kind: kind.into(), system: None, settings: "collected".into() };
            let stack = stack.get_or_insert_with(|| Table::new(provenance()));
            append(
                stack,
                &table,
                [("run", name.as_str().into()), ("label", run.label.clone().into())],
                (kind == "result").then_some(known),
            );
        }
        stacks.push((table_path(out, kind), stack));
    }

    let mut commands = String::new();
    for (run, name) in runs.iter().zip(&names) {
        if let Some(listed) = read_text(&run.folder.join("commands.txt"))? {
            commands += &format!("# In the folder {name}\n{listed}\n");
        }
    }
    atomic::write_if_changed(out.join("commands.txt"), commands.as_bytes())?;
    for (path, stack) in stacks {
        match stack {
            Some(stack) => stack.write_if_changed(path)?,
            None if path.exists() => {
                fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?
            }
            None => {}
        }
    }
    Ok(())
}

fn append(stack: &mut Table, table: &Table, names: [(&str, Value); 2], known: Option<&[Known]>) {
    stack.declare(names.clone().into_iter().chain(table.empty_row()));
    stack.mark_parameters(table.parameter_names());
    for row in table.rows() {
        let exact = known.into_iter().flat_map(|known| {
            EXACT_COLUMNS
                .map(|(column, freed)| (column, known.iter().find_map(|k| k.energy_of(row, freed)).into()))
        });
        let settings = ("settings", table.provenance().settings.as_str().into());
        let cells = row.cells().map(|(column, value)| (column, value.clone()));
        stack.push(names.clone().into_iter().chain(cells).chain(exact).chain([settings]));
    }
}
