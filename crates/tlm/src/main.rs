//! The front command: every stage as a subcommand, and the tools around a run.

mod check;
mod info;
mod init;
mod lock;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use std::process::ExitCode;
use tlm_stages::print;

/// Truncated Lanczos spectra of t-J, Hubbard and spin ladders.
///
/// Start with `tlm init my-study`, then run `make` in that folder. Make calls the stages below in
/// turn; each can also be run by hand.
#[derive(Parser)]
#[command(name = "tlm", version)]
enum Command {
    Init(init::Args),
    Check(check::Args),
    Info(info::Args),
    RungBasis(tlm_stages::rung_basis::Args),
    Expand(tlm_stages::expand::Args),
    Lanczos(tlm_stages::lanczos::Args),
    Truncate(tlm_stages::truncate::Args),
    Variance(tlm_stages::variance::Args),
    Extrapolate(tlm_stages::extrapolate::Args),
    Next(tlm_stages::next::Args),
    Measure(tlm_stages::measure::Args),
    Spectrum(tlm_stages::spectrum::Args),
    Broaden(tlm_stages::broaden::Args),
    States(tlm_stages::states::Args),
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
        Command::Check(args) => check::run(args),
        Command::Info(args) => info::run(args),
        Command::RungBasis(args) => tlm_stages::rung_basis::run(args),
        Command::Expand(args) => tlm_stages::expand::run(args),
        Command::Lanczos(args) => tlm_stages::lanczos::run(args),
        Command::Truncate(args) => tlm_stages::truncate::run(args),
        Command::Variance(args) => tlm_stages::variance::run(args),
        Command::Extrapolate(args) => tlm_stages::extrapolate::run(args),
        Command::Next(args) => tlm_stages::next::run(args),
        Command::Measure(args) => tlm_stages::measure::run(args),
        Command::Spectrum(args) => tlm_stages::spectrum::run(args),
        Command::Broaden(args) => tlm_stages::broaden::run(args),
        Command::States(args) => tlm_stages::states::run(args),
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

fn main() -> ExitCode {
    tlm_stages::exit_code(run(Command::parse()))
}
