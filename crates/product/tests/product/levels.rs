use serde_json::Value;
use tlm_core::linalg::dense::eigh;
use tlm_product::amplitude::Amplitude;
use tlm_product::expansion::spin_squared;
use tlm_product::key::Key;
use tlm_tests::Dice;

use crate::cases::{SectorCase, random_case};
use crate::{assert_close, roomy};

fn energies<K: Key, S: Amplitude>(case: &SectorCase, levels: usize) -> Vec<f64> {
    case.solve(&roomy(), case.whole::<K, S>(), levels).1
}

#[test]
fn whole_classes_give_the_reference_spectra() {
    let mut checked = 0;
    for line in include_str!("../../../../data/reference/spectra.jsonl").lines() {
        let row: Value = serde_json::from_str(line).unwrap();
        let dimension = u128::from(row["dimension"].as_u64().unwrap());
        if dimension > 5000 {
            continue;
        }
        let words: Vec<_> =
            row["model"].as_object().unwrap().iter().map(|(key, value)| format!("{key}={value}")).collect();
        let cases = SectorCase::all(&words.join(" "), true);
        assert_eq!(cases.iter().map(|case| case.sector.dimension).sum::<u128>(), dimension, "{line}");
        let mut found: Vec<f64> = cases.iter().flat_map(|case| either!(case, energies(case, 3))).collect();
        found.sort_by(f64::total_cmp);
        for (level, expected) in row["energies"].as_array().unwrap().iter().enumerate() {
            assert_close(found[level], expected.as_f64().unwrap(), 1e-8, &cases[0]);
        }
        checked += 1;
    }
    assert!(checked > 90);
}

#[test]
fn the_solver_gives_the_dense_levels_with_their_degeneracies() {
    let free_bands = SectorCase::all("kind=hubbard t=1 U=0 legs=2 length=4 holes=5 sz=0.5", false);
    let random = (0..60).map(|seed| random_case(&mut Dice::new(seed), 3..9));
    for case in random.chain(free_bands).filter(|case| !case.sector.complex && case.sector.dimension < 300) {
        let (kernel, keys) = (case.kernel::<u64, f64>(), case.whole::<u64, f64>().keys);
        let mut matrix = vec![vec![0.0; keys.len()]; keys.len()];
        for (row, &key) in keys.iter().enumerate() {
            let mut elements = vec![(key, kernel.diagonal(key))];
            elements.extend(kernel.elements_plain(key));
            elements.iter().for_each(|(key, value)| matrix[row][keys.binary_search(key).unwrap()] += value);
        }
        let dense = eigh(keys.len(), &|i, j| matrix[i][j].into()).unwrap().values;
        let found = energies::<u64, f64>(&case, 7);
        assert_eq!(found.len(), keys.len().min(7));
        found.iter().zip(dense).for_each(|(&found, dense)| assert_close(found, dense, 1e-9, &case));
    }
}

#[test]
fn a_warm_start_on_an_excited_level_does_not_hide_the_lowest_of_a_whole_class() {
    let case = SectorCase::first("kind=t-J t=1 J=0.5 legs=2 length=6 holes=2 sz=0 kx=0 ky=0");
    let (mut basis, exact) = case.solve(&roomy(), case.whole::<u64, f64>(), 2);
    basis.vectors.remove(0);
    assert_close(case.solve(&roomy(), basis, 1).1[0], exact[0], 1e-9, &case);
}

fn spins<K: Key, S: Amplitude>(case: &SectorCase) -> Vec<f64> {
    let mut basis = case.solve(&roomy(), case.whole::<K, S>(), 500).0;
    spin_squared(&roomy(), &case.system, &case.sector, &mut basis).unwrap()
}

/// A multiplet of spin S has a level in each sector with |Sz| ≤ S, so the sum of S(S + 1) over a sector
/// follows from the dimensions alone.
#[test]
fn spin_squared_counts_the_multiplets() {
    for model in [
        "kind=t-J t=1 J=0.4 legs=2 length=3 holes=2",
        "kind=t-J t=1 J=0.4 legs=1 length=5 holes=1 boundary=open",
        "kind=t-J t=1 J=0.4 legs=2 length=2 holes=2 cluster_rungs=2",
        "kind=hubbard t=1 U=3 legs=1 length=4 holes=0 flux=0.3",
        "kind=heisenberg J=1 J_rung=0.7 legs=3 length=2 rung_boundary=periodic",
    ] {
        let cases = SectorCase::all(model, true);
        let dimension = |sz: i32| {
            cases
                .iter()
                .filter(|case| case.sector.twice_sz == 2 * sz)
                .map(|case| case.sector.dimension as f64)
                .sum::<f64>()
        };
        for sz in 0..2 {
            let sector = cases.iter().filter(|case| case.sector.twice_sz == 2 * sz);
            let found: f64 = sector.flat_map(|case| either!(case, spins(case))).sum();
            let expected = (sz..4).map(|s| f64::from(s * (s + 1)) * (dimension(s) - dimension(s + 1))).sum();
            assert_close(found, expected, 1e-8, &cases[0]);
        }
    }
}
