//! The mean of a matrix of expectation values over the symmetries of a sector.

use tlm_core::operators::Local;
use tlm_core::space::observable::Expectations;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::{Complex64, System};

fn tabulate(height: usize, width: usize, entry: &dyn Fn(usize, usize) -> Complex64) -> Expectations {
    (0..height).map(|i| (0..width).map(|j| entry(i, j)).collect()).collect()
}

/// Spin inversion is left out: it changes no product of two like operators.
pub(super) fn symmetrised(
    system: &System,
    sector: &SymmetrySector,
    a: Local,
    b: Local,
    mut sums: Expectations,
) -> Expectations {
    let lattice = &system.lattice;
    let (height, width) = (sums.len(), sums.first().map_or(0, Vec::len));
    if sector.kx.is_some() {
        let clusters = lattice.clusters();
        let moved = |place: usize, count: usize, shift: usize| (place + shift * (count / clusters)) % count;
        sums = tabulate(height, width, &|i, j| {
            let shifted = (0..clusters).map(|shift| sums[moved(i, height, shift)][moved(j, width, shift)]);
            shifted.sum::<Complex64>() / clusters as f64
        });
    }
    if sector.mirror != Mirror::Unused {
        let conjugates = sector.mirror == Mirror::Conjugation;
        let reverses_legs = conjugates && lattice.tube && system.symmetries.ky_order > 1;
        sums = tabulate(height, width, &|i, j| {
            let image = sums[a.mirrored(lattice, reverses_legs, i)][b.mirrored(lattice, reverses_legs, j)];
            (sums[i][j] + if conjugates { image.conj() } else { image }) / 2.0
        });
    }
    sums
}
