//! The Drude weight, the compressibility and K_ρ of a ring, from its lowest energies under a flux.
//!
//! With N the sites that hold electrons, φ = 2π flux, and E(n) the lower of the energies at flux 0 and ½,
//!
//! ```text
//! D = (L² / 2N) ∂²E/∂φ²      1 / κ = N (E(n + 2) + E(n − 2) − 2 E(n)) / 4      K_ρ = π √(D κ / 2)
//! ```
//!
//! The flux that gives the lower energy closes the shells. The curvature is that of one level: the runs beside
//! that flux are held in its symmetry sector, so another level that crosses it does no harm.

use std::f64::consts::{PI, TAU};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tlm_io::table::{Row, Value};

use crate::chart::{Axis, Chart, Series};
use crate::derived::{Derived, Energy, finite, lowest_levels};
use crate::figures::comparison::key_axis;
use crate::figures::units::Unit;
use crate::figures::{curves, points};
use crate::grid::Grid;
use crate::rows::{describe, groups, is_sector_key, number, parameters, read, sites, telling, text};
use crate::writer::Writer;

/// Energies that are closer than this share of their size are equal but for rounding.
const ROUNDING: f64 = 1e-9;

fn flux(run: Row) -> f64 {
    number(run, "flux").unwrap_or(0.0)
}

/// Of two equal levels, that with the smaller flux.
fn lowest<'a>(runs: impl IntoIterator<Item = Row<'a>>) -> Option<Row<'a>> {
    let key = |run: Row| Energy::of(run).value + ROUNDING * Energy::of(run).value.abs() * flux(run);
    runs.into_iter().min_by(|&a, &b| key(a).total_cmp(&key(b)))
}

/// The model keys that follow the lowest level of these runs to a flux `step` further on.
pub fn keys_that_follow(runs: &[PathBuf], step: f64) -> Result<String> {
    let results = runs.iter().map(|run| read(run, "result")).collect::<Result<Vec<_>>>()?;
    let level = lowest(results.iter().flat_map(lowest_levels)).context("the runs have no level")?;
    let is_kept = |key: &str| is_sector_key(key) && !["reflection", "holes"].contains(&key);
    let class = text(level, "class");
    let sector = class.split(' ').filter(|word| word.split_once('=').is_some_and(|pair| is_kept(pair.0)));
    Ok(sector.fold(format!("flux={}", flux(level) + step), |keys, word| format!("{keys} {word}")))
}

/// Writes `luttinger.parquet` beside the collected tables of `study`: a row for each model that has four runs at
/// a flux other than 0 and ½.
pub fn luttinger(study: &Path) -> Result<()> {
    let results = read(study, "result")?;
    let mut table = Derived::new("luttinger", &results, &["flux"]);
    let (plain, twisted): (Vec<Row>, Vec<Row>) =
        lowest_levels(&results).partition(|&run| [0.0, 0.5].contains(&flux(run)));
    for mut beside in groups(twisted, &table.keys) {
        let model = beside[0];
        let missing = || format!("the study lacks a run for {}", describe(model, ["length", "holes"]));
        let [own, fewer, more] = [0.0, -2.0, 2.0].map(|more: f64| {
            let agrees = |run: Row, key: &str| match key {
                "holes" => number(run, key) == number(model, key).map(|holes| holes + more),
                _ => text(run, key) == text(model, key),
            };
            plain
                .iter()
                .copied()
                .filter(|&run| table.keys.iter().all(|key| agrees(run, key)))
                .collect::<Vec<_>>()
        });
        beside.sort_by(|&a, &b| flux(a).total_cmp(&flux(b)));
        let &[far_first, first, second, far_second] = &beside[..] else { bail!(missing()) };
        let is_centre = |&run: &Row| (2.0 * flux(run) - flux(first) - flux(second)).abs() < ROUNDING;
        let centre = own.iter().copied().find(is_centre).with_context(missing)?;
        ensure!(!fewer.is_empty() && !more.is_empty(), missing());

        let length = number(model, "length").unwrap_or(f64::NAN);
        let spin_legs = text(model, "kind").matches("heisenberg").count() as f64;
        let sites = sites(model) - spin_legs * length;
        let curvature = |factor: f64, [a, middle, b]: [Energy; 3]| {
            Energy::sum(&[(factor, a), (-2.0 * factor, middle), (factor, b)])
        };
        let squared_angle = |run: Row| (TAU * (flux(run) - flux(centre))).powi(2);
        let [mut drude, wider] = [[first, centre, second], [far_first, centre, far_second]].map(|runs| {
            curvature(length * length / (2.0 * sites * squared_angle(runs[0])), runs.map(Energy::of))
        });
        // A second difference is off by the square of its step. Twice that allows for the higher powers.
        drude.error +=
            2.0 * (wider.value - drude.value).abs() / (squared_angle(far_first) / squared_angle(first) - 1.0);
        let least = |runs: &Vec<Row>| runs.iter().copied().map(Energy::of).fold(Energy::NONE, Energy::least);
        let under_flux = [first, centre, second].map(Energy::of);
        let response = Response {
            drude,
            least_k_rho: least_k_rho(sites - number(model, "holes").unwrap_or(0.0), length, sites / length),
            stiffness: curvature(sites / 4.0, [&fewer, &own, &more].map(least)),
            falls: [0, 2].map(|side| Energy::sum(&[(1.0, under_flux[1]), (-1.0, under_flux[side])])),
            rounding: ROUNDING * under_flux[1].value.abs(),
        };
        let mut cells = response.cells();
        cells.extend([("flux", flux(centre).into()), ("class", text(centre, "class").into())]);
        table.push(cells, &[own, fewer, more, beside].concat(), response.warnings());
    }
    table.write(study)
}

/// With p / q pairs of electrons a rung, umklapp scattering opens a charge gap below K_ρ = 4 / (legs q²). That is 1 on
/// a half-filled chain and ¼ on a quarter-filled one.
fn least_k_rho(electrons: f64, length: f64, legs: f64) -> f64 {
    let period =
        (1..).map(f64::from).find(|q| (q * electrons / (2.0 * length)).fract() == 0.0 || *q > 2.0 * length);
    period.map_or(0.0, |q| 4.0 / (legs * q * q))
}

struct Response {
    drude: Energy,
    least_k_rho: f64,
    /// 1 / κ.
    stiffness: Energy,
    /// How far the energy falls to each side of the flux.
    falls: [Energy; 2],
    rounding: f64,
}

impl Response {
    /// Beyond its error, if it has one.
    fn is_positive(&self, energy: Energy) -> bool {
        energy.value > self.rounding + if energy.error.is_finite() { energy.error } else { 0.0 }
    }

    /// κ and K_ρ, each between the ends of the interval that the errors of the energies allow.
    fn intervals(&self) -> [[f64; 3]; 2] {
        let interval = |energy: Energy| {
            let value = if self.is_positive(energy) { energy.value } else { f64::NAN };
            let error = if energy.error.is_finite() { energy.error } else { f64::NAN };
            [value - error, value, value + error]
        };
        let (drude, [softest, stiffness, stiffest]) = (interval(self.drude), interval(self.stiffness));
        let compressibility = [stiffest, stiffness, softest].map(f64::recip);
        [compressibility, [0, 1, 2].map(|end| PI * (drude[end] * compressibility[end] / 2.0).sqrt())]
    }

    fn is_insulator(&self) -> bool {
        self.intervals()[1][1] < self.least_k_rho
    }

    /// An error reaches to the further end of its interval.
    fn cells(&self) -> Vec<(&'static str, Value)> {
        let [compressibility, k_rho] = self.intervals();
        let k_rho = if self.is_insulator() { [f64::NAN; 3] } else { k_rho };
        let error = |[low, value, high]: [f64; 3]| finite((high - value).max(value - low));
        vec![
            ("drude", finite(self.drude.value)),
            ("drude_error", finite(self.drude.error)),
            ("compressibility", finite(compressibility[1])),
            ("compressibility_error", error(compressibility)),
            ("k_rho", finite(k_rho[1])),
            ("k_rho_error", error(k_rho)),
        ]
    }

    fn warnings(&self) -> Vec<String> {
        let faults = [
            (
                !self.is_positive(self.stiffness),
                "the energy is not convex in the holes beyond its error, so there is no compressibility: the holes may \
                 separate, or the runs need a lower TARGET_ERROR",
            ),
            (
                !self.is_positive(self.drude),
                "the Drude weight is not positive beyond its error, so there is no K_ρ: this may be an insulator, or the \
                 runs need a lower TARGET_ERROR or a larger FLUX_STEP",
            ),
            (
                self.is_insulator(),
                "at this commensurate filling a liquid needs a larger K_ρ than the ring gives, so this is likely an \
                 insulator, which has none; change `holes` or DOPING",
            ),
            (
                self.falls.iter().any(|&fall| self.is_positive(fall)),
                "the energy is lowest at neither flux 0 nor 1/2, as in an open shell, so the finite-size error is large; \
                 try other LENGTHS",
            ),
        ];
        faults.into_iter().filter(|fault| fault.0).map(|fault| fault.1.into()).collect()
    }
}

pub(crate) fn section(writer: &mut Writer, folder: &Path) -> Result<()> {
    let table = read(folder, "luttinger")?;
    let rows: Vec<Row> = table.rows().collect();
    let mut keys = telling(&rows, ["length"].into_iter().chain(parameters(&table)));
    keys.extend(keys.is_empty().then_some("length"));
    writer.paragraph("K_ρ = π √(drude × compressibility / 2), from the level of `class` around `flux`.");
    let columns = [
        "drude",
        "drude_error",
        "compressibility",
        "compressibility_error",
        "k_rho",
        "k_rho_error",
        "flux",
        "class",
    ];
    writer.table(&Grid::new(&rows, keys.iter().copied().chain(columns)));
    for &row in rows.iter().filter(|&&row| !text(row, "warning").is_empty()) {
        writer.warning(&format!("{}: {}", describe(row, keys.iter().copied()), text(row, "warning")));
    }

    let key = keys.iter().copied().find(|&key| key != "length").unwrap_or("length");
    let others: Vec<&str> = keys.iter().copied().filter(|&other| other != key).collect();
    let unit = Unit::of(&rows);
    for (y, name, label) in [
        ("k_rho", "Luttinger parameter", "K_{ρ}".into()),
        ("drude", "Drude weight", unit.label("D", 1)),
        ("compressibility", "compressibility", unit.label("κ", -1)),
    ] {
        let (axis, x) = key_axis(&rows, key);
        let mut chart = Chart::new(axis, Axis::linear(label).with_zero());
        for (look, (label, curve)) in curves(&rows, &others, &[]).into_iter().enumerate() {
            chart.add(Series::markers(label, look, points(&curve, x, y, &format!("{y}_error"))).joined());
        }
        writer.page.chart(y, &format!("The {name} against {key}."), &chart)?;
    }
    Ok(())
}
