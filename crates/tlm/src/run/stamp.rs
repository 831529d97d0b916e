//! Stamps: beside each file of a run, a hidden one that says how it was made.
//!
//! When a step changes, it and all that came from it are deleted before it runs. So a file that exists
//! is up to date whatever the clock says, and a folder can be copied to another machine.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tlm_io::NUMERICS_REVISION;
use tlm_io::table::TableReader;

use super::command::CommandLine;
use crate::files;

#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The step is named after the first, which its command must write last.
    pub outputs: Vec<String>,
    /// The names of other steps.
    pub inputs: Vec<String>,
    pub command: CommandLine,
    /// What else decides the result, such as the checksum of a script.
    pub contents: String,
    pub numerics: u32,
}

impl Stamp {
    pub fn name(&self) -> &str {
        &self.outputs[0]
    }

    /// `None` if it is absent or cut short, so that the step runs again.
    pub fn read(folder: &Path, name: &str) -> Option<Self> {
        let text = fs::read_to_string(path(folder, name)).ok()?;
        let field =
            |key: &str| Some(text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?.trim());
        let list = |key: &str| Some(field(key)?.split_whitespace().map(String::from).collect::<Vec<_>>());
        Some(Self {
            outputs: list("outputs").filter(|outputs| outputs.first().is_some_and(|first| first == name))?,
            inputs: list("inputs")?,
            command: CommandLine::parse(field("command")?).ok()?,
            contents: field("contents")?.into(),
            numerics: field("numerics")?.parse().ok()?,
        })
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let Self { command, contents, numerics, .. } = self;
        let (outputs, inputs) = (self.outputs.join(" "), self.inputs.join(" "));
        let text = format!(
            "outputs: {outputs}\ninputs: {inputs}\ncommand: {command}\ncontents: {contents}\nnumerics: {numerics}\n"
        );
        files::write(&path(folder, self.name()), text)
    }

    pub fn is_of_earlier_numerics(&self) -> bool {
        self.numerics < NUMERICS_REVISION
    }

    pub fn is_final_table(&self) -> bool {
        self.iteration().is_none() && self.name().ends_with(".parquet")
    }

    /// The folder of its iteration; `None` for the final tables.
    pub fn iteration(&self) -> Option<&str> {
        self.name().split_once('/').map(|(folder, _)| folder)
    }

    pub fn is_made(&self, folder: &Path) -> bool {
        self.outputs.iter().all(|output| folder.join(output).exists())
    }

    /// Made, or pruned after a later step has used it.
    pub fn is_done(&self, folder: &Path) -> bool {
        let is_used = || {
            Steps::read_from(folder, self.iteration().unwrap_or("")).with_readers(&[self.name()]).len() > 1
        };
        self.outputs[1..].iter().all(|output| folder.join(output).exists())
            && (folder.join(self.name()).exists() || self.may_be_pruned() && is_used())
    }

    /// A file of one of our stages that is cut short or changed.
    pub fn damaged_output(&self, folder: &Path) -> Option<&str> {
        let is_damaged = |name: &&String| {
            let path = folder.join(name);
            let lacks_end = |end| fs::read_to_string(&path).is_ok_and(|text| !text.ends_with(end));
            match name.rsplit('.').next().filter(|_| self.command.stage().is_some() && path.exists()) {
                Some("basis") => !matches!(tlm_io::describe(&path), Ok(Some(_))),
                Some("parquet") => TableReader::open(&path).is_err(),
                Some("html") => lacks_end("</html>\n"),
                Some("txt") => lacks_end("\n"),
                _ => false,
            }
        };
        self.outputs.iter().find(is_damaged).map(String::as_str)
    }

    /// A large file, which is made again only for a step that has to run.
    pub fn may_be_pruned(&self) -> bool {
        self.name().ends_with(".basis") || self.name().ends_with("/states.parquet")
    }

    /// Those that exist, relative to `folder`: outputs, checkpoints, and last the stamp itself.
    pub fn files(&self, folder: &Path) -> Vec<PathBuf> {
        let (place, checkpoint) = (self.iteration().unwrap_or(""), format!("{}.checkpoint-", self.name()));
        let beside = files::list(&folder.join(place)).into_iter().map(|name| Path::new(place).join(name));
        let checkpoints = beside.filter(|file| file.to_string_lossy().starts_with(&checkpoint));
        let all = self.outputs.iter().map(PathBuf::from).chain(checkpoints);
        all.chain([path(Path::new(""), self.name())]).filter(|file| folder.join(file).exists()).collect()
    }
}

fn path(folder: &Path, name: &str) -> PathBuf {
    let (place, file) = name.rsplit_once('/').unwrap_or(("", name));
    folder.join(place).join(format!(".{file}.stamp"))
}

/// Every stamped step of a run.
pub struct Steps(BTreeMap<String, Stamp>);

impl Steps {
    pub fn read(folder: &Path) -> Self {
        Self::read_from(folder, "")
    }

    /// Without the iterations before the folder `first`.
    pub fn read_from(folder: &Path, first: &str) -> Self {
        let mut steps = BTreeMap::new();
        let places =
            files::iterations(folder).into_iter().filter(|place| **place >= *first).map(|place| place + "/");
        for place in places.chain([String::new()]) {
            for file in files::list(&folder.join(&place)) {
                let name = file.strip_prefix('.').and_then(|file| file.strip_suffix(".stamp"));
                let stamp = name.and_then(|name| Stamp::read(folder, &format!("{place}{name}")));
                steps.extend(stamp.map(|stamp| (stamp.name().to_owned(), stamp)));
            }
        }
        Self(steps)
    }

    pub fn all(&self) -> impl Iterator<Item = &Stamp> {
        self.0.values()
    }

    /// These steps and all that were made from them, each after its inputs.
    pub fn with_readers(&self, names: &[&str]) -> Vec<&Stamp> {
        let mut reached: BTreeSet<&str> = names.iter().copied().collect();
        let mut steps = self.history(self.0.keys());
        steps.retain(|step| {
            let reads = step.inputs.iter().any(|input| reached.contains(input.as_str()));
            reached.extend(reads.then(|| step.name()));
            reached.contains(step.name())
        });
        steps
    }

    /// These steps and all that lead to them, each once and in an order that runs.
    pub fn history(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<&Stamp> {
        let (mut seen, mut order) = (BTreeSet::new(), Vec::new());
        names.into_iter().for_each(|name| self.visit(name.as_ref(), &mut seen, &mut order));
        order
    }

    fn visit<'a>(&'a self, name: &str, seen: &mut BTreeSet<&'a str>, order: &mut Vec<&'a Stamp>) {
        if let Some(step) = self.0.get(name).filter(|step| seen.insert(step.name())) {
            step.inputs.iter().for_each(|input| self.visit(input, seen, order));
            order.push(step);
        }
    }
}
