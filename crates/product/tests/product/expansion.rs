use std::collections::BTreeMap;

use tlm_core::runtime::context::Context;
use tlm_core::space::expansion::Admit;
use tlm_product::amplitude::Amplitude;
use tlm_product::expansion::expand;
use tlm_product::key::Key;
use tlm_tests::Dice;

use crate::cases::{SectorCase, random_case};
use crate::{assert_close, roomy};

fn check_against_a_plain_sum<K: Key, S: Amplitude>(case: &SectorCase) {
    let kernel = case.kernel::<K, S>();
    let (basis, energies) = case.solve(&roomy(), case.lowest::<K, S>(40), 2);
    let mut expanded = basis.clone();
    let found = expand(&roomy(), &kernel, &mut expanded, &energies, Admit::All, 1).unwrap();
    for (level, (vector, &energy)) in basis.vectors.iter().zip(&energies).enumerate() {
        let mut image: BTreeMap<K, S> = BTreeMap::new();
        for (&key, &x) in basis.keys.iter().zip(vector) {
            let elements = kernel.elements_plain(key);
            let moved = elements.iter().map(|(key, map)| (*key, S::apply_transposed(map, x)));
            for (key, term) in moved.chain([(key, x * (kernel.diagonal(key) - energy))]) {
                *image.entry(key).or_insert(S::ZERO) += term;
            }
        }
        assert!(expanded.keys.iter().eq(image.keys()), "{case}");
        let (mut outside, mut states, mut pt2) = (0.0, 0, 0.0);
        for ((key, coupling), &amplitude) in image.iter().zip(&expanded.vectors[level]) {
            if let Ok(row) = basis.keys.binary_search(key) {
                assert_eq!(amplitude, vector[row]);
                continue;
            }
            // The lower level of the matrix [[0, v], [v, gap]].
            let (squared, half_gap) = (coupling.norm_sqr(), (kernel.diagonal(*key) - energy).abs() / 2.0);
            let shift = half_gap - (half_gap * half_gap + squared).sqrt();
            assert_close((coupling.conj() * amplitude).complex().re, shift, 1e-10, case);
            (outside, states, pt2) =
                (outside + squared, states + u64::from(kernel.group.states(*key)), pt2 + shift);
        }
        assert_eq!(found.outside, states, "{case}");
        assert_close(found.moments[level].variance, image.values().map(|x| x.norm_sqr()).sum(), 1e-10, case);
        assert_close(found.moments[level].outside_variance, outside, 1e-10, case);
        assert_close(found.moments[level].pt2, pt2, 1e-9, case);
    }
}

#[test]
fn states_variance_and_second_order_equal_a_plain_sum() {
    let random = (0..40).map(|seed| random_case(&mut Dice::new(seed), 4..15));
    let wide = SectorCase::of_wide_terms(8).into_iter().step_by(13);
    for case in random.chain(SectorCase::of_each_arithmetic()).chain(wide) {
        either!(case, check_against_a_plain_sum(&case));
    }
}

fn check_batches<K: Key, S: Amplitude>(case: &SectorCase) {
    let kernel = case.kernel::<K, S>();
    let (basis, energies) = case.solve(&roomy(), case.lowest::<K, S>(300), 2);
    let run = |context: Context, admit, batches| {
        let mut basis = basis.clone();
        let expansion = expand(&context, &kernel, &mut basis, &energies, admit, batches).unwrap();
        assert!(expansion.passes >= batches);
        (basis, expansion.moments, expansion.outside)
    };
    for admit in [Admit::Nothing, Admit::Best(101), Admit::All] {
        let once = run(roomy(), admit, 1);
        assert!(
            [7, 64].into_iter().all(|batches| run(roomy(), admit, batches) == once),
            "{admit:?} in {case}"
        );
    }

    let (all, best) = (run(roomy(), Admit::All, 1).0, run(roomy(), Admit::Best(101), 1).0);
    let added = best.dimension(&kernel.group, roomy().comm) - basis.dimension(&kernel.group, roomy().comm);
    assert!((102 - case.sector.states_per_row()..102).contains(&added), "{added} states in {case}");
    let weights = |admitted: bool| {
        let rows = all.keys.iter().enumerate().filter(|row| basis.keys.binary_search(row.1).is_err());
        rows.filter(|row| best.keys.binary_search(row.1).is_ok() == admitted)
            .map(|(row, &key)| {
                all.vectors.iter().map(|x| x[row].norm_sqr()).sum::<f64>()
                    / f64::from(kernel.group.states(key))
            })
            .collect::<Vec<_>>()
    };
    let (least_in, most_out) =
        (weights(true).into_iter().fold(1.0, f64::min), weights(false).into_iter().fold(0.0, f64::max));
    assert!(least_in as f32 >= most_out as f32, "{case}");
}

#[test]
fn batches_change_no_bit_and_the_best_states_are_admitted() {
    for case in SectorCase::of_each_arithmetic() {
        either!(case, check_batches(&case));
    }
}

#[test]
fn a_tight_budget_gives_the_same_numbers_or_names_the_size_needed() {
    let case = SectorCase::first("kind=t-J t=1 J=0.5 legs=2 length=13 holes=2 sz=0 kx=0 ky=0");
    let kernel = case.kernel::<u64, f64>();
    let (basis, energies) = case.solve(&roomy(), case.lowest::<u64, f64>(5000), 1);
    let run =
        |memory| expand(&Context::alone(memory), &kernel, &mut basis.clone(), &energies, Admit::Nothing, 1);
    let (roomy, tight) = (run(1 << 30).unwrap(), run(4600 << 10).unwrap());
    assert!(roomy.passes == 1 && tight.passes > 1 && roomy.moments == tight.moments);
    assert!(run(1 << 20).is_err_and(|error| error.to_string().contains("needs at least 4.")));
}
