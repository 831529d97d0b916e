use std::collections::BTreeMap;

use tlm_core::Complex64;
use tlm_core::runtime::cpu::Vectors;
use tlm_product::amplitude::Amplitude;
use tlm_product::dispatch;
use tlm_product::kernel::{Kernel, OffDiagonal};
use tlm_product::key::{Key, key_bits};
use tlm_product::matrix::SparseMatrix;

use crate::cases::{SectorCase, random_amplitude, random_case};
use crate::roomy;
use tlm_core::linalg::Operator;
use tlm_tests::Dice;

/// By column, the images of 1 and of i.
type PlainRow = BTreeMap<u128, [Complex64; 2]>;

fn summed<K: Key, S: Amplitude>(elements: &[(K, S::Map)], apply: fn(&S::Map, S) -> S) -> PlainRow {
    let mut row = PlainRow::new();
    for (key, map) in elements.iter().filter(|element| element.1 != S::ZERO.map(false)) {
        for (sum, unit) in row.entry(key.wide()).or_default().iter_mut().zip([Complex64::ONE, Complex64::I]) {
            *sum += apply(map, S::from_complex(unit)).complex();
        }
    }
    row
}

fn elements<K: Key, S: Amplitude>(kernel: &Kernel<K, S>, key: K) -> Vec<(K, S::Map)> {
    rows(kernel, &[key]).remove(0)
}

fn rows<K: Key, S: Amplitude>(kernel: &Kernel<K, S>, keys: &[K]) -> Vec<Vec<(K, S::Map)>> {
    let (mut elements, mut rows) = (OffDiagonal::default(), Vec::new());
    while rows.len() < keys.len() {
        kernel.elements(&keys[rows.len()..], &mut elements);
        rows.extend(
            elements
                .rows
                .iter()
                .map(|row| row.clone().map(|at| (elements.columns[at], elements.maps[at])).collect()),
        );
    }
    rows
}

fn agree(first: Option<&[Complex64; 2]>, second: Option<&[Complex64; 2]>) -> bool {
    let [first, second] = [first, second].map(|images| images.copied().unwrap_or_default());
    (0..2).all(|part| (first[part] - second[part]).norm() < 1e-11)
}

/// Starts from the cheapest rows, which are the most symmetric, and walks away from them.
fn check_rows<K: Key, S: Amplitude>(case: &SectorCase, dice: &mut Dice) {
    let (mut kernel, mut visited) = (case.kernel::<K, S>(), Vec::new());
    for mut key in case.lowest::<K, S>(4).keys {
        for _ in 0..8 {
            let (fast, plain) = (elements(&kernel, key), kernel.elements_plain(key));
            visited.push(key);
            let (row, plain) = (summed::<K, S>(&fast, S::apply), summed::<K, S>(&plain, S::apply));
            assert!(row.keys().eq(plain.keys()), "the columns of row {key:?} in {case}");
            assert!(
                row.keys().all(|column| agree(row.get(column), plain.get(column))),
                "row {key:?} in {case}"
            );
            if fast.is_empty() {
                break;
            }
            let next = fast[dice.roll(0..fast.len())].0;
            let back = summed::<K, S>(&elements(&kernel, next), S::apply_transposed);
            assert!(kernel.group.states(next) > 0, "{next:?} is no row of {case}");
            assert!(agree(row.get(&next.wide()), back.get(&key.wide())), "H({key:?}, {next:?}) in {case}");
            key = next;
        }
    }
    let one_by_one: Vec<_> = visited.iter().map(|&key| elements(&kernel, key)).collect();
    for vectors in Vectors::available() {
        kernel.vectors = vectors;
        assert!(rows(&kernel, &visited) == one_by_one, "{vectors:?} in {case}");
    }
}

#[test]
fn rows_equal_the_plain_ones_and_make_a_symmetric_matrix() {
    let mut met = [[0; 2]; 2];
    for seed in 0..240 {
        let mut dice = Dice::new(seed);
        let case = random_case(&mut dice, [2..7, 6..13, 12..30, 36..65][seed as usize % 4].clone());
        met[usize::from(key_bits(&case.system) > 64)][usize::from(case.sector.complex)] += 1;
        dispatch!(&case.system, case.sector, check_rows(&case, &mut dice));
    }
    assert!(met.as_flattened().iter().all(|&cases| cases > 5), "{met:?}");
}

#[test]
fn wide_terms_give_the_plain_rows_and_a_symmetric_matrix() {
    for (length, step) in [(6, 3), (16, 17), (32, 53)] {
        for (seed, case) in (0..).zip(SectorCase::of_wide_terms(length)).step_by(step) {
            dispatch!(&case.system, case.sector, check_rows(&case, &mut Dice::new(seed)));
        }
    }
}

#[test]
fn keys_that_fill_their_word_give_right_rows() {
    for lattice in ["legs=2 length=16", "legs=2 length=32", "legs=1 length=64"] {
        for kx in [0, 3, 8] {
            for case in SectorCase::all(&format!("kind=t-J t=1 J=0.5 holes=2 sz=0 kx={kx} {lattice}"), true) {
                dispatch!(&case.system, case.sector, check_rows(&case, &mut Dice::new(kx)));
            }
        }
    }
}

fn check_products<K: Key, S: Amplitude>(case: &SectorCase) {
    let (kernel, context, mut dice) = (case.kernel::<K, S>(), roomy(), Dice::new(0));
    let keys = case.lowest::<K, S>(6000).keys;
    let x: Vec<S> = keys.iter().map(|_| random_amplitude(&mut dice)).collect();
    let product = |room: u64| {
        let (matrix, mut y) =
            (SparseMatrix::new(&context, &kernel, &keys, room), [vec![S::ZERO; keys.len()]]);
        matrix.apply(std::slice::from_ref(&x), &mut y);
        (y, matrix.stored_share())
    };
    let (([stored], all), ([free], none)) = (product(1 << 30), product(0));
    assert_eq!((all, none), (1.0, 0.0));
    assert!(stored == free, "{case}");
    for (row, &key) in keys.iter().enumerate() {
        let term =
            |(key, map): &(K, S::Map)| keys.binary_search(key).ok().map(|column| S::apply(map, x[column]));
        let plain = elements(&kernel, key)
            .iter()
            .filter_map(term)
            .fold(x[row] * kernel.diagonal(key), |sum, term| sum + term);
        assert!((plain - stored[row]).norm_sqr() < 1e-24, "row {row} of {case}");
    }
}

#[test]
fn stored_and_rebuilt_matrices_give_the_plain_product() {
    for case in SectorCase::of_each_arithmetic() {
        either!(case, check_products(&case));
    }
}

#[test]
fn a_partly_stored_matrix_gives_the_same_bits() {
    let case = SectorCase::first("kind=t-J t=1 J=0.5 legs=2 length=9 holes=2 sz=0 kx=0 ky=0");
    let (kernel, context, keys) = (case.kernel::<u64, f64>(), roomy(), case.whole::<u64, f64>().keys);
    let x = [(0..keys.len()).map(|row| (row as f64).sin()).collect()];
    let stored = SparseMatrix::new(&context, &kernel, &keys, 1 << 30);
    let partly = SparseMatrix::new(&context, &kernel, &keys, stored.bytes() * 3 / 4);
    assert!(partly.stored_share() > 0.0 && partly.stored_share() < 1.0, "{}", partly.stored_share());
    let [first, second] = [stored, partly].map(|matrix| {
        let mut y = [vec![0.0; keys.len()]];
        matrix.apply(&x, &mut y);
        y
    });
    assert!(first == second);
}
