//! Operators between two total spins, as sums of coupled tensors on the multiplets of a few clusters.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use tlm_core::Complex64;
use tlm_core::operators::PlacedOperator;
use tlm_core::system::Sparse;

use super::tensor::{NOISE, Step, TensorAction, UnitTensor, tensors};
use crate::basis::MultipletBasis;
use crate::configuration::{Configuration, MultipletRing};
use crate::memo::Memo;
use crate::spin::SpinTables;
use crate::spin::angular::{clebsch_gordan, couplings};

/// Which end of a term is given: it indexes [`UnitTensor::ends`].
#[derive(Clone, Copy)]
pub enum End {
    Source,
    Target,
}

/// `scale` times `action` joins the given multiplets to `others`.
pub struct Term {
    others: Vec<usize>,
    pub action: Arc<TensorAction>,
    pub scale: Complex64,
}

/// The products of one operator that act on the same clusters.
pub struct Piece {
    pub clusters: Vec<usize>,
    /// A place in [`Tensors::patterns`], which the copies of a piece along the ladder share.
    pattern: usize,
}

/// Products as their coefficients and the places of their factors in [`Tensors::factors`].
type Pattern = Vec<(Complex64, Vec<usize>)>;

/// Some operators, with each factor split into unit tensors.
pub struct Tensors<'a> {
    basis: &'a MultipletBasis<'a>,
    factors: Vec<Vec<(UnitTensor, Complex64)>>,
    patterns: Vec<Pattern>,
    /// By operator.
    pub pieces: Vec<Vec<Piece>>,
}

impl<'a> Tensors<'a> {
    pub fn new<'b>(
        basis: &'a MultipletBasis<'a>,
        operators: impl Iterator<Item = &'b PlacedOperator>,
    ) -> Self {
        let (mut matrices, mut patterns, mut pieces) = (Vec::<&Sparse>::new(), Vec::new(), Vec::new());
        for operator in operators {
            let mut groups = BTreeMap::<Vec<usize>, Pattern>::new();
            for product in &operator.products {
                let numbered =
                    product.factors.iter().map(|(x, matrix)| (*x, place_in(&mut matrices, matrix)));
                let (clusters, numbers) = numbered.unzip();
                groups.entry(clusters).or_default().push((product.coefficient, numbers));
            }
            let piece = |(clusters, pattern)| Piece { clusters, pattern: place_in(&mut patterns, pattern) };
            pieces.push(groups.into_iter().map(piece).collect());
        }
        let factors = matrices.iter().map(|matrix| tensors(&basis.ring().multiplets, matrix)).collect();
        Self { basis, factors, patterns, pieces }
    }

    pub fn is_real(&self) -> bool {
        let values = self.factors.iter().flatten().map(|tensor| tensor.1);
        values.chain(self.patterns.iter().flatten().map(|product| product.0)).all(|z| z.im.abs() < NOISE)
    }

    /// An upper bound of the rank of a product, and so of every courier.
    fn rank(&self) -> u8 {
        let of_factor = |&factor: &usize| self.factors[factor].iter().map(|tensor| tensor.0.rank).max();
        let products = self.patterns.iter().flatten();
        products.map(|product| product.1.iter().filter_map(of_factor).sum()).max().unwrap_or(0)
    }

    /// The total spins that operators which add `twice_sz` may lead to.
    pub fn totals(&self, twice_sz: i32) -> impl Iterator<Item = u8> + use<> {
        let (own, rank) = (i32::from(self.basis.tables.total), i32::from(self.rank()));
        let least = (self.basis.sector.twice_sz + twice_sz).abs();
        (least..=own + rank).step_by(2).filter(move |total| total + rank >= own).map(|total| total as u8)
    }

    /// Their parts that lead to this total spin.
    pub fn leading_to(&'a self, total: u8) -> Reduced<'a> {
        let spins = self.basis.ring().multiplets.iter().map(|multiplet| multiplet.spin);
        let tables = SpinTables::new(total, spins.fold(self.rank().max(self.basis.tables.total), u8::max));
        let terms = self.patterns.iter().map(|_| Default::default()).collect();
        Reduced { tensors: self, tables, actions: Memo::default(), terms }
    }
}

fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// Terms by the multiplets of one cluster after the other. It grows on demand: large clusters have many
/// combinations, and a state meets few of them.
#[derive(Default)]
struct TermTree {
    terms: OnceLock<Vec<Term>>,
    next: OnceLock<Vec<TermTree>>,
}

pub struct Reduced<'a> {
    pub tensors: &'a Tensors<'a>,
    /// Of the total spin that they lead to.
    pub tables: SpinTables,
    actions: Memo<Vec<Step>, TensorAction>,
    /// By pattern and [`End`].
    terms: Vec<[TermTree; 2]>,
}

impl Reduced<'_> {
    /// The terms of a piece that have this configuration at one end, each with the one at its other end.
    pub fn terms<'b>(
        &'b self,
        piece: &'b Piece,
        configuration: Configuration,
        end: End,
    ) -> impl Iterator<Item = (&'b Term, Configuration)> {
        let ring: &MultipletRing = self.tensors.basis.ring();
        let digits = || piece.clusters.iter().map(|&x| ring.digit(configuration.key, x));
        let leaf = digits().fold(&self.terms[piece.pattern][end as usize], |tree, digit| {
            &tree.next.get_or_init(|| ring.multiplets.iter().map(|_| TermTree::default()).collect())[digit]
        });
        let terms = leaf.terms.get_or_init(|| self.list_terms(piece, &digits().collect::<Vec<_>>(), end));
        terms.iter().map(move |term| {
            let mut other = configuration;
            piece.clusters.iter().zip(&term.others).for_each(|(&x, &digit)| ring.set(&mut other, x, digit));
            (term, other)
        })
    }

    #[cold]
    fn list_terms(&self, piece: &Piece, digits: &[usize], end: End) -> Vec<Term> {
        let Tensors { basis, factors, patterns, .. } = self.tensors;
        let (multiplets, totals) = (&basis.ring().multiplets, [basis.tables.total, self.tables.total]);
        let courier = |steps: &[(usize, Step)]| steps.last().map_or(0, |step| step.1.courier);
        let mut sums = BTreeMap::<Vec<(usize, Step)>, Complex64>::new();
        for (coefficient, numbers) in &patterns[piece.pattern] {
            // The steps so far, each with its other multiplet, the component 2Q that they make, and its factor.
            let mut branches = vec![(Vec::new(), 0, *coefficient)];
            for (&number, &digit) in numbers.iter().zip(digits) {
                let own = factors[number].iter().filter(|tensor| tensor.0.ends[end as usize] == digit);
                let mut longer = Vec::new();
                for &(UnitTensor { ends, rank, q }, value) in own {
                    let spins = ends.map(|multiplet| multiplets[multiplet].spin);
                    for (steps, so_far, factor) in &branches {
                        for next in couplings(courier(steps), rank) {
                            let weight = clebsch_gordan((courier(steps), *so_far), (rank, q), next);
                            let step = (ends[1 - end as usize], Step { spins, rank, courier: next });
                            longer.push((
                                [&steps[..], &[step]].concat(),
                                so_far + q,
                                factor * value * weight,
                            ));
                        }
                    }
                }
                branches = longer;
            }
            for (steps, q, factor) in branches {
                let member =
                    clebsch_gordan((totals[0], basis.sector.twice_sz), (courier(&steps), q), totals[1]);
                *sums.entry(steps).or_default() += factor * member;
            }
        }
        let term = |(steps, sum): (Vec<(usize, Step)>, Complex64)| {
            let (others, steps) = steps.into_iter().unzip();
            let action = self.actions.get(steps, |steps| TensorAction::new(steps, totals, &self.tables));
            Term { others, scale: sum * action.scale, action }
        };
        let terms = sums.into_iter().filter(|sum| sum.1.norm() > NOISE).map(term);
        terms.filter(|term| term.scale.norm() > NOISE).collect()
    }
}
