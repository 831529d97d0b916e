//! `make evolve` against SciPy's integrators, and against itself with fewer symmetries.

use serde_json::Value;
use tlm_core::runtime::comm::{Communicator, Single};
use tlm_core::runtime::context::Context;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_stages::bases::BasisKind;
use tlm_stages::evolve::shares::{Shares, filled};
use tlm_tests::{Run, assert_close, on_ranks, root};

use super::{Spec, make};

/// The values of one operator, by time and place.
fn values(run: &Run, operator: &str) -> Vec<f64> {
    let rows = run.texts("evolution", "operator").into_iter().zip(run.floats("evolution", "value"));
    rows.filter(|row| row.0 == operator).map(|row| row.1).collect()
}

fn evolve(spec: &Spec, variables: &[&str]) -> Run {
    make(spec, &[&["evolve"], variables].concat())
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], what: &str) {
    let worst = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(found.len() == expected.len() && !found.is_empty() && worst < 1e-6, "off by {worst:e}: {what}");
}

#[test]
fn evolutions_are_those_of_the_reference_in_both_bases() {
    let text = std::fs::read_to_string(root().join("data/reference/evolution.jsonl")).unwrap();
    assert_eq!(text.lines().count(), 8);
    for row in text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let words = |key: &str| match &row[key] {
            Value::Object(keys) => keys.iter().map(|(key, value)| format!("{key}={value} ")).collect(),
            Value::Array(items) => items.iter().map(|item| format!("{item} ")).collect(),
            other => other.as_str().unwrap_or_default().to_owned(),
        };
        let (spec, means) =
            (Spec(row["model"].as_object().unwrap().clone()), row["means"].as_object().unwrap());
        let names = [
            ("TIMES", "times"),
            ("QUENCH", "quench"),
            ("KICK", "kick"),
            ("KICK_SITE", "site"),
            ("START", "start"),
            ("PULSE", "pulse"),
        ];
        let mut variables = names.map(|(name, key)| format!("{name}={}", words(key))).to_vec();
        variables.push(format!("OBSERVE={}", Vec::from_iter(means.keys().cloned()).join(" ")));
        for basis in
            ["BASIS=product", "BASIS=multiplet"].into_iter().take(if row["start"].is_null() { 2 } else { 1 })
        {
            let run = evolve(&spec, &variables.iter().map(String::as_str).chain([basis]).collect::<Vec<_>>());
            for (name, expected) in means
                .iter()
                .map(|own| (&own.0[..], own.1))
                .chain(["energy", "echo"].map(|name| (name, &row[name])))
            {
                let lists = expected
                    .as_array()
                    .unwrap()
                    .iter()
                    .flat_map(|own| own.as_array().map_or(std::slice::from_ref(own), Vec::as_slice));
                assert_same(
                    &values(&run, name),
                    &lists.map(|own| own.as_f64().unwrap()).collect::<Vec<_>>(),
                    &format!("{name} {basis} {variables:?}"),
                );
            }
        }
    }
}

/// A faint term of no symmetry, from time 0 on, leaves one sector that holds everything.
#[test]
fn the_smallest_sector_evolves_as_the_whole_space_does() {
    let faint = r#"term=[{"name":"z","coefficient":0,"operators":["sx","sz"],"sites":[[0,0],[1,0]],"x":0}]"#;
    let pulse = "PULSE=amplitude=0.6 frequency=2 centre=0.5 width=0.3";
    for (spec, quench, variables, sector) in [
        (Spec::ladder("length=4 kx=1 ky=0"), "J=1.5", &[pulse][..], "kx=1 ky=0"),
        (
            Spec::ladder("length=4 kx=0 ky=0 t2=0.3"),
            "leg_potential=[0,1]",
            &[pulse, "BASIS=multiplet"],
            "kx=0, ",
        ),
        (
            Spec::ladder("length=4 holes=0"),
            "t_rung=0.5",
            &["KICK=c_dn", "KICK_SITE=-1,1", "BASIS=multiplet"],
            "total_spin=0.5 reflection",
        ),
        (
            Spec::ladder("length=4 holes=1 sz=0.5 kx=1 ky=0"),
            "",
            &["KICK=sz", "KICK_SITE=1,0"],
            "sector sz=0.5, ",
        ),
        (
            Spec::spins("length=4 vacancies=[[2,0],[2,1]]"),
            "J_rung=2",
            &["KICK=s+", "KICK_SITE=0,1", "BASIS=multiplet"],
            "reflection",
        ),
        (Spec::ladder("length=4 t_rung=0 holes=[1,1] kx=0"), "t_rung=1", &[], "kx=0"),
        (Spec::spins("length=4"), "delta=0.5", &["KICK=sx", "KICK_SITE=2,0"], "spin_inversion"),
        (Spec::spins("length=4 cluster_rungs=2"), "", &["START=up dn dn up"], "kx=0"),
        (Spec::spins("legs=1 length=6 site_spin=1"), "", &["START=up 0"], "sz=3 reflection=even"),
        (
            Spec::ladder("kind=hubbard J= U=3 length=3"),
            "",
            &["START=d h up dn h h", "KICK=c_up_dag", "KICK_SITE=2,0", pulse],
            "sz=0.5",
        ),
    ] {
        let [symmetric, plain] = ["", "term.z=1e-9"].map(|more| {
            let (quench, own) = (
                format!("QUENCH={quench} {more}"),
                variables.iter().filter(|own| more.is_empty() || !own.starts_with("BASIS")),
            );
            evolve(
                &spec.with(faint),
                &own.copied().chain([&quench, "TIMES=0.7 2", "CORRELATIONS=sz"]).collect::<Vec<_>>(),
            )
        });
        let summary = symmetric.text("evolve/summary.txt");
        assert!(
            summary.contains(sector) && plain.text("evolve/summary.txt").contains("sector all,"),
            "{summary}{variables:?}"
        );
        for table in ["evolution", "evolve/evolved_correlations"] {
            assert_same(
                &symmetric.floats(table, "value"),
                &plain.floats(table, "value"),
                &format!("{variables:?} {spec}"),
            );
        }
    }
}

#[test]
fn an_evolution_goes_on_to_later_times_and_keeps_those_before() {
    let (spec, kick) = (Spec::spins("length=4 unit=meV"), ["evolve", "KICK=s+", "KICK_SITE=1,0"]);
    let run = make(&spec, &[&kick[..], &["TIMES=0:2:3"]].concat());
    let first = std::fs::read(run.out.join("evolution.parquet")).unwrap();
    let stored = |run: &Run| {
        std::fs::read_dir(
            std::fs::read_dir(run.out.join("evolve/sectors")).unwrap().next().unwrap().unwrap().path(),
        )
        .unwrap()
        .count()
    };
    let files = stored(&run);
    for times in ["TIMES=0:4:5", "TIMES=0.5 3 6"] {
        run.make(&[&kick[..], &[times]].concat()).succeeds();
        assert_same(
            &run.floats("evolution", "value"),
            &make(&spec, &[&kick[..], &[times]].concat()).floats("evolution", "value"),
            times,
        );
    }
    assert_close(run.floats("evolution", "time_ps")[0], 0.5 * 0.658_211_957, 1e-8);
    assert!(run.text("evolve/figures/map-sz.svg").contains("time (ps)"));
    run.make(&[&kick[..], &["TIMES=0:2:3"]].concat()).succeeds();
    assert!(std::fs::read(run.out.join("evolution.parquet")).unwrap() == first && stored(&run) == files);
    run.make(&["clean"]).succeeds();
    assert!(!run.out.exists());
}

#[test]
fn a_degenerate_start_is_said_to_be_so() {
    for (keys, is_degenerate) in [
        ("length=4", false),
        ("legs=1 length=5 sz=0.5", true),
        ("length=3 vacancies=[[0,0]] sz=", true),
        ("length=4 J=0 J_rung=-1 kx=0 spin_parity=even reflection=even", true),
    ] {
        assert_eq!(
            evolve(&Spec::spins(keys), &["TIMES=1"]).text("evolve/summary.txt").contains("degenerate"),
            is_degenerate,
            "{keys}"
        );
    }
}

#[test]
fn an_evolution_without_a_meaning_is_refused() {
    let run = Run::new(&Spec::spins("length=4").toml());
    for (variables, words) in [
        (&["QUENCH=length=6"][..], &["not the sites", "SET"][..]),
        (&["QUENCH=site_spin=1"], &["not the sites"]),
        (&["QUENCH=term.pin=0"], &["QUENCH", "no [[term]] is named"]),
        (&["START=up h"], &["no state `h`", "up, dn"]),
        (&["KICK=sz", "KICK_SITE=4,0"], &["KICK_SITE", "from 0 to 3"]),
        (&["KICK=sz"], &["kick-site"]),
        (&["START=up", "KICK=s+", "KICK_SITE=0,0"], &["KICK gives zero"]),
        (&["START=up dn", "BASIS=multiplet"], &["BASIS=product"]),
        (&["PULSE=amplitude=1 frequency=1 centre=1 width=1"], &["hops along the legs"]),
        (&["PULSE=amplitude=1"], &["four keys"]),
        (&["TIMES=-1"], &["negative"]),
        (&["OBSERVE=n"], &["OBSERVE", "no operator `n`"]),
        (&["KEEP=100"], &["KEEP has no effect"]),
        (&["SET=length=20", "MEMORY=100M"], &["raise MEMORY", "the longest that fits"]),
    ] {
        run.make(&[&["evolve"], variables].concat()).fails_with(words);
    }
}

#[test]
fn the_shares_of_three_ranks_make_up_the_product_with_h() {
    let system = tlm_model::parse(&Spec::ladder("length=5 kx=1 ky=0").toml(), &[]).unwrap().system().unwrap();
    for kind in [BasisKind::Product, BasisKind::Multiplet] {
        let sector = SymmetrySector {
            complex: true,
            mirror: Mirror::Unused,
            ..kind.sectors(&system, true).unwrap()[0]
        };
        let product = |comm: &dyn Communicator| {
            let (whole, own) = (filled(&system, &sector, &Single), filled(&system, &sector, comm));
            let shares = Shares::new(comm, &*whole, &*own);
            let vector = [shares.own(&(0..whole.reals()).map(|n| (n as f64).sin()).collect::<Vec<_>>())];
            let mut image = vector.clone();
            let context = Context { comm, ..Context::alone(1 << 30) };
            own.with_hamiltonian(&context, false, &mut |h| {
                h.apply(&vector, &mut image);
                Ok(())
            })
            .unwrap();
            (own.reals(), shares.gathered(&image[0], usize::MAX).unwrap())
        };
        let (all, expected) = product(&Single);
        for (own, found) in on_ranks(3, 1, &product) {
            assert!(own < all);
            assert_same(&found, &expected, "on three ranks");
        }
    }
}
