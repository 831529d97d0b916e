//! Correlations and spectra against those of the same state in the product basis.

use tlm_core::System;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::multiplet_sectors;
use tlm_observe::{
    Catalogue, Eigenstate, MomentumOperator, Quantity, Request, Sizing, entropies, green_functions, intensity,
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
    space.solve(Solving::new(context, system, &mut record, accuracy)).unwrap();
    (record, space)
}

const CORRELATED: [&str; 11] = [
    "sz",
    "sx",
    "n",
    "double",
    "pair",
    "pair_leg",
    "pair_site",
    "dimer_leg",
    "dimer_rung",
    "chirality",
    "c_dn",
];
const PROBES: [&str; 8] = ["sz", "sx", "n_up", "c_up", "c_dn_dag", "pair_leg", "dimer_leg", "chirality"];

/// Every number that can be measured, with its name. Energies are in units of `scale`, and lie higher by
/// `potential` for each electron.
fn numbers(state: &mut Eigenstate, draw: i64, [scale, potential]: [f64; 2]) -> Vec<(String, f64)> {
    let (context, system, mut found) = (&roomy(), state.system, Vec::new());
    let catalogue = Catalogue::new(system, None);
    let names: Vec<_> =
        CORRELATED.into_iter().filter(|name| catalogue.named(name).is_ok()).map(String::from).collect();
    let lists = Request::new(system, &catalogue, &names, None).unwrap().measure(context, state).unwrap();
    for list in lists.into_iter().chain(entropies(context, state, usize::MAX).unwrap()) {
        let parts = list.entries.iter().flat_map(|entry| [entry.value, entry.imaginary]);
        found.extend(parts.map(|part| (format!("{:?} of {}", list.quantity, list.name), part)));
    }
    let operator = |(name, qx): (&str, i64)| {
        MomentumOperator::new(system, catalogue.named(name).ok()?, qx, qx % system.lattice.legs as i64).ok()
    };
    let operators: Vec<_> = PROBES.into_iter().zip(draw..).filter_map(operator).collect();
    let (electrons, sizing) =
        (state.record.sector.electrons, Sizing { eta: scale, resolution: scale, ..WHOLE });
    for (operator, sectors) in
        operators.iter().zip(green_functions(context, state, &operators, sizing).unwrap())
    {
        let name = &operator.family.name;
        found.push((format!("weight of {name}"), sectors.iter().map(|sector| sector.weight).sum()));
        for omega in [-2.0, 0.0, 2.0] {
            let parts = sectors.iter().map(|own| {
                let shift = potential * f64::from(own.sector.electrons - electrons);
                scale * intensity(&own.poles, scale * omega + shift, 2.0 * scale)
            });
            found.push((format!("spectrum of {name}"), parts.sum()));
        }
    }
    found
}

/// With H times `scale`, plus `potential` for each electron, which is a constant in any one sector.
fn transformed(system: &System, [scale, potential]: [f64; 2]) -> System {
    let mut changed = System { energy_scale: system.energy_scale * scale, ..system.clone() };
    changed
        .states
        .iter_mut()
        .for_each(|state| state.energy = scale * state.energy + potential * f64::from(state.electrons));
    let products = changed.bonds.iter_mut().flat_map(|bond| &mut bond.products);
    products.flat_map(|product| &mut product.right).for_each(|element| element.value *= scale);
    changed
}

#[test]
fn any_member_of_a_multiplet_gives_what_the_product_basis_does_however_h_is_scaled_and_shifted() {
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
            let mut changes = [[1.0, 0.0], [[1e3, -7e3], [1e-3, 5e-3], [1.0, 40.0]][draw as usize % 3]];
            changes.rotate_left(usize::from(draw > 2));
            let [first, second] = &changes.map(|change| transformed(system, change));
            let ((own, space), (others, product)) = (solved(second, sector, 1), solved(first, plain, 5));
            let original = |energy: f64, [scale, potential]: [f64; 2]| {
                (energy - potential * f64::from(sector.electrons)) / scale
            };
            let energy = original(own.energies()[0], changes[1]);
            let energies: Vec<f64> =
                others.energies().into_iter().map(|own| original(own, changes[0])).collect();
            let near: Vec<usize> =
                (0..energies.len()).filter(|&n| (energies[n] - energy).abs() < 1e-3).collect();
            // A degenerate level is not one state.
            let [root @ 0..4] = near[..] else { continue };
            let found = numbers(&mut Eigenstate::new(second, own, space, 0, None), draw, changes[1]);
            let expected =
                numbers(&mut Eigenstate::new(first, others, product, root, None), draw, changes[0]);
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
        let catalogue = Catalogue::new(system, None);
        let lists =
            Request::new(system, &catalogue, &["sz".into()], None).unwrap().measure(context, state).unwrap();
        let entries = |quantity| &lists.iter().find(|list| list.quantity == quantity).unwrap().entries;
        assert!((entries(Quantity::Correlation)[0].value - 14.0 / 16.0 / 4.0).abs() < 1e-12);
        let operator = MomentumOperator::new(system, catalogue.named("sz").unwrap(), 3, 1).unwrap();
        let sectors =
            green_functions(context, state, &[operator], Sizing { least: 200, most: 200, ..WHOLE }).unwrap();
        let weight: f64 = sectors[0].iter().map(|sector| sector.weight).sum();
        let factor =
            entries(Quantity::Structure).iter().find(|entry| entry.labels == [Some(3), Some(1), None]);
        assert!((weight - factor.unwrap().value).abs() < 1e-12);
        assert!(sectors[0].iter().all(|sector| sector.dimension <= 200));
    }
}
