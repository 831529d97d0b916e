use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::context::Context;
use tlm_core::group::Group;
use tlm_core::key::{Key, Ring, Wide, key_bits};
use tlm_core::memory::require;
use tlm_core::scalar::Scalar;
use tlm_core::system::ClusterState;
use tlm_core::truncation::{Merit, weights};
use tlm_core::{Complex64, System, dispatch};
use tlm_io::basis::Reader;
use tlm_io::table::{Value, Writer};

use crate::input::{Input, unsolved};
use crate::observed::require_one_rank;
use crate::resources::Resources;
use crate::tables::new_table;

const BATCH_ROWS: usize = 1 << 13;

/// Export the states of a basis and their weights as a Parquet table.
///
/// A row stands for a product of cluster states and all its images under the symmetries of its class.
/// The class of the lowest level comes first, and in each class the heaviest row. The columns `basis`,
/// `class` and `key` identify a row for `truncate --selection`.
///
/// Example: tlm states --system system.bin --basis state.basis --table states.parquet
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    #[command(flatten)]
    resources: Resources,
}

/// The column `basis`.
pub(crate) fn basis_name(reader: &Reader) -> String {
    format!("{:016x}", reader.checksum())
}

/// The column `key`. All of a system are equally long, so they sort as the numbers do.
pub(crate) fn key_name(system: &System, key: u128) -> String {
    format!("{key:0digits$x}", digits = key_bits(system).div_ceil(4))
}

/// A key, its merit, and its amplitude in the lowest level of its class.
type Row = (u128, Merit, Complex64);

pub fn run(args: Args) -> Result<()> {
    args.resources.run("states", |context| {
        require_one_rank(context, "states")?;
        let (system, reader) = args.input.open()?;
        let records = reader.records();
        let lowest = |&part: &usize| records[part].levels.first().map_or(f64::INFINITY, |level| level.energy);
        let mut parts: Vec<usize> = (0..records.len()).collect();
        parts.sort_by(|first, second| lowest(first).total_cmp(&lowest(second)));
        let (basis, mut writer) = (basis_name(&reader), Writer::create(&args.table)?);
        for part in parts {
            let mut rows = dispatch!(&system, records[part].class, rows(context, &system, &reader, part))?;
            rows.sort_unstable_by_key(|(key, merit, _)| (!merit.score.to_bits(), *key));
            for rows in rows.chunks(BATCH_ROWS) {
                let mut table = new_table("states", &system, "");
                for &(key, merit, amplitude) in rows {
                    let cells = [
                        ("basis", basis.as_str().into()),
                        ("class", records[part].label.as_str().into()),
                        ("key", key_name(&system, key).into()),
                        ("weight", f64::from(merit.score).into()),
                        ("states", i32::from(merit.states).into()),
                        ("amplitude", amplitude.re.into()),
                        ("amplitude_imaginary", amplitude.im.into()),
                    ];
                    table.push(cells.into_iter().chain(describe(&system, key)));
                }
                writer.write(&table)?;
            }
        }
        writer.finish()
    })
}

fn rows<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    reader: &Reader,
    part: usize,
) -> Result<Vec<Row>> {
    let basis = reader.read::<K, S>(part, system, context)?;
    ensure!(!basis.vectors.is_empty(), unsolved(reader));
    let listed = basis.keys.len() * (size_of::<Row>() + size_of::<Merit>());
    require(context, basis.bytes() + listed as u64, "listing the states")?;
    let merits = weights(context.comm, &Group::new(system, &reader.records()[part].class), &basis);
    let rows = basis.keys.iter().zip(merits).zip(&basis.vectors[0]);
    Ok(rows.map(|((key, merit), amplitude)| (key.wide(), merit, amplitude.complex())).collect())
}

fn describe(system: &System, key: u128) -> [(&'static str, Value); 5] {
    let (ring, lattice) = (Ring::<Wide>::new(system), &system.lattice);
    let state =
        |x| system.states.iter().find(|state| usize::from(state.code) == ring.digit(Wide::narrow(key), x));
    let states: Vec<&ClusterState> = (0..ring.clusters).filter_map(state).collect();
    let missing = |state: &ClusterState| lattice.cluster_sites().saturating_sub(state.electrons as usize);
    let holes: Vec<usize> =
        states.iter().enumerate().flat_map(|(x, state)| std::iter::repeat_n(x, missing(state))).collect();
    let distance = |apart: usize| if lattice.periodic { apart.min(states.len() - apart) } else { apart };
    let distances =
        holes.iter().enumerate().flat_map(|(n, x)| holes[..n].iter().map(move |before| x - before));
    [
        ("configuration", states.iter().map(|state| &state.label[..]).collect::<Vec<_>>().join(" ").into()),
        ("hole_positions", holes.iter().map(usize::to_string).collect::<Vec<_>>().join(" ").into()),
        ("hole_distance", distances.map(distance).max().into()),
        ("triplets", states.iter().filter(|state| (state.spin_squared - 2.0).abs() < 1e-6).count().into()),
        ("cluster_energy", states.iter().map(|state| state.energy).sum::<f64>().into()),
    ]
}
