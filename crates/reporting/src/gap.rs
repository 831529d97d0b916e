//! Sums of energies from several sectors: spin gaps, binding energies and the like.

use crate::figures::convergence::{Level, evaluate};
use crate::rows::{SECTOR_KEYS, describe, groups, number, parameters, read, table_path, telling, text};
use anyhow::{Context, Result, bail, ensure};
use std::path::Path;
use std::str::FromStr;
use tlm_io::table::{Provenance, Row, Table};

/// `WEIGHT:KEY=VALUE,...`: that multiple of the energy of the one run with those values.
#[derive(Clone, Debug)]
pub struct Term {
    weight: f64,
    conditions: Vec<(String, String)>,
}

impl FromStr for Term {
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

impl Term {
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

    fn energy(&self) -> String {
        let conditions: Vec<_> =
            self.conditions.iter().map(|(key, value)| format!("{key} = {value}")).collect();
        format!("E({})", conditions.join(", "))
    }
}

fn formula(terms: &[Term]) -> String {
    let signed = terms.iter().map(|term| {
        let size = if term.weight.abs() == 1.0 { String::new() } else { format!("{} ", term.weight.abs()) };
        format!("{} {size}{}", if term.weight < 0.0 { "−" } else { "+" }, term.energy())
    });
    signed.collect::<Vec<_>>().join(" ").trim_start_matches("+ ").into()
}

/// The fits of eₙ and e′ₙ against σₙ. A fit is linear in its data, so their mean is the fit of the
/// mean energy, which is what the paper extrapolates for a gap.
pub(crate) fn direct_fits<'a>(level: &Level<'a>) -> Vec<Row<'a>> {
    level.paper_fits().into_iter().filter(|&fit| number(fit, "shift") == Some(0.0)).collect()
}

/// `None` if there are no values or one is missing.
pub(crate) fn mean(values: impl ExactSizeIterator<Item = Option<f64>>) -> Option<f64> {
    let count = values.len();
    values.sum::<Option<f64>>().filter(|_| count > 0).map(|sum| sum / count as f64)
}

/// Writes `gap.parquet` beside the collected tables of `study`: the sum of `terms` for each model.
pub fn gap(study: &Path, quantity: &str, terms: &[Term]) -> Result<()> {
    let [results, iterations, fits] =
        [read(study, "result")?, read(study, "iterations")?, read(study, "fits")?];
    for (key, _) in terms.iter().flat_map(|term| &term.conditions) {
        ensure!(
            results.has_column(key),
            "a term names `{key}`, which is no column of {}",
            table_path(study, "result").display()
        );
    }
    let shared = |key: &&str| !SECTOR_KEYS.contains(key) && !terms.iter().any(|term| term.names(key));
    let model_keys: Vec<&str> = parameters(&results).filter(shared).collect();
    let formula = formula(terms);
    let mut table = Table::new(Provenance { kind: "gap".into(), system: None, settings: formula.clone() });
    table.mark_parameters(results.parameter_names().iter().filter(|key| shared(&key.as_str())));

    for model in groups(results.rows(), &model_keys) {
        let level = |term: &Term| {
            let selected: Vec<Row> = model.iter().copied().filter(|&row| term.selects(row)).collect();
            let [result] = selected[..] else {
                let keys = telling(
                    &results.rows().collect::<Vec<_>>(),
                    ["length"].into_iter().chain(model_keys.clone()),
                );
                let which = describe(model[0], if keys.is_empty() { vec!["length"] } else { keys });
                bail!("{} must select one run at {which}, but it selects {}", term.energy(), selected.len());
            };
            Ok(Level::new(result, iterations.rows(), fits.rows()))
        };
        let levels: Vec<Level> = terms.iter().map(level).collect::<Result<_>>()?;
        let weighted = || terms.iter().map(|term| term.weight).zip(&levels);
        let sum = |column| {
            weighted()
                .map(|(weight, level)| Some(weight * number(level.result, column)?))
                .sum::<Option<f64>>()
        };
        // The errors of extrapolations are systematic, not independent, so they add linearly.
        let error = weighted()
            .map(|(weight, level)| Some(weight.abs() * number(level.result, "error")?))
            .sum::<Option<f64>>();
        let direct =
            weighted().map(|(weight, level)| Some(weight * direct_limit(level)?)).sum::<Option<f64>>();
        let joined = |column, separator| {
            levels
                .iter()
                .map(|level| text(level.result, column))
                .filter(|text| !text.is_empty())
                .collect::<Vec<_>>()
                .join(separator)
        };
        let warning = Some(joined("warning", "; ")).filter(|warning| !warning.is_empty());
        let own = [
            ("quantity", quantity.into()),
            ("formula", formula.as_str().into()),
            ("gap", sum("energy").into()),
            ("error", error.into()),
            ("gap_direct", direct.into()),
            ("gap_paper", sum("energy_paper").into()),
            ("gap_exact", sum("energy_exact").into()),
            ("warning", warning.into()),
            ("runs", joined("run", "/").into()),
            ("levels", joined("level", "/").into()),
        ];
        let model = model[0].cells().filter(|(column, _)| model_keys.contains(column));
        table.push(own.into_iter().chain(model.map(|(column, value)| (column, value.clone()))));
    }
    table.write_if_changed(table_path(study, "gap"))
}

/// A run that reached its whole sector needs no fit.
fn direct_limit(level: &Level) -> Option<f64> {
    if text(level.result, "stop") == "exhausted" {
        return number(level.result, "energy");
    }
    mean(direct_fits(level).iter().map(|&fit| Some(evaluate(fit, 0.0))))
}
