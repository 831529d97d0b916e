use tlm_core::space::record::{Record, Root};

use crate::model::ModelTraits;

/// The least error, as a share of the coupling, of a level that is not proved.
pub(crate) const LEAST_ERROR: f64 = 1e-10;

/// One level in one iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub iteration: u32,
    pub dim_expanded: Option<u64>,
    /// The paper's eₙ.
    pub energy_expanded: Option<f64>,
    pub overlap: Option<f64>,
    pub dim_kept: u64,
    /// The number of states to which the truncation was held, if it had more to choose from.
    pub limit: Option<u64>,
    /// Whether a strategy passed over states that are far heavier than those it kept.
    pub is_biased: bool,
    /// The kept states and all that H reaches from them.
    pub dim_reached: u64,
    /// The paper's e′ₙ, in the kept basis.
    pub energy: f64,
    pub variance: f64,
    pub pt2: f64,
    /// ‖Hψ − Eψ‖ within the kept basis.
    pub residual: f64,
}

impl Point {
    /// What is not measured yet is NaN.
    pub fn of(record: &Record, root: &Root) -> Self {
        Self {
            iteration: record.iteration,
            dim_expanded: record.dim_expanded,
            energy_expanded: root.energy_expanded,
            overlap: root.overlap,
            dim_kept: record.dim_kept,
            limit: record.limit,
            is_biased: record.is_biased,
            dim_reached: record.dim_reached.unwrap_or(u64::MAX),
            energy: root.energy_kept.unwrap_or(root.energy),
            variance: root.variance.unwrap_or(f64::NAN),
            pt2: root.pt2.unwrap_or(f64::NAN),
            residual: root.residual,
        }
    }

    /// Whether H leads nowhere new, so that the energy is an eigenvalue.
    pub fn is_closed(&self) -> bool {
        self.dim_reached == self.dim_kept
    }

    /// Whether the state is an eigenstate of H, as far as can be told, which says nothing of lower ones.
    pub fn has_vanishing_pt2(&self, model: &ModelTraits) -> bool {
        -self.pt2 < 0.01 * LEAST_ERROR * model.energy_scale
    }

    /// Whether PT2 means anything. The first-order wavefunction has at least the weight PT2² / variance. In a low
    /// state each cluster adds well under 1 to that; in the middle of the spectrum each state outside does.
    pub fn is_perturbative(&self, model: &ModelTraits) -> bool {
        self.pt2.powi(2) <= self.variance * model.clusters as f64
    }

    pub fn sigma(&self, sites: usize) -> f64 {
        self.variance / (sites * sites) as f64
    }

    /// The size that was asked for, which rows of several states may fall short of.
    pub fn size(&self) -> u64 {
        self.limit.unwrap_or(self.dim_kept)
    }

    pub(crate) fn upper_bound(&self) -> f64 {
        self.energy.min(self.energy_expanded.unwrap_or(f64::INFINITY))
    }
}

/// A level of a sector, followed through crossings by its overlap.
#[derive(Clone, Debug, Default)]
pub struct Track {
    pub sector: String,
    pub sector_dimension: u64,
    /// 2S, in the multiplet basis.
    pub twice_spin: Option<i32>,
    /// The sectors that a symmetry maps this one to, and that were not solved for that reason.
    pub twins: Vec<String>,
    /// How many levels it counts as, those of the twins included.
    pub copies: usize,
    pub id: u32,
    /// By rising iteration, and never empty.
    pub points: Vec<Point>,
}

impl Track {
    pub fn last(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    /// The symmetry sector of one of its copies.
    pub fn sector_of(&self, copy: usize) -> &str {
        let sector = copy * (1 + self.twins.len()) / self.copies;
        sector.checked_sub(1).map_or(&self.sector, |twin| &self.twins[twin])
    }

    /// Whether the last basis is the whole sector.
    pub fn is_complete(&self) -> bool {
        self.last().dim_kept == self.sector_dimension
    }
}
