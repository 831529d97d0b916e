use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::{env, fs};
use tlm_io::atomic;

/// The pipelines and the model files, under the paths that they have in the checkout.
const LIBRARY: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
const MAKEFILE: &str = include_str!("study.mk");
const FIRST_MODEL: &str = "data/models/tj-2x13.toml";

/// Write a study folder: a commented model, a Makefile, and the pipelines and example models.
///
/// Every Make target works there with only `tlm` and GNU Make. No file is ever overwritten: in an
/// existing study folder this adds what is missing and lists what differs.
#[derive(clap::Args)]
pub struct InitArgs {
    /// The folder, which is created if need be.
    folder: PathBuf,
}

pub fn run(args: InitArgs) -> Result<()> {
    let folder = args.folder.display();
    let makefile = makefile()?;
    let (_, model) = LIBRARY.iter().find(|(name, _)| *name == FIRST_MODEL).context("no model is built in")?;
    let own = [("model.toml", *model), ("Makefile", makefile.as_bytes())];

    if let Ok(found) = fs::read(args.folder.join("Makefile")) {
        ensure!(
            String::from_utf8_lossy(&found).contains("pipelines/tlm.mk"),
            "{folder} has a Makefile of its own; give `tlm init` a new folder"
        );
    }
    let mut report = String::new();
    for (name, bytes) in LIBRARY.iter().chain(&own) {
        let path = args.folder.join(name);
        if path.symlink_metadata().is_err() {
            atomic::write(&path, bytes)?;
        } else if fs::read(&path).ok().as_deref() != Some(bytes) {
            report += &format!("kept your {name}, which differs from the one in this tlm\n");
        }
    }
    crate::print(
        report + &format!("{folder} is ready: edit model.toml there and run `make`, or `make help`\n"),
    )
}

/// Names this very program in the Makefile, since an unpacked archive need not be on the PATH.
fn makefile() -> Result<String> {
    let program = env::current_exe().context("cannot find the path of tlm itself")?;
    let plain = |path: &&str| path.chars().all(|c| c.is_alphanumeric() || " /._-+@~=,".contains(c));
    Ok(MAKEFILE.replace("@TLM@", program.to_str().filter(plain).unwrap_or("tlm")))
}
