//! Truncated states, written as sums of product states and put to the definition of H.

use tlm_core::space::Space;
use tlm_core::space::expansion::Admit;
use tlm_core::symmetry::split::multiplet_sectors;
use tlm_core::{Complex64, System};
use tlm_tests::{ProductSum, apply_hamiltonian};

use crate::cases::{GrowingRun, TIGHT, models, roomy, some_of, system};

fn check_growth(name: &str, system: &System, sectors: u64, sizes: [u64; 2]) {
    let context = &roomy();
    let mut all = multiplet_sectors(system, true).unwrap();
    all.retain(|sector| sector.dimension > sizes[1].into());
    for sector in some_of(&all, sectors) {
        let (mut walk, mut energy) = (GrowingRun::new(context, system, &sector, sizes[0], 1), f64::INFINITY);
        walk.solve(TIGHT);
        walk.expand(Admit::Best(2 * sizes[1]), 1);
        walk.keep(sizes[1].max(walk.record.dimension));
        for _ in 0..2 {
            walk.solve(TIGHT);
            assert!(walk.record.energies()[0] <= energy + 1e-12, "{name} {sector:?}");
            energy = walk.record.energies()[0];
            let mut psi = ProductSum::new();
            walk.space.product_amplitudes(0, sector.twice_sz, &mut |states, x| {
                *psi.entry(states.to_vec()).or_default() += x
            });
            let (image, variance) =
                (apply_hamiltonian(system, &psi, energy), walk.expand(Admit::All, 2).moments[0].variance);
            let inner = |a: &ProductSum, b: &ProductSum| {
                a.iter().map(|(states, x)| x.conj() * b[states]).sum::<Complex64>()
            };
            let misses = [inner(&psi, &psi) - 1.0, inner(&psi, &image), inner(&image, &image) - variance];
            assert!(misses.iter().all(|miss| miss.norm() < 1e-9), "{misses:?} in {name} {sector:?}");
            assert_eq!(Some(walk.space.dimension(context.comm)), walk.record.dim_reached);
            if sizes[1] > 100 {
                break;
            }
            walk.keep(u64::MAX);
        }
    }
}

#[test]
fn norm_energy_and_variance_are_those_of_the_product_state() {
    models().iter().for_each(|(name, system)| check_growth(name, system, 2, [6, 12]));
}

/// Long sequences under low caps, where the tiles are narrowest.
#[test]
fn caps_lose_nothing_on_long_ladders() {
    for keys in [
        "kind=t-J legs=2 length=8 holes=2 t=1 J=0.5 J_rung=-1 total_spin=0 kx=0 ky=0",
        "kind=t-J legs=2 length=7 holes=2 t=1 J=0.5 J_rung=-1 total_spin=1 kx=3 ky=1",
        "kind=t-J legs=1 length=13 holes=2 t=1 J=0.5 t2=0.3 J2=0.2 total_spin=1.5 kx=0",
        "kind=heisenberg legs=2 length=9 J=1 J_rung=-1 total_spin=1 boundary=open ky=1",
    ] {
        check_growth(keys, &system("", keys), 1, [40, 120]);
    }
}
