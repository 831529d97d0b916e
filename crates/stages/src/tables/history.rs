//! The iteration tables of a run, read back as tracks.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_core::System;
use tlm_core::symmetry::split::sector_dimension;
use tlm_core::system::Parameter;
use tlm_fit::{Constants, ModelTraits, Point, Track};
use tlm_io::system::Stored;
use tlm_io::table::Row;

use super::read_table;

pub fn model_traits(system: &System) -> Result<ModelTraits> {
    let may_be_frustrated = system.parameters.iter().any(|(key, value)| match (key.as_str(), value) {
        ("J2", Parameter::Float(Some(j2))) => *j2 > 0.0,
        ("terms", Parameter::Text(terms)) => terms.is_some(),
        _ => false,
    });
    let is_paired_ring = system.lattice.periodic && system.lattice.cluster_rungs > 1;
    Ok(ModelTraits {
        sites: system.lattice.sites(),
        clusters: system.lattice.clusters(),
        energy_scale: system.energy_scale,
        rounding: system.rounding(),
        is_coupled: system.is_coupled(),
        mixing: tlm_search::conserved::mixing(system),
        has_bands: system.legs.iter().filter(|leg| leg.fermionic).count() > 1,
        has_loose_holes: !system.symmetries.translation && system.holes() != 0,
        favours_dimers: !system.fermionic
            && is_paired_ring
            && (may_be_frustrated || !system.wide.products.is_empty()),
        is_moving: system.sector.kx.is_some_and(|kx| kx != 0),
        uniform_floor: tlm_multiplet::census::uniform_floor(system),
        dimension: sector_dimension(system)?,
        constants: Constants::FITTED,
    })
}

/// The tables of a run so far.
pub struct History {
    pub tracks: Vec<Track>,
    /// How many levels the run is after.
    pub levels: usize,
    pub last_iteration: u32,
    /// The least memory for a state, without buffer roots.
    pub bytes_per_state: f64,
}

impl History {
    pub fn read(paths: &[PathBuf], system: &Stored) -> Result<Self> {
        let mut history = Self { tracks: Vec::new(), levels: 1, last_iteration: 0, bytes_per_state: 0.0 };
        for path in paths {
            let table = read_table(path, "iteration", system)?;
            for row in table.rows() {
                history.add(row).with_context(|| path.display().to_string())?;
            }
        }
        for track in &mut history.tracks {
            track.points.sort_by_key(|point| point.iteration);
            let repeated = track.points.windows(2).find(|pair| pair[0].iteration == pair[1].iteration);
            let repeated = repeated.map(|pair| pair[0].iteration);
            ensure!(
                repeated.is_none(),
                "iteration {} is given twice; give each table of one run once",
                repeated.unwrap_or(0)
            );
        }
        ensure!(!history.tracks.is_empty(), "the iteration tables have no rows");
        Ok(history)
    }

    /// The tracks as they were one iteration earlier.
    pub fn tracks_before_last(&self) -> Vec<Track> {
        let mut tracks = self.tracks.clone();
        tracks
            .iter_mut()
            .for_each(|track| track.points.retain(|point| point.iteration < self.last_iteration));
        tracks.retain(|track| !track.points.is_empty());
        tracks
    }

    /// The sizes of all bases so far, each as often as it stands for a sector.
    pub fn states_solved(&self) -> u128 {
        let mut bases = BTreeMap::new();
        for track in &self.tracks {
            let size = |point: &Point| u128::from(point.dim_kept) * track.copies as u128;
            bases.extend(track.points.iter().map(|point| ((&track.sector, point.iteration), size(point))));
        }
        bases.into_values().sum()
    }

    /// The levels that were followed to the end.
    pub fn finalists(&self) -> impl Iterator<Item = &Track> + Clone {
        self.tracks.iter().filter(|track| track.last().iteration == self.last_iteration)
    }

    fn add(&mut self, row: Row) -> Result<()> {
        let number = |column: &str| {
            row.float(column)?
                .filter(|value| value.is_finite())
                .with_context(|| format!("a row has no `{column}`"))
        };
        // Tables of format 1 lack `limit`, `total_spin` and `copies`, and later ones `twins` and `biased`.
        let count = |column: &str| anyhow::Ok(row.int(column)?.map(|count| count as u64));
        let point = Point {
            iteration: number("iteration")? as u32,
            dim_expanded: count("dim_expanded")?,
            energy_expanded: row.float("energy_expanded")?,
            overlap: row.float("overlap")?,
            dim_kept: number("dim_kept")? as u64,
            limit: count("limit").unwrap_or(None),
            is_biased: row.value("biased").is_ok_and(|value| value.as_bool() == Some(true)),
            dim_reached: number("dim_reached")? as u64,
            energy: number("energy_kept")?,
            variance: number("variance")?,
            pt2: number("pt2")?,
            residual: number("residual")?,
        };
        self.levels = number("levels")? as usize;
        self.last_iteration = self.last_iteration.max(point.iteration);
        self.bytes_per_state = self.bytes_per_state.max(number("bytes_per_state")?);
        let (sector, id) = (row.text("class")?.unwrap_or_default(), number("track")? as u32);
        match self.tracks.iter_mut().find(|track| track.sector == sector && track.id == id) {
            Some(track) => track.points.push(point),
            None => {
                let sector_dimension = count("class_dimension")?.unwrap_or(u64::MAX);
                let twice_spin = number("total_spin").ok().map(|spin| (2.0 * spin) as i32);
                let copies = number("copies").map_or(1, |copies| copies as usize);
                let twins = row.text("twins").ok().flatten().into_iter().flat_map(|twins| twins.split(';'));
                self.tracks.push(Track {
                    sector: sector.into(),
                    sector_dimension,
                    twice_spin,
                    twins: twins.map(String::from).collect(),
                    copies,
                    id,
                    points: vec![point],
                });
            }
        }
        Ok(())
    }
}
