use serde_json::Value;
use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors, total_dimension};
use tlm_multiplet::{empty_space, obstacle};

use crate::cases::{lowest_levels, models, some_of, system};

fn assert_same(mut found: Vec<f64>, mut expected: Vec<f64>, count: usize, name: &str) {
    for levels in [&mut found, &mut expected] {
        levels.sort_by(f64::total_cmp);
        levels.truncate(count);
    }
    let agree =
        found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8);
    assert!(agree, "{found:?} is not {expected:?} in {name}");
}

#[test]
fn levels_of_one_total_spin_equal_the_references() {
    for line in include_str!("../../../../data/reference/total-spin.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let word =
            |(key, value): (&String, &Value)| format!("{key}={} ", value.to_string().trim_matches('"'));
        let keys: String = case["model"].as_object().unwrap().iter().map(word).collect();
        let system = &system("", &keys);
        let sectors = multiplet_sectors(system, true).unwrap();
        assert_eq!(total_dimension(&sectors), case["dimension"].as_u64().unwrap().into(), "{keys}");
        let found = sectors
            .iter()
            .flat_map(|sector| lowest_levels(system, sector, &mut *empty_space(system, sector), 3));
        assert_same(found.collect(), serde_json::from_value(case["energies"].clone()).unwrap(), 3, &keys);
    }
}

/// The states of one Sz are the members of all multiplets that are large enough.
#[test]
fn levels_equal_those_of_the_product_basis() {
    let further = [
        "kind=t-J legs=2 length=4 holes=1 t=1 J=0.6 K=0.3",
        "kind=t-J legs=1 length=8 holes=2 t=1 J=0.6 three_site=0.2 cluster_rungs=2",
        "kind=t-J legs=2 length=4 holes=3 t=1 t_rung=0 J=0.6 flux=0.3",
        "kind=[hubbard,heisenberg] legs=2 length=4 holes=1 t=1 t2=0.4 J_rung=1.3",
        "kind=[t-J,heisenberg] site_spin=1 legs=2 length=3 holes=1 t=1 J=0.7 J_diag=0.2",
    ];
    for (name, system) in &[models(), further.map(|keys| (keys.into(), system("", keys))).into()].concat() {
        assert_eq!(obstacle(system), None);
        for split in [true, false] {
            let (products, multiplets) =
                (symmetry_sectors(system, split).unwrap(), multiplet_sectors(system, split).unwrap());
            let members = multiplets.iter().map(|sector| sector.dimension * sector.copies(system) as u128);
            assert_eq!(members.sum::<u128>(), total_dimension(&products), "{name}");
            let polarised: Vec<_> =
                products.into_iter().filter(|sector| (1..=2).contains(&sector.twice_sz)).collect();
            for product in some_of(&polarised, if split { 3 } else { 1 }) {
                let expected =
                    lowest_levels(system, &product, &mut *tlm_product::empty_space(system, &product), 3);
                let holders = multiplets.iter().filter(|sector| {
                    (sector.kx, sector.ky, sector.mirror) == (product.kx, product.ky, product.mirror)
                        && sector.leg_electrons == product.leg_electrons
                        && sector.twice_spin >= Some(product.twice_sz)
                });
                let found = holders
                    .flat_map(|sector| lowest_levels(system, sector, &mut *empty_space(system, sector), 3));
                assert_same(found.collect(), expected, 3, &format!("{name} {product:?}"));
            }
        }
    }
}

#[test]
fn an_anisotropy_a_wide_term_and_too_many_rungs_are_obstacles() {
    let obstacle = |keys: &str| obstacle(&system("", keys)).unwrap();
    assert!(obstacle("kind=heisenberg J=1 delta=1.001 legs=2 length=4").contains("total spin"));
    assert!(obstacle("kind=t-J t=1 J=1 three_site=0.25 legs=2 length=4 holes=2").contains("\"three_site\""));
    assert!(obstacle("kind=heisenberg J=1 legs=1 length=64").contains("63 rungs"));
}
