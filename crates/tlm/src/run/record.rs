//! The settings that the bases of a run were made with.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::{fmt, fs};

use anyhow::Result;

use crate::{environment, files};

pub const FILE: &str = ".settings.stamp";
/// They say how far a run goes or, for SET, are compared through the model.
const NO_METHOD: [&str; 4] = ["KEEP", "TARGET_ERROR", "ITERATIONS", "SET"];
const DEFAULTS: &str = "PIPELINE=fast LEVELS=1 BASIS=auto SEED=0 SPLIT=yes PAPER_SEED=paper";

#[derive(Clone, Default, PartialEq)]
pub struct Record(pub BTreeMap<String, String>);

impl Record {
    /// From lines `# NAME=VALUE`.
    pub fn parse(text: &str) -> Self {
        let pairs = text.lines().filter_map(|line| line.trim_start_matches("# ").split_once('='));
        Self(pairs.map(|(name, value)| (name.into(), value.into())).collect())
    }

    pub fn read(run: &Path) -> Option<Self> {
        Some(Self::parse(&fs::read_to_string(run.join(FILE)).ok()?))
    }

    pub fn write(&self, run: &Path) -> Result<()> {
        if Self::read(run).as_ref() == Some(self) {
            Ok(())
        } else {
            files::write(&run.join(FILE), self.to_string())
        }
    }

    /// What two runs share if one can go on as the other.
    pub fn method(&self) -> Self {
        let mut method = self.clone();
        let is_default = |pair: String| DEFAULTS.split(' ').any(|default| default == pair);
        method
            .0
            .retain(|name, value| !NO_METHOD.contains(&&**name) && !is_default(format!("{name}={value}")));
        method
    }

    pub fn changes_to(&self, new: &Self) -> Vec<String> {
        let change = |name: &String| {
            let [was, is] = [self, new].map(|record| record.0.get(name).map_or("unset", String::as_str));
            (was != is).then(|| format!("{name} was {was} and is now {is}{}", environment::origin(name)))
        };
        self.0.keys().chain(new.0.keys()).collect::<BTreeSet<_>>().into_iter().filter_map(change).collect()
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| writeln!(f, "# {name}={value}"))
    }
}
