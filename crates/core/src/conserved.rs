//! Whether H conserves more than the symmetries that the classes know.

use crate::bonds::BondTable;
use crate::dense::eigh;
use crate::system::{System, code_bits};
use num_complex::Complex64;

/// Listing every move of a larger cluster takes longer than most runs.
const LARGEST_CLUSTER: usize = 32;

/// Whether some Σₓ q(state of cluster x) other than the electron number and Sz is conserved, as the number
/// of rung singlets is where `J_diag` = `J`. Such a q has q(a) + q(b) = q(a′) + q(b′) for every move.
pub fn has_hidden_charge(system: &System) -> bool {
    let states = &system.states;
    if states.len() > LARGEST_CLUSTER {
        return false;
    }
    let (table, bits) = (BondTable::<Complex64>::hamiltonian(system), code_bits(states.len()));
    let mut gram = vec![vec![0.0; 1 << bits]; 1 << bits];
    let codes = || states.iter().map(|state| usize::from(state.code));
    for pair in codes().flat_map(|a| codes().map(move |b| a | b << bits)) {
        for moved in table.each_move(pair).map(|(flip, _)| pair ^ usize::from(flip)) {
            let change = [(pair, 1.0), (moved, -1.0)]
                .map(|(pair, sign)| [(pair % (1 << bits), sign), (pair >> bits, sign)]);
            for (i, first) in change.as_flattened() {
                change.as_flattened().iter().for_each(|(j, second)| gram[*i][*j] += first * second);
            }
        }
    }
    // Adding the known charges lifts them out of the null space.
    let entry = |i: usize, j: usize| {
        let (a, b) = (&states[i], &states[j]);
        let known = 1 + a.electrons * b.electrons + a.twice_sz * b.twice_sz;
        (gram[usize::from(a.code)][usize::from(b.code)] + f64::from(known)).into()
    };
    eigh(states.len(), &entry).is_ok_and(|eigen| eigen.values[0] < 1e-6)
}
