//! What one application of H to a space tells.

/// Which of the states that H reaches join the basis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Admit {
    Nothing,
    /// This many, by first-order weight.
    Best(u64),
    All,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// ‖(H − E) ψ‖².
    pub variance: f64,
    /// The part of it that lies outside the basis.
    pub outside_variance: f64,
    /// Epstein–Nesbet: −Σ |⟨s|H|ψ⟩|² / (⟨s|H|s⟩ − E) over the states s outside.
    pub pt2: f64,
}

pub struct Expansion {
    pub moments: Vec<Moments>,
    /// The states outside the basis that H reaches.
    pub outside: u64,
    pub passes: usize,
}
