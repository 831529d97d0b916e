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

use anyhow::{Result, anyhow};
use clap::{CommandFactory, FromArgMatches, Parser};
use std::process::ExitCode;
use tlm_stages::{evolve, method, observe, print, study, thermal};

macro_rules! commands {
    ($($name:ident($args:ty) => $run:expr,)*) => {
        /// Truncated Lanczos spectra of t-J, Hubbard and spin ladders.
        ///
        /// Start with `tlm init my-study`, then run `make` in that folder. Make calls the stages below in
        /// turn; each can also be run by hand.
        #[derive(Parser)]
        #[command(name = "tlm", version, defer = true)]
        enum Command {
            $($name($args),)*
        }

        fn run(command: Command) -> Result<()> {
            match command {
                $(Command::$name(args) => $run(args),)*
            }
        }
    };
}

commands! {
    Init(init::InitArgs) => init::run,
    Upgrade(upgrade::UpgradeArgs) => upgrade::run,
    Library(library::LibraryArgs) => library::run,
    Check(check::CheckArgs) => check::run,
    Info(info::InfoArgs) => info::run,
    RungBasis(method::rung_basis::RungBasisArgs) => method::rung_basis::run,
    Expand(method::expand::ExpandArgs) => method::expand::run,
    Lanczos(method::lanczos::LanczosArgs) => method::lanczos::run,
    Screen(method::screen::ScreenArgs) => method::screen::run,
    Truncate(method::truncate::TruncateArgs) => method::truncate::run,
    Variance(method::variance::VarianceArgs) => method::variance::run,
    Extrapolate(method::extrapolate::ExtrapolateArgs) => method::extrapolate::run,
    Next(method::next::NextArgs) => method::next::run,
    Measure(observe::measure::MeasureArgs) => observe::measure::run,
    Spectrum(observe::spectrum::SpectrumArgs) => observe::spectrum::run,
    Broaden(observe::broaden::BroadenArgs) => observe::broaden::run,
    Join(observe::join::JoinArgs) => observe::join::run,
    States(observe::states::StatesArgs) => observe::states::run,
    Wavefunction(observe::wavefunction::WavefunctionArgs) => observe::wavefunction::run,
    Entanglement(observe::entanglement::EntanglementArgs) => observe::entanglement::run,
    Thermal(thermal::ThermalArgs) => thermal::run,
    Evolve(evolve::EvolveArgs) => evolve::run,
    Plan(plan::PlanArgs) => plan::run,
    Band(band::BandArgs) => band::run,
    Report(study::report::ReportArgs) => study::report::run,
    Collect(study::collect::CollectArgs) => study::collect::run,
    Gap(study::gap::GapArgs) => study::gap::run,
    Scaling(study::scaling::ScalingArgs) => study::scaling::run,
    Magnetisation(study::magnetisation::MagnetisationArgs) => study::magnetisation::run,
    Luttinger(study::luttinger::LuttingerArgs) => study::luttinger::run,
    Run(run::RunArgs) => run::run,
    Step(run::step::StepArgs) => run::step::run,
    Prune(run::prune::PruneArgs) => run::prune::run,
    Clean(run::clean::CleanArgs) => run::clean::run,
    Disk(run::disk::DiskArgs) => run::disk::run,
    Lock(lock::LockArgs) => lock::run,
    Completions(CompletionsArgs) => completions,
}

impl Command {
    /// The error is clap's, in one line and without the usage.
    fn checked(words: Vec<String>) -> Result<Self> {
        Self::try_parse_from(words).map_err(|error| {
            let text = error.to_string();
            let is_news = |part: &&str| !part.starts_with("Usage:") && !part.starts_with("For more");
            let parts = text
                .split("\n\n")
                .take_while(is_news)
                .map(|part| part.split_whitespace().collect::<Vec<_>>());
            let line = parts.map(|words| words.join(" ")).collect::<Vec<_>>().join("; ");
            anyhow!("{}", line.trim_start_matches("error: "))
        })
    }

    /// What a stage can refuse before the run that it follows has begun.
    fn check(&self, model: &tlm_model::Model, system: &tlm_core::System) -> Result<()> {
        match self {
            Self::Measure(args) => args.check(model, system),
            Self::Spectrum(args) => args.check(model, system),
            Self::Entanglement(args) => args.check(system),
            Self::Wavefunction(_) => observe::wavefunction::check(system),
            _ => Ok(()),
        }
    }
}

/// Print the completion script of a shell.
///
/// For bash, add `source <(tlm completions bash)` to ~/.bashrc.
#[derive(clap::Args)]
struct CompletionsArgs {
    shell: clap_complete::Shell,
}

fn completions(args: CompletionsArgs) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Command::command(), "tlm", &mut script);
    print(script)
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
