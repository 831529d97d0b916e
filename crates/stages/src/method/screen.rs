use std::path::PathBuf;

use anyhow::Result;
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::side_by_side;
use tlm_fit::{Ranking, Track};
use tlm_io::basis::BasisReader;
use tlm_search::restart::{is_due, nearest_sectors, restart};
use tlm_search::screening::{Standing, roots_of, screen};
use tlm_search::walk::Walker;

use super::plan::{self, Verdict};
use crate::bases::read_space;
use crate::runtime::input::{self, Input};
use crate::runtime::resources::Resources;
use crate::tables::{History, model_traits};

/// Say which symmetry sectors grow in the next iteration, and how many roots each follows.
///
/// Forecasts where each root ends, from the tables so far. A sector that lies too high to hold a wanted level is
/// parked, and judged anew in every iteration. The plan is a table with a row for each sector, for `truncate --plan`.
///
/// Example: screen --system system.bin --basis 004/state.basis --iterations 0*/iteration.parquet --table plan.parquet
#[derive(clap::Args)]
pub struct ScreenArgs {
    #[command(flatten)]
    input: Input,

    /// The tables of `variance` so far
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    iterations: Vec<PathBuf>,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// At some sizes, walk downhill from random states of this seed, and offer any other minimum that is found
    #[arg(long, value_name = "SEED", requires = "count")]
    search: Option<u64>,

    /// The size to which the sectors are about to grow
    #[arg(long, value_name = "N", value_parser = input::count)]
    count: Option<u64>,

    /// Take the whole of each sector that may hold a level and has at most --count states
    #[arg(long, requires = "count")]
    fill: bool,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: ScreenArgs) -> Result<()> {
    args.resources.run("screen", |context| {
        let (system, reader) = args.input.open()?;
        let history = History::read(&args.iterations, &system)?;
        let plan = decide(context, &system, &reader, &history.tracks, &args)?;
        if context.comm.rank() == 0 {
            plan::write(&args.table, &system, reader.records(), &plan)
        } else {
            Ok(())
        }
    })
}

/// Every rank makes the same walks.
fn decide(
    context: &Context,
    system: &System,
    reader: &BasisReader,
    tracks: &[Track],
    args: &ScreenArgs,
) -> Result<Vec<Verdict>> {
    let (records, model) = (reader.records(), &model_traits(system)?);
    let ranking = Ranking::new(tracks, reader.levels(), model, None);
    let standings = screen(records, &ranking, reader.levels());
    let (nearest, overlapping) = (nearest_sectors(&ranking, reader.levels()), ranking.overlapping());
    let verdict = |context: &Context, part: usize| {
        let (record, mut found) = (&records[part], Vec::new());
        let fits = args.fill && Some(record.sector.dimension) <= args.count.map(u128::from);
        let is_filled = fits
            && overlapping.contains_key(record.label.as_str())
            && u128::from(record.dim_kept) < record.sector.dimension;
        let standing = if is_filled { Standing::Whole } else { standings[part] };
        let forecasts = roots_of(&ranking, record).map(|root| root.forecast);
        // A sector that was parked grows only as fast as it is offered states.
        let search = args.search.zip(args.count).map(|(seed, count)| (seed, count.min(3 * record.dim_kept)));
        if let (Standing::Contending(roots), Some((seed, count))) = (standing, search)
            && let Some(highest) = roots_of(&ranking, record).find(|root| {
                record.levels.iter().take(roots).next_back().is_some_and(|level| level.track == root.track.id)
            })
            && nearest.contains(&record.label.as_str())
            && is_due(model, record, roots, count)
        {
            let space = &*read_space(context, system, reader, part)?;
            let walker = Walker { system, model, sector: &record.sector, space, memory: context.memory };
            found = restart(walker, record, highest.forecast, count, seed)?;
        }
        let forecast = forecasts.min_by(|first, second| first.floor(1.0).total_cmp(&second.floor(1.0)));
        Ok(Verdict { standing, forecast, found })
    };
    side_by_side::map(&Context::alone(context.memory), &vec![0; records.len()], &verdict).collect()
}
