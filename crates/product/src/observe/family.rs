//! One local operator at every place of the ladder, tabulated by the clusters that it acts on.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::key::{Key, Wide};
use tlm_core::Complex64;
use tlm_core::operators::{Local, SiteProduct, Transfer};

use super::sites::{Branch, Sites};

/// A change of a key, with its amplitude at each place that can make it.
pub(crate) struct KeyChange {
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
    moves: Vec<Vec<OnceLock<Vec<KeyChange>>>>,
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
    pub fn moves(&self, window: u32, key: u128) -> &[KeyChange] {
        let ring = &self.sites.ring;
        let mut codes = ring.digit(Wide::narrow(key), window);
        if self.local == Local::LegPair {
            codes |= ring.digit(Wide::narrow(key), (window + 1) % ring.clusters) << ring.bits;
        }
        self.moves[window as usize][codes].get_or_init(|| self.list_moves(window as usize, key))
    }

    #[cold]
    fn list_moves(&self, window: usize, key: u128) -> Vec<KeyChange> {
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
        let moves = sums.into_iter().map(|((flip, transfer), amplitudes)| KeyChange {
            flip,
            // What the adjoint gives is listed as what it takes, so that a bilinear needs equal transfers.
            transfer: if self.adjoint { transfer.opposite(self.sites.system) } else { transfer },
            amplitudes: amplitudes.into_iter().filter(|entry| entry.1.l1_norm() > 1e-14).collect(),
        });
        moves.filter(|step| !step.amplitudes.is_empty()).collect()
    }

    fn apply(&self, (coefficient, mut factors): SiteProduct, key: u128) -> Vec<Branch> {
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
