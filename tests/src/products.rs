//! H by its definition, on sums of products of cluster states.

use std::collections::BTreeMap;

use tlm_core::system::Bond;
use tlm_core::{Complex64, System};

/// The amplitude of each product, which lists places in `System::states`.
pub type ProductSum = BTreeMap<Vec<usize>, Complex64>;

/// (H − E) ψ.
pub fn apply_hamiltonian(system: &System, psi: &ProductSum, energy: f64) -> ProductSum {
    let (clusters, mut image) = (system.lattice.clusters(), ProductSum::new());
    let is_odd = |state: usize| system.is_odd(&system.states[state]);
    for (states, amplitude) in psi {
        let own: f64 = states.iter().map(|&state| system.states[state].energy).sum();
        *image.entry(states.clone()).or_default() += amplitude * (own - energy);
        for Bond { distance, starts, products } in system.bonds.iter().filter(|bond| bond.distance < clusters)
        {
            for x in system.lattice.starts(*starts, *distance) {
                let y = (x + distance) % clusters;
                // The sign of bringing clusters x and y to the front.
                let sign = |states: &[usize]| {
                    let passed = |end: usize| {
                        (0..end).filter(|&z| z != x && is_odd(states[z])).count()
                            * usize::from(is_odd(states[end]))
                    };
                    if (passed(x) + passed(y)) % 2 == 0 { 1.0 } else { -1.0 }
                };
                for product in products {
                    for left in product.left.iter().filter(|left| left.from == states[x]) {
                        for right in product.right.iter().filter(|right| right.from == states[y]) {
                            let mut new = states.clone();
                            (new[x], new[y]) = (left.to, right.to);
                            let value = amplitude * left.value * right.value * sign(states) * sign(&new);
                            *image.entry(new).or_default() += value;
                        }
                    }
                }
            }
        }
    }
    image
}
