use std::path::PathBuf;

use anyhow::Result;
use tlm_core::System;
use tlm_core::context::Context;
use tlm_core::key::{Key, Wide, key_bits};
use tlm_io::basis::Reader;
use tlm_io::table::Value;
use tlm_observe::{Amplitudes, Correlator, site_means};

use crate::input::Input;
use crate::observed::{lowest_level, require_one_rank, wavefunction};
use crate::resources::Resources;
use crate::tables::new_table;

/// Measure correlations, structure factors and densities in the lowest level.
///
/// Writes correlations.parquet, structure.parquet, density.parquet (by leg), profile.parquet (by site)
/// and history.parquet. The values are as good as the vector, so solve it with a small --tolerance.
///
/// Example: measure --system system.bin --basis 005/state.basis --earlier 004/state.basis --out .
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,

    /// Solved bases of earlier iterations, in which history.parquet follows the same level
    #[arg(long, value_name = "FILE", num_args = 1..)]
    earlier: Vec<PathBuf>,

    /// Any of sz, sx, n, pair, pair_leg, pair_rung_leg and pair_site [default: sz,n,pair; on a chain
    /// sz,n,pair_leg; for spins sz,sx]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    correlations: Vec<String>,

    /// The folder of the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    #[command(flatten)]
    resources: Resources,
}

/// In the order of writing: Make takes the last as the sign that all are there.
const TABLES: [&str; 5] = ["history", "profile", "density", "structure", "correlations"];

/// A table's name and one of its rows.
type Measurement = (&'static str, Vec<(&'static str, Value)>);

pub fn run(args: Args) -> Result<()> {
    args.resources.run("measure", |context| {
        require_one_rank(context, "measure")?;
        let (system, last) = args.input.open()?;
        let mut correlators = Vec::new();
        for name in &args.correlations {
            let correlator = Correlator::named(&system, name)?;
            correlators.extend((!correlators.contains(&correlator)).then_some(correlator));
        }
        if correlators.is_empty() {
            correlators = Correlator::usual(&system);
        }
        let names: Vec<_> = correlators.iter().map(|correlator| correlator.name).collect();
        let settings = format!("--correlations {}", names.join(","));
        let mut tables = TABLES.map(|kind| new_table(kind, &system, &settings));
        tables[3].declare(structure_row("", [0, 0], 0.0));

        let earlier = args.earlier.iter().map(|path| Reader::open(path, &system));
        let earlier = earlier.collect::<Result<Vec<_>>>()?;
        let lowest = lowest_level(&last)?;
        for reader in earlier.iter().chain([&last]) {
            let Some(place) = same_level(reader, &last, lowest)? else { continue };
            let record = &reader.records()[place.0];
            let measure = if key_bits(&system) > 64 { measure::<Wide> } else { measure::<u64> };
            for (name, mut row) in measure(context, &system, reader, place, &correlators)? {
                row.push(("class", record.label.as_str().into()));
                if name != "profile" {
                    let iteration = i64::from(record.iteration).into();
                    let front = [("iteration", iteration), ("dimension", record.dimension.into())];
                    tables[0].push(front.into_iter().chain([("quantity", name.into())]).chain(row.clone()));
                }
                if std::ptr::eq(reader, &last) {
                    let table = tables.iter_mut().find(|table| table.provenance().kind == name);
                    table.expect("each measurement has a table").push(row);
                }
            }
        }
        TABLES.into_iter().zip(tables).try_for_each(|(name, table)| {
            table.with_parameters(&system.parameters).write(args.out.join(format!("{name}.parquet")))
        })
    })
}

/// Where `reader` holds the level that `last` has at (part, level), if it follows that level.
fn same_level(
    reader: &Reader,
    last: &Reader,
    (part, level): (usize, usize),
) -> Result<Option<(usize, usize)>> {
    lowest_level(reader)?;
    let (wanted, records) = (&last.records()[part], reader.records());
    let found = records.iter().position(|record| record.class == wanted.class);
    let track = wanted.levels[level].track;
    Ok(found.and_then(|part| Some((part, records[part].levels.iter().position(|l| l.track == track)?))))
}

fn measure<K: Key>(
    context: &Context,
    system: &System,
    reader: &Reader,
    place: (usize, usize),
    correlators: &[Correlator],
) -> Result<Vec<Measurement>> {
    let state = wavefunction::<K>(context, system, reader, place)?;
    Ok(measurements(context, system, &state.lookup(), correlators))
}

fn measurements(
    context: &Context,
    system: &System,
    state: &dyn Amplitudes,
    correlators: &[Correlator],
) -> Vec<Measurement> {
    let mut rows = Vec::new();
    for correlator in correlators {
        (context.progress)(format_args!("{} in {} rows", correlator.name, state.rows()));
        let correlations = correlator.measure(system, state);
        for ([leg_a, leg_b, distance], value) in correlations.by_distance() {
            let row = vec![
                ("operator", correlator.name.into()),
                ("leg_a", leg_a.into()),
                ("leg_b", leg_b.into()),
                ("distance", distance.into()),
                ("value", value.re.into()),
                ("imaginary", value.im.into()),
            ];
            rows.push(("correlations", row));
        }
        let factors = correlations.structure_factor().into_iter();
        rows.extend(factors.map(|(q, value)| ("structure", structure_row(correlator.name, q, value))));
    }
    let (means, legs, length) = (site_means(system, state), system.lattice.legs, system.lattice.length);
    let cells = |leg: usize, [density, sz]: [f64; 2]| {
        vec![("leg", leg.into()), ("density", density.into()), ("sz", sz.into())]
    };
    for leg in 0..legs {
        let mean =
            |which: usize| (0..length).map(|x| means[x * legs + leg][which]).sum::<f64>() / length as f64;
        rows.push(("density", cells(leg, [mean(0), mean(1)])));
    }
    for (site, &mean) in means.iter().enumerate() {
        rows.push(("profile", [vec![("x", (site / legs).into())], cells(site % legs, mean)].concat()));
    }
    rows
}

fn structure_row(operator: &str, [qx, qy]: [usize; 2], value: f64) -> Vec<(&'static str, Value)> {
    vec![("operator", operator.into()), ("qx", qx.into()), ("qy", qy.into()), ("value", value.into())]
}
