//! Legs of different kinds, and holes by leg.

use super::truncated::assert_found;
use super::{Levels, Spec, TOLERANCE, assert_energies, make, oracle};

#[test]
fn a_plain_number_of_holes_gives_the_levels_of_all_shares() {
    let spec = Spec::ladder("length=4 t_rung=0 J_rung=1.5 kx=0");
    let shares =
        ["[2,0]", "[1,1]", "[0,2]"].map(|holes| Levels::exact(&spec.with(&format!("holes={holes}")), 6, ""));
    let (all, expected) = (Levels::union(shares), oracle::levels(&spec));
    all.assert_same(&expected, 6, &spec);
    for variables in [["PIPELINE=exact", "BASIS=product"], ["PIPELINE=fast", "BASIS=multiplet"]] {
        let run = make(&spec, &[&variables[..], &["LEVELS=6"]].concat());
        assert_energies(&run.floats("result", "energy"), &expected.energies[..6], TOLERANCE, &spec);
        assert!(run.texts("result", "class")[0].starts_with("holes=[1,1] "));
    }
}

#[test]
fn a_truncated_run_finds_the_best_share() {
    let spec = Spec::ladder("length=7 t_rung=0 J=0.2 J_rung=0.3 leg_potential=[0,1.5] kx=0");
    let uneven = Levels::exact(&spec.with("holes=[0,2]"), 1, "").energies[0];
    assert!((assert_found(&spec, 1, 1200, 5e-3).energies[0] - uneven).abs() < TOLERANCE);
}

#[test]
fn a_truncated_kondo_chain_converges() {
    assert_found(
        &Spec::ladder(r#"kind=["hubbard","heisenberg"] J= J_rung=4 length=6 holes=0 kx=pi"#),
        1,
        400,
        5e-3,
    );
}
