//! One local operator at every place of the ladder, tabulated by the clusters that it acts on.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::OnceLock;

use tlm_core::Complex64;
use tlm_core::key::{Key, Wide};
use tlm_core::system::Lattice;

use crate::sites::{Branch, Sites, Transfer};

/// An operator at the place (x, y).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Local {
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
type Term = (f64, Vec<(&'static str, usize, usize)>);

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

    fn terms(self, lattice: &Lattice, x: usize, y: usize) -> Vec<Term> {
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

/// A change of a key, with its amplitude at each place that can make it.
pub(crate) struct Move {
    pub flip: u128,
    pub transfer: Transfer,
    pub amplitudes: Vec<(usize, Complex64)>,
}

/// Window w holds the places that start in cluster w.
pub(crate) struct Family<'a> {
    sites: &'a Sites<'a>,
    pub local: Local,
    adjoint: bool,
    /// By window and by the codes of its clusters, filled on demand.
    moves: Vec<Vec<OnceLock<Vec<Move>>>>,
}

impl<'a> Family<'a> {
    pub fn new(sites: &'a Sites<'a>, local: Local, adjoint: bool) -> Self {
        let windows = if local == Local::Identity { 1 } else { sites.ring.clusters };
        let entries = 1 << (sites.ring.bits * if local == Local::LegPair { 2 } else { 1 });
        let moves = (0..windows).map(|_| (0..entries).map(|_| OnceLock::new()).collect()).collect();
        Self { sites, local, adjoint, moves }
    }

    pub fn windows(&self) -> u32 {
        self.moves.len() as u32
    }

    /// An even operator's signs depend on its own clusters and the parity of the electron number
    /// alone, so the first key with these codes serves for all.
    #[inline]
    pub fn moves(&self, window: u32, key: u128) -> &[Move] {
        let ring = &self.sites.ring;
        let mut codes = ring.digit(Wide::narrow(key), window);
        if self.local == Local::LegPair {
            codes |= ring.digit(Wide::narrow(key), (window + 1) % ring.clusters) << ring.bits;
        }
        self.moves[window as usize][codes].get_or_init(|| self.list_moves(window as usize, key))
    }

    #[cold]
    fn list_moves(&self, window: usize, key: u128) -> Vec<Move> {
        let lattice = &self.sites.system.lattice;
        let (length, lines) = self.local.extent(lattice);
        let first = window * lattice.cluster_rungs;
        let mut sums = BTreeMap::<(u128, Transfer), BTreeMap<usize, Complex64>>::new();
        for place in first * lines..length.min(first + lattice.cluster_rungs) * lines {
            for term in self.local.terms(lattice, place / lines, place % lines) {
                for branch in self.apply(term, key) {
                    let by_place = sums.entry((branch.key ^ key, branch.transfer)).or_default();
                    *by_place.entry(place).or_default() += branch.amplitude;
                }
            }
        }
        let moves = sums.into_iter().map(|((flip, transfer), amplitudes)| Move {
            flip,
            // What the adjoint gives is listed as what it takes, so that a bilinear needs equal transfers.
            transfer: if self.adjoint { transfer.opposite(self.sites.system) } else { transfer },
            amplitudes: amplitudes.into_iter().filter(|entry| entry.1.l1_norm() > 1e-14).collect(),
        });
        moves.filter(|step| !step.amplitudes.is_empty()).collect()
    }

    fn apply(&self, (coefficient, mut factors): Term, key: u128) -> Vec<Branch> {
        if self.adjoint {
            factors.reverse();
        }
        let mut branches = vec![Branch { key, amplitude: coefficient.into(), transfer: Transfer::default() }];
        for (name, x, y) in factors {
            let name = match name {
                "c_up" if self.adjoint => "cdag_up",
                "c_dn" if self.adjoint => "cdag_dn",
                _ => name,
            };
            branches = branches.into_iter().flat_map(|branch| self.sites.apply(name, x, y, branch)).collect();
        }
        branches
    }
}
