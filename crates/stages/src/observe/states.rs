use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::selection::ranking::Importance;
use tlm_core::space::Space;
use tlm_core::system::{ClusterState, code_bits};
use tlm_multiplet::basis::{HEIGHT_BITS, MultipletBasis};
use tlm_multiplet::space::MultipletSpace;
use tlm_product::amplitude::Amplitude;
use tlm_product::group::Group;
use tlm_product::key::Key;

use tlm_core::{Complex64, System};
use tlm_io::basis::BasisReader;
use tlm_io::table::{TableWriter, Value};
use tlm_product::dispatch;

use crate::method::parked::rests_apart;
use crate::observe::level::{self, require_one_rank};
use crate::runtime::input::{Input, unsolved};
use crate::runtime::resources::Resources;
use crate::tables::new_table;
use tlm_product::rows::Rows;

const BATCH_ROWS: usize = 1 << 13;

/// Export the states of a basis and their weights as a Parquet table.
///
/// A row stands for a product of cluster states and all its images under the symmetries of its class; in
/// the multiplet basis, for the couplings of one height of a configuration of multiplets and of its images.
/// The class of the lowest level comes first, and in each class the heaviest row. The columns `basis`,
/// `class` and `key` identify a row for `truncate --selection`.
///
/// Example: tlm states --system system.bin --basis state.basis --table states.parquet
#[derive(clap::Args)]
pub struct StatesArgs {
    #[command(flatten)]
    input: Input,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// The result.parquet of the run, whose level 0 comes first [default: the lowest level in the basis file]
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,

    #[command(flatten)]
    resources: Resources,
}

/// The column `basis`.
pub(crate) fn basis_name(reader: &BasisReader) -> String {
    format!("{:016x}", reader.checksum())
}

/// A key, its importance, and its amplitude in one root, if it has just one.
type ListedRow = (u128, Importance, Option<Complex64>);

/// How the keys of a basis spell their clusters.
struct Spelling<'a> {
    /// By digit: the label, and the state that it names, which for a multiplet is the highest member.
    clusters: Vec<Option<(String, &'a ClusterState)>>,
    /// The bits below the first digit, which hold the height.
    height_bits: usize,
}

pub fn run(args: StatesArgs) -> Result<()> {
    args.resources.run("states", |context| {
        require_one_rank(context, "states")?;
        let (system, reader) = args.input.open()?;
        let records = reader.records();
        let lowest = |&part: &usize| records[part].levels.first().map_or(f64::INFINITY, |level| level.energy);
        let mut parts: Vec<usize> = (0..records.len()).filter(|&part| !rests_apart(&reader, part)).collect();
        parts.sort_by(|first, second| lowest(first).total_cmp(&lowest(second)));
        let first = args
            .result
            .as_deref()
            .map(|result| level::find(&reader, Some(result), 0, &system))
            .transpose()?;
        parts.sort_by_key(|&part| first.as_ref().is_some_and(|first| first.part != part));
        let (basis, mut writer) = (basis_name(&reader), TableWriter::create(&args.table)?);
        for part in parts {
            let sector = &records[part].sector;
            let place =
                (part, first.as_ref().filter(|first| first.part == part).map_or(0, |first| first.root));
            let (mut rows, spelling) = match sector.twice_spin {
                Some(_) => multiplet_rows(context, &system, &reader, place)?,
                None => (
                    dispatch!(&system, sector, product_rows(context, &system, &reader, place))?,
                    Spelling::of_products(&system),
                ),
            };
            rows.sort_unstable_by_key(|(key, importance, _)| (!importance.score.to_bits(), *key));
            for rows in rows.chunks(BATCH_ROWS) {
                let mut table = new_table("states", &system, "");
                for &(key, importance, amplitude) in rows {
                    let cells = [
                        ("basis", basis.as_str().into()),
                        ("class", records[part].label.as_str().into()),
                        ("key", spelling.key_name(&system, key).into()),
                        ("weight", f64::from(importance.score).into()),
                        ("states", i64::from(importance.states).into()),
                        ("amplitude", amplitude.map(|amplitude| amplitude.re).into()),
                        ("amplitude_imaginary", amplitude.map(|amplitude| amplitude.im).into()),
                    ];
                    table.push(cells.into_iter().chain(spelling.describe(&system, key)));
                }
                writer.write(&table)?;
            }
        }
        writer.finish()
    })
}

fn product_rows<K: Key, S: Amplitude>(
    context: &Context,
    system: &System,
    reader: &BasisReader,
    (part, root): (usize, usize),
) -> Result<Vec<ListedRow>> {
    let basis = Rows::<K, S>::read(context, system, &reader.source(part))?;
    ensure!(basis.vectors.len() > root, unsolved(reader));
    let listed = basis.keys.len() * (size_of::<ListedRow>() + size_of::<Importance>());
    require(context, basis.bytes() + listed as u64, "listing the states")?;
    let importances = basis.importances(&Group::new(system, &reader.records()[part].sector), context.comm);
    let rows = basis.keys.iter().zip(importances).zip(&basis.vectors[root]);
    Ok(rows
        .map(|((key, importance), amplitude)| (key.wide(), importance, Some(amplitude.complex())))
        .collect())
}

fn multiplet_rows<'a>(
    context: &Context,
    system: &'a System,
    reader: &BasisReader,
    (part, root): (usize, usize),
) -> Result<(Vec<ListedRow>, Spelling<'a>)> {
    let mut space =
        MultipletSpace::new(Arc::new(MultipletBasis::new(system, &reader.records()[part].sector)));
    space.read(context, &reader.source(part))?;
    ensure!(space.roots() > root, unsolved(reader));
    let importances = space.importances(context.comm).into_iter().enumerate();
    let rows =
        importances.map(|(row, importance)| (space.key(row), importance, space.lone_amplitude(row, root)));
    let multiplets = space.basis.ring().multiplets.iter();
    let clusters =
        multiplets.map(|of| Some((of.label(system), &system.states[of.highest_state()]))).collect();
    Ok((rows.collect(), Spelling { clusters, height_bits: HEIGHT_BITS }))
}

impl<'a> Spelling<'a> {
    fn of_products(system: &'a System) -> Self {
        let mut clusters = vec![None; 1 << system.code_bits()];
        for state in &system.states {
            clusters[usize::from(state.code)] = Some((state.label.clone(), state));
        }
        Self { clusters, height_bits: 0 }
    }

    fn digit_bits(&self) -> usize {
        code_bits(self.clusters.len())
    }

    /// The column `key`. All of a system are equally long, so they sort as the numbers do.
    fn key_name(&self, system: &System, key: u128) -> String {
        let bits = self.height_bits + self.digit_bits() * system.lattice.clusters();
        format!("{key:0digits$x}", digits = bits.div_ceil(4))
    }

    fn describe(&self, system: &System, key: u128) -> [(&'static str, Value); 6] {
        let (lattice, bits) = (&system.lattice, self.digit_bits());
        let digit = |x: usize| (key >> (self.height_bits + x * bits)) as usize & ((1 << bits) - 1);
        let clusters = (0..lattice.clusters()).filter_map(|x| self.clusters.get(digit(x))?.as_ref());
        let (labels, states): (Vec<&str>, Vec<&ClusterState>) =
            clusters.map(|(label, state)| (&label[..], *state)).unzip();
        let missing = |state: &ClusterState| system.holes_in(state).max(0) as usize;
        let holes: Vec<usize> =
            states.iter().enumerate().flat_map(|(x, state)| std::iter::repeat_n(x, missing(state))).collect();
        let distance = |apart: usize| if lattice.periodic { apart.min(states.len() - apart) } else { apart };
        let distances =
            holes.iter().enumerate().flat_map(|(n, x)| holes[..n].iter().map(move |before| x - before));
        [
            ("configuration", labels.join(" ").into()),
            ("hole_positions", holes.iter().map(usize::to_string).collect::<Vec<_>>().join(" ").into()),
            ("hole_distance", distances.map(distance).max().into()),
            (
                "triplets",
                states.iter().filter(|state| (state.spin_squared - 2.0).abs() < 1e-6).count().into(),
            ),
            ("cluster_energy", states.iter().map(|state| state.energy).sum::<f64>().into()),
            ("height", (self.height_bits > 0).then_some(f64::from(key as u8) / 2.0).into()),
        ]
    }
}
