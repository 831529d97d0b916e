use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tlm_core::symmetry::split::sector_dimension;
use tlm_io::system::{self, Stored};

use super::seeds::{self, SeedArgs};
use crate::runtime::resources::Resources;
use crate::tables::new_table;
use crate::{grouped, print};

/// Diagonalise one cluster of a model, and make the basis that a run starts from.
///
/// With --model it writes the system file, which is all that later stages know of the model, and
/// prints the exact dimension of the sector. With --out it writes a seed. The sector is split by
/// every symmetry of H that the model leaves open, and each symmetry sector gets a seed of its own.
///
/// Example: rung-basis --model m.toml --system system.bin --seed lowest --out seed.basis
#[derive(clap::Args)]
pub struct RungBasisArgs {
    /// The model file; without it, the system file is read
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// Change a key of the model; `KEY=` removes it. May be repeated
    #[arg(long, value_name = "KEY=VALUE", requires = "model")]
    set: Vec<String>,

    /// The system file
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// Write the states of one cluster to this Parquet table
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,

    /// Write the seed to this basis file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    #[command(flatten)]
    seed: SeedArgs,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: RungBasisArgs) -> Result<()> {
    args.resources.run("rung-basis", |context| {
        ensure!(context.comm.size() == 1, "rung-basis runs as one process; start it without a launcher");
        let system = match &args.model {
            Some(model) => build_system(model, &args)?,
            None => system::read(&args.system)?,
        };
        if let Some(path) = &args.table {
            write_cluster_table(&system, path)?;
        }
        args.out.as_ref().map_or(Ok(()), |out| seeds::write(context, &system, &args.seed, out))
    })
}

fn build_system(path: &Path, args: &RungBasisArgs) -> Result<Stored> {
    let model = tlm_model::load(path, &args.set)?;
    let mut system = model.system()?;
    if args.seed.unsplit {
        system.forget_open_ky();
    }
    let dimension = sector_dimension(&system)?;
    let mut notes = model.notes();
    let system = match system::read(&args.system) {
        // The bases beside it are written in its eigenvectors.
        Ok(stored) if stored.is_of_the_model_of(&system) => {
            let note = "the stored system has this model but was made on another processor; it is kept";
            notes.extend((stored.system != system).then(|| note.into()));
            stored
        }
        _ => system::write(&args.system, system)?,
    };
    let notes: String = notes.iter().map(|note| format!("note: {note}\n")).collect();
    print(format!("{notes}The sector has {} states.\n", grouped(dimension)))?;
    Ok(system)
}

fn write_cluster_table(system: &Stored, path: &Path) -> Result<()> {
    let mut table = new_table("cluster", system, "");
    for (number, state) in system.states.iter().enumerate() {
        table.push([
            ("state", number.into()),
            ("label", state.label.as_str().into()),
            ("code", i32::from(state.code).into()),
            ("energy", state.energy.into()),
            ("electrons", state.electrons.into()),
            ("sz", system.symmetries.sz.then_some(f64::from(state.twice_sz) / 2.0).into()),
            ("ky", (system.symmetries.ky_order > 1).then_some(state.ky).into()),
            ("spin_squared", state.spin_squared.into()),
        ]);
    }
    table.write_if_changed(path)
}
