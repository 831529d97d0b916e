//! The exact pipeline against the values of other programs in data/reference.

use serde_json::Value;
use tlm_tests::{Run, root};

use super::{Levels, Spec, TOLERANCE, assert_energies, oracle};

struct ReferenceRow {
    spec: Spec,
    dimension: Option<usize>,
    energies: Vec<f64>,
    tolerance: f64,
}

fn rows(file: &str) -> Vec<ReferenceRow> {
    let text = std::fs::read_to_string(root().join("data/reference").join(file)).unwrap();
    let row = |line| {
        let row: Value = serde_json::from_str(line).unwrap();
        let energies = row["energies"].as_array().cloned().unwrap_or(vec![row["energy"].clone()]);
        ReferenceRow {
            spec: Spec(row["model"].as_object().unwrap().clone()),
            dimension: row["dimension"].as_u64().map(|dimension| dimension as usize),
            energies: energies.iter().map(|energy| energy.as_f64().unwrap()).collect(),
            tolerance: row["tolerance"].as_f64().unwrap_or(TOLERANCE),
        }
    };
    text.lines().map(row).collect()
}

impl ReferenceRow {
    fn check(&self, found: &Levels) {
        assert_eq!(
            self.dimension.unwrap_or(found.dimension),
            found.dimension,
            "the dimension of {}",
            self.spec
        );
        let lowest = &found.energies[..found.energies.len().min(self.energies.len())];
        assert_energies(lowest, &self.energies, self.tolerance, &self.spec);
    }

    fn check_with_make(&self) {
        let run = Run::new(&self.spec.toml());
        let outcome = run.make(&["PIPELINE=exact", &format!("LEVELS={}", self.energies.len().max(1))]);
        if self.dimension == Some(0) {
            outcome.fails_with(&["sector is empty"]);
        } else {
            assert!(outcome.success, "{}{}", outcome.stderr, self.spec);
            self.check(&Levels::of(&run));
        }
    }
}

#[test]
fn the_site_basis_diagonaliser_gives_the_small_spectra() {
    let small: Vec<_> = rows("spectra.jsonl").into_iter().filter(|row| row.dimension <= Some(70)).collect();
    assert!(small.len() > 30);
    small.iter().for_each(|row| row.check(&oracle::levels(&row.spec)));
}

#[test]
fn the_stages_give_the_quick_spectra() {
    let quick: Vec<_> = rows("spectra.jsonl").into_iter().filter(|row| row.dimension <= Some(3200)).collect();
    assert!(quick.len() > 90);
    quick.iter().for_each(|row| row.check(&Levels::exact(&row.spec, 3, "")));
}

#[test]
fn impurities_give_their_spectra_in_both_bases() {
    let rows = rows("impurities.jsonl");
    assert_eq!(rows.len(), 16);
    for mut row in rows {
        // The reference threads its flux through the hops of `t` alone, where tlm gives a `[[term]]` the phase too.
        if let Some(flux) = row.spec.number("flux") {
            let hop = row.spec.terms()[0]["coefficient"].as_f64().unwrap();
            let (sin, cos) = (-std::f64::consts::TAU * flux / row.spec.count("length") as f64).sin_cos();
            row.spec.0["term"][0]["coefficient"] = serde_json::json!([hop * cos, hop * sin]);
        }
        row.check(&Levels::exact(&row.spec, 3, ""));
        if row.spec.0.contains_key("sz") && row.spec.has_multiplets() {
            row.check(&Levels::exact(&row.spec, 3, "--basis-kind multiplet"));
        }
    }
}

#[test]
fn a_flux_quantum_changes_no_level_of_a_ring_with_a_weak_link() {
    let link =
        r#"length=4 term=[{"coefficient":0.4,"operators":["cdag","c"],"on":"legs","x":1,"add_hc":true}]"#;
    let [less, more] = [0.17, 1.17].map(|flux| Spec::ladder(&format!("{link} flux={flux}")));
    Levels::exact(&more, 3, "").assert_same(&Levels::exact(&less, 3, ""), 3, &more);
}

#[test]
fn longer_bonds_and_larger_spins_give_their_spectra() {
    let rows = rows("wider.jsonl");
    assert_eq!(rows.len(), 40);
    for row in rows {
        row.check(&Levels::exact(&row.spec, 3, ""));
        if row.dimension <= Some(130) {
            row.check(&oracle::levels(&row.spec));
        }
    }
}

#[test]
fn terms_of_many_sites_and_mixed_legs_give_their_spectra_in_either_basis() {
    let rows: Vec<_> = ["terms.jsonl", "mixed.jsonl"].into_iter().flat_map(rows).collect();
    assert_eq!(rows.len(), 66);
    for row in rows {
        row.check(&Levels::exact(&row.spec, 3, ""));
        if row.spec.0.contains_key("sz") && row.spec.has_multiplets() {
            row.check(&Levels::exact(&row.spec, 3, "--basis-kind multiplet"));
        }
        if row.spec.0.contains_key("sz") && row.dimension <= Some(130) {
            row.check(&oracle::levels(&row.spec));
        }
    }
}

#[test]
fn the_multiplet_basis_gives_the_levels_of_each_total_spin() {
    let rows = rows("total-spin.jsonl");
    assert_eq!(rows.len(), 40);
    rows.iter().for_each(|row| row.check(&Levels::exact(&row.spec, 3, "")));
}

#[test]
#[ignore = "slow"]
fn the_multiplet_basis_gives_the_spectra_that_leave_the_total_spin_open() {
    let rows = ["spectra.jsonl", "wider.jsonl"].into_iter().flat_map(rows);
    let rows: Vec<_> = rows.filter(|row| row.dimension <= Some(1500) && row.spec.has_multiplets()).collect();
    assert!(rows.len() > 80);
    rows.iter().for_each(|row| row.check(&Levels::exact(&row.spec, 3, "--basis-kind multiplet")));
}

/// Majumdar and Ghosh: the two dimer coverings are the ground states.
#[test]
fn the_frustrated_ring_has_its_dimer_states_at_momenta_0_and_pi() {
    for length in [8, 14] {
        for kx in 0..=length / 2 {
            let spec = Spec::spins(&format!("legs=1 length={length} J2=0.5 kx={kx}"));
            let above = Levels::exact(&spec, 1, "").energies[0] + 0.375 * f64::from(length);
            assert!(if 2 * kx % length == 0 { above.abs() < 1e-9 } else { above > 0.1 }, "{above} in {spec}");
        }
    }
}

#[test]
fn make_gives_the_published_energies_of_one_and_two_legs() {
    rows("published.jsonl")
        .iter()
        .filter(|row| row.spec.count("legs") <= 2)
        .for_each(ReferenceRow::check_with_make);
}

#[test]
#[ignore = "slow"]
fn make_gives_every_spectrum_and_published_energy() {
    rows("spectra.jsonl").iter().chain(&rows("published.jsonl")).for_each(ReferenceRow::check_with_make);
}

#[test]
#[ignore = "slow"]
fn make_gives_the_exact_energies_of_9_and_11_rungs() {
    let chosen = |row: &&ReferenceRow| match row.spec.count("length") {
        11 => [0, 5].contains(&row.spec.count("kx")) && row.spec.count("sz") == 0,
        length => length == 9,
    };
    assert_eq!(rows("large.jsonl").iter().filter(chosen).map(ReferenceRow::check_with_make).count(), 7);
}
