use std::path::{Path, PathBuf};

use anyhow::Result;
use tlm_core::System;
use tlm_fit::{Estimator, Level, Method, Track, Window, is_solved_whole, lowest_levels};
use tlm_io::atomic;
use tlm_io::system;
use tlm_io::table::Table;

use crate::bases::basis_kind_name;
use crate::method::summary;
use crate::print;
use crate::tables::{History, dimension_value, model_traits, new_table, point_columns, read_table};

const CHEAPER_WHOLE: &str = "note: the iterations together solved more states than the sector has, so it is cheaper \
    to solve it whole, which also gives ± 0; use PIPELINE=exact, or raise KEEP until the sector fits\n";

const MIXED_SPINS: &str =
    "<S^2> is far from any S(S+1), so the state still mixes levels of different spin; raise KEEP";

/// Extrapolate the energies of a run to zero variance.
///
/// Writes result.parquet (a row a level), iterations.parquet (a row an iteration and level), fits.parquet
/// (a row a fit) and summary.txt, and prints the summary. Where the points support no fit, the energy is
/// the variational bound, the error is null, and a warning says why.
///
/// Example: extrapolate --system system.bin --iterations 0*/iteration.parquet --out .
#[derive(clap::Args)]
#[command(args_override_self = true)]
pub struct ExtrapolateArgs {
    /// The system file
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The tables of `variance`, one an iteration
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    iterations: Vec<PathBuf>,

    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Which estimate fills `energy` and `error`; the paper's is also in columns of its own
    ///
    /// fast: the energy against PT2 over the last iterations, with a calibrated error bar. paper: the mean
    /// of the fits of e(n+1) and e'(n+1) against sigma(n), with their difference as the error bar.
    #[arg(long, value_name = "fast|paper", default_value = "fast")]
    estimator: Method,

    /// Of the paper's fits: 1 for lines, 2 for parabolas [default: 2 for four or more points of the paper's scheme]
    #[arg(long, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2))]
    degree: Option<u8>,

    /// The iterations to fit: FIRST:LAST, FIRST:, :LAST, or N for the last N
    #[arg(long, value_name = "RANGE")]
    window: Option<Window>,

    /// The table of `variance --spin` for the last iteration, which fills `spin_squared`
    #[arg(long, value_name = "FILE")]
    spin: Option<PathBuf>,

    /// Why the run ended, as `tlm next` said
    #[arg(long, value_name = "REASON", value_parser = ["exhausted", "whole", "target", "keep", "iterations", "memory", "disk"])]
    stop: Option<String>,

    /// The settings of the run, to be recorded in the tables
    #[arg(long, value_name = "TEXT")]
    made_by: Option<String>,

    /// Do not print the summary
    #[arg(long)]
    quiet: bool,
}

pub fn run(args: ExtrapolateArgs) -> Result<()> {
    let system = system::read(&args.system)?;
    let history = History::read(&args.iterations, &system)?;
    let spins = args.spin.as_ref().map(|path| read_table(path, "spin", &system)).transpose()?;
    let estimator = Estimator {
        degree: args.degree.map(usize::from),
        window: args.window,
        ..Estimator::new(args.estimator, model_traits(&system)?)
    };
    let mut levels = lowest_levels(&history.tracks, history.levels, &estimator);
    let is_exact = is_solved_whole(&history.tracks, history.levels, &estimator.model);
    let spin = |level: &Level| spins.as_ref().and_then(|spins| spin_of(spins, level.track));
    for level in levels.iter_mut().filter(|_| !is_exact) {
        if spin(level).is_some_and(|spin_squared| mixes_spins(&system, spin_squared, level.track)) {
            let other = if tlm_multiplet::census::can_serve(&system, false) {
                ", or use BASIS=multiplet"
            } else {
                ""
            };
            level.warn(&format!("{MIXED_SPINS}{other}"));
        }
    }

    let made_by = args.made_by.map(|text| format!("{text}; ")).unwrap_or_default();
    let settings = format!("{made_by}{estimator} --levels {}", history.levels);
    let [mut result, mut iterations, mut fits] =
        ["result", "iterations", "fits"].map(|kind| new_table(kind, &system, &settings));
    let sector_dimension = estimator.model.dimension;
    for (number, level) in levels.iter().enumerate() {
        result.push([
            ("level", number.into()),
            ("energy", level.energy.into()),
            ("error", level.error.into()),
            ("energy_variational", level.energy_variational.into()),
            (
                "dimension",
                if is_exact && level.track.is_complete() {
                    dimension_value(sector_dimension)
                } else {
                    level.track.last().dim_kept.into()
                },
            ),
            ("sector_dimension", dimension_value(sector_dimension)),
            ("energy_paper", level.paper.map(|paper| paper.energy).into()),
            ("error_paper", level.paper.map(|paper| paper.error).into()),
            ("spin_squared", spin(level).into()),
            ("class", level.track.sector_of(level.copy).into()),
            ("track", i64::from(level.track.id).into()),
            ("stop", args.stop.clone().into()),
            ("warning", level.warning.clone().into()),
            ("basis_kind", basis_kind_name(level.track.twice_spin).into()),
            ("total_spin", level.track.twice_spin.map(|twice| f64::from(twice) / 2.0).into()),
            ("rivals", rivals(level).into()),
        ]);
    }
    add_iterations(&mut iterations, &levels, system.lattice.sites());
    add_fits(&mut fits, &levels);

    let mut text = summary::of_run(&result, &iterations)?;
    if !is_exact && args.estimator == Method::Fast && history.states_solved() >= sector_dimension {
        text += CHEAPER_WHOLE;
    }
    let write = |table: Table| {
        let path = Path::join(&args.out, format!("{}.parquet", table.provenance().kind));
        table.with_parameters(&system.parameters).write(path)
    };
    write(iterations)?;
    write(fits)?;
    atomic::write(args.out.join("summary.txt"), text.as_bytes())?;
    // Make takes this file as the sign that the others are there.
    write(result)?;
    if args.quiet { Ok(()) } else { print(text) }
}

/// As `CLASS#TRACK;…`.
fn rivals(level: &Level) -> Option<String> {
    let names: Vec<String> =
        level.rivals.iter().map(|track| format!("{}#{}", track.sector, track.id)).collect();
    (!names.is_empty()).then(|| names.join(";"))
}

/// Whether ⟨S²⟩ is further from every S(S+1) than the states that are left out can explain.
fn mixes_spins(system: &System, spin_squared: f64, track: &Track) -> bool {
    let spins = (system.sector.electrons % 2..=system.sector.electrons)
        .step_by(2)
        .map(|twice| f64::from(twice) / 2.0);
    let distance = spins.map(|spin| (spin * (spin + 1.0) - spin_squared).abs()).fold(f64::INFINITY, f64::min);
    system.symmetries.su2
        && !track.is_complete()
        && distance > 0.5 - 10.0 * track.last().pt2 / system.energy_scale
}

fn spin_of(spins: &Table, track: &Track) -> Option<f64> {
    let row = spins.rows().find(|row| {
        row.text("class").ok() == Some(Some(&track.sector))
            && row.int("track").ok() == Some(Some(track.id.into()))
    });
    row?.float("spin_squared").ok()?
}

fn add_iterations(table: &mut Table, levels: &[Level], sites: usize) {
    let points = |(number, level): (usize, &'_ Level<'_>)| {
        level.track.points.iter().map(|&point| (point, number)).collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = levels.iter().enumerate().flat_map(points).collect();
    rows.sort_by_key(|(point, number)| (point.iteration, *number));
    for (point, number) in rows {
        let track = levels[number].track;
        let first = [("iteration", i64::from(point.iteration).into()), ("level", number.into())];
        let last = [
            ("energy_pt2", (point.energy + point.pt2).into()),
            ("class", track.sector_of(levels[number].copy).into()),
            ("track", i64::from(track.id).into()),
        ];
        table.push(first.into_iter().chain(point_columns(&point, sites)).chain(last));
    }
}

fn add_fits(table: &mut Table, levels: &[Level]) {
    let row = |level: usize, fit: &tlm_fit::Fit| {
        [
            ("level", level.into()),
            ("name", fit.name.into()),
            ("x", fit.x.into()),
            ("y", fit.y.into()),
            ("shift", i64::from(fit.shift).into()),
            ("degree", fit.degree.into()),
            ("first_iteration", i64::from(fit.first_iteration).into()),
            ("last_iteration", i64::from(fit.last_iteration).into()),
            ("intercept", fit.coefficients[0].into()),
            ("slope", fit.coefficients[1].into()),
            ("curvature", fit.coefficients[2].into()),
            ("used", fit.used.into()),
        ]
    };
    table.declare(row(0, &tlm_fit::Fit::default()));
    for (number, level) in levels.iter().enumerate() {
        level.fits.iter().for_each(|fit| table.push(row(number, fit)));
    }
}
