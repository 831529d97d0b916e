//! What `measure` finds in a state: correlations by distance and by wave, and means by place.

use std::sync::Arc;

use anyhow::{Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Overlaps;
use tlm_core::{Complex64, System};

use crate::catalogue::Catalogue;
use crate::eigenstate::Eigenstate;
use crate::family::{Family, Place};
use crate::measurement::{Entry, List, Quantity};
use crate::overlaps::overlaps;

/// A correlation of two different operators that has a name of its own.
const ALIAS: (&str, &str) = ("pair_rung_leg", "pair:pair_leg");

/// ⟨A†(x, y) B(x′, y′)⟩.
struct Correlator {
    name: String,
    families: [Arc<Family>; 2],
}

/// All that is to be measured.
pub struct Request {
    correlators: Vec<Correlator>,
    /// The user's operators.
    own: Vec<Arc<Family>>,
    /// n, unless the model has spins alone, and Sᶻ.
    densities: [Option<Arc<Family>>; 2],
    /// The x of A, if the correlations are not means over x.
    reference: Option<usize>,
}

impl Request {
    /// Each name is that of an operator, or `A:B`. With none, it takes the spin, density and pair correlations, as far
    /// as the model has them.
    pub fn new(
        system: &System,
        catalogue: &Catalogue,
        names: &[String],
        reference: Option<usize>,
    ) -> Result<Self> {
        let mut names: Vec<&str> = names.iter().map(String::as_str).collect();
        if names.is_empty() {
            let pair = if catalogue.built_in("pair")?.is_some() { "pair" } else { "pair_leg" };
            names = if system.fermionic { vec!["sz", "n", pair] } else { vec!["sz", "sx"] };
        }
        let (own, mut correlators) = (catalogue.own()?, Vec::<Correlator>::new());
        for name in names {
            let is_alias = name == ALIAS.0 && own.iter().all(|family| family.name != name);
            let written = if is_alias { ALIAS.1 } else { name };
            let (a, b) = written.split_once(':').unwrap_or((written, written));
            let families = [catalogue.named(a)?, catalogue.named(b)?];
            if let Some(x) = reference {
                let [first, last] =
                    [0, families[0].places.len() - 1].map(|place| families[0].places[place].x);
                ensure!(
                    (first..=last).contains(&x),
                    "`{a}` does not exist on rung {x}; choose a REFERENCE_RUNG from {first} to {last}"
                );
            }
            if correlators.iter().all(|known| known.name != name) {
                correlators.push(Correlator { name: name.into(), families });
            }
        }
        Ok(Self {
            correlators,
            own,
            densities: [catalogue.built_in("n")?, catalogue.built_in("sz")?],
            reference,
        })
    }

    /// The means of the user's operators, and nothing else.
    pub fn of_means(catalogue: &Catalogue) -> Result<Self> {
        Ok(Self { correlators: Vec::new(), own: catalogue.own()?, densities: [None, None], reference: None })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.correlators.iter().map(|correlator| correlator.name.as_str())
    }

    pub fn measure(&self, context: &Context, state: &Eigenstate) -> Result<Vec<List>> {
        self.lists(state.system, &mut |families| {
            (context.progress)(format_args!("{} in {} states", families[1].name, state.record.dimension));
            overlaps(context, state, families)
        })
    }

    /// All that is measured, as numbers of about 1 that are linear in the density matrix.
    pub fn numbers(&self, context: &Context, state: &Eigenstate) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        self.lists(state.system, &mut |[a, b]| {
            let (values, unit) = (overlaps(context, state, [a, b])?, a.unit() * b.unit());
            numbers.extend(values.iter().flatten().flat_map(|z| [z.re / unit, z.im / unit]));
            Ok(values)
        })?;
        Ok(numbers)
    }

    /// The lists of such numbers, or of their mean over several states. Zeros at their end may be left out.
    pub fn of_numbers(&self, system: &System, numbers: &[f64]) -> Vec<List> {
        let mut numbers = numbers.iter().copied();
        let lists = self.lists(system, &mut |[a, b]| {
            let unit = a.unit() * b.unit();
            let mut next = || numbers.next().unwrap_or(0.0) * unit;
            Ok(a.places
                .iter()
                .map(|_| b.places.iter().map(|_| Complex64::new(next(), next())).collect())
                .collect())
        });
        lists.unwrap_or_default()
    }

    fn lists(
        &self,
        system: &System,
        overlaps: &mut dyn FnMut([&Family; 2]) -> Result<Overlaps>,
    ) -> Result<Vec<List>> {
        let (identity, mut known, mut lists) =
            (Family::identity(system), Vec::<(&Arc<Family>, _)>::new(), Vec::new());
        let correlated = self.correlators.iter().flat_map(|correlator| &correlator.families);
        for family in correlated.chain(&self.own) {
            if known.iter().all(|other| !Arc::ptr_eq(other.0, family)) {
                let values = overlaps([&identity, family])?.concat();
                let at = |(place, &mean): (&Place, _)| {
                    Entry::new([Some(place.x as i64), family.line(place), None], mean)
                };
                let entries = family.places.iter().zip(&values).map(at).collect();
                lists.push(List::new(Quantity::Mean, &family.name, family.unit(), entries));
                known.push((family, values));
            }
        }
        for family in self.densities.iter().flatten() {
            if known.iter().all(|other| !Arc::ptr_eq(other.0, family)) {
                known.push((family, overlaps([&identity, family])?.concat()));
            }
        }
        let means_of = |family: &Arc<Family>| {
            known.iter().find(|other| Arc::ptr_eq(other.0, family)).map_or(&[][..], |found| &found.1)
        };
        for family in &self.own {
            let mean = means_of(family).iter().sum::<Complex64>() / family.places.len() as f64;
            lists.push(List::new(
                Quantity::Expectation,
                &family.name,
                family.unit(),
                vec![Entry::new([None; 3], mean)],
            ));
        }
        // A spin counts as one electron.
        for (family, (name, otherwise)) in self.densities.iter().zip([("density", 1.0), ("sz", 0.0)]) {
            let mut sites = vec![otherwise; system.lattice.legs * system.lattice.length];
            if let Some(family) = family {
                let places = family.places.iter().zip(means_of(family));
                places.for_each(|(place, mean)| sites[place.x * system.lattice.legs + place.y] = mean.re);
            }
            lists.extend(by_leg_and_site(name, &sites, &system.lattice));
        }
        for Correlator { name, families: [a, b] } in &self.correlators {
            let (values, unit) = (overlaps([a, b])?, a.unit() * b.unit());
            let [whole, connected] = self.by_distance(system, [a, b], &values, [means_of(a), means_of(b)]);
            lists.push(List::new(Quantity::Correlation, name, unit, whole));
            lists.push(List::new(Quantity::Connected, name, unit, connected));
            if Arc::ptr_eq(a, b) {
                lists.push(List::new(Quantity::Structure, name, unit, structure_factor(system, a, &values)));
            }
        }
        Ok(lists)
    }

    /// The means over the x that the ladder has room for, as they are and less ⟨A†⟩⟨B⟩.
    fn by_distance(
        &self,
        system: &System,
        [a, b]: [&Family; 2],
        values: &Overlaps,
        means: [&[Complex64]; 2],
    ) -> [Vec<Entry>; 2] {
        let (lattice, mut sums) = (system.lattice, std::collections::BTreeMap::<_, [Complex64; 3]>::new());
        let starts =
            a.places.iter().enumerate().filter(|start| self.reference.is_none_or(|x| x == start.1.x));
        for (i, start) in starts {
            for (j, end) in b.places.iter().enumerate() {
                let distance = end.x as i64 - start.x as i64;
                let distance =
                    if lattice.periodic { distance.rem_euclid(lattice.length as i64) } else { distance };
                if distance >= 0 || self.reference.is_some() {
                    let sum = sums.entry([a.line(start), b.line(end), Some(distance)]).or_default();
                    let terms =
                        [values[i][j], values[i][j] - means[0][i].conj() * means[1][j], Complex64::ONE];
                    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
            }
        }
        [0, 1]
            .map(|kind| sums.iter().map(|(&labels, sum)| Entry::new(labels, sum[kind] / sum[2].re)).collect())
    }
}

fn structure_factor(system: &System, family: &Family, values: &Overlaps) -> Vec<Entry> {
    let factor = |qx: usize, qy: usize| {
        let wave = family.wave(qx, qy);
        let image = |row: &Vec<Complex64>| row.iter().zip(&wave).map(|(v, w)| v * w).sum::<Complex64>();
        let sum: f64 = values.iter().zip(&wave).map(|(row, w)| (w.conj() * image(row)).re).sum();
        Entry::new([Some(qx as i64), family.lines.map(|_| qy as i64), None], sum.into())
    };
    (0..family.lines.unwrap_or(1))
        .flat_map(|qy| (0..system.lattice.length).map(move |qx| factor(qx, qy)))
        .collect()
}

fn by_leg_and_site(name: &str, sites: &[f64], lattice: &tlm_core::system::Lattice) -> [List; 2] {
    let legs = lattice.legs;
    let present = sites.iter().enumerate().filter(|(site, _)| lattice.has_site(site / legs, site % legs));
    let of_leg = |leg: usize| {
        let mean = present.clone().filter(|own| own.0 % legs == leg).map(|own| own.1).sum::<f64>()
            / lattice.leg_sites(leg) as f64;
        Entry::new([Some(leg as i64), None, None], mean.into())
    };
    let of_site = |(site, &mean): (usize, &f64)| {
        Entry::new([Some((site / legs) as i64), Some((site % legs) as i64), None], mean.into())
    };
    [
        List::new(Quantity::LegDensity, name, 1.0, (0..legs).map(of_leg).collect()),
        List::new(Quantity::SiteDensity, name, 1.0, present.clone().map(of_site).collect()),
    ]
}
