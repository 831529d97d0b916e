//! The target space of one sector: solved, expanded and truncated in turn, as in a run.

use anyhow::Result;
use tlm_core::linalg::columns::real_dot as dot;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::runtime::context::Context;
use tlm_core::selection::ranking::Ranked;
use tlm_core::selection::truncation::{Criterion, choose};
use tlm_core::space::expansion::Admit;
use tlm_core::space::observable::Observable;
use tlm_core::symmetry::sector::SymmetrySector;

use super::excited::{ExcitedState, difference};
use super::fraction::{ContinuedFraction, Tolerance};
use super::poles::Pole;
use super::thresholds::GREEN;
use super::windows::{self, EnergyWindow};

/// The Green function within one space. Its poles lie at the energies Eₙ.
#[derive(Default)]
pub(super) struct Solution {
    pub dimension: u64,
    pub poles: Vec<Pole>,
    /// The poles before the last terms were added to the fraction; `None` if it came to its end.
    pub shorter: Option<Vec<Pole>>,
    /// How the residues change with the coarser source, to first order.
    pub first_order: Vec<Pole>,
    /// The weight that this adds to second order.
    pub second_order: f64,
    /// By rising energy. None for a whole sector.
    pub windows: Vec<EnergyWindow>,
}

impl Solution {
    /// The mean over the windows.
    pub fn pt2(&self) -> f64 {
        self.windows.iter().map(|window| window.weight * window.pt2).sum()
    }
}

pub(super) struct TargetSpace<'a> {
    pub context: &'a Context<'a>,
    pub sector: SymmetrySector,
    pub space: Box<dyn Observable + 'a>,
    pub excited: &'a ExcitedState<'a>,
    /// The same from a coarser source.
    pub coarser: Option<&'a ExcitedState<'a>>,
    pub resolution: f64,
}

impl TargetSpace<'_> {
    /// The windows become the vectors of a space that is not whole.
    pub fn solve(&mut self, tolerance: Tolerance) -> Result<Solution> {
        let mut solution =
            Solution { dimension: self.space.dimension(self.context.comm), ..Solution::default() };
        let is_whole = u128::from(solution.dimension) == self.sector.dimension;
        self.space.keep_roots(0);
        let starts = self.excited.on(&*self.space);
        let coarser = self
            .coarser
            .filter(|_| !matches!(tolerance, Tolerance::Steps(_)))
            .map(|coarser| coarser.on(&*self.space));
        let changes: Vec<Vec<f64>> = (coarser.into_iter().flatten().zip(&starts))
            .map(|(coarser, start)| difference(&self.sector, coarser, start))
            .collect();
        let held: f64 = starts.iter().map(|start| dot(start, start)).sum();
        let (mut split, mut shorter, mut is_cut) = (Vec::new(), Vec::new(), false);
        let rough = !matches!(tolerance, Tolerance::OfPeak(_));
        self.space.with_hamiltonian(self.context, rough, &mut |hamiltonian| {
            for (part, start) in starts.iter().enumerate().filter(|(_, start)| dot(start, start) > 0.0) {
                let (weight, change) = (dot(start, start), changes.get(part).map(Vec::as_slice));
                let recurrence = Recurrence::new(self.context.comm, hamiltonian, start.clone());
                let fraction =
                    ContinuedFraction::new(self.context, recurrence, change, self.resolution, tolerance)?;
                let scaled = |poles: Vec<Pole>, factor: f64| {
                    poles.into_iter().map(move |pole| Pole { residue: pole.residue * factor, ..pole })
                };
                let [own, mixed] = fraction.poles(usize::MAX)?;
                let [earlier, _] = fraction.poles(fraction.compared.unwrap_or(usize::MAX))?;
                solution.poles.extend(scaled(own, weight));
                solution.first_order.extend(scaled(mixed, 2.0 * weight.sqrt()));
                solution.second_order += change.map_or(0.0, |change| dot(change, change));
                shorter.extend(scaled(earlier, weight));
                is_cut |= fraction.compared.is_some();
                if !is_whole && weight >= GREEN.minor * held {
                    split.extend(windows::split(hamiltonian, start, weight, &fraction.matrix)?);
                }
            }
            Ok(())
        })?;
        split.sort_by(|a, b| a.0.energy.total_cmp(&b.0.energy));
        let (windows, vectors) = split.into_iter().unzip();
        self.space.set_vectors(vectors);
        Ok(Solution { windows, shorter: is_cut.then_some(shorter), ..solution })
    }

    /// Gives the windows their PT2, and the space this many candidates.
    pub fn expand(&mut self, solution: &mut Solution, candidates: Option<u64>) -> Result<()> {
        if !solution.windows.is_empty() {
            let energies: Vec<f64> = solution.windows.iter().map(|window| window.energy).collect();
            let admit = candidates.map_or(Admit::Nothing, Admit::Best);
            let moments = self.space.expand(self.context, &energies, admit, 1)?.moments;
            solution.windows.iter_mut().zip(moments).for_each(|(window, moments)| window.pt2 = moments.pt2);
        }
        Ok(())
    }

    /// Keeps `count` states, by their weight in the windows plus their weight in φ.
    pub fn select(&mut self, count: u64) {
        let comm = self.context.comm;
        self.space.add(comm, &self.excited.heaviest(count));
        if self.space.roots() > 0 {
            let mut importances = self.space.importances(comm);
            self.excited.add_importances(&*self.space, &mut importances);
            let ranked = Ranked { key: &|row| self.space.key(row), importances: &importances };
            let marks = choose(comm, ranked, Criterion::Count(count), 1, u64::MAX);
            self.space.keep_roots(0);
            self.space.retain(&marks);
        }
    }
}
