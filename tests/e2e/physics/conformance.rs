//! Identities that every model must obey, on seeded random models.

use std::ops::Range;

use tlm_core::symmetry::split::sector_dimension;

use tlm_tests::Dice;

use super::random::{RandomSpecs, is_valid};
use super::{Levels, Spec, TOLERANCE, assert_matches_oracle, make, oracle};

const LEVELS: usize = 4;

/// A check, the seeds of `make test`, and the further seeds of the long run.
macro_rules! conformance {
    ($($check:ident: $quick:literal, $long:literal;)*) => {$(
        mod $check {
            #[test]
            fn quick() {
                super::for_seeds(0..$quick, super::$check);
            }

            #[test]
            #[ignore = "slow"]
            fn long() {
                super::for_seeds($quick..$long, super::$check);
            }
        }
    )*};
}

conformance! {
    a_sector_has_the_levels_of_the_site_basis: 60, 1000;
    terms_of_many_sites_have_the_levels_of_the_site_basis: 30, 300;
    mixed_legs_have_the_levels_of_the_site_basis: 30, 300;
    impurities_have_the_levels_of_the_site_basis: 20, 160;
    sub_sectors_make_up_the_plain_spectrum: 12, 120;
    plaquettes_and_unsplit_sectors_agree_with_rungs: 15, 200;
    spin_squared_is_that_of_the_site_basis: 15, 200;
    a_truncated_energy_is_never_below_the_exact_one: 6, 100;
}

fn for_seeds(seeds: Range<u64>, check: fn(&mut Dice)) {
    seeds.for_each(|seed| check(&mut Dice::new(seed)));
}

fn small_sector(dice: &mut Dice) -> Spec {
    let model = dice.model(2..260);
    dice.sector(&model)
}

fn a_sector_has_the_levels_of_the_site_basis(dice: &mut Dice) {
    assert_matches_oracle(&small_sector(dice), LEVELS);
}

fn terms_of_many_sites_have_the_levels_of_the_site_basis(dice: &mut Dice) {
    let plain = dice.model(10..200);
    let model = dice.with_many_sites(&plain);
    assert_matches_oracle_in_either_basis(&dice.sector(&model));
}

fn mixed_legs_have_the_levels_of_the_site_basis(dice: &mut Dice) {
    let plain = dice.mixed_model(10..200);
    let model = if dice.one_in(3) { dice.with_many_sites(&plain) } else { plain };
    assert_matches_oracle_in_either_basis(&dice.sector(&model));
}

fn impurities_have_the_levels_of_the_site_basis(dice: &mut Dice) {
    let plain = if dice.one_in(5) { dice.mixed_model(10..200) } else { dice.model(20..260) };
    let plain = if dice.one_in(5) { dice.with_many_sites(&plain) } else { plain };
    // A vacancy may have brought another Sz.
    let is_small = |spec: &Spec| {
        sector_dimension(&tlm_model::parse(&spec.toml(), &[]).unwrap().system().unwrap())
            .is_ok_and(|size| size < 300)
    };
    let model = std::iter::repeat_with(|| dice.with_impurities(&plain)).find(is_small).unwrap();
    assert_matches_oracle_in_either_basis(&dice.sector(&model));
}

fn assert_matches_oracle_in_either_basis(spec: &Spec) {
    let found = assert_matches_oracle(spec, LEVELS);
    if spec.has_multiplets() && spec.0.contains_key("sz") {
        Levels::exact(spec, LEVELS, "--basis-kind multiplet").assert_same(&found, LEVELS, spec);
    }
}

/// Splits by one key after another, going on each time in one of the parts.
fn sub_sectors_make_up_the_plain_spectrum(dice: &mut Dice) {
    let mut spec = dice.model(30..1500);
    let numbers = |count: usize| (0..count).map(|m| m.to_string()).collect::<Vec<_>>();
    let parities = || vec!["even".to_owned(), "odd".to_owned()];
    let most = 3 * (spec.count("legs") * spec.count("length")) as i32;
    let mut whole = Levels::exact(&spec, LEVELS, "");
    for (key, values) in [
        ("sz", (-most..=most).map(|twice| format!("{twice}/2")).collect()),
        ("ky", numbers(spec.count("legs"))),
        ("kx", numbers(spec.count("length"))),
        ("spin_parity", parities()),
        ("reflection", parities()),
    ] {
        let sectors = values.iter().map(|value| spec.with(&format!("{key}={value}")));
        let sectors: Vec<Spec> =
            sectors.filter(|sector| !spec.0.contains_key(key) && is_valid(sector)).collect();
        if !sectors.is_empty() {
            Levels::union(sectors.iter().map(|sector| Levels::exact(sector, LEVELS, "")))
                .assert_same(&whole, LEVELS, &spec);
            spec = sectors[dice.roll(0..2) * (sectors.len() / 2)].clone();
            whole = Levels::exact(&spec, LEVELS, "");
        }
    }
}

fn plaquettes_and_unsplit_sectors_agree_with_rungs(dice: &mut Dice) {
    let plaquettes = loop {
        let model = dice.model(30..1500).with("cluster_rungs=2");
        if is_valid(&model) {
            break dice.sector(&model).with("cluster_rungs=2");
        }
    };
    let found = Levels::exact(&plaquettes, LEVELS, "");
    Levels::exact(&plaquettes, LEVELS, "--whole").assert_same(&found, LEVELS, &plaquettes);

    let rungs = plaquettes.with("cluster_rungs=1");
    let half = plaquettes.count("length") as f64 / 2.0;
    let opposite = rungs.number("kx").map(|m| rungs.with(&format!("kx={}", m + half)));
    // At a quarter of the zone only plaquettes allow a reflection.
    if is_valid(&rungs) {
        let parts = [rungs].into_iter().chain(opposite).map(|sector| Levels::exact(&sector, LEVELS, ""));
        found.assert_same(&Levels::union(parts), LEVELS, &plaquettes);
    }
}

fn spin_squared_is_that_of_the_site_basis(dice: &mut Dice) {
    let (spec, isolated) = loop {
        let spec = small_sector(dice);
        let energies = oracle::levels(&spec).energies;
        let alone =
            |level: &usize| energies.iter().filter(|e| (*e - energies[*level]).abs() < 0.02).count() == 1;
        let isolated: Vec<usize> = (0..LEVELS.min(energies.len())).filter(alone).collect();
        // The product reports S² only where Sz is conserved.
        if !isolated.is_empty() && spec.number("sz").is_some() {
            break (spec, isolated);
        }
    };
    let (found, expected) = (Levels::exact(&spec, LEVELS, "").spin_squared, oracle::spin_squared(&spec));
    let agree = isolated.iter().all(|&level| (found[level] - expected[level]).abs() < 1e-5);
    assert!(
        agree,
        "found {found:?}, expected {:?} at levels {isolated:?} of {spec}",
        &expected[..found.len()]
    );
}

fn a_truncated_energy_is_never_below_the_exact_one(dice: &mut Dice) {
    let (spec, exact) = loop {
        let model = dice.model(1000..20_000);
        let spec = dice.sector(&model);
        let exact = Levels::exact(&spec, 2, "");
        if exact.dimension >= 200 {
            break (spec, exact.energies);
        }
    };
    let pipeline = [&["PIPELINE=fast"][..], &["PIPELINE=paper", "ITERATIONS=2"]][dice.roll(0..2)];
    let run = make(&spec, &[pipeline, &["LEVELS=2", "KEEP=48"]].concat());
    let bounds = run.floats("result", "energy_variational");
    let above =
        bounds.len() == 2 && bounds.iter().zip(&exact).all(|(bound, exact)| bound >= &(exact - TOLERANCE));
    assert!(above, "{pipeline:?} gives {bounds:?}, the exact levels are {exact:?} for {spec}");
}
