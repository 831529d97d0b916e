//! The Make variables of a run, which arrive through the environment.
//!
//! A setting needs a case here only if it has a type of its own. Any other is a list of words, which the
//! pipelines get with commas between them and which the flag that takes it checks.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tlm_stages::parse_count;
use tlm_stages::runtime::budget;

use super::record::Record;
use crate::environment::{self, as_given, is_listed, variable};
use crate::files;

/// Settings end up in recipes, so none may mean anything to the shell or to Make.
const SHELL_CHARACTERS: &str = "$`;&|<>(){}*?!'#\\";
/// They decide the bases. So do TRUNCATE and STRATEGY.
const DECISIVE: &str =
    "BASIS GROWTH ITERATIONS KEEP LANCZOS LEVELS PAPER_SEED PIPELINE SEED SET SPLIT TARGET_ERROR";
pub const OWN_PIPELINE: &str = "the checksum of your pipeline";
const NOT_FOR_TABLES: [&str; 5] = ["KEEP", "LEVELS", "PIPELINE", "SET", OWN_PIPELINE];

/// The value as the pipelines get it.
fn normalise(name: &str, value: &str) -> Result<String> {
    let words: Vec<&str> = value.split_whitespace().collect();
    let text = words.join(" ");
    let among = |names: &[&str]| {
        names.contains(&&*text).then_some(()).context(format!("choose {}", names.join(" or ")))
    };
    // TRUNCATE_3 is of the kind of TRUNCATE.
    let kind = name.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('_');
    match kind {
        _ if words.is_empty() => {}
        _ if is_numbered(name) && iteration_of(name).is_none() => {
            bail!("the name must end in the number of an iteration: 1 2 3 ...")
        }
        "STRATEGY" if !find_strategy(value.as_ref()).is_file() => bail!("cannot read this file"),
        "STRATEGY" | "LAUNCH" => return Ok(value.into()),
        _ if value.contains(|c| SHELL_CHARACTERS.contains(c)) => {
            bail!("a setting may hold none of {SHELL_CHARACTERS}")
        }
        "KEEP" | "LEVELS" | "THREADS" => return Ok(parse_count(&text)?.to_string()),
        "ITERATIONS" | "SEED" => {
            return Ok(text.parse::<u64>().ok().context("give a whole number")?.to_string());
        }
        "SPLIT" | "PRUNE" | "VERBOSE" => match &*text {
            "yes" | "1" => return Ok("yes".into()),
            "no" | "0" => return Ok("no".into()),
            _ => bail!("give yes or no"),
        },
        "BASIS" => among(&["auto", "product", "multiplet"])?,
        "PAPER_SEED" => among(&["paper", "lowest", "adjacent"])?,
        "MEMORY" | "DISK" => drop(budget::parse(&text)?),
        "SET" => {
            if let Some(stray) = words.iter().find(|pair| !pair.contains('=')) {
                bail!("`{stray}` is not key=value; write lists without spaces");
            }
        }
        "LANCZOS" | "FIT" | "TRUNCATE" => {
            let files = ["--system", "--basis", "--out", "--table", "--iterations"];
            let is_file = |word: &&str| files.contains(&word.split('=').next().unwrap_or_default());
            ensure!(words[0].starts_with("--"), "give flags, which start with --");
            ensure!(!words.iter().any(is_file), "the pipeline chooses the files");
        }
        _ if is_listed("TLM_SPACED", name) => {}
        _ => return Ok(words.join(",")),
    }
    Ok(text)
}

fn is_numbered(name: &str) -> bool {
    name.starts_with("TRUNCATE_") || name.starts_with("STRATEGY_")
}

#[derive(Clone)]
pub struct Settings {
    /// An unset one is empty.
    pub values: BTreeMap<String, String>,
}

impl Settings {
    /// Checks each on its own.
    pub fn from_environment() -> Result<Self> {
        let listed =
            env::var("TLM_SETTINGS").context("`tlm run` takes its settings from Make; call `make`")?;
        let numbered =
            env::vars_os().flat_map(|(name, _)| name.into_string()).filter(|name| is_numbered(name));
        let mut values = BTreeMap::new();
        for name in listed.split_whitespace().chain(["STRATEGY"]).map(String::from).chain(numbered) {
            let value = env::var_os(&name).unwrap_or_default().to_string_lossy().into_owned();
            values.insert(name.clone(), normalise(&name, &value).with_context(|| as_given(&name))?);
        }
        Ok(Self { values })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn given(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.keys().filter_map(|name| Some((name.as_str(), self.get(name)?)))
    }

    /// The name of TRUNCATE or STRATEGY that applies to an iteration, if either is set.
    pub fn applying(&self, stem: &str, iteration: usize) -> Option<String> {
        [format!("{stem}_{iteration}"), stem.into()].into_iter().find(|name| self.get(name).is_some())
    }

    pub fn pipeline(&self) -> &str {
        self.get("PIPELINE").unwrap_or("fast")
    }

    /// The budget of a stage.
    pub fn memory(&self) -> Result<u64> {
        self.get("MEMORY").map_or(Ok(budget::default()), budget::bytes)
    }

    /// The pairs of SET.
    pub fn changes(&self) -> Vec<String> {
        self.get("SET").unwrap_or_default().split_whitespace().map(String::from).collect()
    }

    /// What `rung-basis` needs besides the model file.
    pub fn system_flags(&self) -> Vec<String> {
        let unsplit = (self.get("SPLIT") == Some("no")).then(|| "--whole".into());
        self.changes().iter().map(|pair| format!("--set={pair}")).chain(unsplit).collect()
    }

    /// All that decides the bases, but for the model file. A strategy is named by its checksum, not its path.
    pub fn record(&self) -> Result<Record> {
        let own = variable("TLM_OWN").map(|folder| format!("{folder}/{}.mk", self.pipeline()));
        let own = own.and_then(|file| files::checksum(file.as_ref()).ok());
        let mut record = Record(own.map(|sum| (OWN_PIPELINE.into(), sum)).into_iter().collect());
        for (name, value) in self.given() {
            if name.starts_with("STRATEGY") {
                record.0.insert(name.into(), format!("xxh3:{}", files::checksum(&strategy_path(name))?));
            } else if DECISIVE.split(' ').any(|known| known == name) || name.starts_with("TRUNCATE") {
                record.0.insert(name.into(), assigned(value));
            }
        }
        Ok(record)
    }

    /// The part of the record that the final tables do not have in other ways.
    pub fn for_tables(&self) -> Result<String> {
        let pairs = self.record()?.0.into_iter().filter(|(name, _)| !NOT_FOR_TABLES.contains(&&**name));
        Ok(pairs.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" "))
    }
}

/// 3 for TRUNCATE_3.
pub fn iteration_of(name: &str) -> Option<usize> {
    let number = name.strip_prefix("TRUNCATE_").or(name.strip_prefix("STRATEGY_"))?;
    number.parse().ok().filter(|&n: &usize| n > 0 && n.to_string() == number)
}

/// The program that STRATEGY or STRATEGY_3 names.
pub fn strategy_path(name: &str) -> PathBuf {
    find_strategy(environment::get(name).unwrap_or_default().as_ref())
}

/// `pipelines/strategies/NAME` is the library's unless the user has such a file.
fn find_strategy(path: &Path) -> PathBuf {
    let [origin, library] =
        ["TLM_ORIGIN", "TLM_LIBRARY"].map(|name| PathBuf::from(environment::get(name).unwrap_or_default()));
    match path.strip_prefix("pipelines") {
        Ok(inside) if !origin.join(path).exists() => library.join(inside),
        _ => origin.join(path),
    }
}

/// A value as it follows `NAME=` in a record.
pub fn assigned(value: &str) -> String {
    if value.contains(' ') { format!("\"{value}\"") } else { value.into() }
}
