//! Deletes what tlm wrote, and nothing else. A copy under another name is the user's.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tlm_io::table::TableReader;

use super::opening::MODEL_STAMP;
use super::stamp::{Stamp, Steps};
use super::{earlier, replaced};
use crate::{environment, files};

/// Delete what tlm wrote into a folder; `make clean` calls this.
#[derive(clap::Args)]
pub struct CleanArgs {
    /// OUT
    folder: PathBuf,

    /// The names of the studies, each of which may have a folder there
    studies: Vec<String>,
}

/// What tlm keeps in a folder.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// OUT too.
    Run,
    /// `runs` or `replaced`.
    Runs,
    Study,
    /// `sectors`, with what a stage stores for its later calls.
    Store,
    /// `figures` or an iteration.
    Part,
}

pub fn run(CleanArgs { folder, studies }: CleanArgs) -> Result<()> {
    clean(&folder, Place::Run, &studies)?;
    match files::list(&folder).join(", ") {
        left if left.is_empty() => Ok(()),
        left => crate::print(format!("{} keeps what its runs did not write, in: {left}\n", folder.display())),
    }
}

fn clean(folder: &Path, place: Place, studies: &[String]) -> Result<()> {
    if place == Place::Run {
        earlier::migrate(folder)?;
        let steps = Steps::read(folder);
        replaced::delete(folder, &steps.history(steps.all().map(Stamp::name)))?;
        let copy = folder.join("model.toml").canonicalize().ok();
        if folder.join(MODEL_STAMP).exists() && copy != environment::path("MODEL")?.canonicalize().ok() {
            files::remove(&folder.join("model.toml"))?;
        }
    }
    let figures = fs::read_to_string(folder.join(".drawn")).unwrap_or_default();
    for name in files::list(folder) {
        let path = folder.join(&name);
        if path.is_symlink() {
            continue;
        } else if path.is_dir() {
            let has = |file: &str| path.join(file).exists();
            let inner = match (place, name.as_str()) {
                (Place::Store, _) | (_, "sectors") => Place::Store,
                (Place::Runs, _) | (Place::Run, ".trial") => Place::Run,
                (Place::Run, "runs" | replaced::REPLACED) => Place::Runs,
                (Place::Run, _) if studies.contains(&name) && has("run.log") => Place::Study,
                (Place::Study, _) if has("commands.txt") && !has("report.html") => Place::Study,
                _ if name == "figures" || files::iterations(folder).contains(&name) => Place::Part,
                _ => continue,
            };
            clean(&path, inner, studies)?;
        } else if is_ours(&path, &name, place)
            || figures.lines().any(|figure| name == format!("{figure}.svg"))
        {
            files::remove(&path)?;
        }
    }
    let _ = fs::remove_dir(folder);
    Ok(())
}

fn is_ours(path: &Path, name: &str, place: Place) -> bool {
    let is_hidden = name.starts_with('.');
    match name.rsplit_once('.').unwrap_or_default() {
        (_, "stamp" | "slot" | "tlm" | "drawn" | "shortage") => is_hidden,
        ("summary" | "commands", "txt") | ("report", "html") => place == Place::Study,
        ("run", "log") => {
            fs::read_to_string(path).is_ok_and(|log| log.is_empty() || log.contains(" peak_bytes="))
        }
        (stem, "parquet") => TableReader::open(path)
            .is_ok_and(|table| place == Place::Store || table.header().provenance().kind == stem),
        _ if files::is_temporary(name) => true,
        _ => (place == Place::Store || name == "system.bin") && !matches!(tlm_io::describe(path), Ok(None)),
    }
}
