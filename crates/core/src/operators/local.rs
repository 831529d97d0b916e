//! The operators whose correlations are measured.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::system::Lattice;

/// An operator at the place (x, y).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Local {
    /// Has a single place.
    Identity,
    /// A Hermitian operator on the site.
    Site(&'static str),
    /// c↓ c↑ on the site.
    SitePair,
    /// Removes a singlet from (x, y) and (x, y + 1).
    RungPair,
    /// Removes a singlet from (x, y) and (x + 1, y).
    LegPair,
}

/// A coefficient and the (name, x, y) of its factors, in the order in which they act.
pub type SiteProduct = (f64, Vec<(&'static str, usize, usize)>);

impl Local {
    /// The number of values of x and of y. Place (x, y) has the index x × lines + y.
    pub fn extent(self, lattice: &Lattice) -> (usize, usize) {
        match self {
            Self::Identity => (1, 1),
            Self::RungPair if !lattice.tube => (lattice.length, lattice.legs - 1),
            Self::LegPair if !lattice.periodic => (lattice.length - 1, lattice.legs),
            _ => (lattice.length, lattice.legs),
        }
    }

    /// The place that x → L − 1 − x, and y → −y if `reverses_legs`, takes `place` to.
    pub fn mirrored(self, lattice: &Lattice, reverses_legs: bool, place: usize) -> usize {
        let (length, lines) = self.extent(lattice);
        let (x, y) = (place / lines, place % lines);
        let x = (2 * length - 1 - x - usize::from(self == Self::LegPair && lattice.periodic)) % length;
        x * lines + if reverses_legs { (lines - y - usize::from(self == Self::RungPair)) % lines } else { y }
    }

    /// The operator at (x, y), as a sum.
    pub fn terms(self, lattice: &Lattice, x: usize, y: usize) -> Vec<SiteProduct> {
        let singlet = |other_x, other_y| {
            vec![
                (FRAC_1_SQRT_2, vec![("c_dn", other_x, other_y), ("c_up", x, y)]),
                (-FRAC_1_SQRT_2, vec![("c_up", other_x, other_y), ("c_dn", x, y)]),
            ]
        };
        match self {
            Self::Identity => vec![(1.0, Vec::new())],
            Self::Site(name) => vec![(1.0, vec![(name, x, y)])],
            Self::SitePair => vec![(1.0, vec![("c_up", x, y), ("c_dn", x, y)])],
            Self::RungPair => singlet(x, (y + 1) % lattice.legs),
            Self::LegPair => singlet((x + 1) % lattice.length, y),
        }
    }
}
