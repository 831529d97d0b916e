use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::readable;

use tlm_core::space::record::Record;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::sector_dimension;
use tlm_io::basis::BasisWriter;
use tlm_io::system::{self, Stored};
use tlm_search::guess::{Terrain, initial_guess};

use crate::bases::{BasisKind, empty_space};
use crate::runtime::input;
use crate::runtime::resources::Resources;
use crate::tables::new_table;
use crate::{grouped, print};
use tlm_product::key::{Key, Wide};
use tlm_product::memory::row_bytes;

const LOWEST_STATES: u64 = 32;
/// Of the best-first search.
const SEARCH_BYTES_PER_STATE: u64 = 1000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Seed {
    /// The states with the lowest sum of cluster energies
    Lowest,
    /// States from the better of two small runs, one from `lowest` and one from random states
    Scouted,
    /// The paper's: as few clusters as possible doped or with Sz, and any state on the others.
    /// In the multiplet basis, `lowest`
    Paper,
    /// The lowest states among those whose doped clusters are neighbours; in the product basis only
    Adjacent,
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

    /// Which states the seed holds
    #[arg(long, value_enum, default_value = "lowest", requires = "out")]
    seed: Seed,

    /// The basis of the seed, and so of the run [default: product, unless the model sets `total_spin`]
    #[arg(long, value_enum, value_name = "KIND", requires = "out")]
    basis_kind: Option<BasisKind>,

    /// States a class: of `lowest` and `scouted` [default: 32, or 8 a level], and the most of `paper`
    #[arg(long, value_name = "N", value_parser = input::count, requires = "out")]
    count: Option<u64>,

    /// Chooses the random states of `scouted`; another number gives an independent run
    #[arg(long, value_name = "N", default_value_t = 0)]
    random_seed: u64,

    /// How many of the sector's lowest levels the run is to find
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=500))]
    levels: u16,

    /// Further levels of each class to follow for as long as they may end up lower
    #[arg(long, value_name = "N", default_value_t = 0)]
    guards: u8,

    /// Split the sector only by spin, and by ky unless the system file was written with this flag too
    #[arg(long)]
    whole: bool,

    /// Later stages run on several ranks, so do not refuse a seed that one process could not solve
    #[arg(long)]
    distributed: bool,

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
        args.out.as_ref().map_or(Ok(()), |out| write_seeds(context, &system, &args, out))
    })
}

fn build_system(path: &Path, args: &RungBasisArgs) -> Result<Stored> {
    let model = tlm_model::load(path, &args.set)?;
    let mut system = model.system()?;
    if args.whole {
        system.forget_open_ky();
    }
    let dimension = sector_dimension(&system)?;
    let mut notes = model.notes();
    let system = match system::read(&args.system) {
        // The bases beside it are written in its eigenvectors.
        Ok(stored) if stored.is_of_the_model_of(&system) && stored.system != system => {
            notes.push(
                "the stored system has this model but was made on another processor; it is kept".into(),
            );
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

/// The paper counts the states of its Table I under translation and leg parity alone.
fn is_sector_of_table_one(system: &System) -> bool {
    let (lattice, sector) = (&system.lattice, &system.sector);
    (lattice.legs, system.states.len(), sector.electrons + 2) == (2, 9, lattice.sites() as i32)
        && (sector.twice_sz, sector.kx, sector.ky) == (Some(0), Some(0), Some(0))
}

fn write_seeds(context: &Context, system: &Stored, args: &RungBasisArgs, out: &Path) -> Result<()> {
    let as_published = args.seed == Seed::Paper && args.levels == 1 && is_sector_of_table_one(system);
    let kind = match args.basis_kind {
        Some(kind) if kind != BasisKind::Auto || args.seed != Seed::Paper => kind,
        _ => BasisKind::plainest(system),
    };
    let symmetry_sectors = kind.sectors(system, !args.whole && !as_published)?;
    symmetry_sectors.iter().try_for_each(|sector| check_memory(context, system, sector, args))?;
    let mut writer = BasisWriter::create(out, system, args.levels.into(), context.comm)?;
    // The product basis scouts once for all total spins, so the two lowest are enough.
    let scouted_spin =
        symmetry_sectors.iter().filter_map(|sector| sector.twice_spin).min().map(|least| least + 2);
    for sector in &symmetry_sectors {
        let seed = if args.seed == Seed::Scouted && sector.twice_spin > scouted_spin {
            Seed::Lowest
        } else {
            args.seed
        };
        (context.progress)(format_args!("{}", sector.label(system)));
        add_seed(context, system, (sector, seed), args, &mut writer)?;
    }
    writer.finish()
}

fn check_memory(
    context: &Context,
    system: &System,
    sector: &SymmetrySector,
    args: &RungBasisArgs,
) -> Result<()> {
    let dimension = u64::try_from(sector.dimension).unwrap_or(u64::MAX);
    let (needed, remedy) = match args.seed {
        Seed::All if args.distributed && sector.twice_spin.is_some() => {
            (tlm_multiplet::census::directory_bytes(system, sector), "use PIPELINE=fast")
        }
        Seed::All if args.distributed => {
            (dimension.saturating_mul(2 * row_bytes(system, sector).0), "use PIPELINE=fast")
        }
        Seed::All => {
            (empty_space(system, sector).least_memory(dimension, args.levels.into()), "use PIPELINE=fast")
        }
        Seed::Lowest | Seed::Scouted | Seed::Adjacent => {
            (args.count.unwrap_or(0).min(dimension).saturating_mul(SEARCH_BYTES_PER_STATE), "lower --count")
        }
        Seed::Paper => (0, ""),
    };
    ensure!(
        needed <= context.memory,
        "this seed, in a symmetry sector of {} states, needs at least {} of memory, and the budget is {}; raise MEMORY or {remedy}",
        grouped(sector.dimension),
        readable(needed),
        readable(context.memory)
    );
    Ok(())
}

fn add_seed(
    context: &Context,
    system: &System,
    (sector, seed): (&SymmetrySector, Seed),
    args: &RungBasisArgs,
    writer: &mut BasisWriter,
) -> Result<()> {
    let (levels, wanted) = (u64::from(args.levels), usize::from(args.levels) + usize::from(args.guards));
    let count = args.count.unwrap_or(LOWEST_STATES.max(8 * levels)).max(levels);
    let (comm, mut space) = (context.comm, empty_space(system, sector));
    match seed {
        Seed::All => space.fill(comm),
        Seed::Scouted if count >= 4 * levels => space
            .add(comm, &initial_guess(Terrain { system, sector, space: &*space }, count, args.random_seed)?),
        Seed::Lowest | Seed::Scouted => space.add(comm, &space.lowest(count)),
        Seed::Adjacent => {
            ensure!(
                sector.twice_spin.is_none(),
                "the seed `adjacent` needs BASIS=product, without `total_spin`"
            );
            let keys = tlm_product::seed::adjacent::<Wide>(system, sector, count);
            space.add(comm, &keys.into_iter().map(Key::wide).collect::<Vec<_>>());
        }
        // Without a coupling these hold the lowest levels, and no iteration would find others.
        Seed::Paper if !system.is_coupled() => space.add(comm, &space.lowest(count.min(8 * levels))),
        Seed::Paper if sector.twice_spin.is_some() => {
            space.add(comm, &space.lowest(count.min(LOWEST_STATES.max(8 * levels))))
        }
        Seed::Paper => {
            let keys =
                tlm_product::seed::paper::<Wide>(system, sector, levels, args.count.unwrap_or(u64::MAX));
            space.add(comm, &keys.into_iter().map(Key::wide).collect::<Vec<_>>());
        }
    }
    writer.add(&Record::seed(system, *sector, space.dimension(comm), wanted), &*space)
}
