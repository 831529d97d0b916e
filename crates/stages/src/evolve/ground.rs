//! Level 0 of a model, from whole sectors.

use anyhow::{Context as _, Result};
use tlm_core::System;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, ROUGH, Solving};
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_core::symmetry::sector::SymmetrySector;

use super::initial::Source;
use super::shares::{Shares, filled};

/// Levels this close, in units of the energy scale, are one.
const DEGENERATE: f64 = 1e-8;

/// `tolerance` is the residual to reach.
pub fn level_0(
    context: &Context,
    system: &System,
    sectors: &[SymmetrySector],
    tolerance: f64,
) -> Result<Source> {
    let solve = |space: &mut dyn Observable, record: &mut Record, tolerance: f64, ceiling| {
        let mut solving =
            Solving::new(context, system, record, Accuracy { tolerance, relative: 0.0, max_steps: 20_000 });
        solving.ceiling = ceiling;
        space.solve(solving).map(drop)
    };
    let roughly = |sector: SymmetrySector, roots: usize, ceiling| {
        (context.progress)(format_args!("level 0 of {}", sector.label(system)));
        let (mut space, mut record) = (
            filled(system, &sector, context.comm),
            Record::seed(system, sector, sector.dimension as u64, roots),
        );
        solve(&mut *space, &mut record, ROUGH, ceiling).map(|()| (space, record))
    };
    let (mut groups, margin) = (equivalent_sectors(system, sectors), 2.0 * ROUGH * system.energy_scale);
    // Of equal levels, the one of the highest Sz is taken.
    groups.sort_by_key(|group| -group[0].twice_sz);
    if groups.len() > 1 {
        let (mut lowest, mut least) = (Vec::new(), f64::INFINITY);
        for group in &groups {
            lowest.push(roughly(group[0], 1, Some(least))?.1.levels[0].energy);
            least = least.min(lowest[lowest.len() - 1]);
        }
        groups =
            groups.into_iter().zip(lowest).filter(|own| own.1 <= least + margin).map(|own| own.0).collect();
    }
    let (mut best, mut levels, alike) = (None::<(f64, Source)>, Vec::new(), DEGENERATE * system.energy_scale);
    for group in groups {
        // The second root tells whether the level is degenerate, and how far a residual can turn the state.
        let (mut space, mut record) = roughly(group[0], 2, None)?;
        let mut next = record.levels.get(1).map_or(f64::INFINITY, |root| root.energy);
        if next > record.levels[0].energy + margin {
            space.keep_roots(1);
            record.follow(1);
        }
        solve(&mut *space, &mut record, tolerance, None)?;
        next = record.levels.get(1).map_or(next, |root| root.energy);
        levels.extend(
            record.energies().into_iter().map(|energy| (energy, group.len() * group[0].copies(system))),
        );
        let (root, whole) = (record.levels[0], filled(system, &group[0], &Single));
        if best.as_ref().is_none_or(|best| root.energy < best.0 - alike) {
            let vector = Shares::new(context.comm, &*whole, &*space)
                .gathered(&space.vector(0), usize::MAX)
                .unwrap_or_default();
            let gap = Some(next - root.energy).filter(|&gap| gap > alike).unwrap_or(system.energy_scale);
            let keys = (0..whole.rows()).map(|row| whole.key(row)).collect();
            best = Some((
                root.energy,
                Source { sector: group[0], keys, vector, error: root.residual / gap, warning: None },
            ));
        }
    }
    let (energy, source) = best.context("the sector is empty")?;
    let is_degenerate =
        levels.iter().filter(|level| level.0 <= energy + alike).map(|level| level.1).sum::<usize>() > 1;
    let warning = format!(
        "level 0 is degenerate, and this is one of its states, in {}; to choose, name the symmetry sector in the model or add a small pinning [[term]]",
        source.sector.label(system)
    );
    Ok(Source { warning: is_degenerate.then_some(warning), ..source })
}
