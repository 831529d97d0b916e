use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tlm_core::basis::Basis;
use tlm_core::classes::{Class, classes, total_dimension};
use tlm_core::context::Context;
use tlm_core::group::Group;
use tlm_core::key::Key;
use tlm_core::memory::{least_for_run, readable, row_bytes};
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;
use tlm_core::scout::scouted;
use tlm_core::{System, dispatch, seed};
use tlm_io::basis::Writer;
use tlm_io::system::{self, Stored};

use crate::resources::Resources;
use crate::tables::new_table;
use crate::{grouped, input, print};

const LOWEST_STATES: u64 = 32;
/// Of the best-first search.
const SEARCH_BYTES_PER_STATE: u64 = 1000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Seed {
    /// The states with the lowest sum of cluster energies
    Lowest,
    /// States from the better of two small runs, one from `lowest` and one from random states
    Scouted,
    /// The paper's: as few clusters as possible doped or with Sz, and any state on the others
    Paper,
    /// The whole sector
    All,
}

/// Diagonalise one cluster of a model, and make the basis that a run starts from.
///
/// With --model it writes the system file, which is all that later stages know of the model, and
/// prints the exact dimension of the sector. With --out it writes a seed. The sector is split into
/// classes by every symmetry of H that the model leaves open, and each class gets a seed of its own.
///
/// Example: rung-basis --model m.toml --system system.bin --seed lowest --out seed.basis
#[derive(clap::Args)]
pub struct Args {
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

    /// Which states the seed holds
    #[arg(long, value_enum, default_value = "lowest", requires = "out")]
    seed: Seed,

    /// States a class: of `lowest` and `scouted` [default: 32, or 8 a level], and the most of `paper`
    #[arg(long, value_name = "N", value_parser = input::count, requires = "out")]
    count: Option<u64>,

    /// How many of the sector's lowest levels the run is to find
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=500))]
    levels: u16,

    /// Further levels of each class to follow for as long as they may end up lower
    #[arg(long, value_name = "N", default_value_t = 0)]
    guards: u8,

    /// Split the sector only by Sz and ky
    #[arg(long)]
    whole: bool,

    /// Later stages run on several ranks, so do not refuse a seed that one process could not solve
    #[arg(long)]
    distributed: bool,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: Args) -> Result<()> {
    args.resources.run("rung-basis", |context| {
        ensure!(context.comm.size() == 1, "rung-basis runs as one process; start it without a launcher");
        let system = match &args.model {
            Some(model) => build_system(model, &args)?,
            None => system::read(&args.system)?,
        };
        if let Some(path) = &args.table {
            write_cluster_table(&system, path)?;
        }
        args.out.as_ref().map_or(Ok(()), |out| write_seeds(context, &system, &args, out))
    })
}

fn build_system(path: &Path, args: &Args) -> Result<Stored> {
    let model = tlm_model::load(path, &args.set)?;
    let system = model.system()?;
    let dimension = total_dimension(&classes(&system, false)?);
    let system = system::write(&args.system, system)?;
    let notes: String = model.notes().iter().map(|note| format!("note: {note}\n")).collect();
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

/// The paper counts the states of its Table I under translation and leg parity alone.
fn is_sector_of_table_one(system: &System) -> bool {
    let (lattice, sector) = (&system.lattice, &system.sector);
    (lattice.legs, system.states.len(), sector.electrons + 2) == (2, 9, lattice.sites() as i32)
        && (sector.twice_sz, sector.kx, sector.ky) == (Some(0), Some(0), Some(0))
}

fn write_seeds(context: &Context, system: &Stored, args: &Args, out: &Path) -> Result<()> {
    let as_published = args.seed == Seed::Paper && args.levels == 1 && is_sector_of_table_one(system);
    let classes = classes(system, !args.whole && !as_published)?;
    classes.iter().try_for_each(|class| check_memory(context, system, class, args))?;
    let mut writer = Writer::create(out, system, args.levels.into(), context.comm)?;
    for class in &classes {
        (context.progress)(format_args!("{}", class.label(system)));
        dispatch!(system, class, add_seed(context, system, class, args, &mut writer))?;
    }
    writer.finish()
}

fn check_memory(context: &Context, system: &System, class: &Class, args: &Args) -> Result<()> {
    let dimension = u64::try_from(class.dimension).unwrap_or(u64::MAX);
    let (needed, remedy) = match args.seed {
        Seed::All if args.distributed => {
            (dimension.saturating_mul(2 * row_bytes(system, class).0), "use PIPELINE=fast")
        }
        Seed::All => (least_for_run(system, class, dimension, args.levels.into()), "use PIPELINE=fast"),
        Seed::Lowest | Seed::Scouted => {
            (args.count.unwrap_or(0).min(dimension).saturating_mul(SEARCH_BYTES_PER_STATE), "lower --count")
        }
        Seed::Paper => (0, ""),
    };
    ensure!(
        needed <= context.memory,
        "this seed, in a class of {} states, needs at least {} of memory, and the budget is {}; raise MEMORY or {remedy}",
        grouped(class.dimension),
        readable(needed),
        readable(context.memory)
    );
    Ok(())
}

fn add_seed<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    class: &Class,
    args: &Args,
    writer: &mut Writer,
) -> Result<()> {
    let (levels, wanted) = (u64::from(args.levels), usize::from(args.levels) + usize::from(args.guards));
    let count = args.count.unwrap_or(LOWEST_STATES.max(8 * levels)).max(levels);
    let keys: Vec<K> = match args.seed {
        Seed::All => seed::whole(system, class),
        Seed::Lowest => seed::lowest(system, class, count),
        Seed::Scouted if count < 4 * levels => seed::lowest(system, class, count),
        Seed::Scouted => scouted::<K, S>(system, class, count)?,
        Seed::Paper => seed::paper(system, class, levels, args.count.unwrap_or(u64::MAX)),
    };
    let basis = Basis::<K, S> { keys, vectors: Vec::new() };
    let dimension = basis.dimension(&Group::new(system, class), context.comm);
    writer.add(&Record::seed(system, *class, dimension, wanted), &basis)
}
