use serde::{Deserialize, Serialize};

use super::charges::{Charges, LegElectrons};
use crate::system::System;

/// The states with one value of every quantum number. H never leads out of them. Tables call this a `class`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SymmetrySector {
    pub electrons: i32,
    /// 0 throughout unless the system has `leg_charges`. A basis file stores it after its records.
    #[serde(skip)]
    pub leg_electrons: LegElectrons,
    pub twice_sz: i32,
    /// 2S. `Some` exactly in the multiplet basis, whose states are multiplets.
    pub twice_spin: Option<i32>,
    pub ky: i32,
    /// `None` if translations are not used.
    pub kx: Option<usize>,
    /// The eigenvalue of Z.
    pub inversion: Option<i8>,
    pub mirror: Mirror,
    /// Whether amplitudes are stored as complex numbers.
    pub complex: bool,
    /// The number of states.
    pub dimension: u128,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Mirror {
    Unused,
    /// With its eigenvalue.
    Reflection(i8),
    /// Reflection with conjugation makes H real. One row stands for a configuration and its mirror
    /// image, and its real and imaginary parts are the amplitudes of their two real combinations.
    Conjugation,
}

impl SymmetrySector {
    pub fn charges(&self) -> Charges {
        Charges { electrons: self.electrons, twice_sz: self.twice_sz, ky: self.ky, legs: self.leg_electrons }
    }

    /// The quantum numbers, named as in the model file.
    pub fn label(&self, system: &System) -> String {
        let word = |sign: i8| if sign > 0 { "even" } else { "odd" };
        let mut words = Vec::new();
        if system.symmetries.leg_charges {
            words.push(format!("holes={}", self.leg_electrons.holes(&system.legs, &system.lattice)));
        }
        if let Some(twice_spin) = self.twice_spin {
            words.push(format!("total_spin={}", f64::from(twice_spin) / 2.0));
        } else if system.symmetries.sz {
            words.push(format!("sz={}", f64::from(self.twice_sz) / 2.0));
        }
        words.extend(self.kx.map(|kx| format!("kx={kx}")));
        if system.symmetries.ky_order > 1 {
            words.push(format!("ky={}", self.ky));
        }
        words.extend(self.inversion.map(|z| match system.symmetries.sz {
            true => format!("spin_parity={}", word(z * singlet_inversion(self.electrons))),
            false => format!("spin_inversion={}", word(z)),
        }));
        if let Mirror::Reflection(sign) = self.mirror {
            words.push(format!("reflection={}", word(sign)));
        }
        if words.is_empty() { "all".into() } else { words.join(" ") }
    }

    /// How often each level counts among those of the system's sector: a multiplet once for each member that the
    /// model file allows, unless it imposes the total spin.
    pub fn copies(&self, system: &System) -> usize {
        let is_open = system.sector.twice_sz.is_none() && system.sector.twice_spin.is_none();
        self.twice_spin.filter(|_| is_open).map_or(1, |twice_spin| twice_spin as usize + 1)
    }

    /// The states that most rows stand for.
    pub fn states_per_row(&self) -> u64 {
        if self.mirror == Mirror::Conjugation { 2 } else { 1 }
    }
}

/// The eigenvalue of Z on states of even total spin.
pub(super) fn singlet_inversion(electrons: i32) -> i8 {
    if electrons / 2 % 2 == 0 { 1 } else { -1 }
}
