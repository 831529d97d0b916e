//! Sectors that a symmetry of H maps to each other, so that they have the same levels.

use super::sector::{Mirror, SymmetrySector};
use crate::system::System;

/// The sectors in groups of equal spectrum, in the order of their first members in `sectors`. A group starts with
/// its member of the highest Sz and then the lowest `kx`, which can stand for the others.
///
/// | map | holds if | changes |
/// | --- | --- | --- |
/// | flip or rotation of the legs | H has it, and conserves the electrons of each leg | which leg has how many |
/// | spin inversion | H has it | Sz → −Sz |
/// | reflection | H has it | k → −k |
/// | conjugation of the amplitudes | H is real between cluster states | k → −k |
///
/// An image counts only if it is in the list, so a sector that imposes `kx` or `sz` has none.
pub fn equivalent_sectors(system: &System, sectors: &[SymmetrySector]) -> Vec<Vec<SymmetrySector>> {
    let Some(&any) = sectors.first() else { return Vec::new() };
    let is_real = || !SymmetrySector { kx: None, mirror: Mirror::Unused, ..any }.completed(system).complex;
    let reverses = any.kx.is_some() && (system.symmetries.reflection || is_real());
    let clusters = system.lattice.clusters();
    let images = |sector: SymmetrySector| {
        let shares = system.leg_images(sector.leg_electrons).into_iter();
        let mut images: Vec<_> =
            shares.map(|leg_electrons| SymmetrySector { leg_electrons, ..sector }).collect();
        if system.symmetries.spin_inversion && sector.twice_spin.is_none() {
            let twice_sz = -sector.twice_sz;
            images.extend(images.clone().into_iter().map(|image| SymmetrySector { twice_sz, ..image }));
        }
        if reverses {
            let kx = sector.kx.map(|kx| (clusters - kx) % clusters);
            images.extend(images.clone().into_iter().map(|image| SymmetrySector { kx, ..image }));
        }
        images
    };

    let (mut groups, mut left) = (Vec::new(), sectors.to_vec());
    while let Some(&first) = left.first() {
        let images = images(first);
        let mut group: Vec<_> = left.extract_if(.., |sector| images.contains(sector)).collect();
        group.sort_by_key(|sector| (-sector.twice_sz, sector.kx));
        groups.push(group);
    }
    groups
}
