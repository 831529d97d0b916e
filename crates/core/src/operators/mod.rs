//! The operators that are measured, described in cluster states so that either basis can apply them.

mod distinct;
mod placed;

pub use distinct::{Distinct, Fingerprint};
pub use placed::{PlacedOperator, PlacedProduct};

use crate::Complex64;
use crate::symmetry::charges::Charges;
use crate::symmetry::sector::SymmetrySector;
use crate::system::{QuantumNumbers, System};

/// The most clusters that one product of a measured operator may act on.
pub const MOST_FACTORS: usize = 6;

/// Σ coefficient × operator, for operators of one transfer whose sum adds the momentum 2π q / clusters.
pub struct FourierComponent<'a> {
    pub q: usize,
    pub transfer: Charges,
    pub terms: Vec<(Complex64, &'a PlacedOperator)>,
}

impl FourierComponent<'_> {
    /// The quantum numbers that it gives a state of `source`, and whether to split them by the other symmetries.
    pub fn leads_to(&self, system: &System, source: &SymmetrySector) -> (QuantumNumbers, bool) {
        let charges = source.charges().plus(self.transfer, system);
        let numbers = QuantumNumbers {
            electrons: charges.electrons,
            leg_electrons: Some(charges.legs),
            twice_sz: Some(source.twice_sz + self.transfer.twice_sz),
            twice_spin: None,
            kx: source
                .kx
                .filter(|_| system.symmetries.translation)
                .map(|kx| (kx + self.q) % system.lattice.clusters()),
            ky: Some(charges.ky),
            ..QuantumNumbers::default()
        };
        // A ring whose source has no momentum is not split by momentum either.
        (numbers, source.kx.is_some() || !system.symmetries.translation)
    }
}
