//! The basis that a run starts from, in each symmetry sector.

use std::path::Path;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::readable;
use tlm_core::runtime::side_by_side;
use tlm_core::space::Space;
use tlm_core::space::record::Record;
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_fit::SMALL_SECTOR;
use tlm_io::basis::BasisWriter;
use tlm_io::system::Stored;
use tlm_product::key::{Key, Wide};
use tlm_product::memory::row_bytes;
use tlm_search::is_long;
use tlm_search::seed::{likely_keys, scouted_keys};
use tlm_search::shorter::ShortLadder;
use tlm_search::walk::Walker;

use crate::bases::{BasisKind, empty_space};
use crate::cost::Task;
use crate::grouped;
use crate::runtime::input;
use crate::tables::model_traits;

/// Of the best-first search.
const SEARCH_BYTES_PER_STATE: u64 = 1000;

tlm_core::thresholds! {
    const SEEDS: SeedThresholds {
        /// A plain seed is small, since the run soon replaces most of it.
        lowest_states: u64 = 32,
        /// Enough for every place of a pair of holes on a long ladder.
        learnt_states: u64 = 256,
        /// Every total spin and parity that matters at one momentum.
        favourites_if_small: usize = 12,
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Seed {
    /// The states with the lowest sum of cluster energies
    Lowest,
    /// The heavy states of a shorter ladder that is solved whole, with `lowest`, after a small run from them
    Scouted,
    /// The paper's: as few clusters as possible doped or with Sz, and any state on the others.
    /// In the multiplet basis, `lowest`
    Paper,
    /// The lowest states among those whose doped clusters are neighbours; in the product basis only
    Adjacent,
    /// The whole sector
    All,
}

#[derive(clap::Args)]
pub(crate) struct SeedArgs {
    /// Which states the seed holds
    #[arg(long, value_enum, default_value = "lowest", requires = "out")]
    seed: Seed,

    /// The basis of the seed, and so of the run [default: product, unless the model sets `total_spin`]
    #[arg(long, value_enum, value_name = "KIND", requires = "out")]
    basis_kind: Option<BasisKind>,

    /// States a symmetry sector: of `lowest` and `scouted` [default: 32, or 8 a level], and the most of `paper`
    #[arg(long, value_name = "N", value_parser = input::count, requires = "out")]
    count: Option<u64>,

    /// The size that the run is to reach. On a long ladder `scouted` takes 256 states, or an eighth of this
    #[arg(long, value_name = "N", value_parser = input::count, requires = "out")]
    keep: Option<u64>,

    /// Chooses the random states of `scouted`; another number gives an independent run
    #[arg(long, value_name = "N", default_value_t = 0)]
    random_seed: u64,

    /// How many of the sector's lowest levels the run is to find
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=500))]
    levels: u16,

    /// Buffer roots of each symmetry sector, followed while they may end up lower; twice as many on a long ladder
    #[arg(long = "guards", value_name = "N", default_value_t = 0)]
    buffer_roots: u8,

    /// Split the sector only by spin, and by ky unless the system file was written with this flag too
    #[arg(long = "whole")]
    pub unsplit: bool,

    /// Later stages run on several ranks, so do not refuse a seed that one process could not solve
    #[arg(long)]
    distributed: bool,
}

impl SeedArgs {
    fn count(&self) -> u64 {
        let levels = u64::from(self.levels);
        self.count.unwrap_or(SEEDS.lowest_states.max(8 * levels)).max(levels)
    }

    /// It leaves room for three doublings, which an error bar needs.
    fn learnt_count(&self) -> u64 {
        self.keep.map_or(SEEDS.learnt_states, |keep| SEEDS.learnt_states.min(keep / 8)).max(self.count())
    }
}

/// The paper counts the states of its Table I under translation and leg parity alone.
fn is_sector_of_table_one(system: &System) -> bool {
    let (lattice, sector) = (&system.lattice, &system.sector);
    (lattice.legs, system.states.len(), sector.electrons + 2) == (2, 9, lattice.sites() as i32)
        && system.legs.iter().all(|leg| leg.fermionic)
        && (sector.twice_sz, sector.kx, sector.ky) == (Some(0), Some(0), Some(0))
}

pub(crate) fn write(context: &Context, system: &Stored, args: &SeedArgs, out: &Path) -> Result<()> {
    let as_published = args.seed == Seed::Paper && args.levels == 1 && is_sector_of_table_one(system);
    let kind = match args.basis_kind {
        Some(kind) if args.seed == Seed::All => kind.chosen(system, Task::Exact),
        Some(kind) if kind != BasisKind::Auto || args.seed != Seed::Paper => kind,
        _ => BasisKind::plainest(system),
    };
    let mut sectors = kind.sectors(system, !args.unsplit && !as_published)?;
    if !args.unsplit {
        sectors = equivalent_sectors(system, &sectors).into_iter().map(|group| group[0]).collect();
    }
    sectors.iter().try_for_each(|sector| check_memory(context, system, sector, args))?;

    let (levels, buffer_roots) = (usize::from(args.levels), usize::from(args.buffer_roots));
    let scouts = args.seed == Seed::Scouted && args.count() >= 4 * levels as u64 && system.is_coupled();
    let model = scouts.then(|| model_traits(system)).transpose()?;
    let ladder = match scouts {
        true => ShortLadder::solve(context, system, &sectors, empty_space, levels + buffer_roots)?,
        false => ShortLadder::default(),
    };
    let (favourites, window) = match sectors.iter().all(|sector| sector.dimension <= SMALL_SECTOR.into()) {
        // The ladder below a small one is too short to rank its sectors well.
        true => (SEEDS.favourites_if_small.max(2 * (levels + buffer_roots)), f64::INFINITY),
        false => (2 * (levels + buffer_roots), system.energy_scale),
    };
    let seed = |context: &Context, number: usize| {
        let (sector, mut space) = (&sectors[number], empty_space(system, &sectors[number]));
        (context.progress)(format_args!("{}", sector.label(system)));
        // The effort goes to the sectors that lie low on the shorter ladder.
        let is_likely = ladder.lies_low(number, favourites, window);
        let (short, count) = (ladder.of(number), args.count());
        let is_learnt = is_long(sector) && short.is_some();
        if let Some(model) = &model {
            let walker = Walker { system, model, sector, space: &*space, memory: context.memory };
            let favoured = match is_likely {
                true if is_learnt => Some(likely_keys(walker, short, args.learnt_count())),
                true if !is_long(sector) => Some(scouted_keys(walker, short, count, args.random_seed)?),
                _ => None,
            };
            // A walk may end on one row that holds more states than the run may keep.
            let fitting = favoured.filter(|keys| args.keep.is_none_or(|keep| walker.states(keys) <= keep));
            let keys = fitting.unwrap_or_else(|| likely_keys(walker, short, count));
            space.add(context.comm, &keys);
        } else {
            add_plain_seed(context, system, sector, args, &mut *space)?;
        }
        // A long ladder has many low states that a small basis cannot rank, and no restarts to find them again.
        let wanted = levels + if is_likely { buffer_roots << u8::from(is_long(sector)) } else { 0 };
        Ok((Record::seed(system, *sector, space.dimension(context.comm), wanted), space))
    };
    let size =
        |sector: &SymmetrySector| if args.seed == Seed::All { sector.dimension as u64 } else { args.count() };
    let mut writer = BasisWriter::create(out, system, levels, context.comm)?;
    for outcome in side_by_side::map(context, &sectors.iter().map(size).collect::<Vec<_>>(), &seed) {
        let (record, space) = outcome?;
        writer.add(&record, &*space)?;
    }
    writer.finish()
}

fn check_memory(context: &Context, system: &System, sector: &SymmetrySector, args: &SeedArgs) -> Result<()> {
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

fn add_plain_seed(
    context: &Context,
    system: &System,
    sector: &SymmetrySector,
    args: &SeedArgs,
    space: &mut dyn Space,
) -> Result<()> {
    let (comm, levels, count) = (context.comm, u64::from(args.levels), args.count());
    match args.seed {
        Seed::All => space.fill(comm),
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
            space.add(comm, &space.lowest(count.min(SEEDS.lowest_states.max(8 * levels))))
        }
        Seed::Paper => {
            let keys =
                tlm_product::seed::paper::<Wide>(system, sector, levels, args.count.unwrap_or(u64::MAX));
            space.add(comm, &keys.into_iter().map(Key::wide).collect::<Vec<_>>());
        }
    }
    Ok(())
}
