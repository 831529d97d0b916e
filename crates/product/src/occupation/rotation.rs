//! Other states for a cluster, with the same charges and codes as its eigenstates.
//!
//! They are the eigenvectors, within each block of equal charges, of a generic operator that counts particles. No
//! model is known by name: the operator is made of the system's own tables.

use std::collections::BTreeMap;

use tlm_core::linalg::dense::eigh;
use tlm_core::runtime::hash::{fold, uniform};
use tlm_core::symmetry::charges::Charges;
use tlm_core::system::{ClusterProduct, EVERYWHERE, Element, Sparse};
use tlm_core::{Complex64, System};

/// What the eigenvectors' rounding leaves of an element that is zero, relative to its matrix.
pub(super) const NOISE: f64 = 4e-12;

/// By row and column.
type Dense = Vec<Vec<Complex64>>;

/// States that the rotation mixes.
pub(super) struct Block {
    /// Their places in `System::states`.
    pub states: Vec<usize>,
    /// ⟨eigenstate j|new state i⟩ at `[i][j]`. It is real, so that conjugation acts as before.
    pub vectors: Vec<Vec<f64>>,
}

pub struct Rotation {
    /// H in the new states. What H₀ has off the diagonal is a term on one cluster.
    pub system: System,
    pub(super) blocks: Vec<Block>,
}

impl Rotation {
    pub fn candidates(system: &System) -> Vec<Self> {
        let counters = [orbital_counter(system), site_counter(system)];
        let either =
            |counter: &Dense| Self::new(system, counter, false).or_else(|| Self::new(system, counter, true));
        counters.iter().flatten().filter_map(either).collect()
    }

    /// Z must permute the new states, or there is no rotation. Those of Sz = 0 are even or odd if it `keeps_parity`,
    /// which always serves but makes the rows longer.
    fn new(system: &System, counter: &Dense, keeps_parity: bool) -> Option<Self> {
        let (inverts, mut rotated) = (system.symmetries.spin_inversion, system.clone());
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (place, state) in
            system.states.iter().enumerate().filter(|(_, own)| !inverts || own.twice_sz >= 0)
        {
            let parity = if keeps_parity { state.inversion_sign } else { 1 };
            groups
                .entry((Charges::of(state), state.mirror_sign, parity, state.vacant))
                .or_default()
                .push(place);
        }
        let mut blocks = Vec::new();
        for ((charges, ..), states) in groups {
            let eigen = eigh(states.len(), &|i, j| counter[states[i]][states[j]].re.into()).ok()?;
            let block =
                Block { states, vectors: eigen.vectors.iter().map(|vector| signed(vector)).collect() };
            if inverts && charges.twice_sz > 0 {
                let images = block.states.iter().map(|&state| system.states[state].inversion_image);
                blocks.push(Block { states: images.collect(), vectors: block.vectors.clone() });
            } else if inverts {
                block.record_inversion(system, &mut rotated)?;
            }
            blocks.push(block);
        }
        let mut rotation = Self { system: rotated, blocks };
        rotation.system = rotation.with_rotated_hamiltonian();
        Some(rotation)
    }

    fn with_rotated_hamiltonian(&self) -> System {
        let mut system = System { operators: Vec::new(), ..self.system.clone() };
        let pairs = system.bonds.iter_mut().flat_map(|bond| &mut bond.products);
        let wide = system.wide.products.iter_mut().flat_map(|product| &mut product.factors);
        for factor in pairs.flat_map(|product| [&mut product.left, &mut product.right]).chain(wide) {
            *factor = self.rotated(factor, largest(factor));
        }
        let own = system.states.iter().enumerate();
        let own: Sparse =
            own.map(|(a, state)| Element { to: a, from: a, value: state.energy.into() }).collect();
        let (diagonal, rest): (Sparse, Sparse) = self
            .rotated(&own, system.energy_scale)
            .into_iter()
            .partition(|element| element.to == element.from);
        system.states.iter_mut().for_each(|state| state.energy = 0.0);
        diagonal.iter().for_each(|element| system.states[element.to].energy = element.value.re);
        system
            .wide
            .products
            .insert(0, ClusterProduct { offsets: vec![0], starts: EVERYWHERE, factors: vec![rest] });
        system
    }

    /// A matrix in the new states, without the noise of elements of this `size`.
    fn rotated(&self, matrix: &Sparse, size: f64) -> Sparse {
        let mut holders = vec![Vec::new(); self.system.states.len()];
        for block in &self.blocks {
            for (&new, vector) in block.states.iter().zip(&block.vectors) {
                block
                    .states
                    .iter()
                    .zip(vector)
                    .for_each(|(&old, &overlap)| holders[old].push((new, overlap)));
            }
        }
        // Rotates the columns and transposes, twice.
        let half = |elements: BTreeMap<(usize, usize), Complex64>| {
            let mut sums = BTreeMap::<_, Complex64>::new();
            for ((row, column), value) in elements {
                holders[column]
                    .iter()
                    .for_each(|&(new, overlap)| *sums.entry((new, row)).or_default() += value * overlap);
            }
            sums
        };
        let elements = half(half(matrix.iter().map(|e| ((e.to, e.from), e.value)).collect()));
        let mut matrix: Sparse =
            elements.into_iter().map(|((to, from), value)| Element { to, from, value }).collect();
        // Equal sizes become bit-equal, since the stored matrix numbers its distinct values.
        let mut parts: Vec<&mut f64> =
            matrix.iter_mut().flat_map(|e| [&mut e.value.re, &mut e.value.im]).collect();
        parts.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        for equal in parts.chunk_by_mut(|a, b| b.abs() - a.abs() <= NOISE * size) {
            let common = if equal[0].abs() <= NOISE * size { 0.0 } else { equal[equal.len() / 2].abs() };
            equal.iter_mut().for_each(|part| **part = common.copysign(**part) + 0.0);
        }
        matrix.retain(|element| element.value != Complex64::ZERO);
        matrix
    }

    /// Differs between rotations, but not for their rounding.
    pub(super) fn fingerprint(&self) -> u64 {
        let overlaps = self.blocks.iter().flat_map(|block| block.vectors.iter().flatten());
        overlaps.fold(0, |hash, overlap| fold(hash ^ (overlap * 1e6).round() as i64 as u64).wrapping_add(1))
    }
}

impl Block {
    /// Notes in `rotated` how Z permutes the new states of a block that it keeps. `None` if it mixes them.
    fn record_inversion(&self, system: &System, rotated: &mut System) -> Option<()> {
        for (&state, vector) in self.states.iter().zip(&self.vectors) {
            let element = |other: &Vec<f64>| -> f64 {
                let signs = self.states.iter().map(|&old| f64::from(system.states[old].inversion_sign));
                signs.zip(vector).zip(other).map(|((sign, own), other)| sign * own * other).sum()
            };
            let elements = self.states.iter().zip(self.vectors.iter().map(element));
            let [(&image, sign)] = elements.filter(|entry| entry.1.abs() > NOISE).collect::<Vec<_>>()[..]
            else {
                return None;
            };
            (rotated.states[state].inversion_image, rotated.states[state].inversion_sign) =
                (image, sign.signum() as i8);
        }
        Some(())
    }
}

/// A real eigenvector, with its first sizeable component positive.
fn signed(vector: &[Complex64]) -> Vec<f64> {
    let sign = vector.iter().find(|z| z.re.abs() > 1e-3).map_or(1.0, |z| z.re.signum());
    vector.iter().map(|z| z.re * sign).collect()
}

fn largest(matrix: &Sparse) -> f64 {
    matrix.iter().map(|element| element.value.norm()).fold(0.0, f64::max)
}

fn zeros(system: &System) -> Dense {
    vec![vec![Complex64::ZERO; system.states.len()]; system.states.len()]
}

/// Σ r L†L with random r, over the factors L of the bonds that move an electron. On a Hubbard rung each L†L counts
/// the electrons in one orbital of definite ky, and a hop then leads to a single state.
fn orbital_counter(system: &System) -> Option<Dense> {
    let hops =
        system.bonds.iter().flat_map(|bond| &bond.products).map(|product| &product.left).filter(|left| {
            left.first()
                .is_some_and(|e| (system.states[e.to].electrons - system.states[e.from].electrons).abs() == 1)
        });
    let mut counter = None;
    for (number, hop) in (1..).zip(hops) {
        let (counter, weight) =
            (counter.get_or_insert_with(|| zeros(system)), uniform(fold(number)) / largest(hop).powi(2));
        for first in hop {
            for second in hop.iter().filter(|second| second.to == first.to) {
                counter[first.from][second.from] += weight * first.value.conj() * second.value;
            }
        }
    }
    counter
}

/// sin D, where D weighs n and Sᶻ of each site at random. Within a block it is diagonal in the configurations of the
/// sites, each summed over its images under the cluster's symmetries; the sine tells those sums apart.
fn site_counter(system: &System) -> Option<Dense> {
    let (mut sum, mut counter) = (zeros(system), zeros(system));
    for (number, site) in
        (1..).zip(&system.operators).filter(|(_, site)| matches!(&site.name[..], "n" | "sz"))
    {
        site.matrix.iter().for_each(|e| sum[e.to][e.from] += 8.0 * uniform(fold(number)) * e.value);
    }
    let eigen = eigh(sum.len(), &|to, from| sum[to][from]).ok()?;
    for (value, vector) in eigen.values.iter().zip(&eigen.vectors) {
        for (row, own) in counter.iter_mut().zip(vector).filter(|(_, own)| own.l1_norm() > 1e-16) {
            row.iter_mut().zip(vector).for_each(|(entry, other)| *entry += value.sin() * own * other.conj());
        }
    }
    Some(counter)
}
