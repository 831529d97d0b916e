//! Correlations and spectra against those of the same state in the product basis.

use tlm_core::System;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::multiplet_sectors;
use tlm_observe::{
    Correlator, Eigenstate, Measurement, MomentumOperator, Sizing, green_functions, intensity,
};

use crate::cases::{TIGHT, models, roomy, some_of, system};

const WHOLE: Sizing = Sizing { least: u64::MAX, most: u64::MAX, error: 0.0, eta: 1.0, resolution: 1.0 };
/// Sectors of the product basis up to this size are quick to solve.
const LARGEST: u128 = 700;

fn solved<'a>(
    system: &'a System,
    sector: SymmetrySector,
    roots: usize,
) -> (Record, Box<dyn Observable + 'a>) {
    let context = &roomy();
    let mut space = match sector.twice_spin {
        Some(_) => tlm_multiplet::observable_space(system, &sector),
        None => tlm_product::observable_space(system, &sector),
    };
    space.fill(context.comm);
    let mut record = Record::seed(system, sector, sector.dimension as u64, roots);
    let accuracy = Accuracy { tolerance: 1e-10, ..TIGHT };
    space.solve(Solving { context, system, record: &mut record, accuracy, checkpoint: None }).unwrap();
    (record, space)
}

/// Every number that can be measured, with its name.
fn numbers(state: &mut Eigenstate, draw: i64) -> Vec<(String, f64)> {
    let (context, system, mut found) = (&roomy(), state.system, Vec::new());
    let names = ["sz", "sx", "n", "pair", "pair_leg", "pair_rung_leg", "pair_site"];
    let correlators: Vec<_> = names.iter().filter_map(|name| Correlator::named(system, name).ok()).collect();
    let measurement = Measurement::new(context, state, &correlators).unwrap();
    found.extend(
        measurement.means.sz.iter().chain(&measurement.means.density).map(|&mean| ("mean".into(), mean)),
    );
    for correlations in measurement.correlations {
        let parts =
            correlations.by_distance.iter().flat_map(|at| [at.whole.value, at.imaginary, at.connected.value]);
        found.extend(parts.map(|part| (correlations.correlator.name.into(), part)));
    }
    let operator = |(name, qx): (&str, i64)| {
        MomentumOperator::new(system, name, qx, qx % system.lattice.legs as i64).ok()
    };
    let operators: Vec<_> =
        ["sz", "sx", "n_up", "c_up", "c_dn_dag"].into_iter().zip(draw..).filter_map(operator).collect();
    for (operator, sectors) in
        operators.iter().zip(green_functions(context, state, &operators, WHOLE).unwrap())
    {
        let poles: Vec<_> = sectors.iter().flat_map(|sector| sector.poles.clone()).collect();
        found
            .push((format!("weight of {}", operator.name), sectors.iter().map(|sector| sector.weight).sum()));
        found.extend(
            [-2.0, 0.0, 2.0]
                .map(|omega| (format!("spectrum of {}", operator.name), intensity(&poles, omega, 2.0))),
        );
    }
    found
}

#[test]
fn any_member_of_a_multiplet_gives_what_the_product_basis_does() {
    let mut compared = [0; 3];
    for (name, system) in &models() {
        let mut sectors = [true, false].map(|split| multiplet_sectors(system, split).unwrap()).concat();
        sectors.retain(|sector| sector.twice_sz <= 3);
        for (draw, mut sector) in (0..).zip(some_of(&sectors, 5)) {
            let is_highest = draw % 2 == 0;
            sector.twice_sz -= if is_highest { 0 } else { 2.min(2 * sector.twice_sz) };
            let plain = SymmetrySector { twice_spin: None, ..sector }.completed(system);
            if plain.dimension > LARGEST {
                continue;
            }
            let ((own, space), (others, product)) = (solved(system, sector, 1), solved(system, plain, 5));
            let (energy, energies) = (own.energies()[0], others.energies());
            let near: Vec<usize> =
                (0..energies.len()).filter(|&n| (energies[n] - energy).abs() < 1e-3).collect();
            // A degenerate level is not one state.
            let [root @ 0..4] = near[..] else { continue };
            let found = numbers(&mut Eigenstate::new(system, own, space, 0, None), draw);
            let expected = numbers(&mut Eigenstate::new(system, others, product, root, None), draw);
            assert_eq!(found.len(), expected.len());
            for ((what, found), (_, expected)) in found.into_iter().zip(expected) {
                assert!(
                    (found - expected).abs() < 1e-6,
                    "{name}, {sector:?}, {what}: {found} for {expected}"
                );
            }
            compared[if sector.twice_spin == Some(0) { 0 } else { 1 + usize::from(is_highest) }] += 1;
        }
    }
    assert!(compared.iter().all(|&count| count >= 8), "{compared:?}");
}

/// An operator raises heights, and none of what lies above the caps of the source may be lost.
#[test]
fn capped_blocks_obey_the_sum_rules() {
    let context = &roomy();
    for keys in ["total_spin=0 kx=0", "total_spin=1 sz=0 kx=3"] {
        let system = &system("", &format!("kind=t-J legs=2 length=8 holes=2 t=1 J=0.5 ky=0 {keys}"));
        let (record, mut space) = solved(system, multiplet_sectors(system, true).unwrap()[0], 1);
        keep_heaviest(context.comm, &mut *space, record.dimension / 4);
        let norm = space.squared_norms(context.comm)[0].sqrt();
        space.set_vectors(vec![space.vector(0).iter().map(|x| x / norm).collect()]);
        let state = &mut Eigenstate::new(system, record, space, 0, None);
        let measurement =
            Measurement::new(context, state, &[Correlator::named(system, "sz").unwrap()]).unwrap();
        let sz = &measurement.correlations[0];
        assert!((sz.by_distance[0].whole.value - 14.0 / 16.0 / 4.0).abs() < 1e-12);
        let operator = MomentumOperator::new(system, "sz", 3, 1).unwrap();
        let sectors =
            green_functions(context, state, &[operator], Sizing { least: 200, most: 200, ..WHOLE }).unwrap();
        let weight: f64 = sectors[0].iter().map(|sector| sector.weight).sum();
        assert!(
            (weight - sz.structure_factor.iter().find(|factor| factor.0 == [3, 1]).unwrap().1.value).abs()
                < 1e-12
        );
        assert!(sectors[0].iter().all(|sector| sector.dimension <= 200));
    }
}
