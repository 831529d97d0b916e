//! Recipes that Make lists and does not run.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::{start, step};

/// Those that lead to `goals`, one a line.
pub fn list(make: &mut Command, goals: &[&str]) -> Result<Vec<String>> {
    let output = make.args(["-n", "tlm=tlm"]).args(goals).output().context("cannot run Make")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(String::from_utf8_lossy(&output.stdout).replace("\\\n", " ").lines().map(String::from).collect())
}

/// Does what `make` would do in `folder`, but takes the steps in this process. Returns what `next` has said.
pub fn take_here(mut make: Command, folder: &Path, goals: &[&str], stdout: fn() -> Stdio) -> Result<String> {
    let variables = make.get_envs().map(|(name, value)| (name.into(), value.map(Into::into))).collect();
    let (recipes, origin) = (list(make.current_dir(folder), goals)?, env::current_dir()?);
    env::set_current_dir(folder).with_context(|| format!("cannot enter {}", folder.display()))?;
    let printed = tlm_io::environment::lending(variables, || {
        let take = |recipe: &String| match step::parse(recipe)? {
            Some(step) => step::take(step),
            None => start::apart(start::command("sh").args(["-c", recipe]).stdout(stdout())),
        };
        recipes.iter().map(take).collect::<Result<String>>().map_err(start::reported)
    });
    env::set_current_dir(origin)?;
    printed
}
