//! Which runs a study needs. The Make files of the studies call this while they are read.

mod changes;
mod sectors;
mod variants;

use std::path::PathBuf;

use anyhow::{Context, Result};
use tlm_stages::bases::BasisKind;
use tlm_stages::study::scaling::Form;

pub use changes::Changes;
pub use sectors::has_even_dispersion;
use sectors::{BandArgs, LowestArgs, RingArgs};
pub use variants::Subject;
use variants::VariantArgs;

/// List the runs of a study, one a line, as model keys with a `|` before each.
///
/// Every run is checked against the model, so that a mistake shows before any work is done.
///
/// Example: tlm plan --model model.toml --lengths '6 8' --sweep J=0.1:0.5:5 lowest
#[derive(clap::Args)]
pub struct PlanArgs {
    #[command(flatten)]
    models: ModelArgs,

    /// The form that the results will be fitted to, which is only checked
    #[arg(long, value_name = "FORM")]
    form: Option<Form>,

    #[command(subcommand)]
    sought: Sought,
}

/// The models of a study.
#[derive(clap::Args)]
pub struct ModelArgs {
    /// The model file
    #[arg(long, value_name = "FILE")]
    pub model: PathBuf,

    /// Changes to the model, as SET
    #[arg(long, value_name = "KEYS", default_value = "")]
    set: String,

    /// The basis of the runs, as BASIS; the product basis cannot impose a total spin
    #[arg(long, value_enum, value_name = "KIND", default_value = "auto")]
    basis_kind: BasisKind,

    #[command(flatten)]
    pub variants: VariantArgs,
}

impl ModelArgs {
    pub fn subject(&self) -> Result<Subject> {
        let (text, set) = (tlm_model::read_text(&self.model)?, Changes::parse("SET", &self.set)?);
        Ok(Subject { text, set, basis: self.basis_kind })
    }
}

#[derive(clap::Subcommand)]
enum Sought {
    /// The model's own sector
    Own,
    /// The lowest level over all momenta
    Lowest(LowestArgs),
    /// The lowest level at each momentum
    Band(BandArgs),
    /// Every spin and momentum
    Ensemble,
    /// The lowest level at each Sz
    Spins,
    /// The lowest level of a ring of electrons, whose flux the study sets
    Ring(RingArgs),
}

pub fn run(args: PlanArgs) -> Result<()> {
    let lines =
        lines(&args, &args.models.subject()?).with_context(|| args.models.model.display().to_string())?;
    tlm_stages::print(lines.concat())
}

fn lines(args: &PlanArgs, subject: &Subject) -> Result<Vec<String>> {
    let (variants, mut runs, mut lines) = (args.models.variants.list(subject)?, Vec::new(), Vec::new());
    if let Sought::Lowest(lowest) = &args.sought {
        lowest.check(&args.models.variants)?;
    }
    for variant in variants.iter().cloned() {
        runs.extend(match &args.sought {
            Sought::Own => vec![variant],
            Sought::Lowest(lowest) => vec![lowest.sector(subject, &variant)?],
            Sought::Band(band) => band.sectors(subject, &variant)?,
            Sought::Ensemble => vec![sectors::ensemble(subject, &variant)?],
            Sought::Spins => sectors::spins(subject, &variant)?,
            Sought::Ring(ring) => vec![ring.sector(subject, &variant)?],
        });
    }
    match &args.sought {
        Sought::Lowest(lowest) if lowest.is_companion() => {}
        Sought::Ring(ring) if ring.more_holes != 0 => {}
        _ => subject.require_use(&variants, &runs)?,
    }
    for keys in subject.with_states(runs)? {
        let line = format!("|{}\n", keys.words().join("|"));
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
    Ok(lines)
}
