//! How nearly H conserves a count of cluster states that the symmetry sectors do not know.
//!
//! A charge Q = Σₓ q(state of cluster x) changes in an element |a b⟩ → |a′ b′⟩ of a bond by
//! Δ = q(a) + q(b) − q(a′) − q(b′). Where Δ is always 0, as for the number of rung singlets at `J_diag` = `J`, a run
//! never leaves the Q of its seed. Where it is seldom anything else, as for the filling of a band at weak U, a run
//! leaves it late, and until then converges smoothly to a higher state.

use std::collections::BTreeMap;

use tlm_core::Complex64;
use tlm_core::linalg::dense::eigh;
use tlm_core::symmetry::charges::Charges;
use tlm_core::system::{ClusterState, Sparse, System};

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
    let bonds = system
        .bonds
        .iter()
        .map(|bond| bond.products.iter().map(|product| vec![&product.left, &product.right]).collect());
    let wide = system
        .wide
        .by_offsets()
        .map(|all| all.iter().map(|product| product.factors.iter().collect()).collect());
    for products in bonds.chain(wide).collect::<Vec<Vec<Vec<&Sparse>>>>() {
        let products: Vec<Vec<Factor>> =
            products.iter().map(|all| all.iter().map(|own| Factor::new(own, &places)).collect()).collect();
        // |h|² = Σ over pairs of products of (left left*) (right right*), so its moments factorise.
        for (p, q) in products.iter().flat_map(|p| products.iter().map(move |q| (p, q))) {
            let weights: Option<Vec<_>> = p.iter().zip(q).map(|(p, q)| p.times_conjugate(q)).collect();
            total += weights.map_or(0.0, |weights| add_moments(&mut form, &weights));
        }
    }
    if total <= 0.0 {
        return 0.0;
    }
    // The known charges are in the null space, from which this lifts them.
    const LIFT: f64 = 1e3;
    let entry = |i: usize, j: usize| {
        let (a, b) = (&system.states[possible[i]], &system.states[possible[j]]);

        let by_leg: i16 = a.leg_electrons.0.iter().zip(b.leg_electrons.0).map(|(a, b)| a * b).sum();
        let known = 1
            + system.holes_in(a) * system.holes_in(b)
            + i32::from(a.vacant == b.vacant && a.vacant != 0)
            + a.twice_sz * b.twice_sz
            + i32::from(by_leg);
        (form[i][j] * size as f64 / total + LIFT * f64::from(known)).into()
    };
    let least = eigh(size, &entry).map_or(0.0, |eigen| eigen.values[0].max(0.0));
    if least < 0.1 * LIFT { least } else { f64::INFINITY }
}

/// The places of the cluster states that the numbers of electrons allow.
fn possible_states(system: &System) -> Vec<usize> {
    let (most, sector) = (Charges::most(system), &system.sector);
    let is_possible = |state: &ClusterState| {
        let legs = sector.leg_electrons.map(|share| share - state.leg_electrons).unwrap_or_default();
        let others = Charges { electrons: sector.electrons - state.electrons, legs, ..Charges::default() };
        others.may_fit(most, system.lattice.clusters() - 1)
    };
    (0..system.states.len()).filter(|&state| is_possible(&system.states[state])).collect()
}

/// The elements of an operator on one cluster, by (to, from).
struct Factor(BTreeMap<(usize, usize), Complex64>);

impl Factor {
    fn new(elements: &Sparse, places: &[Option<usize>]) -> Self {
        let placed = elements
            .iter()
            .filter_map(|element| Some((places[element.to].zip(places[element.from])?, element.value)));
        Self(placed.collect())
    }

    /// Element by element; `None` if they share none.
    fn times_conjugate(&self, other: &Self) -> Option<Self> {
        let shared = self.0.iter().filter_map(|(at, value)| Some((*at, value * other.0.get(at)?.conj())));
        Some(Self(shared.collect())).filter(|product| !product.0.is_empty())
    }
}

/// Adds Σ w Δ² to `form`, as a matrix in q, for the weights w that are the products of the factors, and returns Σ w.
fn add_moments(form: &mut [Vec<f64>], factors: &[Factor]) -> f64 {
    let sums: Vec<Complex64> = factors.iter().map(|factor| factor.0.values().sum()).collect();
    let sum_without = |left_out: &[usize]| -> Complex64 {
        (0..sums.len()).filter(|other| !left_out.contains(other)).map(|other| sums[other]).product()
    };
    let mut means = vec![vec![Complex64::ZERO; form.len()]; factors.len()];
    for (own, factor) in factors.iter().enumerate() {
        let others = sum_without(&[own]);
        for (&(to, from), &weight) in &factor.0 {
            means[own][from] += weight;
            means[own][to] -= weight;
            for (i, j, sign) in [(to, to, 1.0), (from, from, 1.0), (to, from, -1.0), (from, to, -1.0)] {
                form[i][j] += sign * (weight * others).re;
            }
        }
        for earlier in 0..own {
            let (first, second, others) = (&means[earlier], &means[own], sum_without(&[earlier, own]));
            for (i, row) in form.iter_mut().enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry += ((first[i] * second[j] + second[i] * first[j]) * others).re;
                }
            }
        }
    }
    sum_without(&[]).re
}
