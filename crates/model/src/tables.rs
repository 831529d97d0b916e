//! Site operators and their products, written in the cluster's eigenstates.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64;
use tlm_core::symmetry::charges::Charges;
use tlm_core::system::{
    ClusterProduct, EVERYWHERE, Element, Lattice, LocalOperator, Product, Sparse, System,
};

use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::numeric::{ClusterVector, NOISE, add_scaled, denoise, unify};
use crate::site::SiteOperator;

const MEASURED: [&str; 11] =
    ["sz", "sx", "s+", "s-", "n", "n_up", "n_dn", "c_up", "c_dn", "cdag_up", "cdag_dn"];

/// The copies of the monomials that start on these rungs, by the clusters that they act on.
pub fn by_clusters(
    monomials: &[Monomial],
    rungs: Range<usize>,
    lattice: &Lattice,
) -> BTreeMap<Vec<usize>, Vec<Monomial>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for x in rungs {
        for copy in monomials.iter().filter_map(|monomial| monomial.placed(x, lattice)) {
            groups.entry(copy.clusters(lattice)).or_default().push(copy);
        }
    }
    groups
}

pub struct Eigenbasis<'a> {
    ladder: &'a Ladder,
    /// Only its states and symmetries are read.
    system: &'a System,
    vectors: &'a [ClusterVector],
    /// For each pattern of vacancies.
    clusters: Vec<(Ladder, Holders)>,
}

/// For each configuration, the states that hold it, with ⟨state|configuration⟩.
type Holders = Vec<Vec<(usize, Complex64)>>;

/// Site operators within one cluster.
type SiteFactors = Vec<(Site, SiteOperator)>;
/// A matrix, in parts by the charges that they add.
type Parts = BTreeMap<Charges, Sparse>;

/// The last factor of a product, while it is being summed.
#[derive(Default)]
struct Sum {
    /// By (from, to).
    elements: BTreeMap<(usize, usize), Complex64>,
    /// Of the largest contribution.
    size: f64,
}

impl<'a> Eigenbasis<'a> {
    pub fn new(ladder: &'a Ladder, system: &'a System, vectors: &'a [ClusterVector]) -> Self {
        let cluster = |vacant: u8| {
            let holders = |configuration: usize| {
                let own = vectors.iter().enumerate().filter(|own| system.states[own.0].vacant == vacant);
                let overlaps = own.map(|(state, vector)| (state, vector[configuration].conj()));
                overlaps.filter(|(_, z)| *z != Complex64::ZERO).collect()
            };
            (ladder.cluster(vacant), (0..ladder.cluster(vacant).size()).map(holders).collect())
        };
        Self {
            ladder,
            system,
            vectors,
            clusters: ladder.lattice.vacancy_patterns().into_iter().map(cluster).collect(),
        }
    }

    /// It is zero on the states that lack one of the sites.
    fn matrix(&self, factors: SiteFactors) -> Sparse {
        let (mut elements, monomial) = (Vec::new(), [Monomial::new(Complex64::ONE, factors)]);
        let has_sites =
            |ladder: &Ladder| monomial[0].factors.iter().all(|(site, op)| ladder.kind(*site) == op.kind);
        for (ladder, holders) in self.clusters.iter().filter(|cluster| has_sites(&cluster.0)) {
            let in_sites = ladder.matrix(&monomial);
            for (from, vector) in self
                .vectors
                .iter()
                .enumerate()
                .filter(|own| self.system.states[own.0].vacant == ladder.vacant)
            {
                let mut column = vec![Complex64::ZERO; self.vectors.len()];
                for (holders, z) in
                    holders.iter().zip(in_sites.apply(vector)).filter(|e| e.1 != Complex64::ZERO)
                {
                    holders.iter().for_each(|&(to, overlap)| column[to] += overlap * z);
                }
                let column = column.into_iter().map(|z| denoise(z, NOISE)).enumerate();
                elements.extend(column.filter(|e| e.1 != Complex64::ZERO).map(|(to, value)| Element {
                    to,
                    from,
                    value,
                }));
            }
        }
        elements
    }

    /// The products of one cluster less the energies of its states, on those that have these vacancies.
    pub fn less_energies(&self, products: &[ClusterProduct], vacant: u8) -> Sparse {
        let states = self.system.states.iter().enumerate().filter(|(_, state)| state.vacant == vacant);
        let mut sums: BTreeMap<_, Complex64> =
            states.map(|(a, state)| ((a, a), (-state.energy).into())).collect();
        let size = sums.values().map(|energy| energy.norm()).fold(self.system.energy_scale, f64::max);
        for e in products
            .iter()
            .flat_map(|own| &own.factors[0])
            .filter(|e| self.system.states[e.from].vacant == vacant)
        {
            *sums.entry((e.from, e.to)).or_default() += e.value;
        }
        // Energies that the eigenstates take for equal differ by a few times the noise of the cluster's norm.
        tidy(
            sums.into_iter().map(|((from, to), value)| Element { to, from, value }).collect(),
            20.0 * NOISE * size,
        )
    }

    pub fn operators(&self) -> Vec<LocalOperator> {
        let on_sites = |name: &'static str| {
            self.ladder.wherever(name).map(move |(site, operator)| LocalOperator {
                name: name.into(),
                rung: site.rung,
                leg: site.leg,
                matrix: self.matrix(vec![(site, operator)]),
            })
        };
        MEASURED.into_iter().flat_map(on_sites).collect()
    }

    /// The matrix of what a monomial does within one cluster. `known` holds those that were made before.
    fn parts<'k>(
        &self,
        monomial: &Monomial,
        cluster: usize,
        known: &'k mut Vec<(SiteFactors, Parts)>,
    ) -> &'k Parts {
        let (rungs, states) = (self.ladder.lattice.cluster_rungs, &self.system.states);
        let own = monomial.factors.iter().filter(|(site, _)| site.rung / rungs == cluster);
        let own: SiteFactors =
            own.map(|&(site, op)| (Site { rung: site.rung % rungs, ..site }, op)).collect();
        let index = known.iter().position(|entry| entry.0 == own).unwrap_or_else(|| {
            let mut parts = Parts::new();
            for element in self.matrix(own.clone()) {
                let added =
                    Charges::of(&states[element.to]).minus(Charges::of(&states[element.from]), self.system);
                parts.entry(added).or_default().push(element);
            }
            known.push((own, parts));
            known.len() - 1
        });
        &known[index].1
    }

    /// The sum of monomials that act on these clusters. Each factor adds definite charges, so no product relies on
    /// another to cancel what a symmetry forbids, and only those whose total `is_kept` are made. Products that differ
    /// in the last factor alone, or in the size of another, become one.
    pub fn products(
        &self,
        clusters: &[usize],
        monomials: &[Monomial],
        is_kept: impl Fn(Charges) -> bool,
    ) -> Vec<ClusterProduct> {
        let Some((&last, leading)) = clusters.split_last() else { return Vec::new() };
        let (mut known, mut distinct) = (Vec::new(), Vec::new());
        let mut sums = BTreeMap::<(Vec<usize>, Charges), Sum>::new();
        for monomial in monomials {
            // The leading factors as places in `distinct`, with their coefficient and their charges.
            let mut starts = vec![(Vec::new(), monomial.coefficient, Charges::default())];
            for &cluster in leading {
                let mut longer = Vec::new();
                for (&added, part) in self.parts(monomial, cluster, &mut known) {
                    let (place, ratio) = multiple_among(&mut distinct, part);
                    longer.extend(starts.iter().map(|(places, coefficient, charges)| {
                        (
                            [&places[..], &[place]].concat(),
                            coefficient * ratio,
                            charges.plus(added, self.system),
                        )
                    }));
                }
                starts = longer;
            }
            for (&added, part) in self.parts(monomial, last, &mut known) {
                for (places, coefficient, _) in
                    starts.iter().filter(|s| is_kept(s.2.plus(added, self.system)))
                {
                    let sum = sums.entry((places.clone(), added)).or_default();
                    for element in part {
                        let value = coefficient * element.value;
                        *sum.elements.entry((element.from, element.to)).or_default() += value;
                        sum.size = sum.size.max(value.norm());
                    }
                }
            }
        }
        let product = |((places, _), sum): ((Vec<usize>, Charges), Sum)| {
            let last = sum.elements.into_iter().map(|((from, to), value)| Element { to, from, value });
            let last = tidy(last.collect(), NOISE * sum.size);
            let leading = places.into_iter().map(|place| tidy(distinct[place].clone(), NOISE));
            let factors = (!last.is_empty()).then(|| leading.chain([last]).collect())?;
            Some(ClusterProduct { offsets: clusters.into(), starts: EVERYWHERE, factors })
        };
        sums.into_iter().filter_map(product).collect()
    }

    /// A product on two clusters as a bond, in which the right factor has passed the left cluster.
    pub fn bond(&self, product: ClusterProduct) -> Option<Product> {
        let ([mut left, right], states) =
            (<[Sparse; 2]>::try_from(product.factors).ok()?, &self.system.states);
        for element in &mut left {
            let (new, old) = (&states[element.to], &states[element.from]);
            if (new.electrons - old.electrons) % 2 != 0 && self.system.is_odd(old) {
                element.value = Complex64::ZERO - element.value;
            }
        }
        Some(Product { left, right })
    }
}

/// The place of the one among `distinct` that `matrix` is a multiple of, and the ratio. It is added if there is none.
fn multiple_among(distinct: &mut Vec<Sparse>, matrix: &Sparse) -> (usize, Complex64) {
    let values = |matrix: &Sparse| matrix.iter().map(|element| element.value).collect::<ClusterVector>();
    let ratio_to = |known: &Sparse| {
        if !known.iter().map(|e| (e.to, e.from)).eq(matrix.iter().map(|e| (e.to, e.from))) {
            return None;
        }
        let largest =
            (0..known.len()).max_by(|&a, &b| known[a].value.norm().total_cmp(&known[b].value.norm()))?;
        let ratio = matrix[largest].value / known[largest].value;
        let mut rest = values(matrix);
        add_scaled(&mut rest, -ratio, &values(known));
        rest.iter().all(|z| z.l1_norm() <= 10.0 * NOISE).then_some(ratio)
    };
    let found = distinct.iter().enumerate().find_map(|(place, known)| Some((place, ratio_to(known)?)));
    found.unwrap_or_else(|| {
        distinct.push(matrix.clone());
        (distinct.len() - 1, Complex64::ONE)
    })
}

/// Equal values are made bit-equal, so that the stored matrix has few distinct ones.
fn tidy(mut matrix: Sparse, noise: f64) -> Sparse {
    unify(matrix.iter_mut().flat_map(|e| [&mut e.value.re, &mut e.value.im]), noise);
    matrix.retain(|element| element.value != Complex64::ZERO);
    matrix
}
