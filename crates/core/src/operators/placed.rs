//! An operator at one place of the ladder, and its images under the symmetries.

use std::collections::BTreeMap;

use crate::Complex64;
use crate::symmetry::charges::Charges;
use crate::system::{Element, Sparse, System};

/// `coefficient` × F₀(x₀) F₁(x₁) …, on distinct clusters in rising order.
///
/// Each factor makes one transfer. An odd one also has the sign of passing the odd clusters before its own.
#[derive(Clone, Debug)]
pub struct PlacedProduct {
    pub coefficient: Complex64,
    pub factors: Vec<(usize, Sparse)>,
}

/// A sum of products that all add `transfer` to the charges.
#[derive(Clone, Debug)]
pub struct PlacedOperator {
    pub transfer: Charges,
    pub products: Vec<PlacedProduct>,
}

/// What a factor adds to the charges.
fn transfer(system: &System, matrix: &Sparse) -> Charges {
    let [to, from] = [matrix[0].to, matrix[0].from].map(|state| Charges::of(&system.states[state]));
    to.minus(from, system)
}

impl PlacedProduct {
    /// From factors in any order, none of them empty. Each is scaled to lead with 1, which makes most of them real.
    pub fn new(system: &System, mut coefficient: Complex64, mut factors: Vec<(usize, Sparse)>) -> Self {
        let is_odd = |matrix: &Sparse| {
            let [to, from] = [matrix[0].to, matrix[0].from].map(|state| &system.states[state]);
            system.is_odd(to) != system.is_odd(from)
        };
        let odd: Vec<usize> = factors.iter().filter(|each| is_odd(&each.1)).map(|each| each.0).collect();
        let passed = |(number, x): (usize, &usize)| odd[..number].iter().filter(|&other| other > x).count();
        if odd.iter().enumerate().map(passed).sum::<usize>() % 2 == 1 {
            coefficient = -coefficient;
        }
        factors.sort_by_key(|factor| factor.0);
        for (_, matrix) in &mut factors {
            matrix.sort_by_key(|element| (element.from, element.to));
            let largest = matrix.iter().map(|element| element.value.norm()).fold(0.0, f64::max);
            let values = matrix.iter().map(|element| element.value);
            let lead =
                values.into_iter().find(|value| value.norm() > 0.9 * largest).unwrap_or(Complex64::ONE);
            matrix.iter_mut().for_each(|element| element.value /= lead);
            coefficient *= lead;
        }
        Self { coefficient, factors }
    }

    fn transfer(&self, system: &System) -> Charges {
        self.factors
            .iter()
            .fold(Charges::default(), |sum, factor| sum.plus(transfer(system, &factor.1), system))
    }
}

impl PlacedOperator {
    pub fn identity() -> Self {
        let products = vec![PlacedProduct { coefficient: Complex64::ONE, factors: Vec::new() }];
        Self { transfer: Charges::default(), products }
    }

    /// The parts of a sum, one for each transfer.
    pub fn parts(system: &System, products: impl IntoIterator<Item = PlacedProduct>) -> Vec<Self> {
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        products.into_iter().for_each(|each| parts.entry(each.transfer(system)).or_default().push(each));
        parts.into_iter().map(|(transfer, products)| Self { transfer, products }).collect()
    }

    /// The clusters that it acts on, rising.
    pub fn clusters(&self) -> Vec<usize> {
        let mut clusters: Vec<usize> =
            self.products.iter().flat_map(|product| &product.factors).map(|factor| factor.0).collect();
        clusters.sort_unstable();
        clusters.dedup();
        clusters
    }

    pub fn adjoint(&self, system: &System) -> Self {
        self.mapped(system, |product| {
            let transposed = |e: Element| Element { to: e.from, from: e.to, value: e.value.conj() };
            let factors = product.factors.iter().rev().map(|(x, matrix)| (*x, map(matrix, transposed)));
            (product.coefficient.conj(), factors.collect())
        })
    }

    /// One cluster further round the ring.
    pub fn translated(&self, system: &System) -> Self {
        self.mapped(system, |product| {
            let moved = |(x, matrix): &(usize, Sparse)| ((x + 1) % system.lattice.clusters(), matrix.clone());
            (product.coefficient, product.factors.iter().map(moved).collect())
        })
    }

    /// Z O Z, with ↑ and ↓ swapped.
    pub fn inverted(&self, system: &System) -> Self {
        let image = |element: Element| {
            let [to, from] = [element.to, element.from].map(|state| &system.states[state]);
            let value = element.value * f64::from(to.inversion_sign * from.inversion_sign);
            Element { to: to.inversion_image, from: from.inversion_image, value }
        };
        self.mapped(system, |product| {
            (
                product.coefficient,
                product.factors.iter().map(|(x, matrix)| (*x, map(matrix, image))).collect(),
            )
        })
    }

    /// Under the reflection, or if `conjugates` under the mirror conjugation.
    pub fn mirrored(&self, system: &System, conjugates: bool) -> Self {
        let number = |value: Complex64| if conjugates { value.conj() } else { value };
        let image = |element: Element| {
            let sign = system.states[element.to].mirror_sign * system.states[element.from].mirror_sign;
            Element { value: number(element.value) * f64::from(sign), ..element }
        };

        self.mapped(system, |product| {
            let factors =
                product.factors.iter().map(|(x, matrix)| (system.mirror_image(*x), map(matrix, image)));
            (number(product.coefficient), factors.collect())
        })
    }

    fn mapped(
        &self,
        system: &System,
        image: impl Fn(&PlacedProduct) -> (Complex64, Vec<(usize, Sparse)>),
    ) -> Self {
        let images = self.products.iter().map(image);
        let products: Vec<_> =
            images.map(|(number, factors)| PlacedProduct::new(system, number, factors)).collect();
        Self { transfer: products[0].transfer(system), products }
    }
}

fn map(matrix: &Sparse, image: impl Fn(Element) -> Element) -> Sparse {
    matrix.iter().copied().map(image).collect()
}
