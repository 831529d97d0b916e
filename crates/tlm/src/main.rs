//! The front command: every stage as a subcommand, and the tools around a run.

mod band;
mod check;
mod environment;
mod files;
mod info;
mod init;
mod library;
mod lock;
mod plan;
mod run;
mod share;
mod upgrade;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser};
use std::process::ExitCode;
use tlm_stages::print;

/// Truncated Lanczos spectra of t-J, Hubbard and spin ladders.
///
/// Start with `tlm init my-study`, then run `make` in that folder. Make calls the stages below in
/// turn; each can also be run by hand.
#[derive(Parser)]
#[command(name = "tlm", version, defer = true)]
enum Command {
    Init(init::InitArgs),
    Upgrade(upgrade::UpgradeArgs),
    Library(library::LibraryArgs),
    Check(check::CheckArgs),
    Info(info::InfoArgs),
    RungBasis(tlm_stages::method::rung_basis::RungBasisArgs),
    Expand(tlm_stages::method::expand::ExpandArgs),
    Lanczos(tlm_stages::method::lanczos::LanczosArgs),
    Screen(tlm_stages::method::screen::ScreenArgs),
    Truncate(tlm_stages::method::truncate::TruncateArgs),
    Variance(tlm_stages::method::variance::VarianceArgs),
    Extrapolate(tlm_stages::method::extrapolate::ExtrapolateArgs),
    Next(tlm_stages::method::next::NextArgs),
    Measure(tlm_stages::observe::measure::MeasureArgs),
    Spectrum(tlm_stages::observe::spectrum::SpectrumArgs),
    Broaden(tlm_stages::observe::broaden::BroadenArgs),
    Join(tlm_stages::observe::join::JoinArgs),
    States(tlm_stages::observe::states::StatesArgs),
    Wavefunction(tlm_stages::observe::wavefunction::WavefunctionArgs),
    Entanglement(tlm_stages::observe::entanglement::EntanglementArgs),
    Thermal(tlm_stages::thermal::ThermalArgs),
    Plan(plan::PlanArgs),
    Band(band::BandArgs),
    Report(tlm_stages::study::report::ReportArgs),
    Collect(tlm_stages::study::collect::CollectArgs),
    Gap(tlm_stages::study::gap::GapArgs),
    Scaling(tlm_stages::study::scaling::ScalingArgs),
    Magnetisation(tlm_stages::study::magnetisation::MagnetisationArgs),
    Luttinger(tlm_stages::study::luttinger::LuttingerArgs),
    Run(run::RunArgs),
    Step(run::step::StepArgs),
    Prune(run::prune::PruneArgs),
    Clean(run::clean::CleanArgs),
    Disk(run::disk::DiskArgs),
    Lock(lock::LockArgs),
    /// Print the completion script of a shell.
    ///
    /// For bash, add `source <(tlm completions bash)` to ~/.bashrc.
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// What a stage can refuse before the run that it follows has begun.
    fn check(&self, model: &tlm_model::Model, system: &tlm_core::System) -> Result<()> {
        match self {
            Self::Measure(args) => args.check(model, system),
            Self::Spectrum(args) => args.check(model, system),
            Self::Entanglement(args) => args.check(system),
            Self::Wavefunction(_) => tlm_stages::observe::wavefunction::check(system),
            _ => Ok(()),
        }
    }
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Init(args) => init::run(args),
        Command::Upgrade(args) => upgrade::run(args),
        Command::Library(args) => library::run(args),
        Command::Check(args) => check::run(args),
        Command::Info(args) => info::run(args),
        Command::RungBasis(args) => tlm_stages::method::rung_basis::run(args),
        Command::Expand(args) => tlm_stages::method::expand::run(args),
        Command::Lanczos(args) => tlm_stages::method::lanczos::run(args),
        Command::Screen(args) => tlm_stages::method::screen::run(args),
        Command::Truncate(args) => tlm_stages::method::truncate::run(args),
        Command::Variance(args) => tlm_stages::method::variance::run(args),
        Command::Extrapolate(args) => tlm_stages::method::extrapolate::run(args),
        Command::Next(args) => tlm_stages::method::next::run(args),
        Command::Measure(args) => tlm_stages::observe::measure::run(args),
        Command::Spectrum(args) => tlm_stages::observe::spectrum::run(args),
        Command::Broaden(args) => tlm_stages::observe::broaden::run(args),
        Command::Join(args) => tlm_stages::observe::join::run(args),
        Command::States(args) => tlm_stages::observe::states::run(args),
        Command::Wavefunction(args) => tlm_stages::observe::wavefunction::run(args),
        Command::Entanglement(args) => tlm_stages::observe::entanglement::run(args),
        Command::Thermal(args) => tlm_stages::thermal::run(args),
        Command::Report(args) => tlm_stages::study::report::run(args),
        Command::Collect(args) => tlm_stages::study::collect::run(args),
        Command::Gap(args) => tlm_stages::study::gap::run(args),
        Command::Run(args) => run::run(args),
        Command::Step(args) => run::step::run(args),
        Command::Prune(args) => run::prune::run(args),
        Command::Scaling(args) => tlm_stages::study::scaling::run(args),
        Command::Magnetisation(args) => tlm_stages::study::magnetisation::run(args),
        Command::Luttinger(args) => tlm_stages::study::luttinger::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Band(args) => band::run(args),
        Command::Clean(args) => run::clean::run(args),
        Command::Disk(args) => run::disk::run(args),
        Command::Lock(args) => lock::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "tlm", &mut script);
            print(script)
        }
    }
}

/// Only the flags of the command that is called are set up, unless the help has to describe them all.
fn parse() -> Command {
    let mut front = Command::command();
    if std::env::args_os().len() <= 2 {
        front.build();
    }
    Command::from_arg_matches(&front.get_matches()).unwrap_or_else(|error| error.exit())
}

fn main() -> ExitCode {
    match library::refuse_copy().and_then(|()| run(parse())) {
        Err(error) if error.is::<run::Reported>() => ExitCode::FAILURE,
        outcome => tlm_stages::exit_code(outcome),
    }
}
