//! A bond between two multiplets: one number h_J = ⟨(a b) J|h|(c d) J⟩ for each spin J of the pair.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use tlm_core::Complex64;
use tlm_core::system::{Bond, Lattice, Product, Sparse};

use super::multiplets::Multiplet;
use crate::spin::SpinTables;
use crate::spin::angular::{clebsch_gordan, couplings};
use crate::spin::shape::Shape;

/// Amplitudes below this share of the bond's norm are rounding noise.
const NOISE: f64 = 2e-14;

/// A multiplet's number and one of its members.
type MemberIndex = (usize, usize);
/// By multiplet and member: where an operator leads.
type Columns = Vec<Vec<Vec<(MemberIndex, Complex64)>>>;

/// `scale` times `shape` leads from the multiplets `from` into a pair.
pub struct Term {
    pub from: [usize; 2],
    /// `None` for the identity.
    pub shape: Option<Arc<Shape>>,
    pub scale: Complex64,
}

#[derive(Default)]
pub struct PairTerms {
    /// The mean of the bond over the states of the pair.
    pub energy: f64,
    /// The rest of it.
    pub terms: Vec<Term>,
}

/// The coupling of each of the clusters `starts` to the one `distance` further on.
pub struct ReducedBond<'a> {
    pub distance: usize,
    pub starts: Vec<usize>,
    /// The share of the clusters that have it, if the ladder were a ring.
    pub share: f64,
    /// An upper bound of the norm of one bond.
    pub bound: f64,
    products: &'a [Product],
    columns: OnceLock<Vec<[Columns; 2]>>,
    /// Filled on demand: large clusters have many pairs, and a run meets few of them.
    pairs: Vec<OnceLock<PairTerms>>,
}

impl<'a> ReducedBond<'a> {
    pub fn new(
        &Bond { distance, starts, ref products }: &'a Bond,
        lattice: &Lattice,
        multiplets: usize,
    ) -> Self {
        let norm = |matrix: &Sparse| {
            let mut sums = BTreeMap::<usize, f64>::new();
            matrix.iter().for_each(|element| *sums.entry(element.from).or_default() += element.value.norm());
            sums.into_values().fold(0.0, f64::max)
        };
        let bound = products.iter().map(|product| norm(&product.left) * norm(&product.right)).sum();
        let pairs = (0..multiplets * multiplets).map(|_| OnceLock::new()).collect();
        let share = lattice.starts(starts, 0).count() as f64 / lattice.clusters() as f64;
        Self {
            distance,
            starts: lattice.starts(starts, distance).collect(),
            share,
            bound,
            products,
            columns: OnceLock::new(),
            pairs,
        }
    }

    /// What leads into the multiplets `pair`.
    #[inline]
    pub fn terms(&self, multiplets: &[Multiplet], tables: &SpinTables, pair: [usize; 2]) -> &PairTerms {
        self.pairs[pair[0] * multiplets.len() + pair[1]]
            .get_or_init(|| self.list_terms(multiplets, tables, pair))
    }

    /// The least h_J between two clusters that both stay in this multiplet.
    pub fn least_energy(&self, multiplets: &[Multiplet], number: usize) -> f64 {
        let (pair, spin) = ([number; 2], multiplets[number].spin);
        let by_pair = self.reduced_elements(multiplets, pair).remove(&pair).unwrap_or_default();
        let energy = |total: u8| by_pair.get(usize::from(total)).map_or(0.0, |h| h.re);
        couplings(spin, spin).map(energy).fold(f64::INFINITY, f64::min)
    }

    #[cold]
    fn list_terms(&self, multiplets: &[Multiplet], tables: &SpinTables, pair: [usize; 2]) -> PairTerms {
        let (new, mut found) = (pair.map(|number| multiplets[number].spin), PairTerms::default());
        let (pair_spins, noise) = (couplings(new[0], new[1]).map(usize::from), NOISE * self.bound);
        for (from, mut by_pair) in self.reduced_elements(multiplets, pair) {
            if from == pair {
                let trace: f64 = pair_spins.clone().map(|j| (j + 1) as f64 * by_pair[j].re).sum();
                found.energy = trace / pair_spins.clone().map(|j| (j + 1) as f64).sum::<f64>();
                pair_spins.clone().for_each(|j| by_pair[j] -= found.energy);
            }
            let old = from.map(|number| multiplets[number].spin);
            let keeps_spins = old == new || (old == [new[1], new[0]] && old.contains(&0));
            // A shape is real, so numbers of several phases make two terms.
            loop {
                let largest = by_pair.iter().map(|value| value.norm()).fold(0.0, f64::max);
                let Some(&scale) = by_pair.iter().find(|h| largest > noise && h.norm() > 0.999 * largest)
                else {
                    break;
                };
                let ratios: Vec<f64> = by_pair.iter().map(|value| (value / scale).re).collect();
                let is_identity =
                    keeps_spins && pair_spins.clone().all(|j| (by_pair[j] - scale).norm() <= noise);
                let shape = (!is_identity).then(|| tables.shape(old, new, &ratios));
                found.terms.push(Term { from, shape, scale });
                by_pair.iter_mut().zip(ratios).for_each(|(value, ratio)| *value -= scale * ratio);
            }
        }
        found
    }

    /// h_J for each pair that leads into `pair`, from h applied to the highest member of each J.
    fn reduced_elements(
        &self,
        multiplets: &[Multiplet],
        pair: [usize; 2],
    ) -> BTreeMap<[usize; 2], Vec<Complex64>> {
        let products = self.columns.get_or_init(|| {
            let both =
                |product: &Product| [&product.left, &product.right].map(|side| columns(multiplets, side));
            self.products.iter().map(both).collect()
        });
        let spin_of =
            |(number, member): MemberIndex| (multiplets[number].spin, multiplets[number].twice_sz(member));
        let [a, b] = pair.map(|number| multiplets[number].spin);
        let mut elements = BTreeMap::new();
        for total in couplings(a, b) {
            let (mut image, lowerings) = (BTreeMap::<_, Complex64>::new(), usize::from(a + b - total) / 2);
            for (first, second) in (0..=lowerings).map(|first| (first, lowerings - first)) {
                let weight = clebsch_gordan(spin_of((pair[0], first)), spin_of((pair[1], second)), total);
                for [left, right] in products {
                    for &(c, left) in &left[pair[0]][first] {
                        for &(d, right) in &right[pair[1]][second] {
                            *image.entry((c, d)).or_default() += left * right * weight;
                        }
                    }
                }
            }
            for ((c, d), value) in image {
                let by_pair = elements
                    .entry([c.0, d.0])
                    .or_insert_with(|| vec![Complex64::ZERO; usize::from(a + b) + 1]);
                by_pair[usize::from(total)] += value.conj() * clebsch_gordan(spin_of(c), spin_of(d), total);
            }
        }
        elements
    }
}

/// An operator on one cluster, between the members of the multiplets.
pub fn columns(multiplets: &[Multiplet], matrix: &Sparse) -> Columns {
    let mut holders = BTreeMap::<usize, Vec<(MemberIndex, Complex64)>>::new();
    for (number, multiplet) in multiplets.iter().enumerate() {
        for (member, parts) in multiplet.members.iter().enumerate() {
            parts
                .iter()
                .for_each(|&(state, part)| holders.entry(state).or_default().push(((number, member), part)));
        }
    }
    let mut sums = BTreeMap::<_, Complex64>::new();
    for element in matrix {
        for &(from, right) in &holders[&element.from] {
            for &(to, left) in &holders[&element.to] {
                *sums.entry((from, to)).or_default() += left.conj() * element.value * right;
            }
        }
    }
    let mut columns: Columns =
        multiplets.iter().map(|multiplet| vec![Vec::new(); multiplet.members.len()]).collect();
    sums.into_iter().for_each(|((from, to), value)| columns[from.0][from.1].push((to, value)));
    columns
}
