use tlm_core::runtime::comm::Single;
use tlm_core::symmetry::split::total_dimension;
use tlm_product::group::Group;
use tlm_product::seed;
use tlm_tests::Dice;

use crate::assert_close;
use crate::cases::{SectorCase, random_case};

#[test]
fn counted_dimensions_equal_the_enumerated_ones_and_add_up() {
    for seed in 0..150 {
        let model = Dice::new(seed).model_keys(2..9);
        let [split, plain] = [true, false].map(|split| SectorCase::all(&model, split));
        for case in split.iter().chain(&plain) {
            let (group, basis) = (Group::<u64>::new(&case.system, &case.sector), case.whole::<u64, f64>());
            assert!(basis.keys.is_sorted_by(|a, b| a < b), "{case}");
            assert_eq!(u128::from(basis.dimension(&group, &Single)), case.sector.dimension, "{case}");
            assert!(
                basis.keys.iter().all(|&key| group.locate(key).is_some_and(|found| found.0.key == key)),
                "{case}"
            );
        }
        let total =
            |cases: &[SectorCase]| total_dimension(&cases.iter().map(|case| case.sector).collect::<Vec<_>>());
        assert_eq!(total(&split), total(&plain), "{model}");
    }
}

#[test]
fn the_lowest_seed_is_the_start_of_the_sorted_class() {
    for seed in 0..100 {
        let mut dice = Dice::new(seed);
        let case = random_case(&mut dice, 4..10);
        let group = Group::<u64>::new(&case.system, &case.sector);
        let energy = |x: u32, key: u64| {
            case.system
                .states
                .iter()
                .find(|state| usize::from(state.code) == group.ring.digit(key, x))
                .unwrap()
                .energy
        };
        let sorted_energies = |keys: &[u64]| {
            let mut sums: Vec<f64> =
                keys.iter().map(|&key| (0..group.ring.clusters).map(|x| energy(x, key)).sum()).collect();
            sums.sort_by(f64::total_cmp);
            sums
        };
        let count = dice.roll(1..60) as u64;
        let (seed, whole) = (case.lowest::<u64, f64>(count), case.whole::<u64, f64>().keys);
        let (states, expected) = (seed.dimension(&group, &Single), count.min(case.sector.dimension as u64));
        assert!(
            (expected..expected + case.sector.states_per_row()).contains(&states),
            "{states} states in {case}"
        );
        assert!(
            seed.keys.is_sorted_by(|a, b| a < b)
                && seed.keys.iter().all(|key| whole.binary_search(key).is_ok())
        );
        for (found, expected) in sorted_energies(&seed.keys).into_iter().zip(sorted_energies(&whole)) {
            assert_close(found, expected, 1e-8, &case);
        }
        let paper = seed::paper::<u64>(&case.system, &case.sector, 1, count);
        assert!(!paper.is_empty() && paper.iter().all(|key| whole.binary_search(key).is_ok()), "{case}");
    }
}

#[test]
fn ties_in_the_lowest_seed_go_to_the_larger_key() {
    let case = SectorCase::first("kind=heisenberg J=1 legs=1 length=12 sz=0 kx=0");
    let whole = case.whole::<u64, f64>().keys;
    assert_eq!(case.lowest::<u64, f64>(9).keys, whole[whole.len() - 9..]);
}
