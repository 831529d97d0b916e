/// One level in one iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub iteration: u32,
    pub dim_expanded: Option<u64>,
    /// The paper's eₙ.
    pub energy_expanded: Option<f64>,
    pub overlap: Option<f64>,
    pub dim_kept: u64,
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

    pub(crate) fn upper_bound(&self) -> f64 {
        self.energy.min(self.energy_expanded.unwrap_or(f64::INFINITY))
    }
}

/// A level of a symmetry class, followed through crossings by its overlap.
#[derive(Clone, Debug)]
pub struct Track {
    pub class: String,
    pub class_dimension: u64,
    pub id: u32,
    /// By rising iteration, and never empty.
    pub points: Vec<Point>,
}

impl Track {
    pub fn last(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    /// Whether the last basis is the whole class.
    pub fn is_complete(&self) -> bool {
        self.last().dim_kept == self.class_dimension
    }
}
