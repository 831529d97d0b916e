use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::readable;
use tlm_observe::entropies;

use crate::observe::level::{LevelChoice, require_one_rank};
use crate::runtime::budget;
use crate::runtime::input::{self, Input};
use crate::runtime::resources::Resources;
use crate::tables::new_table;

/// Find the entanglement entropies of the first rungs in a level.
///
/// Writes the von Neumann and the second Rényi entropy of each block of whole clusters whose reduced density
/// matrix fits the memory. With --result they are extrapolated.
///
/// Example: tlm entanglement --system system.bin --basis 005/state.basis --result result.parquet --table entanglement.parquet
#[derive(clap::Args)]
pub struct EntanglementArgs {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    level: LevelChoice,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// The most rungs of a block [default: all but one cluster]
    #[arg(long, value_name = "N", value_parser = input::count)]
    rungs: Option<u64>,

    /// Leave out the blocks that need more memory than this [default: --memory]
    #[arg(long, value_name = "SIZE", value_parser = budget::parse)]
    within: Option<u64>,

    #[command(flatten)]
    resources: Resources,
}

impl EntanglementArgs {
    /// Refuses what `run` would refuse of these flags, so that Make can ask before a run starts.
    pub fn check(&self, system: &System) -> Result<()> {
        let lattice = system.lattice;
        ensure!(
            lattice.clusters() > 1 && self.rungs.is_none_or(|rungs| rungs >= lattice.cluster_rungs as u64),
            "a block is made of whole clusters of {} rung(s) and must leave one; raise RUNGS or the length, or set \
             cluster_rungs = 1",
            lattice.cluster_rungs
        );
        Ok(())
    }
}

pub fn run(args: EntanglementArgs) -> Result<()> {
    args.resources.run("entanglement", |context| {
        require_one_rank(context, "entanglement")?;
        let (system, reader) = args.input.open()?;
        args.check(&system)?;
        let context = &Context { memory: context.memory.min(args.within.unwrap_or(u64::MAX)), ..*context };
        let (mut level, lattice) = (args.level.find(&reader, &system)?, system.lattice);
        let rungs = args.rungs.map_or(lattice.length, |rungs| rungs as usize).min(lattice.length - 1);
        let (record, found) =
            level.measure(context, &system, &reader, &|context, state| entropies(context, state, rungs))?;
        let mut rows: Vec<_> = found.lists[0].entries.iter().zip(&found.lists[1].entries).collect();
        let memory = readable(context.memory);
        ensure!(!rows.is_empty(), "not even the block of one cluster fits {memory} of memory; raise MEMORY");
        let blocks = rungs / lattice.cluster_rungs;
        if rows.len() < blocks {
            eprintln!(
                "note: {} of {blocks} blocks fit {memory} of memory; raise MEMORY for more",
                rows.len()
            );
        }

        rows.sort_by_key(|row| row.0.labels);
        let mut table = new_table("entanglement", &system, &format!("--rungs {rungs}"));
        for (entropy, renyi) in rows {
            table.push([
                ("rungs", entropy.labels[0].into()),
                ("entropy", entropy.estimate.into()),
                ("entropy_error", entropy.error.into()),
                ("renyi2", renyi.estimate.into()),
                ("renyi2_error", renyi.error.into()),
                ("entropy_value", entropy.value.into()),
                ("renyi2_value", renyi.value.into()),
                ("entropy_half", entropy.coarser.map(|values| values[0]).into()),
                ("entropy_quarter", entropy.coarser.map(|values| values[1]).into()),
                ("renyi2_half", renyi.coarser.map(|values| values[0]).into()),
                ("renyi2_quarter", renyi.coarser.map(|values| values[1]).into()),
                ("class", record.label.as_str().into()),
                ("warning", level.warning.clone().into()),
            ]);
        }
        table.with_parameters(&system.parameters).write(&args.table)
    })
}
