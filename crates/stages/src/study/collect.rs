use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::path::{Path, PathBuf};
use tlm_report::{CollectedRun, Known};

/// Stack the tables of several runs into one set of tables.
///
/// Writes result.parquet, iterations.parquet and fits.parquet, and the tables of `measure` and
/// `spectrum` if a run has them. The column `run` holds the name of each row's folder.
#[derive(clap::Args)]
pub struct CollectArgs {
    /// The folders of finished runs
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,

    /// The study's folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// What figures call a run; give one for each RUN, in the same order, or none
    #[arg(long, value_name = "TEXT")]
    label: Vec<String>,

    /// The coefficient that a run gave a [[term]], which becomes a column; may be repeated
    #[arg(long, value_name = "RUN:term.NAME=VALUE")]
    coefficient: Vec<String>,

    /// Known lowest energies, for the column `energy_exact`, which figures mark
    ///
    /// One JSON object a line: {"model": {"kind": "t-J", "legs": 2, ...}, "energy": -11.127}. A line
    /// applies to a run of exactly that model and sector. It never enters a result.
    #[arg(long, value_name = "FILE")]
    exact: Option<PathBuf>,

    /// The runs are those of `tlm thermal`, and have thermal.parquet alone
    #[arg(long)]
    thermal: bool,

    /// Stack only these kinds of table, of which every run has the last; may be repeated
    #[arg(long, value_name = "KIND", conflicts_with = "thermal")]
    kind: Vec<String>,
}

pub fn run(args: CollectArgs) -> Result<()> {
    let (runs, labels) = (args.runs.len(), args.label.len());
    ensure!(
        labels == 0 || labels == runs,
        "there are {runs} runs and {labels} labels; give one --label a run"
    );
    let exact = args.exact.as_deref().map(known_energies).transpose()?.unwrap_or_default();
    let mut labels = args.label.into_iter();
    let coefficient = |word: &String| {
        let (run, (column, value)) =
            word.split_once(':').and_then(|(run, rest)| Some((run, rest.split_once('=')?)))?;
        Some((PathBuf::from(run), (column.to_owned(), value.to_owned())))
    };
    let coefficients = args.coefficient.iter().map(coefficient).collect::<Option<Vec<_>>>();
    let coefficients = coefficients.context("write --coefficient RUN:term.NAME=VALUE")?;
    let run = |folder: PathBuf| CollectedRun {
        coefficients: coefficients
            .iter()
            .filter(|given| folder.ends_with(&given.0))
            .map(|given| given.1.clone())
            .collect(),
        label: labels.next(),
        folder,
    };
    let runs: Vec<CollectedRun> = args.runs.into_iter().map(run).collect();
    let kinds: Vec<&str> =
        args.kind.iter().map(String::as_str).chain(args.thermal.then_some("thermal")).collect();
    tlm_report::collect(&runs, &exact, &args.out, &kinds)
}

fn known_energies(path: &Path) -> Result<Vec<Known>> {
    let text = tlm_model::read_text(path)?;
    let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    lines
        .map(|(line, number)| {
            known_energy(line).with_context(|| format!("{}, line {number}", path.display()))
        })
        .collect()
}

fn known_energy(line: &str) -> Result<Known> {
    let record: Value = serde_json::from_str(line)?;
    let model = record["model"].as_object().context("there is no `model` object")?;
    let keys: Vec<String> = model.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let parameters = tlm_model::parse("", &keys)?.system()?.parameters;
    Ok(Known {
        parameters: parameters.into_iter().map(|(key, value)| (key, value.into())).collect(),
        energy: record["energy"].as_f64().context("there is no `energy`")?,
    })
}
