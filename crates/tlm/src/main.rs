//! The front command: every stage as a subcommand, and the tools around a run.

mod info;
mod init;
mod lock;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

/// Truncated Lanczos spectra of t-J, Hubbard and spin ladders.
///
/// Start with `tlm init my-study`, then run `make` in that folder. Make calls the stages below in
/// turn; each can also be run by hand.
#[derive(Parser)]
#[command(name = "tlm", version)]
enum Command {
    Init(init::Args),
    Info(info::Args),
    Report(tlm_stages::report::Args),
    Collect(tlm_stages::collect::Args),
    Gap(tlm_stages::gap::Args),
    Lock(lock::Args),
    /// Print the completion script of a shell.
    ///
    /// For bash, add `source <(tlm completions bash)` to ~/.bashrc.
    Completions {
        shell: clap_complete::Shell,
    },
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Init(args) => init::run(args),
        Command::Info(args) => info::run(args),
        Command::Report(args) => tlm_stages::report::run(args),
        Command::Collect(args) => tlm_stages::collect::run(args),
        Command::Gap(args) => tlm_stages::gap::run(args),
        Command::Lock(args) => lock::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "tlm", &mut script);
            print(script)
        }
    }
}

/// Unlike `print!`, does not panic when the reader is `head`.
fn print(text: impl AsRef<[u8]>) -> Result<()> {
    match io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    match run(Command::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
