//! From products of cluster eigenstates back to configurations of the sites.
//!
//! A configuration has one digit a site, rung after rung, as in [`crate::site`]. It stands for
//! c†(0) c†(1) … |vacuum⟩, with ↑ before ↓ on a site. A vacancy is written as `-`.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use anyhow::{Context, Result};
use num_complex::Complex64;
use rayon::prelude::*;
use tlm_core::System;
use tlm_core::linalg::dense::eigh;
use tlm_core::symmetry::charges::Charges;
use tlm_core::system::LocalOperator;

use crate::ladder::Ladder;
use crate::monomial::Site;
use crate::numeric::{ClusterVector, NOISE, denoise, dot};
use crate::site::Kind;

/// Amplitudes that are mixed at a time, which stay in the cache, and the fewest that are worth a task.
const STRETCH: usize = 256;
const PARALLEL: usize = 1 << 16;

/// Those that a configuration has: `ky` is none, and the legs count only if the sector imposes them.
/// They come after its vacancies.
fn site_charges(system: &System, state: usize) -> (u8, Charges) {
    let all = Charges::of(&system.states[state]);
    let legs = system.sector.leg_electrons.map_or(Default::default(), |_| all.legs);
    (system.states[state].vacant, Charges { ky: 0, legs, ..all })
}

/// The eigenstates of a cluster that have one charge, and its equally many configurations.
#[derive(Default)]
struct ChargeBlock {
    states: Vec<usize>,
    /// The digits, and ⟨configuration|state⟩ for each of `states`.
    configurations: Vec<(String, ClusterVector)>,
}

/// The eigenvectors of one cluster.
pub struct Eigenvectors(BTreeMap<(u8, Charges), ChargeBlock>);

/// ⟨configuration|state⟩ for each state. They follow from the stored site operators, so they are the vectors in
/// which the bases of `system` are written.
pub(crate) fn stored_eigenvectors(system: &System) -> Result<Vec<ClusterVector>> {
    let mut vectors = vec![Vec::new(); system.states.len()];
    for vacant in system.lattice.vacancy_patterns() {
        add_overlaps(system, &Ladder::of(system).cluster(vacant), &mut vectors)?;
    }
    Ok(vectors)
}

/// Fills the vectors of the states that have the vacancies of `ladder`.
fn add_overlaps(system: &System, ladder: &Ladder, vectors: &mut [ClusterVector]) -> Result<()> {
    let first = first_configuration(system, ladder.vacant)?;
    for configuration in 0..ladder.size() {
        let mut vector = first.clone();
        for site in ladder.sites().rev() {
            let digit = ladder.state(configuration, site);
            let names = match ladder.kind(site).fermionic() {
                true => [&[][..], &["cdag_up"], &["cdag_dn"], &["cdag_dn", "cdag_up"]][digit],
                false => &["s-"; 3][..digit],
            };
            vector = names.iter().try_fold(vector, |vector, name| raised(system, name, site, &vector))?;
        }
        let own =
            vectors.iter_mut().zip(vector).zip(&system.states).filter(|own| own.1.vacant == ladder.vacant);
        own.for_each(|((state, z), _)| state.push(denoise(z.conj(), NOISE)));
    }
    Ok(())
}

impl Eigenvectors {
    /// Those in which the bases of `system` are written.
    pub fn new(system: &System) -> Result<Self> {
        let (ladder, vectors) = (Ladder::of(system), stored_eigenvectors(system)?);
        let mut blocks = BTreeMap::<_, ChargeBlock>::new();
        (0..vectors.len())
            .for_each(|state| blocks.entry(site_charges(system, state)).or_default().states.push(state));
        for (&(vacant, _), block) in &mut blocks {
            let ladder = ladder.cluster(vacant);
            let column = |configuration: usize| -> ClusterVector {
                block.states.iter().map(|&state| vectors[state][configuration]).collect()
            };
            for (configuration, overlaps) in (0..ladder.size()).map(column).enumerate() {
                let digit = |site| match ladder.kind(site) {
                    Kind::VACANT => "-".into(),
                    _ => ladder.state(configuration, site).to_string(),
                };
                if dot(&overlaps, &overlaps).re > 0.5 {
                    block.configurations.push((ladder.sites().map(digit).collect(), overlaps));
                }
            }
        }
        blocks.values_mut().for_each(|block| block.configurations.sort_by(|a, b| a.0.cmp(&b.0)));
        Ok(Self(blocks))
    }

    /// The configurations of one eigenstate, with their amplitudes.
    pub fn of(&self, state: usize) -> impl Iterator<Item = (&str, Complex64)> {
        let places =
            self.0.values().filter_map(move |block| Some((block, block.states.binary_search(&state).ok()?)));
        let parts = places.flat_map(|(block, place)| {
            block.configurations.iter().map(move |(digits, overlaps)| (digits.as_str(), overlaps[place]))
        });
        parts.filter(|part| part.1 != Complex64::ZERO)
    }
}

/// The one whose digits are all 0, in the eigenstates: it has no electrons, and spins of the largest Sz.
fn first_configuration(system: &System, vacant: u8) -> Result<ClusterVector> {
    let mut total = vec![vec![Complex64::ZERO; system.states.len()]; system.states.len()];
    for site in &system.operators {
        let (name, sign) = if system.legs[site.leg].fermionic { ("n", 1.0) } else { ("sz", -1.0) };
        for element in site.matrix.iter().filter(|_| site.name == name) {
            total[element.to][element.from] += sign * element.value;
        }
    }
    // The states of other clusters are lifted out of the way.
    (0..total.len()).filter(|&a| system.states[a].vacant != vacant).for_each(|a| total[a][a] += 100.0);
    let mut vector = eigh(total.len(), &|to, from| total[to][from])?.vectors.swap_remove(0);
    normalise(&mut vector);
    Ok(vector)
}

/// With norm 1.
fn raised(system: &System, name: &str, site: Site, vector: &[Complex64]) -> Result<ClusterVector> {
    let is_it = |operator: &&LocalOperator| {
        operator.name == name && (operator.rung, operator.leg) == (site.rung, site.leg)
    };
    let operator = system
        .operators
        .iter()
        .find(is_it)
        .with_context(|| format!("the system lacks the operator {name}"))?;
    let mut image = vec![Complex64::ZERO; vector.len()];
    operator.matrix.iter().for_each(|element| image[element.to] += element.value * vector[element.from]);
    let norm = dot(&image, &image).re.sqrt();
    Ok(image.into_iter().map(|amplitude| amplitude / norm).collect())
}

/// The first of the amplitudes that are largest, to within what an eigensolver leaves.
fn largest(vector: &[Complex64]) -> usize {
    let most = vector.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
    vector.iter().position(|amplitude| amplitude.norm_sqr() >= most * (1.0 - 1e-6)).unwrap_or(0)
}

/// Gives norm 1, and makes the largest amplitude positive.
fn normalise(vector: &mut [Complex64]) {
    let leader = vector[largest(vector)];
    let factor = leader.conj() / (leader.norm() * dot(vector, vector).re.sqrt());
    vector.iter_mut().for_each(|amplitude| *amplitude *= factor);
}

/// The ways to give the remaining clusters a charge.
struct Completions {
    size: u128,
    /// By charge block of the next cluster: where its part starts, and the completions after it.
    parts: Vec<Option<(u128, usize)>>,
}

/// All states of the lattice with a given number of electrons and Sz, numbered so that a change of basis on one
/// cluster mixes equally long, adjacent runs of a vector.
pub struct SiteSector {
    blocks: Vec<ChargeBlock>,
    /// For each cluster state, its block and its place there.
    places: Vec<(usize, usize)>,
    /// The last is that of the whole lattice.
    completions: Vec<Completions>,
}

impl SiteSector {
    /// `twice_sz` is 0 where H does not conserve it.
    pub fn new(system: &System, twice_sz: i32) -> Result<Self> {
        let (charges, blocks): (Vec<_>, Vec<_>) = Eigenvectors::new(system)?.0.into_iter().unzip();
        let mut places = vec![(0, 0); system.states.len()];
        for (number, block) in blocks.iter().enumerate() {
            block.states.iter().enumerate().for_each(|(place, &state)| places[state] = (number, place));
        }
        let mut sector = Self { blocks, places, completions: Vec::new() };
        let legs = system.sector.leg_electrons.unwrap_or_default();
        let all = Charges { electrons: system.sector.electrons, twice_sz, ky: 0, legs };
        sector.count(system, (system.lattice.clusters(), all), &charges, &mut HashMap::new());
        Ok(sector)
    }

    fn count(
        &mut self,
        system: &System,
        (clusters, left): (usize, Charges),
        charges: &[(u8, Charges)],
        known: &mut HashMap<(usize, Charges), usize>,
    ) -> usize {
        if let Some(&index) = known.get(&(clusters, left)) {
            return index;
        }
        let mut own =
            Completions { size: u128::from(clusters == 0 && left == Charges::default()), parts: Vec::new() };
        let fits = clusters > 0 && left.may_fit(Charges::most(system), clusters);
        for (block, &(vacant, charge)) in charges.iter().enumerate().filter(|_| fits) {
            if vacant != system.lattice.vacant(system.lattice.clusters() - clusters) {
                own.parts.push(None);
                continue;
            }
            let rest = self.count(system, (clusters - 1, left.minus(charge, system)), charges, known);
            let size = self.completions[rest].size.saturating_mul(self.blocks[block].states.len() as u128);
            own.parts.push((size > 0).then_some((own.size, rest)));
            own.size = own.size.saturating_add(size);
        }
        known.insert((clusters, left), self.completions.len());
        self.completions.push(own);
        self.completions.len() - 1
    }

    fn whole(&self) -> &Completions {
        &self.completions[self.completions.len() - 1]
    }

    pub fn size(&self) -> u128 {
        self.whole().size
    }

    /// The number of a product of cluster states, if it is in the sector.
    pub fn place(&self, states: &[usize]) -> Option<usize> {
        let step = |(start, completions): (u128, &Completions), &state: &usize| {
            let (block, place) = self.places[state];
            let (offset, rest) = (*completions.parts.get(block)?)?;
            Some((start + offset + place as u128 * self.completions[rest].size, &self.completions[rest]))
        };
        states.iter().try_fold((0, self.whole()), step).map(|end| end.0 as usize)
    }

    /// Each block that the next cluster can be in, with the completions after it and the start of its part.
    fn parts<'a>(
        &'a self,
        completions: &'a Completions,
    ) -> impl Iterator<Item = (&'a ChargeBlock, &'a Completions, usize)> {
        let parts = self.blocks.iter().zip(&completions.parts);
        parts.filter_map(|(block, part)| {
            part.map(|(start, rest)| (block, &self.completions[rest], start as usize))
        })
    }

    /// Turns the amplitudes of products into those of configurations, of norm 1 and with the largest positive.
    pub fn change_basis(&self, amplitudes: &mut [Complex64]) {
        self.rotate(self.whole(), amplitudes, &mut Vec::new());
        normalise(amplitudes);
    }

    fn rotate(&self, completions: &Completions, mut amplitudes: &mut [Complex64], old: &mut ClusterVector) {
        let mut runs = Vec::new();
        for (block, rest, _) in self.parts(completions) {
            let length = rest.size as usize;
            let Some(part) = amplitudes.split_off_mut(..length * block.states.len()) else { continue };
            for start in (0..length).step_by(STRETCH) {
                let width = STRETCH.min(length - start);
                old.clear();
                part.chunks(length).for_each(|run| old.extend_from_slice(&run[start..][..width]));
                for (run, (_, overlaps)) in part.chunks_mut(length).zip(&block.configurations) {
                    let new = &mut run[start..][..width];
                    new.fill(Complex64::ZERO);
                    for (overlap, old) in
                        overlaps.iter().zip(old.chunks(width)).filter(|term| *term.0 != Complex64::ZERO)
                    {
                        new.iter_mut().zip(old).for_each(|(new, old)| *new += overlap * old);
                    }
                }
            }
            match length {
                _ if rest.parts.is_empty() => {}
                0..PARALLEL => part.chunks_mut(length).for_each(|run| self.rotate(rest, run, old)),
                _ => runs.extend(part.chunks_mut(length).map(|run| (rest, run))),
            }
        }
        if !runs.is_empty() {
            runs.into_par_iter().for_each(|(rest, run)| self.rotate(rest, run, &mut Vec::new()));
        }
    }

    /// Gives `visit` the place and the digits of each configuration among these `places`, in order.
    pub fn configurations(&self, places: &Range<usize>, visit: &mut dyn FnMut(usize, &str)) {
        self.spell(self.whole(), 0, places, &mut String::new(), visit);
    }

    fn spell(
        &self,
        completions: &Completions,
        first: usize,
        places: &Range<usize>,
        digits: &mut String,
        visit: &mut dyn FnMut(usize, &str),
    ) {
        if completions.parts.is_empty() && completions.size == 1 {
            return visit(first, digits);
        }
        for (block, rest, start) in self.parts(completions) {
            let length = rest.size as usize;
            for ((own, _), first) in block.configurations.iter().zip((first + start..).step_by(length)) {
                if first < places.end && places.start < first + length {
                    digits.push_str(own);
                    self.spell(rest, first, places, digits, visit);
                    digits.truncate(digits.len() - own.len());
                }
            }
        }
    }
}
