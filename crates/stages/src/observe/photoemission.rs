//! A(k, ω): the removal and the addition of an electron on one axis, about the chemical potential.

use anyhow::{Context, Result, ensure};
use tlm_core::System;
use tlm_io::system::Stored;
use tlm_io::table::Table;
use tlm_observe::{Pole, intensity};

use super::curves::{FrequencyGrid, PoleCurve};
use crate::tables::new_table;

/// The operator that stands for these two.
pub(super) const ELECTRON: &str = "electron";
pub(super) const REMOVAL: &str = "c_up";
pub(super) const ADDITION: &str = "c_up_dag";
/// A pole with less residue is too faint to mark the edge of a spectrum. A free electron has 1.
const FAINT: f64 = 1e-4;

/// The (qx, qy) at which O_q adds an electron of momentum k: it is the adjoint of the O_k that removes one.
pub(super) fn opposite(system: &System, [kx, ky]: [i64; 2]) -> [i64; 2] {
    let lattice = system.lattice;
    [
        (-kx).rem_euclid(lattice.length as i64),
        if lattice.tube { (-ky).rem_euclid(lattice.legs as i64) } else { ky },
    ]
}

pub(super) fn photoemission_table(
    system: &Stored,
    curves: &[PoleCurve],
    (eta, grid): (f64, Option<FrequencyGrid>),
    settings: &str,
) -> Result<Table> {
    let mut table = new_table(
        "photoemission",
        system,
        &format!("{settings}{}", grid.map_or(String::new(), |grid| format!(" --omega {grid}"))),
    );
    for curves in curves.chunk_by(|a, b| a.point() == b.point()) {
        add_point(&mut table, system, curves, (eta, grid))?;
    }
    Ok(table.with_parameters(&system.parameters))
}

/// The curves of one temperature and field.
fn add_point(
    table: &mut Table,
    system: &Stored,
    curves: &[PoleCurve],
    (eta, grid): (f64, Option<FrequencyGrid>),
) -> Result<()> {
    const UNPAIRED: &str = "A(k, ω) needs the poles of `spectrum --operator electron`";
    let of = |name| curves.iter().filter(move |curve| curve.row.text("operator").ok() == Some(Some(name)));
    let momentum =
        |curve: &PoleCurve| ["qx", "qy"].map(|name| curve.row.int(name).ok().flatten().unwrap_or(0));
    ensure!(of(REMOVAL).next().is_some(), UNPAIRED);
    // E₀(N ∓ 1) − E₀(N), as far as the operator sees those states.
    let edge = |name| {
        let visible = of(name).flat_map(|curve| &curve.poles).filter(|pole| pole.residue > FAINT);
        visible.map(|pole| pole.omega).reduce(f64::min)
    };
    let edges: Vec<f64> = edge(REMOVAL).map(|omega| -omega).into_iter().chain(edge(ADDITION)).collect();
    // At a temperature there are no edges. There, μ leaves as much weight below it as removal has.
    let placed_at = |name, sign: f64| {
        of(name).flat_map(|curve| &curve.poles).map(move |&pole| Pole { omega: sign * pole.omega, ..pole })
    };
    let mut both: Vec<Pole> = placed_at(REMOVAL, -1.0).chain(placed_at(ADDITION, 1.0)).collect();
    both.sort_by(|a, b| a.omega.total_cmp(&b.omega));
    let removed: f64 = of(REMOVAL).map(|curve| curve.weight).sum();
    let quantile = |mut left: f64| {
        both.iter()
            .find(|pole| {
                left -= pole.residue;
                left <= 0.0
            })
            .map(|pole| pole.omega)
    };
    let edges = match curves[0].temperature() {
        Some(_) => [removed - FAINT, removed + FAINT].into_iter().filter_map(quantile).collect(),
        None => edges,
    };
    let chemical_potential = edges.iter().sum::<f64>() / edges.len().max(1) as f64;

    let mut pairs = Vec::new();
    for removal in of(REMOVAL) {
        let is_partner = |other: &&PoleCurve| momentum(other) == opposite(system, momentum(removal));
        let addition = of(ADDITION).find(is_partner).context(UNPAIRED)?;
        let placed = |curve: &PoleCurve, sign: f64| -> Vec<Pole> {
            curve
                .poles
                .iter()
                .map(|&pole| Pole { omega: sign * pole.omega - chemical_potential, ..pole })
                .collect()
        };
        pairs.push(([removal, addition], [placed(removal, -1.0), placed(addition, 1.0)]));
    }
    let poles = || pairs.iter().flat_map(|pair| pair.1.concat()).collect();
    let grid = grid.unwrap_or_else(|| FrequencyGrid::covering(poles(), eta));
    for (curves, poles) in &pairs {
        let ([kx, ky], weight) = (momentum(curves[0]), curves[0].weight + curves[1].weight);
        let errors = curves.iter().map(|curve| Some(curve.weight * curve.error.as_ref()?.at(eta)));
        let error = errors.sum::<Option<f64>>().map(|sum| sum / weight.max(f64::MIN_POSITIVE));
        for omega in grid.frequencies() {
            let [removal, addition] = poles.each_ref().map(|poles| intensity(poles, omega, eta));
            table.push(
                [
                    ("kx", kx.into()),
                    ("ky", ky.into()),
                    ("omega", omega.into()),
                    ("intensity", (removal + addition).into()),
                    ("removal", removal.into()),
                    ("addition", addition.into()),
                    ("weight", weight.into()),
                    ("eta", eta.into()),
                    ("error", error.into()),
                    ("chemical_potential", chemical_potential.into()),
                ]
                .into_iter()
                .chain(curves[0].point()),
            );
        }
    }
    Ok(())
}
