use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tlm_io::atomic;

use crate::{environment, library};

/// Files that are there to be edited.
const EXAMPLES: [&str; 2] = ["data/models/", "pipelines/slurm/"];

/// Write a study folder: a commented model, a Makefile, and example models and job scripts.
///
/// Every Make target works there with only `tlm` and GNU Make. No file is ever overwritten.
#[derive(clap::Args)]
pub struct InitArgs {
    /// The folder, which is created if need be.
    folder: PathBuf,
}

pub fn run(InitArgs { folder }: InitArgs) -> Result<()> {
    let name = folder.display();
    ensure!(!library::has_copy(&folder), "an earlier tlm wrote {name}; run `tlm upgrade` on it");
    if let Ok(found) = fs::read(folder.join("Makefile")) {
        ensure!(
            String::from_utf8_lossy(&found).contains("/folder.mk"),
            "{name} has a Makefile of its own; give `tlm init` a new folder"
        );
    }
    add_missing(&folder, "Makefile", makefile()?.as_bytes())?;
    add_missing(&folder, "model.toml", include_bytes!("../../../data/models/tj-2x13.toml"))?;
    add_examples(&folder)?;
    crate::print(format!("{name} is ready: edit model.toml there and run `make`, or `make help`\n"))
}

pub fn add_examples(folder: &Path) -> Result<()> {
    let mut examples = library::FILES.iter().filter(|file| EXAMPLES.iter().any(|at| file.0.starts_with(at)));
    examples.try_for_each(|(name, bytes)| add_missing(folder, name, bytes))?;
    Ok(fs::create_dir_all(folder.join("pipelines/studies"))?)
}

fn add_missing(folder: &Path, name: &str, bytes: &[u8]) -> Result<()> {
    let path = folder.join(name);
    if path.symlink_metadata().is_ok() { Ok(()) } else { atomic::write(path, bytes) }
}

/// Names this very program, since an unpacked archive need not be on the PATH.
pub fn makefile() -> Result<String> {
    let program = environment::this_program()?;
    let plain = |path: &&str| path.chars().all(|c| c.is_alphanumeric() || " /._-+@~=,".contains(c));
    Ok(include_str!("study.mk").replace("@TLM@", program.to_str().filter(plain).unwrap_or("tlm")))
}
