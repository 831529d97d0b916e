//! The sites of the ladder, and what they can hold.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{MAX_KEY_BITS, code_bits};

/// What the sites of one leg can hold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leg {
    /// For electrons 3, or 4 with double occupancy; for a spin s, 2s + 1.
    pub states: usize,
    pub fermionic: bool,
}

impl Leg {
    /// The electrons that stand for the spin of a site; 0 on a leg of electrons.
    pub fn spin_electrons(self) -> i32 {
        if self.fermionic { 0 } else { self.states as i32 - 1 }
    }

    /// Those of a site without a hole.
    pub fn undoped_electrons(self) -> i32 {
        self.spin_electrons().max(1)
    }

    pub fn most_electrons(self) -> i32 {
        self.states as i32 - 1 - i32::from(self.fermionic)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub legs: usize,
    /// Rungs.
    pub length: usize,
    pub cluster_rungs: usize,
    pub periodic: bool,
    pub tube: bool,
    /// Bit x × legs + y is set if that site is missing.
    pub vacancies: u128,
}

impl Lattice {
    pub fn clusters(&self) -> usize {
        self.length / self.cluster_rungs
    }

    /// Without the vacancies.
    pub fn sites(&self) -> usize {
        self.legs * self.length - self.vacancies.count_ones() as usize
    }

    /// With the vacancies.
    pub fn cluster_sites(&self) -> usize {
        self.legs * self.cluster_rungs
    }

    pub fn has_site(&self, x: usize, y: usize) -> bool {
        self.vacancies.unbounded_shr((x * self.legs + y) as u32) & 1 == 0
    }

    /// The sites of one leg.
    pub fn leg_sites(&self, y: usize) -> usize {
        (0..self.length).filter(|&x| self.has_site(x, y)).count()
    }

    /// The bits of `vacancies` that belong to one cluster.
    pub fn vacant(&self, cluster: usize) -> u8 {
        let sites = self.cluster_sites() as u32;
        self.vacancies.unbounded_shr(cluster as u32 * sites) as u8 & u8::MAX >> 8u32.saturating_sub(sites)
    }

    /// The values that [`Self::vacant`] takes. Each has cluster states of its own.
    pub fn vacancy_patterns(&self) -> BTreeSet<u8> {
        (0..self.clusters().min(MAX_KEY_BITS)).map(|x| self.vacant(x)).collect()
    }

    /// The clusters on which the copies of a coupling start, if it has these `starts` and reaches so far ahead.
    pub fn starts(&self, starts: u128, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let fitting = self.clusters().saturating_sub(if self.periodic { 0 } else { reach });
        (0..fitting).filter(move |x| starts >> x & 1 == 1)
    }

    /// The sum of `count` over the sites of a cluster with these vacancies.
    pub fn over_cluster(&self, legs: &[Leg], vacant: u8, count: fn(Leg) -> i32) -> i32 {
        self.cluster_legs(legs, vacant).map(count).sum()
    }

    /// The sum of `count` over all sites.
    pub fn over_sites(&self, legs: &[Leg], count: fn(Leg) -> i32) -> i32 {
        legs.iter().enumerate().map(|(y, &leg)| count(leg) * self.leg_sites(y) as i32).sum()
    }

    fn cluster_legs(&self, legs: &[Leg], vacant: u8) -> impl Iterator<Item = Leg> {
        (0..self.cluster_sites())
            .filter(move |site| vacant >> site & 1 == 0)
            .map(|site| legs[site % legs.len()])
    }

    /// The bits of a cluster's code. With electrons, the even and the odd states each have half of the codes.
    pub fn cluster_bits(&self, legs: &[Leg]) -> usize {
        let with_site = |(even, odd): (usize, usize), leg: Leg| {
            let single = if leg.fermionic { 2 } else { 0 };
            let rest = leg.states - single;
            (even * rest + odd * single, odd * rest + even * single)
        };
        let states = |vacant| self.cluster_legs(legs, vacant).fold((1, 0), with_site);
        let (even, odd) =
            self.vacancy_patterns().into_iter().map(states).fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        code_bits(if odd == 0 { even } else { 2 * even.max(odd) })
    }
}
