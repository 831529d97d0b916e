//! Several ranks against one.

use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::selection::truncation::Criterion;
use tlm_core::space::expansion::Admit;
use tlm_product::amplitude::Amplitude;
use tlm_product::expansion::{expand, spin_squared};
use tlm_product::key::Key;
use tlm_product::partition::Partition;
use tlm_tests::{Dice, on_ranks};

use crate::cases::SectorCase;
use crate::truncation::{choose, criteria, rows};
use crate::{assert_close, roomy};

/// Two iterations from a seed of `seed` states: the rows of this rank, and every number met on the way.
fn iterate<K: Key, S: Amplitude>(case: &SectorCase, context: &Context, seed: u64) -> (Vec<u128>, Vec<f64>) {
    let (kernel, comm) = (case.kernel::<K, S>(), context.comm);
    let mut basis = case.lowest::<K, S>(seed);
    basis.keys.retain(|&key| Partition::new(&kernel.group.ring, comm).owner(key) == comm.rank());
    let mut numbers = Vec::new();
    let mut energies;
    for _ in 0..2 {
        (basis, energies) = case.solve(context, basis, 2);
        let expansion = expand(context, &kernel, &mut basis, &energies, Admit::All, 3).unwrap();
        numbers.extend(expansion.moments.iter().flat_map(|moments| [moments.variance, moments.pt2]));
        numbers.extend([energies[0], energies[1], expansion.outside as f64]);
    }
    (basis, energies) = case.solve(context, basis, 2);
    numbers.extend(energies);
    numbers.extend(spin_squared(context, &case.system, &case.sector, &mut basis).unwrap());
    let importances = basis.importances(&kernel.group, comm);
    basis.retain(&choose(comm, &basis.keys, &importances, Criterion::Weight(1e-4), 2, u64::MAX));
    (basis.keys.into_iter().map(K::wide).collect(), numbers)
}

#[test]
fn ranks_change_only_the_rounding_and_threads_nothing() {
    let wide =
        SectorCase::first("kind=t-J t=1 J=0.5 three_site=0.125 legs=2 length=6 holes=2 sz=0 kx=1 ky=0");
    for (case, seed) in SectorCase::of_each_arithmetic().into_iter().chain([wide]).zip([30, 30, 4, 10, 10]) {
        let run = |size, threads| {
            on_ranks(size, threads, &|comm| either!(case, iterate(&case, &Context { comm, ..roomy() }, seed)))
        };
        let alone = run(1, 1);
        assert!(run(1, 3) == alone, "{case}");
        for size in [2, 3] {
            let ranks = run(size, 2);
            assert!(ranks.iter().all(|rank| rank.1 == ranks[0].1), "{case}");
            ranks[0]
                .1
                .iter()
                .zip(&alone[0].1)
                .for_each(|(&found, &expected)| assert_close(found, expected, 1e-6, &case));
            let mut keys: Vec<u128> = ranks.into_iter().flat_map(|rank| rank.0).collect();
            keys.sort_unstable();
            assert!(keys == alone[0].0, "{case}");
        }
    }
}

#[test]
fn ranks_without_room_for_the_matrix_or_without_rows_give_the_same_levels() {
    for length in [3, 6] {
        let case =
            SectorCase::first(&format!("kind=t-J t=1 J=0.5 legs=2 length={length} holes=2 sz=0 kx=0 ky=0"));
        let (whole, ring) = (case.whole::<u64, f64>(), case.kernel::<u64, f64>().group.ring);
        let expected = case.solve(&roomy(), whole.clone(), 1).1[0];
        let found = on_ranks(5, 1, &|comm| {
            let mut basis = whole.clone();
            basis.keys.retain(|&key| Partition::new(&ring, comm).owner(key) == comm.rank());
            let memory = (4 << 20) + basis.keys.len() as u64 * 80;
            case.solve(&Context { comm, memory, ..roomy() }, basis, 1).1[0]
        });
        assert_close(found[0], expected, 1e-10, &case);
    }
}

#[test]
fn ranks_cut_through_ties_as_one_process_does() {
    for seed in 0..10 {
        let mut dice = Dice::new(seed);
        let (keys, importances) = rows(&mut dice);
        for criterion in criteria(&mut dice) {
            let expected = choose(&Single, &keys, &importances, criterion, 2, 90);
            on_ranks(3, 1, &|comm| {
                let own = || (comm.rank()..keys.len()).step_by(3);
                let (keys, importances): (Vec<_>, Vec<_>) =
                    own().map(|row| (keys[row], importances[row])).unzip();
                assert!(
                    choose(comm, &keys, &importances, criterion, 2, 90)
                        .into_iter()
                        .eq(own().map(|row| expected[row]))
                );
            });
        }
    }
}
