use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use tlm_io::table::TableReader;

/// Files without a checksum, by how their names end.
const PLAIN_FILES: [(&str, &str); 9] = [
    ("summary.txt", "the outcome of a run or a study, as `make` prints it"),
    ("commands.txt", "the commands that repeat a run from its model.toml"),
    ("run.log", "the time and memory of each stage that ran"),
    ("report.html", "the report of a run or a study; open it in a browser"),
    (".svg", "a figure of a report"),
    (".drawn", "the figures that `report` drew, and may therefore delete"),
    (".toml", "a model file; `tlm check` says what it means"),
    (".stamp", "how Make made the file of that name; without it, the step runs again"),
    (".slot", "a lock through which the runs of a study share the cores"),
];

/// Say what a file that tlm wrote holds.
///
/// System files, basis files, checkpoints and tables are also checked against their checksums.
#[derive(clap::Args)]
pub struct InfoArgs {
    /// Any file of a run or a study
    file: PathBuf,
}

pub fn run(args: InfoArgs) -> Result<()> {
    crate::print(describe(&args.file)?)
}

fn describe(path: &Path) -> Result<String> {
    let name = path.display().to_string();
    let unreadable = || format!("cannot read {name}");
    let mut file = BufReader::new(File::open(path).with_context(unreadable)?);
    let is_parquet = file.fill_buf().with_context(unreadable)?.starts_with(b"PAR1");
    if name.ends_with(".tmp") {
        return Ok("a file that is being written, or that a killed stage left; `make` removes it\n".into());
    }
    if let Some(text) = tlm_io::describe(path)? {
        return Ok(text);
    }
    if path.ends_with("selection.parquet") {
        let reader = TableReader::open_foreign(path, None)?;
        let columns = reader.header().column_names().collect::<Vec<_>>().join(", ");
        return Ok(format!("the states that a strategy chose, with the columns {columns}\n"));
    }
    if is_parquet || name.ends_with(".parquet") {
        return Ok(TableReader::open(path)?.describe());
    }
    match PLAIN_FILES.iter().find(|(ending, _)| name.ends_with(ending)) {
        Some((_, purpose)) => Ok(format!("{purpose}\n")),
        None => bail!("{name} is not a file that tlm wrote, or its first bytes are damaged"),
    }
}
