//! The states of one cluster, and their codes.

use serde::{Deserialize, Serialize};

use super::{Leg, System};
use crate::symmetry::charges::LegElectrons;

/// The most states a cluster may have.
pub const MAX_CLUSTER_STATES: usize = 256;
/// The most legs: each site has at least two states.
pub const MAX_LEGS: usize = MAX_CLUSTER_STATES.ilog2() as usize;
/// The widest key.
pub const MAX_KEY_BITS: usize = 128;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClusterState {
    /// A short name without spaces, unique in the cluster.
    pub label: String,
    /// The digit that stands for this state in a key; see [`System::assign_codes`].
    pub code: u8,
    /// The sites that its cluster lacks; see [`super::Lattice::vacant`].
    pub vacant: u8,
    pub energy: f64,
    /// A spin s counts as 2s electrons, so that `twice_sz` is bounded by this and has its parity.
    pub electrons: i32,
    /// 0 throughout unless [`super::Symmetries::leg_charges`].
    pub leg_electrons: LegElectrons,
    /// 0 throughout unless [`super::Symmetries::sz`].
    pub twice_sz: i32,
    /// Adds up modulo [`super::Symmetries::ky_order`].
    pub ky: i32,
    /// ⟨S²⟩ of the cluster.
    pub spin_squared: f64,
    /// Z|a⟩ = `inversion_sign` |`inversion_image`⟩, if [`super::Symmetries::spin_inversion`].
    pub inversion_image: usize,
    pub inversion_sign: i8,
    /// The state's eigenvalue ±1 under the cluster's own reflection, and under its mirror
    /// conjugation, whichever of them are symmetries.
    pub mirror_sign: i8,
}

impl System {
    /// The states that cluster `x` can be in, with their places.
    pub fn states_at(&self, x: usize) -> impl Iterator<Item = (usize, &ClusterState)> + Clone {
        let vacant = self.lattice.vacant(x);
        self.states.iter().enumerate().filter(move |(_, state)| state.vacant == vacant)
    }

    /// The electrons of a cluster without holes or vacancies.
    pub fn undoped_electrons(&self) -> i32 {
        self.lattice.over_cluster(&self.legs, 0, Leg::undoped_electrons)
    }

    /// The holes of the whole ladder; negative above half filling.
    pub fn holes(&self) -> i32 {
        self.lattice.over_sites(&self.legs, Leg::undoped_electrons) - self.sector.electrons
    }

    pub fn holes_in(&self, state: &ClusterState) -> i32 {
        self.lattice.over_cluster(&self.legs, state.vacant, Leg::undoped_electrons) - state.electrons
    }

    /// Whether a cluster in this state anticommutes with another such. Electrons that stand for spins do not count.
    pub fn is_odd(&self, state: &ClusterState) -> bool {
        (state.electrons - self.lattice.over_cluster(&self.legs, state.vacant, Leg::spin_electrons)) % 2 != 0
    }

    /// Whether carrying an odd cluster round the ring costs a sign, if the lattice has so many electrons: taking
    /// n fermions past the other N − n gives (−1)^(n (N − n)).
    pub fn is_twisted(&self, electrons: i32) -> bool {
        self.fermionic && (electrons - self.lattice.over_sites(&self.legs, Leg::spin_electrons)) % 2 == 0
    }

    /// The bits that one cluster takes in a key of the product basis.
    pub fn code_bits(&self) -> usize {
        self.lattice.cluster_bits(&self.legs)
    }

    /// Gives common states low codes, so that the few high digits of a key anchor its canonical
    /// rotation. For fermions the top bit of a code also tells the parity of the electron number.
    pub fn assign_codes(&mut self) {
        let usual = (f64::from(self.sector.electrons) / self.lattice.clusters() as f64).round() as i32;
        let (mut next, states) = ([0, 1usize << (self.code_bits() - 1)], &self.states);
        let mut order: Vec<usize> = (0..states.len()).collect();
        order.sort_by_key(|&a| ((states[a].electrons - usual).abs(), states[a].twice_sz.abs(), a));
        let is_first_odd = self.is_odd(&states[order[0]]);
        for a in order {
            let half = usize::from(self.is_odd(&self.states[a]) != is_first_odd);
            self.states[a].code = next[half] as u8;
            next[half] += 1;
        }
    }
}

/// The bits that number so many things.
pub fn code_bits(count: usize) -> usize {
    count.next_power_of_two().ilog2().max(1) as usize
}
