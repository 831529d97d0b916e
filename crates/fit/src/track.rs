use crate::estimator::ModelTraits;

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
    /// Whether H leads nowhere new, so that the energy is an eigenvalue.
    pub fn is_closed(&self) -> bool {
        self.dim_reached == self.dim_kept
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
#[derive(Clone, Debug)]
pub struct Track {
    pub sector: String,
    pub sector_dimension: u64,
    /// 2S, in the multiplet basis.
    pub twice_spin: Option<i32>,
    /// How many levels it counts as.
    pub copies: usize,
    pub id: u32,
    /// By rising iteration, and never empty.
    pub points: Vec<Point>,
}

impl Track {
    pub fn last(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    /// Whether the last state is an eigenstate of H, as far as can be told, which says nothing of lower ones.
    pub fn has_vanishing_pt2(&self, model: &ModelTraits) -> bool {
        -self.last().pt2 < 0.01 * LEAST_ERROR * model.energy_scale
    }

    /// Whether the last basis is the whole sector.
    pub fn is_complete(&self) -> bool {
        self.last().dim_kept == self.sector_dimension
    }
}
