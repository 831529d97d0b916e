//! The multiplet basis through Make: the choice of basis, and what a run promises in either.

use tlm_io::table::{Provenance, Table};
use tlm_tests::{Outcome, Run, assert_close, tlm};

const MULTIPLET: &str = "BASIS=multiplet";
/// Keeps a part of one symmetry sector.
const TRUNCATED: [&str; 3] = ["SET=length=9 total_spin=0 reflection=even", "KEEP=1500", "THREADS=1"];

#[test]
fn both_bases_count_the_same_levels_and_states() {
    for keys in
        ["SET=sz= kx= ky=", "SET=sz=1 kx=1", "SET=spin_parity=odd", "SET=holes=1 sz= boundary=open kx="]
    {
        let [product, multiplet] = ["BASIS=product", MULTIPLET]
            .map(|basis| Run::finished(4, &["PIPELINE=exact", "LEVELS=7", keys, basis]));
        for column in ["energy", "energy_variational", "error", "dimension", "sector_dimension"] {
            let [expected, found] = [&product, &multiplet].map(|run| run.floats("result", column));
            assert_eq!(found.len(), expected.len(), "{column} for {keys}");
            found.iter().zip(expected).for_each(|(&found, expected)| assert_close(found, expected, 1e-8));
        }
        assert_eq!(product.texts("result", "basis_kind")[0], "product");
        assert_eq!(product.floats("result", "total_spin"), [0.0; 0]);
        assert_eq!(multiplet.texts("result", "basis_kind")[0], "multiplet");
        let spin = multiplet.floats("result", "total_spin")[0];
        assert_close(product.floats("result", "spin_squared")[0], spin * (spin + 1.0), 1e-6);
    }
}

#[test]
fn a_basis_that_cannot_serve_is_refused_with_the_reason() {
    let spins = Run::new(
        "lattice = { legs = 2, length = 10 }\nhamiltonian = { kind = 'heisenberg', J = 1, delta = 0.9 }",
    );
    spins.make(&[MULTIPLET]).fails_with(&["does not conserve the total spin", "BASIS=product"]);
    spins.make(&["SET=sz=9"]).succeeds();
    assert_eq!(spins.texts("result", "basis_kind"), ["product"]);
    Run::ladder(4)
        .make(&["BASIS=product", "SET=total_spin=1"])
        .fails_with(&["total_spin", "BASIS=multiplet"]);
    let paper = Run::finished(5, &["PIPELINE=paper", "SET=total_spin=1", "ITERATIONS=2"]);
    assert_eq!(paper.floats("result", "total_spin"), [1.0]);
}

#[test]
fn auto_takes_the_multiplet_basis_where_blocks_are_large() {
    let run = Run::ladder(13);
    for (keys, kind) in [
        ("J=0.5", "multiplet"),
        ("length=7", "product"),
        ("length=7 total_spin=0", "multiplet"),
        ("kind=hubbard J= U=8 length=16", "product"),
        ("legs=1 ky= length=26", "product"),
        ("holes=0", "product"),
        ("kx= ky=", "multiplet"),
        ("length=24", "multiplet"),
        ("length=14 holes=8 sz=10", "product"),
        ("sz=9 kx= ky=", "product"),
        ("length=17 sz=12", "product"),
    ] {
        let changes = keys.split(' ').flat_map(|key| ["--set", key]);
        let checked = Outcome::of(tlm().arg("check").arg(&run.model).args(changes)).succeeds();
        assert!(checked.contains(&format!("the {kind} basis")), "{checked}");
    }
    for (variable, kind) in [("PIPELINE=paper", "product"), ("PIPELINE=fast", "multiplet")] {
        let run =
            Run::finished(11, &["SET=spin_parity=odd reflection=even", "KEEP=30", "ITERATIONS=1", variable]);
        assert_eq!(run.texts("result", "basis_kind"), [kind]);
    }
}

#[test]
fn a_phase_of_triplets_that_cannot_be_truncated_earns_a_warning() {
    let warning = |couplings: &str| {
        let keys = format!("SET=kind=heisenberg t= holes= J=1 {couplings} sz= total_spin=1 kx=2");
        let run = Run::finished(11, &[&keys, "KEEP=600"]);
        std::fs::read_to_string(run.out.join("summary.txt")).unwrap().contains("Haldane")
    };
    assert!(warning("J_rung=0.19 J_diag=0.55") && !warning("J_rung=1"));
}

#[test]
fn threads_memory_and_checkpoints_change_no_byte() {
    let run = Run::finished(9, &TRUNCATED);
    assert!(run.floats("iterations", "dim_kept").iter().all(|&states| states <= 1500.0));
    Run::finished(9, &[&TRUNCATED[..2], &["THREADS=3", "MEMORY=9M"]].concat())
        .snapshot()
        .assert_same(&run.snapshot());

    let lanczos = format!("lanczos --system system.bin --basis {}/kept.basis", run.last_folder());
    run.tlm(&format!("{lanczos} --out straight.basis")).succeeds();
    run.tlm(&format!("{lanczos} --out resumed.basis --max-steps 3")).fails_with(&["in 3 steps"]);
    run.tlm(&format!("{lanczos} --out resumed.basis --max-steps 1")).fails_with(&["in 3 steps"]);
    run.tlm(&format!("{lanczos} --out resumed.basis")).succeeds();
    let [straight, resumed] =
        ["straight.basis", "resumed.basis"].map(|name| std::fs::read(run.out.join(name)).unwrap());
    assert!(straight == resumed);
}

#[test]
fn the_rows_hold_all_the_weight_and_a_chosen_height_brings_the_lower_ones() {
    let run = Run::finished(9, &[&TRUNCATED[..], &["states"]].concat());
    let [weights, sizes, heights] = ["weight", "states", "height"].map(|column| run.floats("states", column));
    assert_close(weights.iter().zip(&sizes).map(|(weight, states)| weight * states).sum(), 1.0, 1e-6);
    assert_eq!(sizes.iter().sum::<f64>(), run.floats("result", "dimension")[0]);

    let names = run.texts("states", "configuration");
    assert!(
        names
            .iter()
            .flat_map(|name| name.split(' '))
            .all(|label| ["S", "T", "a", "b", "hh"].contains(&label))
    );
    let states_of = |row: usize| {
        (0..names.len()).filter(|&other| names[other] == names[row]).map(|other| sizes[other]).sum::<f64>()
    };
    let is_highest = |row: usize| {
        (0..names.len()).all(|other| names[other] != names[row] || heights[other] <= heights[row])
    };
    let row = (0..names.len()).find(|&row| is_highest(row) && states_of(row) > sizes[row]).unwrap();
    let (states, mut chosen) = (run.table("states"), Table::new(Provenance::default()));
    chosen.push(
        ["basis", "class", "key"]
            .map(|name| (name, states.rows().nth(row).unwrap().value(name).unwrap().clone())),
    );
    chosen.write(run.out.join("chosen.parquet")).unwrap();
    let files = format!("--system system.bin --basis {}/state.basis --out chosen.basis", run.last_folder());
    run.tlm(&format!("truncate {files} --count 1500 --selection chosen.parquet")).succeeds();
    let described = run.tlm("info chosen.basis").succeeds();
    assert!(described.contains(&format!(": {} of ", states_of(row))), "{described}");
}

/// At the default size its estimate would lie seven bars above what the product basis gives.
#[test]
fn a_long_chain_of_single_sites_gets_the_bound_alone() {
    let run = Run::new("");
    run.make(&["SET=kind=t-J t=1 J=0.34 holes=6 legs=1 length=23 total_spin=0.5 kx=0", "KEEP=20000"])
        .succeeds();
    assert!(run.floats("result", "error").is_empty());
    assert!(run.texts("result", "warning")[0].contains("BASIS=product"));
}
