//! Whole sectors in rotated cluster states, against the same in the eigenstates.

use tlm_core::space::expansion::Admit;
use tlm_core::space::record::Record;
use tlm_core::space::solve::Solving;
use tlm_product::amplitude::Amplitude;
use tlm_product::expansion::expand;
use tlm_product::key::Key;
use tlm_product::occupation::Rotation;

use crate::cases::{ACCURACY, SectorCase};
use crate::{assert_close, roomy};

fn check_rotations<K: Key, S: Amplitude>(case: &SectorCase) {
    let (context, system) = (&roomy(), &case.system);
    let (solved, expected) = case.solve(context, case.whole::<K, S>(), 2);
    let rotations = Rotation::candidates(system);
    assert!(!rotations.is_empty(), "{case}");
    // From no vector, and from guesses that must be rotated too.
    for (rotation, mut rows) in
        rotations.iter().zip([solved, case.whole()].into_iter().cycle().skip(case.sector.ky as usize))
    {
        let record = &mut Record::seed(system, case.sector, case.sector.dimension as u64, 2);
        rotation.solve(&mut rows, Solving::new(context, system, record, ACCURACY)).unwrap();
        record
            .energies()
            .iter()
            .zip(&expected)
            .for_each(|(&found, &plain)| assert_close(found, plain, 1e-10, case));
        rows.squared_norms(context.comm).iter().for_each(|&norm| assert_close(norm, 1.0, 1e-10, case));
        let applied = expand(context, &case.kernel(), &mut rows, &expected, Admit::Nothing, 1).unwrap();
        applied.moments.iter().for_each(|moments| assert_close(moments.variance.sqrt(), 0.0, 1e-7, case));
    }
}

#[test]
fn rotated_states_give_the_same_levels_and_eigenvectors() {
    for model in [
        "kind=hubbard t=1 U=4 legs=3 length=3 holes=5 sz=0 rung_boundary=periodic",
        "kind=hubbard t=1 U=4 V=1 legs=3 length=2 holes=0 sz=0 boundary=open",
        "kind=hubbard t=1 U=4 legs=2 length=4 holes=5 sz=0.5 flux=0.2 t_diag=0.3",
        "kind=t-J t=1 J=0.5 three_site=0.1 legs=3 length=3 holes=3 sz=0",
        "kind=t-J t=1 J=0.5 legs=2 length=4 holes=2 sz=0 cluster_rungs=2",
        "kind=heisenberg J=1 legs=4 length=3 sz=0 rung_boundary=periodic",
        "kind=[hubbard,heisenberg] t=1 J_rung=2 legs=2 length=4 holes=2 sz=0",
    ] {
        let cases = SectorCase::all(model, true);
        cases.iter().step_by(cases.len() / 4 + 1).for_each(|case| either!(case, check_rotations(case)));
    }
}

#[test]
fn the_hubbard_tube_gets_short_rows_and_the_two_leg_ladder_keeps_its_states() {
    let best = |model: &str| {
        let case = SectorCase::first(&format!("kind=hubbard t=1 U=8 holes=2 sz=0 kx=0 ky=0 {model}"));
        let keys = case.lowest::<u64, f64>(200).keys;
        let plain = case.kernel::<u64, f64>().mean_elements(&keys);
        Rotation::best::<u64, f64>(&case.system, &case.sector, &keys).map(|best| plain / best.1)
    };
    assert!(best("legs=4 length=4 rung_boundary=periodic") > Some(10));
    assert_eq!(best("legs=2 length=8"), None);
}
