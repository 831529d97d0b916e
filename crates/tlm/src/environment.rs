//! The variables that Make exports.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
pub use tlm_io::environment::get;

pub fn variable(name: &str) -> Option<String> {
    get(name)?.into_string().ok().filter(|value| !value.trim().is_empty())
}

/// Whether a list that settings.mk exports has this word.
pub fn is_listed(list: &str, word: &str) -> bool {
    variable(list).is_some_and(|words| words.split_whitespace().any(|other| other == word))
}

/// MODEL or OUT.
pub fn path(name: &str) -> Result<PathBuf> {
    let value = env::var_os(name).filter(|value| !value.is_empty());
    value.map(PathBuf::from).with_context(|| format!("{}: give a path", as_given(name)))
}

/// A file of OUT, as the user would write it.
pub fn shown(name: &str) -> String {
    path("OUT").unwrap_or_default().join(name).display().to_string()
}

/// `KEEP=2e6`, with a remark if the user did not type it.
pub fn as_given(name: &str) -> String {
    format!("{name}={}{}", env::var_os(name).unwrap_or_default().display(), origin(name))
}

pub fn origin(name: &str) -> &'static str {
    if is_listed("TLM_INHERITED", name) { " (from the environment)" } else { "" }
}

pub fn this_program() -> Result<PathBuf> {
    env::current_exe().context("cannot find the path of tlm itself")
}
