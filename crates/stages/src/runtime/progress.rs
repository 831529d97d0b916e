//! What a long stage says while it works: a spinner on a terminal, or lines where TLM_PROGRESS asks for them.

use std::fmt::Arguments;
use std::io::{IsTerminal, Write, stderr};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// A stage that ends sooner than this shows no spinner.
const QUIET: Duration = Duration::from_millis(700);
const SECONDS_A_LINE: u64 = 10;

/// For a notebook or the log of a batch job, which are no terminals.
pub fn wants_lines() -> bool {
    std::env::var_os("TLM_PROGRESS").is_some_and(|value| value == "1")
}

/// In one write, since several runs may share the stream.
pub fn print_line(line: &str) {
    let _ = stderr().write_all(format!("progress: {line}\n").as_bytes());
}

pub(crate) struct Meter<'a> {
    stage: &'a str,
    started: Instant,
    /// The intervals that have had their line.
    lines: Option<AtomicU64>,
    spinner: Option<OnceLock<ProgressBar>>,
}

impl<'a> Meter<'a> {
    pub fn new(stage: &'a str, started: Instant) -> Self {
        let lines = wants_lines().then(AtomicU64::default);
        let is_dumb = tlm_io::environment::get("TERM").is_some_and(|terminal| terminal == "dumb");
        let spinner = (lines.is_none() && !is_dumb && stderr().is_terminal()).then(OnceLock::new);
        Self { stage, started, lines, spinner }
    }

    pub fn show(&self, message: Arguments) {
        if let Some(lines) = &self.lines {
            let seconds = self.started.elapsed().as_secs();
            if lines.fetch_max(seconds / SECONDS_A_LINE, Relaxed) < seconds / SECONDS_A_LINE {
                print_line(&format!("{} {seconds}s: {message}", self.stage));
            }
        } else if let Some(spinner) = self.spinner.as_ref().filter(|_| self.started.elapsed() > QUIET) {
            spinner.get_or_init(|| self.new_spinner()).set_message(message.to_string());
        }
    }

    fn new_spinner(&self) -> ProgressBar {
        let style = ProgressStyle::with_template("{spinner} {prefix} {elapsed}: {wide_msg}");
        let spinner =
            ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        let spinner = spinner.with_prefix(self.stage.to_owned()).with_elapsed(self.started.elapsed());
        spinner.enable_steady_tick(Duration::from_millis(200));
        spinner
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.spinner.as_ref().and_then(OnceLock::get).inspect(|spinner| spinner.finish_and_clear());
    }
}
