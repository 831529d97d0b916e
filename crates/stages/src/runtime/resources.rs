//! What every heavy stage sets up: threads, ranks, the memory budget, progress and the log.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context as _, Result};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::readable;

use crate::runtime::progress::Meter;
use crate::runtime::{budget, launch};

#[derive(clap::Args)]
#[command(next_help_heading = "Resources, which change no result")]
pub(crate) struct Resources {
    /// Threads of each process [default: its share of the cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,

    /// Memory of each process, such as 4G [default: three quarters of what it may use]
    ///
    /// Under it a stage works in batches or matrix-free, or refuses and names the size it needs.
    #[arg(long, value_name = "SIZE", value_parser = budget::parse)]
    memory: Option<u64>,

    /// Append a line with the time and the peak memory to this file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,

    /// Print that line too
    #[arg(long)]
    verbose: bool,

    /// Work in this folder, for a launcher that starts the stage in another
    #[arg(long, value_name = "DIR")]
    inside: Option<PathBuf>,
}

impl Resources {
    /// Runs `work`. The stages of one process share the threads of the first.
    pub fn run(&self, stage: &str, work: impl FnOnce(&Context) -> Result<()>) -> Result<()> {
        self.run_with_notes(stage, |context, _| work(context))
    }

    /// As [`Self::run`]; what `work` adds to the list goes into the log.
    pub fn run_with_notes(
        &self,
        stage: &str,
        work: impl FnOnce(&Context, &mut Vec<String>) -> Result<()>,
    ) -> Result<()> {
        let started = Instant::now();
        let comm = launch::communicator()?;
        if let Some(folder) = &self.inside {
            std::env::set_current_dir(folder)
                .with_context(|| format!("cannot enter {}; every rank must see OUT", folder.display()))?;
        }
        let neighbours = launch::neighbours();
        let threads = self.threads.map_or(budget::cores_among(neighbours.of_cores), usize::from);
        let cores = *budget::CORES;
        if launch::was_launched() && comm.rank() == 0 && cores < threads {
            eprintln!(
                "warning: the launcher has bound {threads} threads to {cores} of the cores; give mpirun \
                 `--bind-to none`, or srun `--cpus-per-task={threads}`"
            );
        }
        if rayon::current_thread_index().is_none() {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build();
            std::mem::forget(pool.with_context(|| format!("cannot start {threads} threads; lower THREADS"))?);
        }

        let meter = (comm.rank() == 0).then(|| Meter::new(stage, started));
        let progress = |message: std::fmt::Arguments| meter.iter().for_each(|meter| meter.show(message));
        let memory = self.memory.unwrap_or_else(|| budget::default_among(neighbours.of_memory, threads));
        let mut notes = Vec::new();
        let outcome = work(&Context { comm, memory, progress: &progress }, &mut notes);
        drop(meter);
        outcome?;

        let (peak, sent) = (comm.max(budget::peak().unwrap_or(0)), comm.sum(launch::bytes_sent()));
        if comm.rank() == 0 {
            self.record(&format!(
                "{stage} seconds={:.3} peak_bytes={peak} ({}) threads={threads} ranks={} sent_bytes={sent} {}\n",
                started.elapsed().as_secs_f64(),
                readable(peak),
                comm.size(),
                notes.join("; ")
            ));
        }
        launch::finish();
        Ok(())
    }

    /// The results are already safe, so a log that cannot be written is no failure.
    fn record(&self, line: &str) {
        if self.verbose {
            let _ = std::io::stderr().write_all(line.as_bytes());
        }
        if let Some(path) = &self.log {
            let _ = File::options()
                .append(true)
                .create(true)
                .open(path)
                .and_then(|mut log| log.write_all(line.as_bytes()));
        }
    }
}
