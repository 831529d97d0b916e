//! ⟨A†ᵢ Bⱼ⟩ between all places of two families.
//!
//! A basis sums over one state of each orbit. The mean of those sums over the images of A and B under the symmetries
//! of the sector is the sum over all states.

use std::collections::BTreeMap;

use anyhow::Result;
use tlm_core::operators::{Distinct, PlacedOperator};
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Overlaps;
use tlm_core::symmetry::charges::Charges;
use tlm_core::symmetry::sector::Mirror;
use tlm_core::{Complex64, System};

use crate::eigenstate::Eigenstate;
use crate::family::Family;

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    Translation,
    Inversion,
    Mirror { conjugates: bool },
}

impl Symmetry {
    fn all(state: &Eigenstate) -> Vec<Self> {
        let sector = &state.record.sector;
        let mirror = Self::Mirror { conjugates: sector.mirror == Mirror::Conjugation };
        let used = [
            sector.kx.map(|_| Self::Translation),
            sector.inversion.map(|_| Self::Inversion),
            (sector.mirror != Mirror::Unused).then_some(mirror),
            (state.with_image && !matches!(sector.mirror, Mirror::Reflection(_)))
                .then_some(Self::Mirror { conjugates: false }),
        ];
        used.into_iter().flatten().collect()
    }

    fn image(self, system: &System, operator: &PlacedOperator) -> PlacedOperator {
        match self {
            Self::Translation => operator.translated(system),
            Self::Inversion => operator.inverted(system),
            Self::Mirror { conjugates } => operator.mirrored(system, conjugates),
        }
    }
}

/// The distinct operators of a family, followed by their other images.
struct Closure {
    distinct: Distinct,
    /// By symmetry and operator, the image as a multiple of one of them.
    images: Vec<Vec<(Complex64, usize)>>,
}

impl Closure {
    fn new(system: &System, family: &Family, symmetries: &[Symmetry]) -> Self {
        let (mut distinct, mut images, mut next) =
            (family.distinct.clone(), vec![Vec::new(); symmetries.len()], 0);
        while next < distinct.operators.len() {
            for (symmetry, images) in symmetries.iter().zip(&mut images) {
                let image = symmetry.image(system, &distinct.operators[next]);
                images.push(distinct.insert(system, image).unwrap_or((Complex64::ZERO, next)));
            }
            next += 1;
        }
        Self { distinct, images }
    }

    /// The numbers of the operators, and the operators.
    fn by_transfer(&self) -> BTreeMap<Charges, (Vec<usize>, Vec<&PlacedOperator>)> {
        let mut groups = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        for (number, operator) in self.distinct.operators.iter().enumerate() {
            groups.entry(operator.transfer).or_default().extend([(number, operator)]);
        }
        groups
    }
}

/// ⟨O⟩ at each place.
pub(crate) fn means(context: &Context, state: &Eigenstate, family: &Family) -> Result<Vec<Complex64>> {
    Ok(overlaps(context, state, [&Family::identity(state.system), family])?.concat())
}

pub(crate) fn overlaps(context: &Context, state: &Eigenstate, [a, b]: [&Family; 2]) -> Result<Overlaps> {
    let (system, symmetries) = (state.system, Symmetry::all(state));
    let left = Closure::new(system, a, &symmetries);
    let other = (!std::ptr::eq(a, b)).then(|| Closure::new(system, b, &symmetries));
    let (right, groups) = (other.as_ref().unwrap_or(&left), left.by_transfer());
    let other_groups = other.as_ref().map(Closure::by_transfer);
    let mut sums = vec![vec![Complex64::ZERO; right.distinct.operators.len()]; left.distinct.operators.len()];
    for (transfer, (rows, first)) in &groups {
        let Some((columns, second)) = other_groups.as_ref().unwrap_or(&groups).get(transfer) else {
            continue;
        };
        for &root in state.partners.iter().chain([&state.root]) {
            for (&i, row) in rows.iter().zip(state.space.overlaps(context, root, [first, second])?) {
                columns
                    .iter()
                    .zip(row)
                    .for_each(|(&j, sum)| sums[i][j] += sum / (1 + state.partners.len()) as f64);
            }
        }
    }
    for (number, &symmetry) in symmetries.iter().enumerate() {
        let order = if symmetry == Symmetry::Translation { system.lattice.clusters() } else { 2 };
        let conjugates = symmetry == Symmetry::Mirror { conjugates: true };
        let mut term = sums.clone();
        for _ in 1..order {
            let image = |&(a, i): &(Complex64, usize)| {
                let values = right.images[number].iter().map(|&(b, j)| a.conj() * b * term[i][j]);
                values.map(|value| if conjugates { value.conj() } else { value }).collect()
            };
            term = left.images[number].iter().map(image).collect();
            sums.iter_mut().flatten().zip(term.iter().flatten()).for_each(|(sum, term)| *sum += term);
        }
        sums.iter_mut().flatten().for_each(|sum| *sum /= order as f64);
    }
    let between = |first: &[(Complex64, usize)], second: &[(Complex64, usize)]| {
        let pairs = first.iter().flat_map(|first| second.iter().map(move |second| (first, second)));
        pairs.map(|(&(a, i), &(b, j))| a.conj() * b * sums[i][j]).sum()
    };
    Ok(a.places
        .iter()
        .map(|own| b.places.iter().map(|other| between(&own.parts, &other.parts)).collect())
        .collect())
}
