//! How the command of a step is started. Nothing that is added here changes a result.

use std::ffi::{OsStr, OsString};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::{env, fmt};

use anyhow::{Context, Result, bail, ensure};
use clap::{CommandFactory, Parser};
use tlm_stages::runtime::launch::{leave_ranks_to_launch, was_launched};

use super::command::CommandLine;
use super::settings::strategy_path;
use crate::environment::{self, is_listed, this_program, variable};
use crate::files;

/// Runs the command of a step. A stage of this very program needs no second start, which would take longer than a
/// small stage. Returns what `next` has said.
pub fn run(line: &CommandLine) -> Result<String> {
    if let Some(name) = line.strategy() {
        return run_strategy(name, line).map(|()| String::new());
    }
    let mut process = process(line)?;
    if line.stage() == Some("next") {
        process.stdout(Stdio::piped());
    }
    here_or_apart(process)
}

pub fn here_or_apart(mut process: Command) -> Result<String> {
    if process.get_program() == this_program()? && !was_launched() {
        return match crate::Command::parse_from([OsStr::new("tlm")].into_iter().chain(process.get_args())) {
            crate::Command::Next(args) => tlm_stages::method::next::answer(&args).map(|answer| answer + "\n"),
            stage => crate::run(stage).map(|()| String::new()),
        };
    }
    apart(&mut process)
}

/// Returns what it prints, if that is piped.
pub fn apart(process: &mut Command) -> Result<String> {
    let output = process.spawn().and_then(Child::wait_with_output);
    let output = output.with_context(|| format!("cannot run {}", process.get_program().display()))?;
    succeeded(output.status).map(|()| String::from_utf8_lossy(&output.stdout).into())
}

/// With the environment that Make gives a recipe.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, value) in tlm_io::environment::lent() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command.env_remove("MAKEFLAGS").env_remove("MAKELEVEL");
    command
}

/// The failure of a program that has said why, so that there is nothing to add.
#[derive(Debug)]
pub struct Reported;

impl fmt::Display for Reported {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a step failed")
    }
}

/// Says why, as the program of a stage would.
pub fn reported(error: anyhow::Error) -> anyhow::Error {
    if !error.is::<Reported>() {
        tlm_stages::exit_code(Err(error));
    }
    anyhow::Error::msg(Reported)
}

fn succeeded(status: ExitStatus) -> Result<()> {
    match status.signal() {
        Some(signal) => bail!("a step was ended by signal {signal}; run make again to go on"),
        None if status.success() => Ok(()),
        None => Err(anyhow::Error::msg(Reported)),
    }
}

/// A checkout has a program for most stages. Without LAUNCH, the subcommand of the same build does as well.
pub fn stage_program(stage: &str) -> Result<Vec<OsString>> {
    let (this, folder) = (this_program()?, variable("TLM_STAGES").map(|folder| origin().join(folder)));
    let folder =
        folder.filter(|folder| variable("LAUNCH").is_some() || !files::same(&folder.join("tlm"), &this));
    Ok(match folder.map(|folder| folder.join(stage)).filter(|program| program.is_file()) {
        Some(program) => vec![program.into()],
        None => vec![this.into(), stage.into()],
    })
}

fn process(line: &CommandLine) -> Result<Command> {
    let mut words: Vec<OsString> = line.words().map(OsString::from).collect();
    let mut folder = None;
    if let Some(stage) = line.stage() {
        announce(line);
        words.splice(..2, stage_program(stage)?);
        words.extend(resources(stage, line).into_iter().map(OsString::from));
        if let Some(launch) = variable("LAUNCH").filter(|_| is_listed("TLM_LAUNCHED", stage)) {
            words.splice(..0, ["sh", "-c", &format!("{launch} \"$@\""), "sh"].map(OsString::from));
            // The paths in LAUNCH mean what they did where the user wrote them, and the stage finds its way back.
            folder = environment::get("TLM_ORIGIN");
            if folder.is_some() {
                words.extend(["--inside".into(), env::current_dir()?.into()]);
            }
        }
    }
    let mut command = command(&words[0]);
    if let Some(folder) = folder {
        command.env("PWD", &folder).current_dir(folder);
    }
    leave_ranks_to_launch(command.args(&words[1..]));
    Ok(command)
}

/// Those that the stage takes and that its command does not give.
fn resources(stage: &str, line: &CommandLine) -> Vec<String> {
    let offered = [
        ("threads", variable("THREADS").map(|threads| format!("={threads}"))),
        ("memory", variable("MEMORY").map(|memory| format!("={memory}"))),
        ("log", Some("=run.log".into())),
        ("verbose", is_verbose().then(String::new)),
        ("distributed", variable("LAUNCH").map(|_| String::new())),
    ];
    let mut command = crate::Command::command().find_subcommand(stage).cloned().unwrap_or_default();
    command.build();
    let takes = |flag: &str| {
        command.get_arguments().any(|argument| argument.get_long() == Some(flag))
            && line.value(flag).is_none()
    };
    let taken = offered.into_iter().filter(|(flag, _)| takes(flag));
    taken.filter_map(|(flag, value)| Some(format!("--{flag}{}", value?))).collect()
}

/// From the folder where `make` was called, as `PROGRAM STATES OUTPUT COUNT`.
fn run_strategy(name: &str, line: &CommandLine) -> Result<()> {
    let [_, states, output, count] = line.words().collect::<Vec<_>>()[..] else {
        bail!("`{line}` should give a strategy STATES OUTPUT COUNT");
    };
    announce(line);
    let program = strategy_path(name);
    let python = PathBuf::from(variable("PYTHON").unwrap_or("python3".into()));
    let words = match program.extension().and_then(OsStr::to_str) {
        Some("sql") => vec![python, environment::path("TLM_LIBRARY")?.join("run_query.py"), program],
        Some("py") => vec![python, program],
        _ => vec![program],
    };
    let (here, temporary) = (env::current_dir()?, format!("{output}.tmp"));
    let mut command = command("sh");
    // Through the shell, which also runs a script that has no #! line.
    command.args(["-c", "exec \"$@\"", "sh"]).args(words).args([here.join(states), here.join(&temporary)]);
    let status = command.arg(count).current_dir(origin()).status();
    let is_written = status.is_ok_and(|status| status.success()) && Path::new(&temporary).is_file();
    if !is_written {
        files::remove(Path::new(&temporary))?;
    }
    ensure!(
        is_written,
        "the strategy {} failed or wrote no table; it is called with STATES OUTPUT COUNT",
        variable(name).unwrap_or_default()
    );
    files::rename(Path::new(&temporary), Path::new(output))
}

/// What `next` prints is its answer.
fn announce(line: &CommandLine) {
    if is_verbose() && line.stage() != Some("next") {
        let _ = tlm_stages::print(format!("{line}\n"));
    }
}

fn is_verbose() -> bool {
    variable("VERBOSE").is_some_and(|value| value == "yes")
}

/// The folder where `make` was called. The steps run inside OUT, so that no file records a path.
fn origin() -> PathBuf {
    environment::get("TLM_ORIGIN").map(PathBuf::from).unwrap_or_default()
}
