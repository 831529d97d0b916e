//! What every heavy stage sets up: threads, ranks, the memory budget, progress and the log.

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use indicatif::{ProgressBar, ProgressStyle};
use tlm_core::context::Context;
use tlm_core::memory::readable;

use crate::{budget, launch};

/// A stage that ends sooner than this shows no progress.
const QUIET: Duration = Duration::from_millis(700);

#[derive(clap::Args)]
#[command(next_help_heading = "Resources, which change no result")]
pub(crate) struct Resources {
    /// Threads of each process [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,

    /// Memory of each process, such as 4G [default: three quarters of the machine's or its cgroup's]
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
}

impl Resources {
    /// Runs `work`. A process does this once.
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
        let neighbours = launch::ranks_on_this_machine();
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = self.threads.map_or((cores / neighbours).max(1), usize::from);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
        pool.build_global().with_context(|| format!("cannot start {threads} threads; lower THREADS"))?;

        let spinner = OnceLock::new();
        let shows = comm.rank() == 0 && std::io::stderr().is_terminal();
        let progress = |message: std::fmt::Arguments| {
            if shows && started.elapsed() > QUIET {
                spinner.get_or_init(|| new_spinner(stage, started)).set_message(message.to_string());
            }
        };
        let memory = self.memory.unwrap_or_else(|| budget::default() / neighbours as u64);
        let mut notes = Vec::new();
        let outcome = work(&Context { comm, memory, progress: &progress }, &mut notes);
        spinner.get().inspect(|spinner| spinner.finish_and_clear());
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

fn new_spinner(stage: &str, started: Instant) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {prefix} {elapsed}: {wide_msg}");
    let spinner =
        ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
    let spinner = spinner.with_prefix(stage.to_owned()).with_elapsed(started.elapsed());
    spinner.enable_steady_tick(Duration::from_millis(200));
    spinner
}
