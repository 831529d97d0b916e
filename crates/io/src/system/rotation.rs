//! Whether the tables of a system commute with the total spin.

use tlm_core::Complex64;
use tlm_core::system::{Element, Product, System};

/// The rounding noise of the tables, relative to the terms of a sum.
const TOLERANCE: f64 = 1e-11;

/// Whether [H, S⁺] = 0, for a file that does not record it. A commutator that is not zero has a
/// matrix element between any generic states, so one element of each bond is tried.
pub fn commutes_with_spin(system: &System) -> bool {
    let size = system.states.len();
    let mut raising = vec![Complex64::ZERO; size * size];
    for element in system.operators.iter().filter(|site| site.name == "s+").flat_map(|site| &site.matrix) {
        raising[element.to * size + element.from] += element.value;
    }
    let entries = raising.into_iter().enumerate().filter(|entry| entry.1.norm() > TOLERANCE);
    let raising: Vec<_> =
        entries.map(|(at, value)| Element { to: at / size, from: at % size, value }).collect();
    let [left, right] = [0.3, 0.7].map(|seed| GenericStates::new(&raising, size, seed));
    let commutes = |products: &[Product]| {
        let terms = products.iter().flat_map(|product| {
            let (l, r) = (left.elements(&product.left), right.elements(&product.right));
            [l[1] * r[0], -l[2] * r[0], l[0] * r[1], -l[0] * r[2]]
        });
        terms.clone().sum::<Complex64>().norm() <= TOLERANCE * terms.map(Complex64::norm).sum::<f64>()
    };
    system.symmetries.sz
        && raising.iter().all(|step| system.states[step.to].energy == system.states[step.from].energy)
        && system.bonds.iter().all(|bond| commutes(&bond.products))
}

/// The components of ⟨u| and ⟨u|S⁺, and of |v⟩ and S⁺|v⟩.
struct GenericStates {
    bras: [Vec<Complex64>; 2],
    kets: [Vec<Complex64>; 2],
}

impl GenericStates {
    fn new(raising: &[Element], size: usize, seed: f64) -> Self {
        let pair = |seed: f64| {
            let phases = (1..=size).map(|a| Complex64::cis(seed * (a * a) as f64));
            [phases.collect(), vec![Complex64::ZERO; size]]
        };
        let (mut bras, mut kets) = (pair(seed), pair(seed.sqrt()));
        for step in raising {
            let (bra, ket) = (bras[0][step.to], kets[0][step.from]);
            bras[1][step.from] += bra * step.value;
            kets[1][step.to] += step.value * ket;
        }
        Self { bras, kets }
    }

    /// ⟨u|O|v⟩, ⟨u|S⁺ O|v⟩ and ⟨u|O S⁺|v⟩.
    fn elements(&self, operator: &[Element]) -> [Complex64; 3] {
        [(0, 0), (1, 0), (0, 1)].map(|(bra, ket)| {
            operator.iter().map(|e| self.bras[bra][e.to] * e.value * self.kets[ket][e.from]).sum()
        })
    }
}
