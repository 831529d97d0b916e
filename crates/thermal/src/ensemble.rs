//! The sectors that make up the ensemble, and what is known of their levels.

use std::collections::BTreeMap;

use tlm_core::System;
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

use crate::{Needs, RitzValue};

/// The exact levels that the sectors of one spin have together. An open ladder has few sectors, so each needs more.
const LEVELS_OF_A_SPIN: usize = 8;
/// The eigensolver's work on its vectors grows with the square of their number.
const MOST_LEVELS: usize = 4;

/// One symmetry sector, which also stands for those that have the same levels.
pub struct Class {
    pub sector: SymmetrySector,
    /// The states that each level stands for, as (Sz, how many). Sz and −Sz are neighbours, so that they cancel
    /// exactly in a sum.
    pub members: Vec<(f64, f64)>,
    /// How many of the lowest levels are found exactly, unless the user chooses.
    pub levels: usize,
}

impl Class {
    /// `sectors` must be all those of the system. A probe tells apart the members of a multiplet, and the sectors of equal
    /// levels under whose symmetry it is not even.
    pub fn of(system: &System, sectors: &[SymmetrySector], needs: Option<&Needs>) -> Vec<Self> {
        let members = |&sector: &SymmetrySector| {
            let [least, most] = sector.twice_spin.map_or([sector.twice_sz; 2], |spin| [-spin, spin]);
            (least..=most).step_by(2).map(move |twice_sz| SymmetrySector { twice_sz, ..sector })
        };
        let groups: Vec<Vec<SymmetrySector>> = match needs {
            None => equivalent_sectors(system, sectors),
            Some(&Needs { is_even: [in_kx, in_sz], .. }) => {
                let folded = |own: &SymmetrySector| SymmetrySector {
                    kx: own.kx.map(|kx| if in_kx { kx.min(system.lattice.clusters() - kx) } else { kx }),
                    twice_sz: if in_sz { own.twice_sz.abs() } else { own.twice_sz },
                    ..*own
                };
                let all: Vec<_> = sectors.iter().flat_map(members).collect();
                let images = |first: &SymmetrySector| {
                    let others = all.iter().filter(|&own| own != first && folded(own) == *first);
                    [first].into_iter().chain(others).copied().collect()
                };
                all.iter().filter(|&own| folded(own) == *own).map(images).collect()
            }
        };
        let class = |group: Vec<SymmetrySector>| {
            let mut counts = BTreeMap::<(i32, i32), f64>::new();
            let all = if needs.is_some() { group.clone() } else { group.iter().flat_map(members).collect() };
            for SymmetrySector { twice_sz, .. } in all {
                *counts.entry((twice_sz.abs(), twice_sz)).or_default() += 1.0;
            }
            let members = counts.into_iter().map(|((_, twice), count)| (f64::from(twice) / 2.0, count));
            let of_its_spin = sectors
                .iter()
                .filter(|other| other.twice_sz == group[0].twice_spin.unwrap_or(group[0].twice_sz))
                .count();
            let levels = LEVELS_OF_A_SPIN.div_ceil(of_its_spin).min(MOST_LEVELS);
            Self { sector: group[0], members: members.collect(), levels }
        };
        groups.into_iter().map(class).collect()
    }

    /// How often each level occurs in H as a matrix on real numbers: twice if it is complex, as ψ and as iψ.
    pub fn repeats(&self) -> usize {
        Self::repeats_of(&self.sector)
    }

    pub(crate) fn repeats_of(sector: &SymmetrySector) -> usize {
        1 + usize::from(sector.complex && sector.mirror != Mirror::Conjugation)
    }

    /// The size of that matrix, to which the cost of a vector is proportional.
    pub fn real_dimension(&self) -> f64 {
        self.sector.dimension as f64 * self.repeats() as f64
    }
}

/// The Ritz values of one sector. Tr f(H) ≈ Σ weight f(energy) over `exact` and any one of `vectors`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Samples {
    /// Those of the lowest levels, or all levels of the sector.
    pub exact: Vec<RitzValue>,
    /// Those of the random vectors, by their numbers. One that is not yet made is empty.
    pub vectors: Vec<Vec<RitzValue>>,
}

impl Samples {
    /// The values of a random vector, or with `None` the exact ones.
    pub fn part(&mut self, vector: Option<usize>) -> &mut Vec<RitzValue> {
        let Some(vector) = vector else { return &mut self.exact };
        self.vectors.resize(self.vectors.len().max(vector + 1), Vec::new());
        &mut self.vectors[vector]
    }

    pub fn parts(&self) -> impl Iterator<Item = (Option<usize>, &Vec<RitzValue>)> {
        [(None, &self.exact)].into_iter().chain((0..).map(Some).zip(&self.vectors))
    }

    /// A part that has values keeps them.
    pub fn fill(&mut self, vector: Option<usize>, values: &[RitzValue]) {
        let part = self.part(vector);
        if part.is_empty() {
            part.extend_from_slice(values);
        }
    }

    /// Those of the first `count` vectors that are still to be made. None is if the exact values are all levels.
    pub fn missing(&self, class: &Class, count: usize) -> Vec<usize> {
        let is_whole =
            self.exact.iter().map(|value| value.weight).sum::<f64>() > class.sector.dimension as f64 - 0.25;
        (0..count).filter(|&vector| !is_whole && self.vectors.get(vector).is_none_or(Vec::is_empty)).collect()
    }

    pub fn first<'a>(&'a self, class: &'a Class, vectors: usize) -> Sampled<'a> {
        Sampled { class, exact: &self.exact, vectors: &self.vectors[..vectors.min(self.vectors.len())] }
    }
}

/// A class with the part of its [`Samples`] that is used.
#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    pub class: &'a Class,
    pub exact: &'a [RitzValue],
    pub vectors: &'a [Vec<RitzValue>],
}

impl Sampled<'_> {
    pub(crate) fn values(&self) -> impl Iterator<Item = &RitzValue> {
        self.exact.iter().chain(self.vectors.iter().flatten())
    }
}
