//! The split of a sector by the symmetries that H has and the model file does not impose.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::charges::Charges;
use super::count::Counter;
use super::sector::{Mirror, SymmetrySector, singlet_inversion};
use crate::system::System;

impl SymmetrySector {
    /// Fills in `complex` and `dimension` from the quantum numbers.
    pub fn completed(self, system: &System) -> Self {
        self.completed_by(system, &mut Counter::new(system, self.electrons))
    }

    fn completed_by(mut self, system: &System, counter: &mut Counter) -> Self {
        self.complex = self.mirror == Mirror::Conjugation || !is_real(system, self.kx);
        // A multiplet of spin S has a member at Sz = S, as have all larger ones, but none at Sz = S + 1.
        let mut members = |twice_sz: i32| counter.dimension(&Self { twice_sz, ..self });
        self.dimension = match self.twice_spin {
            Some(twice_spin) => members(twice_spin).saturating_sub(members(twice_spin + 2)),
            None => members(self.twice_sz),
        };
        self
    }
}

fn is_own_opposite(system: &System, kx: Option<usize>) -> bool {
    kx.is_none_or(|kx| (2 * kx).is_multiple_of(system.lattice.clusters()))
}

fn is_real(system: &System, kx: Option<usize>) -> bool {
    // With both symmetries, their product conjugates amplitudes and fixes every cluster state.
    let real_bond = (system.symmetries.reflection && system.symmetries.mirror_conjugation)
        || (system.coupling_elements().all(|element| element.value.im == 0.0) && has_real_spin(system));
    real_bond && is_own_opposite(system, kx)
}

/// Whether the Sˣ of a cluster is real. ⟨S²⟩ applies it in the arithmetic of the sector, and complex cluster
/// states can have a real coupling, or none.
fn has_real_spin(system: &System) -> bool {
    let mut imaginary = BTreeMap::<_, f64>::new();
    for element in system.operators.iter().filter(|site| site.name == "sx").flat_map(|site| &site.matrix) {
        *imaginary.entry((element.to, element.from)).or_default() += element.value.im;
    }
    imaginary.values().all(|part| part.abs() < 1e-12)
}

/// The non-empty sectors of the system's sector. Without `split`, only the charges part them.
pub fn symmetry_sectors(system: &System, split: bool) -> Result<Vec<SymmetrySector>> {
    let System { sector, symmetries, .. } = system;
    ensure!(
        sector.twice_spin.is_none(),
        "the product basis cannot impose `total_spin`; use BASIS=multiplet, or set `sz` and `spin_parity` in its place"
    );
    let spins = match sector.twice_sz {
        Some(twice_sz) => vec![twice_sz],
        None if symmetries.sz => (-sector.electrons..=sector.electrons).collect(),
        None => vec![0],
    };
    sectors_of_spins(system, split, &spins.into_iter().map(|twice_sz| (twice_sz, None)).collect::<Vec<_>>())
}

/// The same in the multiplet basis, where the total spin takes the place of Sz and spin inversion.
pub fn multiplet_sectors(system: &System, split: bool) -> Result<Vec<SymmetrySector>> {
    let sector = &system.sector;
    let is_allowed = |&twice_spin: &i32| {
        sector.twice_spin.is_none_or(|imposed| imposed == twice_spin)
            && sector.twice_sz.is_none_or(|twice_sz| twice_sz.abs() <= twice_spin)
            && sector.spin_parity.is_none_or(|parity| (parity > 0) == (twice_spin % 4 == 0))
    };
    let spins = (sector.electrons % 2..=sector.electrons).step_by(2).filter(is_allowed);
    let spins: Vec<_> =
        spins.map(|twice_spin| (sector.twice_sz.unwrap_or(twice_spin), Some(twice_spin))).collect();
    sectors_of_spins(system, split, &spins)
}

/// `spins` are pairs of 2 Sz and 2S.
fn sectors_of_spins(
    system: &System,
    split: bool,
    spins: &[(i32, Option<i32>)],
) -> Result<Vec<SymmetrySector>> {
    let System { sector, symmetries, lattice, .. } = system;
    let momenta = match sector.kx {
        None if split && symmetries.translation && sector.reflection.is_none() => {
            (0..lattice.clusters()).map(Some).collect()
        }
        imposed => vec![imposed],
    };
    let signs = |imposed: Option<i8>, holds: bool| match imposed {
        None if split && holds => vec![Some(1), Some(-1)],
        _ => vec![imposed],
    };
    let mut counter = Counter::new(system, sector.electrons);
    let shares = match sector.leg_electrons {
        _ if !symmetries.leg_charges => [Default::default()].into(),
        Some(share) => [share].into(),
        None => counter.shares(),
    };
    let mut found = Vec::new();
    for (&leg_electrons, &(twice_sz, twice_spin)) in
        shares.iter().flat_map(|share| spins.iter().map(move |spin| (share, spin)))
    {
        let parities = match twice_spin {
            Some(_) => vec![None],
            None => signs(sector.spin_parity, symmetries.spin_inversion && twice_sz == 0),
        };
        for &kx in &momenta {
            for ky in sector.ky.map_or(0..symmetries.ky_order, |ky| ky..ky + 1) {
                for &parity in &parities {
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
                        let sector = SymmetrySector {
                            electrons,
                            leg_electrons,
                            twice_sz,
                            twice_spin,
                            ky,
                            kx,
                            inversion,
                            mirror,
                            complex: false,
                            dimension: 0,
                        };
                        found.push(sector.completed_by(system, &mut counter));
                    }
                }
            }
        }
    }
    found.retain(|sector| sector.dimension > 0);
    if found.is_empty() {
        let is_asked = |charges: &Charges| {
            shares.contains(&charges.legs) && spins.iter().any(|spin| spin.0 == charges.twice_sz)
        };
        let products: i128 =
            counter.product_states().iter().filter(|entry| is_asked(entry.0)).map(|entry| entry.1).sum();
        let total_spin = if sector.twice_spin.is_some() { "total_spin, " } else { "" };
        bail!(
            "the sector is empty: symmetry forbids each of the {products} configuration(s) with these holes and sz \
             to carry the requested {total_spin}kx, ky, spin_parity and reflection together; change or remove one of those keys"
        );
    }
    Ok(found)
}

/// The dimension of the sector that these sectors make up.
pub fn total_dimension(symmetry_sectors: &[SymmetrySector]) -> u128 {
    symmetry_sectors.iter().fold(0, |sum, sector| sum.saturating_add(sector.dimension))
}

/// The dimension of the system's sector. It counts multiplets if the total spin is imposed.
pub fn sector_dimension(system: &System) -> Result<u128> {
    let list = if system.sector.twice_spin.is_some() { multiplet_sectors } else { symmetry_sectors };
    Ok(total_dimension(&list(system, false)?))
}
