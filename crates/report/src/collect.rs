//! The tables of many runs as one set.

use crate::figures::OBSERVED_KINDS;
use crate::figures::units::experimental;
use crate::infinite::infinite;
use crate::rows::{model_key, number, parameters, read, read_optional, read_text, table_path, text};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::{Path, PathBuf};
use tlm_io::atomic;
use tlm_io::system::later_parameters;
use tlm_io::table::{Provenance, Row, Table, Value};

pub struct CollectedRun {
    pub folder: PathBuf,
    /// What figures call the run, where its model does not tell it from the others.
    pub label: Option<String>,
    /// The columns `term.NAME`, with their values as they were given.
    pub coefficients: Vec<(String, String)>,
}

impl CollectedRun {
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
    /// The energy, if it is that of the model of `result`. With `any_spin`, if it is that of the wider
    /// sector in which the result's total spin, or its parity, is not imposed.
    fn energy_of(&self, result: Row, any_spin: bool) -> Option<f64> {
        let held = |key: &str| result.value(&format!("model_{key}")).or(result.value(key)).ok();
        let is_freed = |key: &str| any_spin && SPIN_KEYS.contains(&key);
        let agrees = |(key, value): &(String, Value)| {
            if is_freed(key) { value.is_null() } else { held(key) == Some(value) }
        };
        let imposes_spin = SPIN_KEYS.iter().any(|key| held(key).is_some_and(|value| !value.is_null()));
        let is_its_own = self.parameters.iter().all(agrees) && (imposes_spin || !any_spin);
        (is_its_own && text(result, "level") == "0").then_some(self.energy)
    }
}

const SPIN_KEYS: [&str; 2] = ["spin_parity", "total_spin"];
const EXACT_COLUMNS: [(&str, bool); 2] = [("energy_exact", false), ("energy_exact_any_spin", true)];

/// Stacks each kind of table of `runs` into `out`, with the run's name as the first column. Every run has the last of
/// `kinds`, by default its result. `thermal` also gives its limit at infinite length, if the runs allow one.
pub fn collect(runs: &[CollectedRun], known: &[Known], out: &Path, kinds: &[&str]) -> Result<()> {
    let thermal = kinds == ["thermal"];
    let names: Vec<String> = runs.iter().map(CollectedRun::name).collect::<Result<_>>()?;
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
    let (others, main) = match kinds.split_last() {
        Some((&main, others)) => (others.to_vec(), main),
        None => ([&OBSERVED_KINDS[..], &["iterations", "fits"]].concat(), "result"),
    };
    let results: Vec<Table> = runs.iter().map(|run| read(&run.folder, main)).collect::<Result<_>>()?;

    // Everything is read before anything is written, so a damaged run leaves the last study whole.
    let mut stacks = Vec::new();
    for kind in others.into_iter().chain([main]) {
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
            stack.mark_parameters(runs.iter().flat_map(|run| &run.coefficients).map(|given| &given.0));
            let names = [("run", name.as_str().into()), ("label", run.label.clone().into())];
            // Runs in fields, which are asked for by their kinds, name their point as those at a temperature do.
            let in_field = table.rows().next().filter(|_| !kinds.is_empty() && main == "result");
            let point = in_field.into_iter().flat_map(|row| {
                let tesla = experimental(row)
                    .zip(number(row, "field"))
                    .map(|(units, field)| (1e9 * field * units.tesla()).round() / 1e9);
                [("temperature", 0.0.into()), ("kelvin", tesla.map(|_| 0.0).into()), ("tesla", tesla.into())]
            });
            let names: Vec<_> = names.into_iter().chain(point).collect();
            append(
                stack,
                &with_later_parameters(table),
                names.into_iter().chain(coefficient_cells(run, runs)).collect(),
                (kind == "result").then_some(known),
            );
        }
        stacks.extend(thermal.then(|| (table_path(out, "infinite"), stack.as_ref().and_then(infinite))));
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

/// A column holds numbers if every run gives a real one.
fn coefficient_cells<'a>(
    run: &'a CollectedRun,
    runs: &'a [CollectedRun],
) -> impl Iterator<Item = (&'a str, Value)> {
    run.coefficients.iter().map(|(column, value)| {
        let mut all = runs.iter().flat_map(|run| &run.coefficients).filter(|given| given.0 == *column);
        let is_real = all.all(|given| given.1.parse::<f64>().is_ok());
        (column.as_str(), if is_real { value.parse::<f64>().ok().into() } else { value.as_str().into() })
    })
}

/// An older table, with the keys that the model file has gained since.
fn with_later_parameters(table: Table) -> Table {
    let later = later_parameters(|key| table.rows().next().is_some_and(|row| !text(row, key).is_empty()));
    let lacking: Vec<_> =
        later.into_iter().filter(|(key, _)| !parameters(&table).any(|held| model_key(held) == key)).collect();
    if table.parameter_names().is_empty() { table } else { table.with_parameters(&lacking) }
}

fn append(stack: &mut Table, table: &Table, names: Vec<(&str, Value)>, known: Option<&[Known]>) {
    stack.declare(names.clone().into_iter().chain(table.empty_row()));
    stack.mark_parameters(table.parameter_names());
    for row in table.rows() {
        let exact = known.into_iter().flat_map(|known| {
            EXACT_COLUMNS.map(|(column, any_spin)| {
                (column, known.iter().find_map(|k| k.energy_of(row, any_spin)).into())
            })
        });
        let settings = ("settings", table.provenance().settings.as_str().into());
        let cells = row.cells().map(|(column, value)| (column, value.clone()));
        stack.push(names.clone().into_iter().chain(cells).chain(exact).chain([settings]));
    }
}
