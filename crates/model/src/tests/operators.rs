//! Operators stay out of the system, and are reduced in its very states.

use std::collections::BTreeMap;

use num_complex::Complex64;
use tlm_core::system::{ClusterProduct, Sparse};

use super::*;

const HOP: &str = "[[operator]]
name = 'hop'
coefficient = 1
operators = ['c_dn', 'cdag_up']
sites = [[1, 1], [-1, 0]]
";

/// By the states (to, from) of each factor.
fn elements(products: &[(Sparse, Sparse)]) -> BTreeMap<[usize; 4], Complex64> {
    let mut sums = BTreeMap::<_, Complex64>::new();
    for (left, right) in products {
        for (l, r) in left.iter().flat_map(|l| right.iter().map(move |r| (l, r))) {
            *sums.entry([l.to, l.from, r.to, r.from]).or_default() += l.value * r.value;
        }
    }
    sums.retain(|_, sum| sum.norm() > 1e-12);
    sums
}

#[test]
fn an_operator_changes_no_system() {
    let terms = with_terms(&["coefficient = 1; operators = 'n n n'; sites = [[0, 0], [1, 0], [2, 0]]"]);
    let unnamed = terms.replace("name = 'a'\n", "");
    assert_eq!(system(&format!("{HOP}{unnamed}"), ""), system(&unnamed, ""));
}

/// Another processor may give any eigenvector the other sign.
#[test]
fn an_operator_is_reduced_in_the_stored_states() {
    for keys in ["", HUBBARD, "legs=3 rung_boundary=periodic", "legs=3 kind=[t-J,hubbard,heisenberg]"] {
        let model = model(&format!("{LADDER}{HOP}"), keys).unwrap();
        let (mut stored, hop) = (model.system().unwrap(), &model.operators()[0]);
        for element in stored.operators.iter_mut().flat_map(|site| &mut site.matrix) {
            element.value *= if (element.to % 3 == 0) == (element.from % 3 == 0) { 1.0 } else { -1.0 };
        }
        let site = |name: &str, leg| {
            stored
                .operators
                .iter()
                .find(|site| (&site.name[..], site.leg) == (name, leg))
                .unwrap()
                .matrix
                .clone()
        };
        let pair = |product: &ClusterProduct| {
            assert_eq!((&hop.reach, &product.offsets[..]), (&(-1..=1), &[0, 2][..]));
            (product.factors[0].clone(), product.factors[1].clone())
        };
        let found = elements(&hop.reduce(&stored).unwrap()[0].iter().map(pair).collect::<Vec<_>>());
        // The two fermions change places.
        let negated = elements(&[(site("cdag_up", 0), site("c_dn", 1))]);
        assert!(found.keys().eq(negated.keys()), "{keys}");
        assert!(found.values().zip(negated.values()).all(|(a, b)| (a + b).norm() < 1e-12), "{keys}");
    }
}
