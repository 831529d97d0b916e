use anyhow::Result;
use std::path::PathBuf;
use tlm_io::table;

/// Say what a file that tlm wrote holds, and check that it is intact.
#[derive(clap::Args)]
pub struct Args {
    file: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    crate::print(table::Reader::open(&args.file)?.describe())
}
