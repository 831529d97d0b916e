//! What a forecast knows of the model, and the fitted constants of its formulas.

/// What the estimator needs to know of H.
#[derive(Clone, Copy, Debug, Default)]
pub struct ModelTraits {
    pub sites: usize,
    pub clusters: usize,
    /// A typical coupling.
    pub energy_scale: f64,
    /// What rounding leaves of an energy.
    pub rounding: f64,
    /// Whether H joins any clusters.
    pub is_coupled: bool,
    /// How strongly H changes the count of cluster states that it changes least; 0 if it conserves one.
    pub mixing: f64,
    /// Whether electrons hop on several legs.
    pub has_bands: bool,
    /// Whether an open ladder is doped. Its holes spread out slowly as the basis grows, which PT2 hardly sees.
    pub has_loose_holes: bool,
    /// Whether a frustrated ring of spins is cut into pairs of rungs, which favours one of its two dimer patterns.
    pub favours_dimers: bool,
    /// Whether the model imposes a momentum other than 0, so that even its lowest level may lie in a continuum.
    pub is_moving: bool,
    /// No state that has one multiplet on all clusters, in a block too large for a search, lies below this.
    pub uniform_floor: f64,
    /// The levels in the whole sector.
    pub dimension: u128,
    /// [`Constants::FITTED`], except while they are being fitted.
    pub constants: Constants,
}

/// For a basis of N of the sector's D states. h is 1 if the model has [loose holes](ModelTraits::has_loose_holes).
#[derive(Clone, Copy, Debug, Default)]
pub struct Constants {
    /// ln r = (a₀ − a₁ N / D) ln s + a₂ h.
    pub correction: [f64; 3],
    /// As a share of the correction: c₀ + c₁ ln s + c₂ spread + c₃ √(1000 / N) + c₄ (1 / mixing − 0.4) + c₅ h.
    pub bar: [f64; 6],
}

impl Constants {
    pub const FITTED: Self =
        Self { correction: [0.90, 0.74, 0.12], bar: [0.04, 0.12, 0.22, 0.28, 0.62, 0.54] };
}
