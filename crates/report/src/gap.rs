//! Sums of energies from several sectors: spin gaps, binding energies and the like.

use crate::figures::convergence::{LevelRows, direct_fits, evaluate, mean};
use crate::rows::{describe, groups, is_sector_key, number, parameters, read, table_path, telling, text};
use anyhow::{Context, Result, bail, ensure};
use std::path::Path;
use std::str::FromStr;
use tlm_io::table::{Provenance, Row, Table, Value};

/// `WEIGHT:KEY=VALUE,...`: that multiple of the energy of the one run with those values.
#[derive(Clone, Debug)]
pub struct EnergyTerm {
    weight: f64,
    conditions: Vec<(String, String)>,
}

impl FromStr for EnergyTerm {
    type Err = anyhow::Error;

    fn from_str(term: &str) -> Result<Self> {
        let condition =
            |pair: &str| pair.split_once('=').map(|(key, value)| (key.trim().into(), value.trim().into()));
        let parsed = term.split_once(':').and_then(|(weight, conditions)| {
            let weight = weight.trim().parse().ok().filter(|weight: &f64| weight.is_finite())?;
            Some(Self { weight, conditions: conditions.split(',').map(condition).collect::<Option<_>>()? })
        });
        parsed.context("write WEIGHT:KEY=VALUE, such as -1:sz=0 or 2:holes=1,level=0")
    }
}

impl EnergyTerm {
    fn names(&self, key: &str) -> bool {
        self.conditions.iter().any(|(named, _)| named == key)
    }

    /// Level 0, unless the term names a level.
    fn selects(&self, row: Row) -> bool {
        let holds = |(key, value): &(String, String)| match (number(row, key), value.parse::<f64>()) {
            (Some(held), Ok(wanted)) => held == wanted,
            _ => text(row, key) == *value,
        };
        self.conditions.iter().all(holds) && (self.names("level") || text(row, "level") == "0")
    }

    /// By its conditions, or for a `label` by the keys of the `result` that has it.
    fn energy(&self, result: Option<(Row, &[&str])>) -> String {
        let conditions: Vec<_> =
            self.conditions.iter().map(|(key, value)| format!("{key} = {value}")).collect();
        match result.filter(|_| self.names("label")) {
            Some((result, keys)) => format!("E({})", describe(result, keys.iter().copied())),
            None => format!("E({})", conditions.join(", ")),
        }
    }
}

fn formula(terms: &[EnergyTerm], energy: impl Fn(usize) -> String) -> String {
    let signed = terms.iter().enumerate().map(|(index, term)| {
        let size = if term.weight.abs() == 1.0 { String::new() } else { format!("{} ", term.weight.abs()) };
        format!("{} {size}{}", if term.weight < 0.0 { "−" } else { "+" }, energy(index))
    });
    signed.collect::<Vec<_>>().join(" ").trim_start_matches("+ ").into()
}

pub struct EnergySum {
    pub quantity: String,
    pub terms: Vec<EnergyTerm>,
    /// The keys of the sector that count as part of the model.
    pub by: Vec<String>,
    /// Each run that the first term selects gets a row, with the keys of its sector.
    pub each: bool,
}

/// Writes `gap.parquet` beside the collected tables of `study`: the sum for each model.
pub fn gap(study: &Path, EnergySum { quantity, terms, by, each }: &EnergySum) -> Result<()> {
    let [results, iterations, fits] =
        [read(study, "result")?, read(study, "iterations")?, read(study, "fits")?];
    for key in terms.iter().flat_map(|term| &term.conditions).map(|condition| &condition.0).chain(by) {
        let table = table_path(study, "result");
        ensure!(results.has_column(key), "a term names `{key}`, which is no column of {}", table.display());
    }
    let is_shared = |key: &&str| {
        by.iter().any(|by| by == key) || !is_sector_key(key) && !terms.iter().any(|term| term.names(key))
    };
    let (model_keys, sector_keys): (Vec<&str>, Vec<&str>) = parameters(&results).partition(is_shared);
    let settings = formula(terms, |index| terms[index].energy(None));
    let mut table = Table::new(Provenance { kind: "gap".into(), system: None, settings });
    let is_column = |key: &str| model_keys.contains(&key) || *each && is_sector_key(key);
    table.mark_parameters(results.parameter_names().iter().filter(|key| is_column(key)));

    for model in groups(results.rows(), &model_keys) {
        let select = |term: &EnergyTerm, several: bool| {
            let selected: Vec<Row> = model.iter().copied().filter(|&row| term.selects(row)).collect();
            if selected.len() == 1 || several && !selected.is_empty() {
                return Ok(selected);
            }
            let keys = telling(
                &results.rows().collect::<Vec<_>>(),
                ["length"].into_iter().chain(model_keys.clone()),
            );
            let which = describe(model[0], if keys.is_empty() { vec!["length"] } else { keys });
            bail!("{} must select one run at {which}, but it selects {}", term.energy(None), selected.len())
        };
        let Some((first, others)) = terms.split_first() else { break };
        for leader in select(first, *each)? {
            let others = others.iter().map(|term| select(term, false)).collect::<Result<Vec<_>>>()?;
            let rows: Vec<Row> = [leader].into_iter().chain(others.concat()).collect();
            let levels: Vec<_> =
                rows.iter().map(|&row| LevelRows::new(row, iterations.rows(), fits.rows())).collect();
            let names = [
                ("quantity", quantity.as_str().into()),
                (
                    "formula",
                    formula(terms, |index| terms[index].energy(Some((rows[index], &sector_keys)))).into(),
                ),
            ];
            let keys = leader
                .cells()
                .filter(|cell| parameters(&results).any(|key| key == cell.0) && is_column(cell.0));
            let keys = keys.map(|(column, value)| (column, value.clone()));
            table.push(names.into_iter().chain(sums(terms, &levels)).chain(keys));
        }
    }
    table.write_if_changed(table_path(study, "gap"))
}

fn sums(terms: &[EnergyTerm], levels: &[LevelRows]) -> [(&'static str, Value); 9] {
    let sum = |part: &dyn Fn(f64, &LevelRows) -> Option<f64>| -> Value {
        terms.iter().zip(levels).map(|(term, level)| part(term.weight, level)).sum::<Option<f64>>().into()
    };
    let column = |name| sum(&|weight, level| Some(weight * number(level.result, name)?));
    let joined = |name, separator| {
        let texts = levels.iter().map(|level| text(level.result, name)).filter(|text| !text.is_empty());
        texts.collect::<Vec<_>>().join(separator)
    };
    [
        ("gap", column("energy")),
        // The errors of extrapolations are systematic, not independent, so they add linearly.
        ("error", sum(&|weight, level| Some(weight.abs() * number(level.result, "error")?))),
        ("gap_direct", sum(&|weight, level| Some(weight * direct_limit(level)?))),
        ("gap_paper", column("energy_paper")),
        ("gap_exact", column("energy_exact")),
        ("warning", Some(joined("warning", "; ")).filter(|warning| !warning.is_empty()).into()),
        ("runs", joined("run", "/").into()),
        ("levels", joined("level", "/").into()),
        ("classes", joined("class", "/").into()),
    ]
}

/// A run that reached its whole sector needs no fit.
fn direct_limit(level: &LevelRows) -> Option<f64> {
    if text(level.result, "stop") == "exhausted" {
        return number(level.result, "energy");
    }
    mean(direct_fits(level).iter().map(|&fit| Some(evaluate(fit, 0.0))))
}
