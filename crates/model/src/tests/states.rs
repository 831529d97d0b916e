//! Cluster states and the bond table keep the promises that the numerical core relies on.

use std::collections::{BTreeMap, BTreeSet};

use num_complex::Complex64;
use tlm_core::system::Product;

use super::*;

/// ⟨a′ b′|h|a b⟩ by [a′, b′, a, b], and the size of the largest contribution.
fn bond_table(products: &[Product]) -> (BTreeMap<[usize; 4], Complex64>, f64) {
    let (mut table, mut size) = (BTreeMap::new(), 0f64);
    for product in products {
        for left in &product.left {
            for right in &product.right {
                *table.entry([left.to, right.to, left.from, right.from]).or_default() +=
                    left.value * right.value;
                size = size.max((left.value * right.value).norm());
            }
        }
    }
    (table, size)
}

/// The bond is Hermitian and has every symmetry claimed, in terms of the states' own labels and signs.
pub fn assert_sound(system: &System) {
    let (states, has) = (&system.states, &system.symmetries);
    assert_eq!(states.iter().map(|state| &state.label).collect::<BTreeSet<_>>().len(), states.len());
    for (index, state) in states.iter().enumerate() {
        let image = &states[state.inversion_image];
        assert!(state.energy.is_finite());
        assert_eq!((image.inversion_image, image.energy, image.ky), (index, state.energy, state.ky));
        assert_eq!((image.inversion_sign, image.mirror_sign), (state.inversion_sign, state.mirror_sign));
        assert!(!has.spin_inversion || image.twice_sz == -state.twice_sz);
    }
    system.bonds.iter().for_each(|bond| assert_sound_bond(system, &bond.products));
}

fn assert_sound_bond(system: &System, products: &[Product]) {
    let (states, has) = (&system.states, &system.symmetries);
    let (table, size) = bond_table(products);
    for (&[c, d, a, b], &value) in &table {
        let equals = |key, expected: Complex64| {
            (table.get(&key).unwrap_or(&Complex64::ZERO) - expected).norm() <= 1e-11 * size
        };
        let [sc, sd, sa, sb] = [c, d, a, b].map(|index| &states[index]);
        assert_eq!(sc.electrons + sd.electrons, sa.electrons + sb.electrons);
        assert_eq!(sc.leg_electrons + sd.leg_electrons, sa.leg_electrons + sb.leg_electrons);
        assert_eq!(sc.twice_sz + sd.twice_sz, sa.twice_sz + sb.twice_sz);
        assert_eq!((sc.ky + sd.ky - sa.ky - sb.ky) % has.ky_order, 0);
        assert!(equals([a, b, c, d], value.conj()), "not Hermitian");

        let inversion = f64::from([sc, sd, sa, sb].map(|state| state.inversion_sign).iter().product::<i8>());
        let inverted = [sc, sd, sa, sb].map(|state| state.inversion_image);
        assert!(!has.spin_inversion || equals(inverted, value * inversion), "no spin inversion");

        let [oc, od, oa, ob] = [sc, sd, sa, sb].map(|state| i32::from(system.is_odd(state)));
        let swaps = oc * od + oa * ob;
        let mirror = f64::from([sc, sd, sa, sb].map(|state| state.mirror_sign).iter().product::<i8>());
        let mirrored = value * mirror * (-1f64).powi(swaps);
        assert!(!has.reflection || equals([d, c, b, a], mirrored), "no reflection");
        assert!(!has.mirror_conjugation || equals([d, c, b, a], mirrored.conj()), "no mirror conjugation");
    }
}

#[test]
fn a_t_j_rung_has_its_singlet_at_minus_j_and_triplets_at_zero() {
    let system = system(LADDER, "");
    let found: BTreeMap<_, _> = system.states.iter().map(|s| (s.label.as_str(), (s.energy, s.ky))).collect();
    let expected = [
        ("S", (-0.5, 0)),
        ("T+", (0.0, 1)),
        ("T0", (0.0, 1)),
        ("T-", (0.0, 1)),
        ("hh", (0.0, 0)),
        ("b_up", (-1.0, 0)),
        ("b_dn", (-1.0, 0)),
        ("a_up", (1.0, 1)),
        ("a_dn", (1.0, 1)),
    ];
    assert_eq!(found, expected.into());
    assert!(bond_table(&system.bonds[0].products).0.values().all(|value| value.im == 0.0));
}

#[test]
fn tables_of_every_shape_are_sound() {
    for (kind, overrides) in [
        ("", "legs=1"),
        ("", "flux=0.3 t_diag=0.2 J_diag=0.1"),
        ("", "legs=3 t_rung=0 J_rung=0"),
        ("", "legs=3 rung_boundary=periodic"),
        ("", "legs=3 rung_boundary=periodic flux=0.2 t_diag=0.4"),
        ("", "legs=3 rung_boundary=periodic leg_potential=[0,1,0]"),
        ("", "legs=1 cluster_rungs=2 flux=0.4"),
        (HUBBARD, "U=1e6 V=0.3"),
        (HUBBARD, "legs=1 cluster_rungs=2"),
        (SPINS, "legs=4 rung_boundary=periodic J_diag=0.3 delta=0.5"),
        (SPINS, "cluster_rungs=2 J_rung=1e-9"),
        ("", "t2=0.3 J2=0.1 V2=0.2 flux=0.3"),
        ("", "t2=0.3 J2=0.1 flux=0.3 length=4"),
        ("", "legs=1 t2=0.3 J2=0.1 cluster_rungs=2"),
        (SPINS, "site_spin=1 legs=3 rung_boundary=periodic J2=0.4"),
        (SPINS, "site_spin=1.5 delta=0.7"),
    ] {
        assert_sound(&system(LADDER, &format!("{kind} {overrides}")));
    }
}

#[test]
fn symmetries_are_those_of_the_sum_of_the_terms() {
    let on_legs = |operators: &str| format!("coefficient = 1; operators = '{operators}'; on = 'legs'");
    let on_sites = |coefficient| format!("coefficient = {coefficient}; operators = 'sz'; on = 'sites'");
    let chiral = "coefficient = '1i'; operators = 'cdag c'; on = 'rungs'; add_hc = true".to_owned();
    let tube = "legs=3 rung_boundary=periodic";
    // Sz, the transverse map Y, spin inversion Z, reflection R and mirror conjugation A.
    for (terms, overrides, expected) in [
        (vec![], "", "SYZRA"),
        (vec![], "legs=1", "SZRA"),
        (vec![], "flux=0.2", "SYZA"),
        (vec![], "flux=3", "SYZRA"),
        (vec![], "leg_potential=[0,1]", "SZRA"),
        (vec![on_sites(1)], "", "SYRA"),
        (vec![on_sites(1), on_sites(-1)], "", "SYZRA"),
        (vec![on_legs("sx sx")], "", "YZRA"),
        (vec![on_legs("sx sx"), on_legs("sy sy")], "", "SYZRA"),
        (vec![on_legs("s+ s-"), on_legs("s- s+")], "", "SYZRA"),
        (vec![on_legs("sx sy")], "", "Y"),
        (vec![on_legs("hole n")], "", "SYZRA"),
        (vec![on_legs("hole n")], "boundary=open", "SYZ"),
        (vec![on_legs("hole sz"), on_legs("n sz"), on_sites(-1)], "", "SYZRA"),
        (vec![chiral.clone()], "", "SZR"),
        (vec![chiral], tube, "SYZRA"),
    ] {
        let text = with_terms(&terms.iter().map(String::as_str).collect::<Vec<_>>());
        let system = system(&text, &format!("sz= {overrides}"));
        let has = system.symmetries;
        let flags = [has.sz, has.ky_order > 1, has.spin_inversion, has.reflection, has.mirror_conjugation];
        let found: String = "SYZRA".chars().zip(flags).filter(|flag| flag.1).map(|flag| flag.0).collect();
        assert_eq!(found, expected, "{terms:?} {overrides}");
        assert_sound(&system);
    }
}

#[test]
fn the_terms_and_the_tables_agree_on_whether_total_spin_is_conserved() {
    let on_legs = |operators: &str| format!("coefficient = 1; operators = '{operators}'; on = 'legs'");
    let on_sites = |operators: &str| format!("coefficient = 0.3; operators = '{operators}'; on = 'sites'");
    let large_spin = format!("{SPINS} site_spin=1.5");
    for (terms, overrides, expected) in [
        (vec![], "flux=0.3 t2=0.2 J2=0.1 leg_potential=[0,1]", true),
        (vec![], HUBBARD, true),
        (vec![], &large_spin, true),
        (vec![], &format!("{SPINS} legs=1 delta=1.000001"), false),
        (vec![on_sites("sz")], "", false),
        (vec![on_sites("sz*sz")], "", true),
        (vec![on_sites("sz*sz")], &large_spin, false),
        (vec![on_sites("sx*sx"), on_sites("sy*sy"), on_sites("sz*sz")], &large_spin, true),
        (vec![on_legs("sx sx"), on_legs("sy sy")], "", false),
        (vec![on_legs("sx sx"), on_legs("sy sy"), on_legs("sz sz")], "", true),
        (vec![on_legs("sz sz") + "; distance = 2"], "", false),
        (vec![on_legs("hole sz"), on_legs("n sz"), on_sites("sz").replace("0.3", "-1")], "", true),
    ] {
        let system = system(&with_terms(&terms.iter().map(String::as_str).collect::<Vec<_>>()), overrides);
        assert_eq!(system.symmetries.su2, expected, "{terms:?} {overrides}");
    }
}

#[test]
fn the_largest_clusters_have_whole_multiplets() {
    for (kind, overrides) in [
        (HUBBARD, "legs=4 rung_boundary=periodic"),
        (SPINS, "legs=4 cluster_rungs=2"),
        (SPINS, "legs=4 site_spin=1.5"),
    ] {
        let states = system(LADDER, &format!("{kind} {overrides}")).states;
        assert_eq!(states.len(), 256);
        for state in states.iter().filter(|state| state.twice_sz > 0) {
            let (energy, spin_squared, lowered) = (state.energy, state.spin_squared, state.twice_sz - 2);
            assert!(
                states
                    .iter()
                    .any(|s| (s.energy, s.spin_squared, s.twice_sz) == (energy, spin_squared, lowered))
            );
        }
    }
}

#[test]
fn the_energy_scale_is_the_largest_coupling_between_rungs() {
    for (overrides, scale) in [("t=2 t_rung=9", 2.0), ("t=0 J=0 J_rung=3", 3.0), ("t=0 J=0", 1.0)] {
        assert_eq!(system(LADDER, overrides).energy_scale, scale);
    }
}

#[test]
fn mixed_legs_and_ring_exchange_keep_the_promises() {
    for (keys, ky_order, leg_charges) in [
        (KONDO, 1, false),
        ("K=0.3", 2, false),
        ("t_rung=0", 1, true),
        ("t_rung=0 ky=0", 2, false),
        ("t_rung=0 t_diag=0.1", 2, false),
        ("legs=3 kind=[heisenberg,t-J,heisenberg] site_spin=1", 2, false),
        ("legs=3 kind=[t-J,heisenberg,hubbard] cluster_rungs=1", 1, true),
    ] {
        let system = system(LADDER, keys);
        assert_sound(&system);
        assert_eq!(
            (system.symmetries.ky_order, system.symmetries.leg_charges),
            (ky_order, leg_charges),
            "{keys}"
        );
    }
}

#[test]
fn a_list_of_equal_entries_is_the_plain_model() {
    assert_eq!(system(LADDER, "kind=[t-J,tj]"), system(LADDER, ""));
    assert_eq!(
        system(LADDER, &format!("{SPINS} site_spin=[1,1]")),
        system(LADDER, &format!("{SPINS} site_spin=1"))
    );
    assert_eq!(system(LADDER, &format!("{KONDO} holes=[2,0]")), system(LADDER, KONDO));
}

#[test]
fn a_shortened_system_is_that_of_the_shorter_ladder() {
    for keys in ["", "t2=0.3", "three_site=0.1", "t_rung=0 holes=[3,1]", KONDO] {
        let long = system(LADDER, &format!("{keys} length=12 kx=0 reflection=even"));
        let (found, mut expected) = (long.shortened(8).unwrap(), system(LADDER, &format!("{keys} length=8")));
        // Codes follow the filling.
        expected.states.iter_mut().zip(&long.states).for_each(|(state, own)| state.code = own.code);
        assert!(found == expected, "{keys}");
    }
    for (keys, clusters) in
        [("t2=1", 2), ("three_site=1", 2), ("t_rung=0 holes=[4,0]", 3), ("sz=4", 4), ("", 7)]
    {
        assert!(system(LADDER, keys).shortened(clusters).is_none(), "{keys}");
    }
}
