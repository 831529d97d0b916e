use anyhow::Result;
use std::fmt::Write;
use std::path::PathBuf;
use tlm_core::classes::{Class, classes, total_dimension};
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::memory::{least_for_run, readable};
use tlm_core::scalar::Scalar;
use tlm_core::{System, dispatch, seed};
use tlm_stages::{budget, grouped, parse_count};

const SHOWN_CLASSES: usize = 12;
const SAMPLED_STATES: u64 = 200;
const BYTES_PER_ENTRY: f64 = 6.0;

/// Say how a model file is understood, how large its sector is, and how much memory a run needs.
///
/// Nothing is written. A run solves the symmetry classes of the sector one after the other, so the
/// memory is that of the largest. With the least, the stages work in batches and rebuild the matrix for
/// each product. The guard levels of `fast` need more for as long as they are followed.
///
/// Example: tlm check model.toml --set length=15 --keep 2e7
#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,

    /// Change a key of the model; `KEY=` removes it. May be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// The states that a run keeps of each class, as KEEP
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = parse_count)]
    keep: u64,

    /// The levels that it finds, as LEVELS
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=500))]
    levels: u16,
}

pub fn run(args: Args) -> Result<()> {
    let model = tlm_model::load(&args.model, &args.set)?;
    let notes: String = model.notes().iter().map(|note| format!("note: {note}\n")).collect();
    crate::print(model.describe() + &notes)?;
    let system = model.system()?;
    let classes = classes(&system, true)?;
    crate::print(sizes(&system, &classes)? + &memory(&system, &classes, &args)?)
}

fn sizes(system: &System, classes: &[Class]) -> Result<String> {
    let total = grouped(total_dimension(classes));
    let mut text = format!("\nThe sector has {total} states, by symmetry class:\n");
    for class in classes.iter().take(SHOWN_CLASSES) {
        writeln!(text, "  {:>1$}  {2}", grouped(class.dimension), total.len(), class.label(system))?;
    }
    if classes.len() > SHOWN_CLASSES {
        writeln!(text, "  and {} more classes", classes.len() - SHOWN_CLASSES)?;
    }
    Ok(text)
}

fn memory(system: &System, classes: &[Class], args: &Args) -> Result<String> {
    let states = |class: &Class, keep: u64| class.dimension.min(keep.into()) as u64;
    let least = |class: &Class, keep| least_for_run(system, class, states(class, keep), args.levels.into());
    let mut text = format!("\n{:<24} {:>12} {:>24}\n", "memory", "at least", "with the matrix stored");
    for (name, keep) in [(format!("KEEP={}", args.keep), args.keep), ("PIPELINE=exact".into(), u64::MAX)] {
        let Some(class) = classes.iter().max_by_key(|class| least(class, keep)) else { continue };
        let rows = (states(class, keep) / class.states_per_row()) as f64;
        let matrix = rows * dispatch!(system, class, entries_per_row(system, class)) * BYTES_PER_ENTRY;
        let stored = format!("about {}", readable(least(class, keep).saturating_add(matrix as u64)));
        writeln!(text, "{name:<24} {:>12} {stored:>24}", readable(least(class, keep)))?;
    }
    writeln!(text, "On this machine MEMORY is {} by default.", readable(budget::default()))?;
    Ok(text)
}

/// In the whole class; a truncated basis holds only some of them.
fn entries_per_row<K: Key, S: Scalar>(system: &System, class: &Class) -> f64 {
    let keys = seed::lowest(system, class, SAMPLED_STATES);
    Kernel::<K, S>::hamiltonian(system, class).mean_links(&keys) as f64
}
