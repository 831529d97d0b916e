use std::path::PathBuf;

use anyhow::Result;
use tlm_core::System;
use tlm_io::basis::BasisReader;
use tlm_io::table::Value;
use tlm_observe::{Correlator, Estimated, Measurement};

use crate::observe::level::{LevelChoice, follow, require_one_rank};
use crate::runtime::input::Input;
use crate::runtime::resources::Resources;
use crate::tables::new_table;

/// Measure correlations, structure factors and densities in level 0.
///
/// Writes correlations.parquet, structure.parquet, density.parquet (by leg), profile.parquet (by site)
/// and history.parquet. With --result, correlations and structure factors are extrapolated.
///
/// Example: measure --system system.bin --basis 005/state.basis --result result.parquet --out .
#[derive(clap::Args)]
pub struct MeasureArgs {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    level: LevelChoice,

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

type Cells = Vec<(&'static str, Value)>;

impl MeasureArgs {
    /// Refuses what `run` would refuse of these flags, so that Make can ask before a run starts.
    pub fn check(&self, system: &System) -> Result<()> {
        self.correlators(system).map(drop)
    }

    fn correlators(&self, system: &System) -> Result<Vec<Correlator>> {
        let mut correlators = Vec::new();
        for name in &self.correlations {
            let correlator = Correlator::named(system, name)?;
            correlators.extend((!correlators.contains(&correlator)).then_some(correlator));
        }
        Ok(if correlators.is_empty() { Correlator::usual(system) } else { correlators })
    }
}

pub fn run(args: MeasureArgs) -> Result<()> {
    args.resources.run("measure", |context| {
        require_one_rank(context, "measure")?;
        let (system, last) = args.input.open()?;
        let correlators = args.correlators(&system)?;
        let names: Vec<_> = correlators.iter().map(|correlator| correlator.name).collect();
        let settings = format!("--correlations {}", names.join(","));
        let mut tables = TABLES.map(|kind| new_table(kind, &system, &settings));
        let nothing = Estimated::default();
        tables[3]
            .declare([structure_cells("", [0, 0], &nothing), estimate_cells(&nothing, [None; 3])].concat());

        let earlier = args.earlier.iter().map(|path| BasisReader::open(path, &system));
        let earlier = earlier.collect::<Result<Vec<_>>>()?;
        let level = args.level.find(&last, &system)?;
        let record = &last.records()[level.part];
        for reader in earlier.iter().chain([&last]) {
            let is_last = std::ptr::eq(reader, &last);
            let Some(found) = follow(reader, &record.label, record.levels[level.root].track.into())? else {
                continue;
            };
            let mut state = if is_last { level } else { found }.read(context, &system, reader)?;
            if is_last {
                state.refine(context)?;
            }
            let mut measurement = Measurement::new(context, &state, &correlators)?;
            if is_last {
                measurement.extrapolate(context, &state)?;
            }
            for (name, mut cells, estimates) in rows(&system, &measurement) {
                cells.push(("class", record.label.as_str().into()));
                if name != "profile" {
                    let iteration = i64::from(state.record.iteration).into();
                    let front = [("iteration", iteration), ("dimension", state.record.dimension.into())];
                    tables[0].push(front.into_iter().chain([("quantity", name.into())]).chain(cells.clone()));
                }
                let table = tables.iter_mut().find(|table| is_last && table.provenance().kind == name);
                table.into_iter().for_each(|table| table.push([&cells[..], &estimates].concat()));
            }
        }
        TABLES.into_iter().zip(tables).try_for_each(|(name, table)| {
            table.with_parameters(&system.parameters).write(args.out.join(format!("{name}.parquet")))
        })
    })
}

/// A table's name, the cells that the history has too, and the others.
fn rows(system: &System, measurement: &Measurement) -> Vec<(&'static str, Cells, Cells)> {
    let mut rows = Vec::new();
    for correlations in &measurement.correlations {
        let name = correlations.correlator.name;
        for entry in &correlations.by_distance {
            let cells = vec![
                ("operator", name.into()),
                ("leg_a", entry.legs[0].into()),
                ("leg_b", entry.legs[1].into()),
                ("distance", entry.distance.into()),
                ("value", entry.whole.value.into()),
                ("imaginary", entry.imaginary.into()),
            ];
            let mut estimates = estimate_cells(&entry.whole, measurement.excesses);
            estimates.insert(2, ("connected", entry.connected.estimate.into()));
            rows.push(("correlations", cells, estimates));
        }
        for (q, factor) in &correlations.structure_factor {
            rows.push((
                "structure",
                structure_cells(name, *q, factor),
                estimate_cells(factor, measurement.excesses),
            ));
        }
    }
    let (means, legs, length) = (&measurement.means, system.lattice.legs, system.lattice.length);
    let cells = |leg: usize, [density, sz]: [f64; 2]| {
        vec![("leg", leg.into()), ("density", density.into()), ("sz", sz.into())]
    };
    for leg in 0..legs {
        let mean = |sites: &Vec<f64>| sites.iter().skip(leg).step_by(legs).sum::<f64>() / length as f64;
        rows.push(("density", cells(leg, [&means.density, &means.sz].map(mean)), Vec::new()));
    }
    for site in 0..legs * length {
        let own = cells(site % legs, [means.density[site], means.sz[site]]);
        rows.push(("profile", [vec![("x", (site / legs).into())], own].concat(), Vec::new()));
    }
    rows
}

fn structure_cells(operator: &str, [qx, qy]: [usize; 2], factor: &Estimated) -> Cells {
    vec![("operator", operator.into()), ("qx", qx.into()), ("qy", qy.into()), ("value", factor.value.into())]
}

fn estimate_cells(estimated: &Estimated, excesses: [Option<f64>; 3]) -> Cells {
    vec![
        ("estimate", estimated.estimate.into()),
        ("error", estimated.error.into()),
        ("value_half", estimated.coarser.map(|values| values[0]).into()),
        ("value_quarter", estimated.coarser.map(|values| values[1]).into()),
        ("excess", excesses[0].into()),
        ("excess_half", excesses[1].into()),
        ("excess_quarter", excesses[2].into()),
    ]
}
