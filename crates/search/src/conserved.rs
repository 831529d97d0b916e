//! How nearly H conserves a count of cluster states that the symmetry sectors do not know.
//!
//! A charge Q = Σₓ q(state of cluster x) changes in an element |a b⟩ → |a′ b′⟩ of a bond by
//! Δ = q(a) + q(b) − q(a′) − q(b′). Where Δ is always 0, as for the number of rung singlets at `J_diag` = `J`, a run
//! never leaves the Q of its seed. Where it is seldom anything else, as for the filling of a band at weak U, a run
//! leaves it late, and until then converges smoothly to a higher state.

use std::collections::BTreeMap;

use tlm_core::Complex64;
use tlm_core::linalg::dense::eigh;
use tlm_core::system::{ClusterState, Product, Sparse, System};

/// The least mean of Δ² over the elements of the bonds, weighted by their squares, for a q of unit mean square that
/// is orthogonal to the known charges. It is 0 if H has a hidden charge, and infinite if there is no such q.
///
/// ```
/// let keys = |diagonal| ["kind=heisenberg", "J=1", "legs=2", "length=6", diagonal].map(String::from);
/// let mixing = |diagonal| anyhow::Ok(tlm_search::conserved::mixing(&tlm_model::parse("", &keys(diagonal))?.system()?));
/// assert!(mixing("J_diag=1")? < 1e-9 && mixing("J_diag=0")? > 1.0);
/// # anyhow::Ok(())
/// ```
pub fn mixing(system: &System) -> f64 {
    let possible = possible_states(system);
    let mut places = vec![None; system.states.len()];
    possible.iter().enumerate().for_each(|(place, &state)| places[state] = Some(place));
    let size = possible.len();
    let (mut form, mut total) = (vec![vec![0.0; size]; size], 0.0);
    for (_, products) in system.bonds() {
        let halves = |side: fn(&Product) -> &Sparse| -> Vec<Half> {
            products.iter().map(|product| Half::new(side(product), &places)).collect()
        };
        let (left, right) = (halves(|product| &product.left), halves(|product| &product.right));
        // |h|² = Σ over pairs of products of (left left*) (right right*), so its moments factorise.
        for (p, q) in (0..products.len()).flat_map(|p| (0..products.len()).map(move |q| (p, q))) {
            total += add_moments(
                &mut form,
                [left[p].times_conjugate(&left[q]), right[p].times_conjugate(&right[q])],
            );
        }
    }
    if total <= 0.0 {
        return 0.0;
    }
    // The known charges are in the null space, from which this lifts them.
    const LIFT: f64 = 1e3;
    let entry = |i: usize, j: usize| {
        let (a, b) = (&system.states[possible[i]], &system.states[possible[j]]);
        let undoped = system.undoped_electrons();
        let known = 1 + (a.electrons - undoped) * (b.electrons - undoped) + a.twice_sz * b.twice_sz;
        (form[i][j] * size as f64 / total + LIFT * f64::from(known)).into()
    };
    let least = eigh(size, &entry).map_or(0.0, |eigen| eigen.values[0].max(0.0));
    if least < 0.1 * LIFT { least } else { f64::INFINITY }
}

/// The places of the cluster states that the number of electrons allows.
fn possible_states(system: &System) -> Vec<usize> {
    let most = system.states.iter().map(|state| state.electrons).max().unwrap_or(0);
    let others = most * (system.lattice.clusters() as i32 - 1);
    let is_possible =
        |state: &ClusterState| (0..=others).contains(&(system.sector.electrons - state.electrons));
    (0..system.states.len()).filter(|&state| is_possible(&system.states[state])).collect()
}

/// The elements of an operator on one cluster, by (to, from).
struct Half(BTreeMap<(usize, usize), Complex64>);

impl Half {
    fn new(elements: &Sparse, places: &[Option<usize>]) -> Self {
        let placed = elements
            .iter()
            .filter_map(|element| Some((places[element.to].zip(places[element.from])?, element.value)));
        Self(placed.collect())
    }

    fn times_conjugate(&self, other: &Self) -> Self {
        Self(self.0.iter().filter_map(|(at, value)| Some((*at, value * other.0.get(at)?.conj()))).collect())
    }
}

/// Adds Σ w Δ² to `form`, as a matrix in q, for the weights w = left × right, and returns Σ w.
fn add_moments(form: &mut [Vec<f64>], halves: [Half; 2]) -> f64 {
    if halves.iter().any(|half| half.0.is_empty()) {
        return 0.0;
    }
    let sums = halves.each_ref().map(|half| half.0.values().sum::<Complex64>());
    let mut means = [0, 1].map(|_| vec![Complex64::ZERO; form.len()]);
    for side in 0..2 {
        for (&(to, from), &weight) in &halves[side].0 {
            means[side][from] += weight;
            means[side][to] -= weight;
            for (i, j, sign) in [(to, to, 1.0), (from, from, 1.0), (to, from, -1.0), (from, to, -1.0)] {
                form[i][j] += sign * (weight * sums[1 - side]).re;
            }
        }
    }
    for (i, row) in form.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry += (means[0][i] * means[1][j] + means[1][i] * means[0][j]).re;
        }
    }
    (sums[0] * sums[1]).re
}
