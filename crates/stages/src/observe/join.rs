use std::path::PathBuf;

use anyhow::Result;
use tlm_io::system;
use tlm_io::table::Table;

use crate::tables::{new_table, read_table};

/// Put the poles or the spectra of several operators into one table.
///
/// Example: tlm join --system system.bin --kind poles --tables poles-sz.parquet poles-n.parquet --table poles.parquet
#[derive(clap::Args)]
pub struct JoinArgs {
    /// The system file, from `rung-basis`
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// What the tables hold
    #[arg(long, value_name = "KIND", value_parser = ["poles", "spectrum"])]
    kind: String,

    /// The tables of `spectrum`, or those of `tlm broaden`
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    tables: Vec<PathBuf>,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,
}

pub fn run(args: JoinArgs) -> Result<()> {
    let system = system::read(&args.system)?;
    let parts = args.tables.iter().map(|path| read_table(path, &args.kind, &system));
    let parts = parts.collect::<Result<Vec<Table>>>()?;
    let settings: Vec<&str> = parts.iter().map(|part| part.provenance().settings.as_str()).collect();
    let mut joined = new_table(&args.kind, &system, &settings.join("; "));
    for part in &parts {
        part.rows().for_each(|row| joined.push(row.cells().map(|(name, value)| (name, value.clone()))));
        joined.mark_parameters(part.parameter_names());
    }
    joined.write_if_changed(&args.table)
}
