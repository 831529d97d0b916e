//! One recipe of a pipeline.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tlm_io::NUMERICS_REVISION;

use super::command::CommandLine;
use super::record::Record;
use super::replaced::{self, Change};
use super::settings::strategy_path;
use super::stamp::{Stamp, Steps};
use super::start;
use crate::environment::{shown, variable};
use crate::{Command, files};

/// Run a command, unless its output was made by that very command; the recipes of a pipeline call this.
///
/// A stamp beside the output records the command. If it differs, the output and all that came from it go
/// to the folder `replaced`. A flag with no value, such as `--keep=`, is left out.
#[derive(clap::Args)]
pub struct StepArgs {
    /// The file that the command writes last; without it the command always runs
    #[arg(long, value_name = "FILE")]
    makes: Option<String>,

    /// The other files that it writes, with spaces between them
    #[arg(long, value_name = "FILES", default_value = "")]
    also: String,

    /// The outputs of other steps that it reads, with spaces between them
    #[arg(long, value_name = "FILES", default_value = "")]
    from: String,

    /// A file that no step makes, and whose change reruns this one
    #[arg(long, value_name = "FILE")]
    watch: Option<PathBuf>,

    /// The command. `tlm STAGE` gets THREADS, MEMORY and LAUNCH, which are in no stamp
    #[arg(required = true, trailing_var_arg = true)]
    pub command: Vec<String>,
}

impl StepArgs {
    /// What the stamp would say if the step ran in `folder`.
    fn stamp(self, folder: &Path) -> Result<Stamp> {
        let command = CommandLine::new(self.command);
        let strategy = command.strategy().map(strategy_path);
        let watched = self.watch.map(|file| folder.join(file)).or(strategy);
        Ok(Stamp {
            outputs: self.makes.into_iter().chain(self.also.split_whitespace().map(String::from)).collect(),
            inputs: self.from.split_whitespace().map(String::from).collect(),
            contents: watched.as_deref().map_or_else(|| operators_of(folder, &command), files::checksum)?,
            command,
            numerics: NUMERICS_REVISION,
        })
    }
}

/// The checksum of the user's operators that a command measures. They are in the model file but not in the system.
fn operators_of(folder: &Path, command: &CommandLine) -> Result<String> {
    let Some(model) = command.value("model") else { return Ok(String::new()) };
    let changes = command.words().filter_map(|word| Some(word.strip_prefix("--set=")?.into()));
    let model = tlm_model::load(&folder.join(model), &changes.collect::<Vec<_>>())?;
    // `measure` gives the mean of each, and `spectrum` takes one, perhaps with a suffix.
    let wanted = |name: &str| command.value("operator").is_none_or(|asked| asked.starts_with(name));
    let measured = model.operators().iter().filter(|operator| wanted(&operator.name));
    let text: String = measured.map(|operator| format!("{} = {operator}\n", operator.name)).collect();
    Ok(if text.is_empty() { text } else { files::checksum_of(text) })
}

/// Whether an `[[operator]]` that this stored step measured has been edited or deleted since.
pub fn measures_another_operator(folder: &Path, step: &Stamp) -> bool {
    step.command.value("model").is_some()
        && !operators_of(folder, &step.command).is_ok_and(|now| now == step.contents)
}

/// The step of a recipe that Make has listed, if it is one.
pub fn parse(recipe: &str) -> Result<Option<StepArgs>> {
    if !recipe.starts_with("tlm step ") {
        return Ok(None);
    }
    match Command::checked(shlex::split(recipe).context("a quote is not closed")?)? {
        Command::Step(step) => Ok(Some(step)),
        _ => Ok(None),
    }
}

pub fn run(args: StepArgs) -> Result<()> {
    crate::print(take(args)?)
}

/// Returns what [`start::run`] does.
pub fn take(args: StepArgs) -> Result<String> {
    let folder = Path::new(".");
    if args.makes.is_none() {
        return start::run(&CommandLine::new(args.command));
    }
    let wanted = args.stamp(folder)?;
    let settings = Record::parse(&variable("TLM_RECORD").unwrap_or_default());
    if !declare(folder, &wanted, &Change { settings: &settings, of_model: &[] })? {
        return Ok(String::new());
    }
    restore_inputs(folder, &wanted)?;
    start::run(&wanted.command)
}

/// Stamps the step, clears away what it outdates, and tells whether it has to run.
pub fn declare(folder: &Path, wanted: &Stamp, change: &Change) -> Result<bool> {
    let remove = |output: &String| files::remove(&folder.join(output));
    match Stamp::read(folder, wanted.name()) {
        // `tlm run` has found that the run of an earlier release goes on.
        Some(stored) if stored.is_of_earlier_numerics() && stored.iteration().is_some() => {
            return Ok(!stored.is_done(folder));
        }
        Some(stored) if stored == *wanted => {
            // The files of an iteration are large, and are checked by the stages that read them.
            if let Some(damaged) = wanted.iteration().map_or_else(|| wanted.damaged_output(folder), |_| None)
            {
                eprintln!("warning: {} is cut short or damaged, so it is made again", shown(damaged));
                wanted.outputs.iter().try_for_each(remove)?;
            }
            return Ok(!wanted.is_done(folder));
        }
        _ => replaced::outdate(folder, &[wanted.name()], change)?,
    }
    for output in wanted.outputs.iter().filter(|output| folder.join(output).exists()) {
        ensure!(
            wanted.iteration().is_some()
                || Steps::read(folder).all().any(|step| step.outputs.contains(output)),
            "{} was not made by this run, which needs that name; move it, and run make again",
            shown(output)
        );
        remove(output)?;
    }
    wanted.write(folder)?;
    Ok(!replaced::bring_back(folder, wanted)?)
}

/// Makes again, from their stamps, the inputs that were pruned or deleted.
fn restore_inputs(folder: &Path, step: &Stamp) -> Result<()> {
    for name in step.inputs.iter().filter(|name| !folder.join(name).exists()) {
        let input =
            Stamp::read(folder, name).with_context(|| format!("{name} is missing, and no step makes it"))?;
        restore_inputs(folder, &input)?;
        start::run(&input.command)?;
    }
    Ok(())
}
