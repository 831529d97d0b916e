//! The Make library and the example models, which are built into the program.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Result, ensure};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::files;

/// Under the paths that they have in the checkout.
pub const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// Print the folder of this tlm's Make library; the Makefile of a study folder calls this.
///
/// Make reads only files, so the library is unpacked into FOLDER/.tlm-cache, which may be deleted. Edits there
/// do not last.
///
/// Example: cp "$(tlm library)/paper.mk" pipelines/mine.mk
#[derive(clap::Args)]
pub struct LibraryArgs {
    /// The study folder [default: this one]
    folder: Option<PathBuf>,
}

pub fn run(args: LibraryArgs) -> Result<()> {
    // Each library has its own place, since a run of another tlm may be reading it.
    let hash = FILES.iter().fold(0, |hash, (_, bytes)| xxh3_64_with_seed(bytes, hash));
    let root = args.folder.unwrap_or_default().join(format!(".tlm-cache/{hash:016x}"));
    for (name, bytes) in FILES.iter().chain([&(".gitignore", &b"*\n"[..])]) {
        if !fs::read(root.join(name)).is_ok_and(|found| found == *bytes) {
            files::write(&root.join(name), bytes)?;
        }
    }
    crate::print(format!("{}\n", root.join("pipelines").display()))
}

/// Whether `tlm init` of a release before 0.4.0 has put its library there.
pub fn has_copy(folder: &Path) -> bool {
    folder.join("pipelines/tlm.mk").exists() && !folder.join("pipelines/folder.mk").exists()
}

/// Stops the commands that such a copy calls, whatever their flags. The Python package, which sets TLM_OWN,
/// reads no copy.
pub fn refuse_copy() -> Result<()> {
    let serves_make = |name: std::ffi::OsString| {
        ["library", "run", "plan", "disk", "lock", "step", "prune"].iter().any(|known| name == *known)
    };
    ensure!(
        !(env::args_os().nth(1).is_some_and(serves_make)
            && env::var_os("TLM_OWN").is_none()
            && has_copy(Path::new(""))),
        "this folder has the Make library of an earlier tlm; run `tlm upgrade .`, which keeps all that is yours"
    );
    Ok(())
}
