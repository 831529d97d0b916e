//! The split of a sector by the symmetries that H has and the model file does not impose.
//!
//! H never leads from one class to another, so a truncated run must start in each.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::count::Counter;
use crate::system::System;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    pub electrons: i32,
    pub twice_sz: i32,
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

impl Class {
    /// The quantum numbers, named as in the model file.
    pub fn label(&self, system: &System) -> String {
        let word = |sign: i8| if sign > 0 { "even" } else { "odd" };
        let mut words = Vec::new();
        if system.symmetries.sz {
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

    /// Fills in `complex` and `dimension` from the quantum numbers.
    pub fn completed(self, system: &System) -> Self {
        self.completed_by(system, &mut Counter::new(system, self.electrons))
    }

    fn completed_by(mut self, system: &System, counter: &mut Counter) -> Self {
        self.complex = self.mirror == Mirror::Conjugation || !is_real(system, self.kx);
        self.dimension = counter.dimension(&self);
        self
    }

    /// The states that most rows stand for.
    pub fn states_per_row(&self) -> u64 {
        if self.mirror == Mirror::Conjugation { 2 } else { 1 }
    }
}

/// The eigenvalue of Z on states of even total spin.
fn singlet_inversion(electrons: i32) -> i8 {
    if electrons / 2 % 2 == 0 { 1 } else { -1 }
}

fn is_own_opposite(system: &System, kx: Option<usize>) -> bool {
    kx.is_none_or(|kx| (2 * kx).is_multiple_of(system.lattice.clusters()))
}

fn is_real(system: &System, kx: Option<usize>) -> bool {
    let mut elements = system.bond.iter().flat_map(|product| product.left.iter().chain(&product.right));
    // With both symmetries, their product conjugates amplitudes and fixes every cluster state.
    let real_bond = (system.symmetries.reflection && system.symmetries.mirror_conjugation)
        || (elements.all(|element| element.value.im == 0.0) && has_real_spin(system));
    real_bond && is_own_opposite(system, kx)
}

/// Whether the Sˣ of a cluster is real. ⟨S²⟩ applies it in the arithmetic of the class, and complex cluster
/// states can have a real coupling, or none.
fn has_real_spin(system: &System) -> bool {
    let mut imaginary = BTreeMap::<_, f64>::new();
    for element in system.operators.iter().filter(|site| site.name == "sx").flat_map(|site| &site.matrix) {
        *imaginary.entry((element.to, element.from)).or_default() += element.value.im;
    }
    imaginary.values().all(|part| part.abs() < 1e-12)
}

/// The non-empty classes of the system's sector. Without `split`, only Sz and `ky` part them.
pub fn classes(system: &System, split: bool) -> Result<Vec<Class>> {
    let System { sector, symmetries, lattice, .. } = system;
    let sites = lattice.sites() as i32;
    let spins = match sector.twice_sz {
        Some(twice_sz) => vec![twice_sz],
        None if symmetries.sz => (-sites..=sites).collect(),
        None => vec![0],
    };
    let momenta = match sector.kx {
        None if split && lattice.periodic && sector.reflection.is_none() => {
            (0..lattice.clusters()).map(Some).collect()
        }
        imposed => vec![imposed],
    };
    let signs = |imposed: Option<i8>, holds: bool| match imposed {
        None if split && holds => vec![Some(1), Some(-1)],
        _ => vec![imposed],
    };
    let mut counter = Counter::new(system, sector.electrons);
    let mut found = Vec::new();
    for &twice_sz in &spins {
        for &kx in &momenta {
            for ky in sector.ky.map_or(0..symmetries.ky_order, |ky| ky..ky + 1) {
                for parity in signs(sector.spin_parity, symmetries.spin_inversion && twice_sz == 0) {
                    for reflection in
                        signs(sector.reflection, symmetries.reflection && is_own_opposite(system, kx))
                    {
                        let mirror = match reflection {
                            Some(sign) => Mirror::Reflection(sign),
                            None if symmetries.mirror_conjugation && !is_real(system, kx) => {
                                Mirror::Conjugation
                            }
                            None => Mirror::Unused,
                        };
                        let electrons = sector.electrons;
                        let inversion = parity.map(|parity| parity * singlet_inversion(electrons));
                        let class = Class {
                            electrons,
                            twice_sz,
                            ky,
                            kx,
                            inversion,
                            mirror,
                            complex: false,
                            dimension: 0,
                        };
                        found.push(class.completed_by(system, &mut counter));
                    }
                }
            }
        }
    }
    found.retain(|class| class.dimension > 0);
    if found.is_empty() {
        let products = spins.iter().map(|&twice_sz| counter.product_states(twice_sz)).sum::<i128>();
        bail!(
            "the sector is empty: symmetry forbids each of the {products} configuration(s) with these holes and sz \
             to carry the requested kx, ky, spin_parity and reflection together; change or remove one of those keys"
        );
    }
    Ok(found)
}

/// The dimension of the sector that these classes make up.
pub fn total_dimension(classes: &[Class]) -> u128 {
    classes.iter().fold(0, |sum, class| sum.saturating_add(class.dimension))
}
