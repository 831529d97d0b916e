//! The symmetries of H, and the quantum numbers that a model imposes.

use serde::{Deserialize, Serialize};

use super::System;
use crate::symmetry::charges::LegElectrons;

/// What commutes with H, whether or not the sector imposes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Symmetries {
    pub sz: bool,
    /// Every rotation of the spins. The cluster's energies and each bond then have this symmetry on their own.
    pub su2: bool,
    /// The electrons of each leg are conserved, and the cluster's states have definite numbers of them. The leg
    /// flip then permutes these states, so `ky_order` is 1.
    pub leg_charges: bool,
    /// With `leg_charges`: H has the leg flip, or a tube's rotation.
    pub permutes_legs: bool,
    /// 2 for the leg flip, the number of legs for a tube's rotation, 1 for neither.
    pub ky_order: i32,
    /// Z, which swaps ↑ and ↓.
    pub spin_inversion: bool,
    /// By one cluster, round a ring.
    pub translation: bool,
    /// R: x → L−1−x, and then `mirror_shift` clusters on round the ring.
    pub reflection: bool,
    /// R times complex conjugation, and on a tube times y → −y, so that it keeps both momenta.
    pub mirror_conjugation: bool,
    /// A sector that has a momentum has the mirror of every shift, and names its parity by that of none.
    pub mirror_shift: usize,
}

/// The quantum numbers asked for; `None` stands for all values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct QuantumNumbers {
    pub electrons: i32,
    /// Ignored unless [`Symmetries::leg_charges`].
    pub leg_electrons: Option<LegElectrons>,
    pub twice_sz: Option<i32>,
    /// Twice the total spin. Each multiplet then counts once, whatever `twice_sz`.
    pub twice_spin: Option<i32>,
    /// m in 0..clusters: moving every cluster one place on multiplies ψ by exp(2πi m / clusters).
    pub kx: Option<usize>,
    pub ky: Option<i32>,
    /// +1 for even total spin, −1 for odd. Z has this eigenvalue times (−1)^(electrons / 2).
    pub spin_parity: Option<i8>,
    /// The eigenvalue of R.
    pub reflection: Option<i8>,
}

impl System {
    /// Hides the transverse symmetry, unless the sector imposes it, so that nothing is split by `ky`.
    pub fn forget_open_ky(&mut self) {
        if self.sector.ky.is_none() && self.symmetries.ky_order > 1 {
            self.states.iter_mut().for_each(|state| state.ky = 0);
            self.symmetries.ky_order = 1;
            // A tube's mirror also reverses y, which is only expected of it where ky is known.
            self.symmetries.mirror_conjugation &= !self.lattice.tube;
        }
    }

    /// The cluster that the mirror takes cluster `x` to.
    pub fn mirror_image(&self, x: usize) -> usize {
        (self.lattice.clusters() - 1 - x + self.symmetries.mirror_shift) % self.lattice.clusters()
    }

    /// The ways to share the electrons that have the same levels as this one, itself first.
    pub fn leg_images(&self, share: LegElectrons) -> Vec<LegElectrons> {
        let (mut images, mut image) = (vec![share], share);
        loop {
            let legs = &mut image.0[..self.lattice.legs];
            if self.lattice.tube {
                legs.rotate_right(1)
            } else {
                legs.reverse()
            }
            if image == share || !self.symmetries.permutes_legs {
                return images;
            }
            images.push(image);
        }
    }
}
