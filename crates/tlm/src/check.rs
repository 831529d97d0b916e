use anyhow::Result;
use std::fmt::Write;
use std::path::PathBuf;
use tlm_core::System;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::sector_dimension;
use tlm_product::memory::{matrix_row_bytes, whole_row_bytes};
use tlm_stages::bases::{BasisKind, basis_kind_name, empty_space};
use tlm_stages::runtime::budget;
use tlm_stages::{grouped, parse_count};

const SHOWN_SECTORS: usize = 12;
/// About what the links between the blocks of the multiplet basis take for each amplitude.
const LINK_BYTES: f64 = 20.0;

/// Say how a model file is understood, how large its sector is, and how much memory a run needs.
///
/// Nothing is written. A run solves the symmetry sectors of the sector one after the other, so the
/// memory is that of the largest. With the least, the stages work in batches and rebuild the matrix for
/// each product. The buffer roots of `fast` need more for as long as they are followed.
///
/// Example: tlm check model.toml --set length=15 --keep 2e7
#[derive(clap::Args)]
pub struct CheckArgs {
    /// The model file
    model: PathBuf,

    /// Change a key of the model; `KEY=` removes it. May be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// The states that a run keeps of each symmetry sector, as KEEP
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = parse_count)]
    keep: u64,

    /// Its basis, as BASIS
    #[arg(long, value_enum, value_name = "KIND", default_value = "auto")]
    basis_kind: BasisKind,

    /// The levels that it finds, as LEVELS
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=500))]
    levels: u16,
}

pub fn run(args: CheckArgs) -> Result<()> {
    let model = tlm_model::load(&args.model, &args.set)?;
    let notes: String = model.notes().iter().map(|note| format!("note: {note}\n")).collect();
    crate::print(model.describe() + &notes)?;
    let system = model.system()?;
    let symmetry_sectors = args.basis_kind.sectors(&system, true)?;
    crate::print(sizes(&system, &symmetry_sectors)? + &memory(&system, &symmetry_sectors, &args)?)
}

fn sizes(system: &System, symmetry_sectors: &[SymmetrySector]) -> Result<String> {
    let total = grouped(sector_dimension(system)?);
    let mut text = format!("\nThe sector has {total} states, by symmetry sector:\n");
    for sector in symmetry_sectors.iter().take(SHOWN_SECTORS) {
        writeln!(text, "  {:>1$}  {2}", grouped(sector.dimension), total.len(), sector.label(system))?;
    }
    if symmetry_sectors.len() > SHOWN_SECTORS {
        writeln!(text, "  and {} more symmetry sectors", symmetry_sectors.len() - SHOWN_SECTORS)?;
    }
    writeln!(text, "A run uses the {} basis.", basis_kind_name(symmetry_sectors[0].twice_spin))?;
    Ok(text)
}

fn memory(system: &System, symmetry_sectors: &[SymmetrySector], args: &CheckArgs) -> Result<String> {
    let states = |sector: &SymmetrySector, keep: u64| sector.dimension.min(keep.into()) as u64;
    let least = |sector: &SymmetrySector, keep| {
        empty_space(system, sector).least_memory(states(sector, keep), args.levels.into())
    };
    let mut text = format!("\n{:<24} {:>12} {:>24}\n", "memory", "at least", "with the matrix stored");
    for (name, keep) in [(format!("KEEP={}", args.keep), args.keep), ("PIPELINE=exact".into(), u64::MAX)] {
        let Some(sector) = symmetry_sectors.iter().max_by_key(|sector| least(sector, keep)) else { continue };
        let rows = (states(sector, keep) / sector.states_per_row()) as f64;
        let row_bytes = if keep == u64::MAX { whole_row_bytes } else { matrix_row_bytes };
        let matrix = rows * if sector.twice_spin.is_some() { LINK_BYTES } else { row_bytes(system, sector) };
        let stored = format!("about {}", readable(least(sector, keep).saturating_add(matrix as u64)));
        writeln!(text, "{name:<24} {:>12} {stored:>24}", readable(least(sector, keep)))?;
    }
    writeln!(text, "On this machine MEMORY is {} by default.", readable(budget::default()))?;
    Ok(text)
}
