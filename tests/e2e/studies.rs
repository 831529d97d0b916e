//! The studies, on ladders small enough to solve exactly beside them.

mod infinite;

use std::f64::consts::PI;
use std::fs;
use tlm_tests::{Outcome, Run, assert_close, root, tlm};

/// The lowest energy of the ladder with these keys, from a run of its own.
fn exact(length: usize, keys: &str) -> f64 {
    let run = Run::ladder(length);
    run.make(&["PIPELINE=exact", &format!("SET={keys}")]).succeeds();
    run.floats("result", "energy")[0]
}

fn shipped(name: &str) -> Run {
    Run::new(&fs::read_to_string(root().join(format!("data/models/{name}.toml"))).unwrap())
}

#[track_caller]
fn assert_figures(run: &Run, study: &str, names: &[&str]) {
    let page = fs::read_to_string(run.out.join(study).join("report.html")).unwrap();
    for name in names {
        let svg = fs::read_to_string(run.out.join(format!("{study}/figures/{name}.svg")));
        assert!(svg.is_ok_and(|svg| page.contains(&svg)), "{name}");
    }
}

#[test]
fn a_sweep_has_a_row_for_every_combination() {
    let run = Run::ladder(4);
    let sweep = ["sweep", "-j2", "PIPELINE=exact", "SWEEP=J=0.3,1 leg_potential=[0:0],[0.5:0.5]"];
    run.make(&sweep).succeeds();
    assert_eq!(run.floats("sweep/result", "J"), [0.3, 0.3, 1.0, 1.0]);
    let energies = run.floats("sweep/result", "energy");
    assert_close(energies[2], exact(4, "J=1"), 1e-9);
    assert_close(energies[3] - energies[2], 0.5 * 6.0, 1e-8);
    assert_figures(&run, "sweep", &["energy-J", "energy-leg_potential"]);
    assert_eq!(run.written_by(&sweep), [""; 0]);
}

#[test]
fn a_malformed_sweep_is_refused_before_any_run() {
    let run = Run::ladder(4);
    for (setting, advice) in [
        ("SWEEP=kx", "write words like"),
        ("SWEEP=kx=0 kx=1", "each key once"),
        ("SWEEP=J=$(shell false)", "may hold none"),
        ("SWEEP=J=0.1:0.5", "first:last:points"),
        ("SWEEP=holes=2,3", "half-integer sz"),
        ("LENGTHS=9,11", "whole numbers"),
        ("FORM=1/L", "no effect"),
    ] {
        run.make(&["sweep", setting]).fails_with(&[advice]);
        assert!(!run.out.exists(), "{setting}");
    }
    run.make(&["scaling", "FORM=1/x"]).fails_with(&["1/L^2"]);
    assert!(!run.out.exists());
}

#[test]
fn a_swept_term_has_a_column_and_an_axis() {
    let run = shipped("zigzag-terms-2x10");
    run.make(&["sweep", "PIPELINE=exact", "SET=length=4", "SWEEP=term.J2=0.3:0.5:3"]).succeeds();
    assert_eq!(run.floats("sweep/result", "term.J2"), [0.3, 0.4, 0.5]);
    assert_close(run.floats("sweep/result", "energy")[2], -3.0, 1e-9);
    assert_figures(&run, "sweep", &["energy-term.J2"]);
}

#[test]
fn the_spin_gap_is_that_of_the_lowest_levels_over_all_momenta() {
    let run = Run::ladder(4);
    run.make(&["spin-gap", "triplet-dispersion", "LENGTHS=4 6", "PIPELINE=exact"]).succeeds();
    let (gaps, band) = (run.floats("spin-gap/gap", "gap"), run.floats("triplet-dispersion/gap", "gap"));
    assert_close(gaps[0], 0.331, 5e-4);
    assert_close(gaps[1], 0.229, 5e-4);
    assert_eq!(run.texts("spin-gap/gap", "quantity"), ["spin gap"; 2]);
    assert_eq!(band.len(), 2 * (3 + 4));
    assert_close(band[6..].iter().copied().fold(f64::INFINITY, f64::min), gaps[1], 1e-8);
    assert_close(band[5], 0.756, 5e-4);
    assert_figures(&run, "triplet-dispersion", &["excitations"]);
}

#[test]
fn a_ferromagnet_has_no_spin_gap_at_any_length() {
    let run = shipped("kondo-chain-12");
    run.make(&["spin-gap", "SET=holes=3 kx=", "LENGTHS=4"]).succeeds();
    assert_close(run.floats("spin-gap/gap", "gap")[0], 0.0, 1e-8);
    for study in ["spin-gap", "dispersion", "magnetisation"] {
        assert!(
            !run.make(&["-n", study, "SET=holes=9", "LENGTHS=12"]).succeeds().contains("total_spin"),
            "{study}"
        );
    }
}

#[test]
fn a_gap_in_given_sectors_says_so_covers_the_exact_one_and_shares_its_runs() {
    let run = Run::ladder(4);
    let sectors = ["LENGTHS=7", "KEEP=800", "BASIS=product", "SET=kx=pi ky=1", "GROUND=kx=0 ky=0"];
    run.make(&[&["spin-gap"], &sectors[..]].concat()).succeeds();
    let [gap, error, direct] = ["gap", "error", "gap_direct"].map(|name| run.floats("spin-gap/gap", name)[0]);
    let expected = exact(7, "sz=1 kx=3 ky=1") - exact(7, "");
    assert_close(gap, expected, 3.0 * error + 1e-9);
    assert_close(error, run.floats("spin-gap/result", "error").iter().sum(), 1e-15);
    assert_close(direct, expected, 0.2);
    assert_eq!(run.texts("spin-gap/gap", "quantity"), ["spin gap in the given sectors"]);
    assert_figures(&run, "spin-gap", &["gap"]);

    let written = run.written_by(&["sweep", "SWEEP=sz=0 kx=0 ky=0 length=7", "KEEP=800", "BASIS=product"]);
    let is_computed = |name: &String| name.ends_with(".basis") || name.ends_with(".parquet");
    assert!(written.iter().any(is_computed), "{written:?}");
    assert!(written.iter().all(|name| name.starts_with("sweep/") || !is_computed(name)), "{written:?}");

    run.tlm("gap --study spin-gap --term 1:sz=2").fails_with(&["E(sz = 2)", "selects 0"]);
    run.tlm("gap --study spin-gap --term 1:spin=1").fails_with(&["`spin`", "no column"]);
}

#[test]
fn the_haldane_gap_is_within_the_bar_of_its_fit() {
    let run = shipped("haldane-chain-12");
    run.make(&["spin-gap", "PIPELINE=exact", "FORM=exponential", "LENGTHS=4 6 8 10"]).succeeds();
    let [limit, error] = ["limit", "error"].map(|column| run.floats("spin-gap/limit", column)[0]);
    // S. R. White and D. A. Huse, Phys. Rev. B 48, 3844 (1993).
    assert_close(limit, 0.4105, error);
    assert!(error < 0.2, "{error}");
    assert_figures(&run, "spin-gap", &["scaling"]);
}

#[test]
fn the_energy_per_site_of_an_open_chain_goes_to_that_of_bethe() {
    let run = shipped("j1j2-chain-20");
    run.make(&["scaling", "PIPELINE=exact", "SET=J2=0 boundary=open", "LENGTHS=6 8 10 12"]).succeeds();
    let [limit, error] = ["limit", "error"].map(|column| run.floats("scaling/limit", column)[0]);
    assert_close(limit, 0.25 - 2f64.ln(), error);
    assert!(error < 1e-3, "{error}");
}

#[test]
fn every_study_plans_its_runs_on_every_shipped_model_or_says_why_not() {
    for entry in fs::read_dir(root().join("data/models")).unwrap() {
        let text = fs::read_to_string(entry.unwrap().path()).unwrap();
        let run = Run::new(&text);
        for study in ["spin-gap", "triplet-dispersion", "dispersion", "scaling", "sweep", "pair-binding"] {
            let outcome = run.make(&["-n", study]);
            match study == "pair-binding" && text.contains("kind = \"heisenberg\"") {
                true => drop(outcome.fails_with(&["no holes", "no meaning"])),
                false => assert!(outcome.succeeds().contains("runs/m_"), "{study} on {text}"),
            }
        }
    }
    Run::ladder(4).make(&["dispersion", "SET=boundary=open"]).fails_with(&["no momentum", "no meaning"]);
}

#[test]
fn the_pair_binding_energy_is_that_of_the_lowest_states_at_each_coupling() {
    let run = Run::ladder(4);
    run.make(&["pair-binding", "LENGTHS=4", "SWEEP=J=0.2,0.6"]).succeeds();
    let [none, one, two] = [0, 1, 2].map(|holes| exact(4, &format!("J=0.6 holes={holes} sz= kx= ky=")));
    assert_eq!(run.floats("pair-binding/gap", "J"), [0.2, 0.6]);
    assert_close(run.floats("pair-binding/gap", "gap")[1], 2.0 * one - none - two, 1e-7);
}

#[test]
fn no_setting_is_ignored_in_silence() {
    let run = Run::ladder(4);
    for (line, advice) in [
        (&["dispersion", "FORM=1/L"][..], "FORM has no effect"),
        (&["scaling", "OPERATOR=n"], "OPERATOR has no effect"),
        (&["sweep", "SWEEP=J=1,2", "SET=J=3"], "`J` is given twice"),
        (&["compare-strategies", "LENGTHS=4 5"], "one length"),
        (&["magnetisation", "SET=kx=1"], "kx=1 would have no effect"),
        (&["luttinger", "SWEEP=total_spin=0,1"], "total_spin=0 would have no effect"),
        (&["thermal", "SET=sz=1"], "`sz`"),
        (&["spin-gap", "SET=sz=0"], "sz=0 would have no effect"),
        (&["pair-binding", "DOPING=1/4", "LENGTHS=4 6"], "6 rungs would have 3"),
        (&["sweep", "SWEEP=J=0:1:1000000"], "1000000 models are past the limit"),
    ] {
        run.make(line).fails_with(&[advice]);
    }
    run.make(&["-n", "dispersion", "spin-gap", "triplet-dispersion", "scaling", "LENGTHS=5", "FORM=1/L"])
        .succeeds();
    run.make(&["dispersion", "LENGTHS=4", "PIPELINE=exact", "SET=sz=1 ky=1"]).succeeds();
    assert_close(run.floats("dispersion/result", "energy")[2], exact(4, "sz=1 kx=2 ky=1"), 1e-8);

    run.make(&["sweep", "SWEEP=J=1", "SET=kx= ky=", "SPLIT=no", "PIPELINE=exact", "BASIS=product"])
        .succeeds();
    assert_eq!(run.floats("sweep/result", "dimension"), [560.0]);
    assert_eq!(run.texts("sweep/iterations", "class").len(), 1);

    run.make(&["scaling", "LENGTHS=4", "PIPELINE=exact", "GATHER=no"]).succeeds();
    assert!(!run.out.join("scaling").exists());
}

#[test]
fn the_dispersion_keeps_even_and_odd_spin_apart() {
    let run = Run::ladder(4);
    run.make(&["dispersion", "LENGTHS=5", "PIPELINE=exact"]).succeeds();
    let column = |name| run.floats("dispersion/result", name);
    assert_eq!(column("kx"), [0.0, 1.0, 2.0, 0.0, 1.0, 2.0]);
    for kx in 0..3 {
        assert_close(column("energy")[kx].min(column("energy")[kx + 3]), exact(5, &format!("kx={kx}")), 1e-8);
        assert_close(column("spin_squared")[kx], 0.0, 1e-6);
        assert_close(column("spin_squared")[kx + 3], 2.0, 1e-6);
    }
    assert_figures(&run, "dispersion", &["dispersion", "dispersion-5"]);
}

#[test]
fn strategies_share_one_plot() {
    let run = Run::ladder(6);
    run.make(&["compare-strategies", "-j2", "KEEP=200"]).succeeds();
    let svg = fs::read_to_string(run.out.join("compare-strategies/figures/strategies.svg")).unwrap();
    let labels = run.texts("compare-strategies/result", "label");
    assert!(labels.len() == 5 && labels.iter().all(|label| svg.contains(label)), "{labels:?}");
    let lowest = exact(6, "");
    assert!(run.floats("compare-strategies/iterations", "energy_kept").iter().all(|&e| e > lowest - 1e-9));
}

#[test]
fn a_known_energy_is_marked_only_on_its_own_model() {
    let run = Run::ladder(3);
    run.make(&["sweep", "PIPELINE=exact", "SWEEP=V=0,0.1"]).succeeds();
    let model =
        r#"{"kind": "t-J", "legs": 2, "length": 3, "t": 1, "J": 0.5, "holes": 2, "sz": 0, "kx": 0, "ky": 0}"#;
    fs::write(run.out.join("known"), format!(r#"{{"model": {model}, "energy": -7.0}}"#)).unwrap();
    run.make(&["dispersion", "PIPELINE=exact", "LENGTHS=3"]).succeeds();
    let band: Vec<_> =
        run.texts("dispersion/result", "run").iter().map(|name| format!("runs/{name}")).collect();
    run.tlm(&format!("collect {} --out band --exact known", band.join(" "))).succeeds();
    assert_eq!(run.floats("band/result", "energy_exact"), [0.0; 0]);
    assert_eq!(run.floats("band/result", "energy_exact_any_spin"), [-7.0, -7.0]);

    let runs: Vec<_> = run.texts("sweep/result", "run").iter().map(|name| format!("runs/{name}")).collect();
    run.tlm(&format!("collect {} --out marked --exact known", runs.join(" "))).succeeds();
    let marks: Vec<_> =
        run.table("marked/result").rows().map(|row| row.float("energy_exact").unwrap()).collect();
    assert_eq!(marks, [Some(-7.0), None]);
    assert_eq!(run.floats("marked/result", "energy"), run.floats("sweep/result", "energy"));
    run.tlm(&format!("collect {} --out {}", runs[0], runs[1])).fails_with(&["holds a run"]);
}

#[test]
fn the_paper_study_runs_in_a_study_folder() {
    let run = Run::ladder(4);
    let folder = run.beside("study");
    Outcome::of(tlm().arg("init").arg(&folder)).succeeds();
    Outcome::of(run.command(&["paper", "MODEL=", "-j2", "LENGTHS=4 5 6", "KEEP=100"]).current_dir(folder))
        .succeeds();
    assert_figures(&run, "paper", &["energy-variance-6-kx0", "gap-direct-6", "dispersion-4", "dispersion-6"]);
    assert_eq!(run.texts("paper/table/result", "label"), ["λ = 2.27", "λ = 1.51"]);
    let settings = run.texts("paper/gap/result", "settings");
    assert!(!settings[0].contains("PAPER_SEED") && settings[1].contains("PAPER_SEED=lowest"), "{settings:?}");
}

#[test]
fn the_seed_adjacent_has_its_holes_side_by_side() {
    let run =
        Run::finished(7, &["states", "PIPELINE=paper", "PAPER_SEED=adjacent", "ITERATIONS=0", "KEEP=99"]);
    let distances = run.floats("states", "hole_distance");
    assert!(distances.len() > 50 && distances.contains(&1.0) && distances.iter().all(|&rungs| rungs <= 1.0));
}

#[test]
fn the_xx_chain_is_magnetised_one_free_fermion_at_a_time() {
    let run = Run::new(
        "[lattice]\nlegs = 1\nlength = 9\nboundary = \"open\"\n[hamiltonian]\nkind = \"heisenberg\"\nJ = 0.8\ndelta = 0\n",
    );
    run.make(&["magnetisation", "LENGTHS=9 10"]).succeeds();
    let [lengths, spins, fields] =
        ["length", "sz", "field"].map(|name| run.floats("magnetisation/magnetisation", name));
    assert_eq!(spins, [1.5, 2.5, 3.5, 4.5, 1.0, 2.0, 3.0, 4.0, 5.0]);
    for ((length, sz), field) in lengths.into_iter().zip(spins).zip(fields) {
        assert_close(field, -0.8 * (PI * (length / 2.0 + sz) / (length + 1.0)).cos(), 1e-8);
    }
    assert_figures(&run, "magnetisation", &["magnetisation"]);

    // An Ising ferromagnet is saturated by any field.
    run.make(&["magnetisation", "SET=length=4 J=-1 delta=2"]).succeeds();
    assert_eq!(run.floats("magnetisation/magnetisation", "field"), [0.0; 2]);
}

#[test]
fn truncated_steps_and_responses_cover_the_exact_ones() {
    let [run, whole] = [7; 2].map(Run::ladder);
    for (study, keys, columns) in [
        ("magnetisation", "SET=holes=1 sz= length=6", &[("field", "error")][..]),
        (
            "luttinger",
            "SET=legs=1 length=12 holes=4",
            &[
                ("drude", "drude_error"),
                ("compressibility", "compressibility_error"),
                ("k_rho", "k_rho_error"),
            ],
        ),
    ] {
        run.make(&[study, keys, if study == "luttinger" { "KEEP=1200" } else { "KEEP=300" }]).succeeds();
        whole.make(&[study, keys, "PIPELINE=exact"]).succeeds();
        let table = format!("{study}/{study}");
        for (value, error) in columns {
            let (found, errors, exact) =
                (run.floats(&table, value), run.floats(&table, error), whole.floats(&table, value));
            assert!(errors.len() == exact.len() && errors[0] > 0.0, "{value}: {errors:?}");
            (0..exact.len()).for_each(|n| assert_close(found[n], exact[n], errors[n] + 1e-8));
        }
    }
}

#[test]
fn free_electrons_have_a_luttinger_parameter_that_tends_to_one() {
    let run = Run::new(
        "[lattice]\nlegs = 1\nlength = 4\n[hamiltonian]\nkind = \"hubbard\"\nt = 1\nU = 0\n[sector]\nholes = 2\n",
    );
    run.make(&["luttinger", "LENGTHS=4 8 12", "DOPING=1/2", "PIPELINE=exact", "-j2"]).succeeds();
    let column = |name| run.floats("luttinger/luttinger", name);
    // Two and six electrons close a shell without flux, and four with half a quantum.
    assert_eq!(column("flux"), [0.0, 0.5, 0.0]);
    let misses: Vec<f64> = column("k_rho").iter().map(|k_rho| (k_rho - 1.0).abs()).collect();
    assert!(misses[2] < 0.01 && misses[1] < misses[0] / 3.0 && misses[2] < misses[1] / 2.0, "{misses:?}");
    // Six electrons on twelve sites have E = −4 (1 + √3) cos(φ / 12).
    let (drude, error) = (column("drude")[2], column("drude_error")[2]);
    assert!((0.3 * error..error).contains(&((1.0 + 3f64.sqrt()) / 6.0 - drude)), "{drude} ± {error}");
    let velocity = 2f64.sqrt();
    assert_close(column("drude")[2], velocity / PI, 0.01);
    assert_close(column("compressibility")[2], 2.0 / (PI * velocity), 0.01);
    assert_figures(&run, "luttinger", &["k_rho", "drude", "compressibility"]);

    let printed = run.make(&["luttinger", "SET=length=6 holes=0 U=4", "PIPELINE=exact"]).succeeds();
    assert!(printed.contains("insulator") && column("k_rho").is_empty(), "{printed}");

    for (setting, advice) in [
        ("SET=holes=3", "two holes more"),
        ("SET=holes=0 boundary=open", "boundary=periodic"),
        ("SET=holes=0 flux=0.1", "chooses `flux`"),
        ("FLUX_STEP=0.5", "from 0.001 to 0.25"),
    ] {
        run.make(&["luttinger", setting]).fails_with(&[advice]);
    }
}

#[test]
fn the_drude_weight_follows_its_level_through_a_crossing() {
    // Holes in a chain with little exchange are nearly spinless fermions, whose lowest level changes every 1/6 of a quantum.
    let run = Run::new(
        "[lattice]\nlegs = 1\nlength = 8\n[hamiltonian]\nkind = \"t-J\"\nt = 1\nJ = 0.001\n[sector]\nholes = 2\n",
    );
    run.make(&["luttinger", "FLUX_STEP=0.25", "PIPELINE=exact"]).succeeds();
    let drude = 2.0 * (PI / 8.0).cos() / 8.0;
    assert_close(run.floats("luttinger/luttinger", "drude")[0], drude, 0.01 * drude);
    let printed = run.make(&["luttinger", "SET=J=5 length=10 holes=4", "PIPELINE=exact"]).succeeds();
    assert!(
        printed.contains("holes may separate") && run.floats("luttinger/luttinger", "k_rho").is_empty(),
        "{printed}"
    );
}
