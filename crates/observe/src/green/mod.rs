//! The poles of the Green function ⟨ψ|O†_q (ω + E₀ − H)⁻¹ O_q|ψ⟩, sector by sector.
//!
//! ψ is the source, and the space in which H is inverted the target. Both grow until their errors are small.
//! The elastic part ⟨O_q⟩ ψ is taken out first: its pole is known to lie at 0, and it often outweighs all the rest.

mod correction;
pub mod error;
pub(crate) mod excited;
mod fraction;
mod growth;
pub mod poles;
mod source;
mod thresholds;
mod windows;

use std::sync::Arc;

use anyhow::{Context as _, Result};
use tlm_core::Complex64;
use tlm_core::operators::{FourierComponent, PlacedOperator};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::symmetry::charges::Charges;
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

use crate::eigenstate::Eigenstate;
use crate::family::Family;
use crate::operator::MomentumOperator;
use crate::overlaps::means;
use correction::{Correction, correct};
use error::{ErrorByEta, SourceError};
use excited::ExcitedState;
use fraction::Tolerance;
use growth::{Solution, TargetSpace};
use poles::{Pole, moved, tidy};
use thresholds::GREEN;

/// A weight below this is what rounding leaves of a forbidden transition.
const NEGLIGIBLE: f64 = 1e-18;
/// For an exact level in a whole sector.
const EXACT: Tolerance = Tolerance::OfPeak(1e-4);

/// How large a target becomes.
#[derive(Clone, Copy, Debug)]
pub struct Sizing {
    /// The states that it has at least, and at most.
    pub least: u64,
    pub most: u64,
    /// Between them it grows until its error at the broadening `eta` is below this, or below the source's.
    pub error: f64,
    pub eta: f64,
    /// The least broadening for which the continued fraction must be right.
    pub resolution: f64,
}

/// What O_q ψ holds in one sector.
#[derive(Clone)]
pub struct SectorSpectrum {
    pub sector: SymmetrySector,
    /// The states of the target.
    pub dimension: u64,
    /// ⟨O†O⟩ within the sector. The residues add up to the part of it that lies in the target.
    pub weight: f64,
    /// 0 where the fraction came to its end.
    pub resolution: f64,
    /// By rising Eₙ − E₀.
    pub poles: Vec<Pole>,
    /// ∫ |I − I_exact| dω, as estimated.
    errors: Vec<(f64, f64)>,
    /// The parts of it that are due to the source and to the target, at [`Sizing::eta`].
    pub error_parts: [f64; 2],
}

impl SectorSpectrum {
    /// The error of the sum of these spectra.
    pub fn error(spectra: &[Self]) -> ErrorByEta {
        let weight: f64 = spectra.iter().map(|spectrum| spectrum.weight).sum();
        let sum = |place: usize| spectra.iter().map(|spectrum| spectrum.errors[place].1).sum::<f64>();
        let etas = spectra.iter().take(1).flat_map(|spectrum| spectrum.errors.iter().enumerate());
        ErrorByEta(etas.map(|(place, &(eta, _))| (eta, sum(place) / weight)).collect())
    }

    /// Allows for another state being the level: its spectrum may lie anywhere.
    pub fn doubt(&mut self) {
        let errors = self.errors.iter_mut().map(|error| &mut error.1).chain(&mut self.error_parts[..1]);
        errors.for_each(|error| *error = 2.0 * self.weight);
    }

    fn scaled(mut self, factor: f64) -> Self {
        let residues = self.poles.iter_mut().map(|pole| &mut pole.residue);
        let errors = self.errors.iter_mut().map(|error| &mut error.1).chain(&mut self.error_parts);
        residues.chain(errors).chain([&mut self.weight]).for_each(|number| *number *= factor);
        self
    }
}

/// For each operator, the sectors in which O_q ψ has weight. The states of a degenerate level share it evenly.
pub fn green_functions(
    context: &Context,
    source: &mut Eigenstate,
    operators: &[MomentumOperator],
    sizing: Sizing,
) -> Result<Vec<Vec<SectorSpectrum>>> {
    let (partners, mut found) = (std::mem::take(&mut source.partners), vec![Vec::new(); operators.len()]);
    for root in partners.iter().copied().chain([source.root]) {
        source.root = root;
        for (all, own) in found.iter_mut().zip(of_one_state(context, source, operators, sizing)?) {
            all.extend(own.into_iter().map(|spectrum| spectrum.scaled(1.0 / (1 + partners.len()) as f64)));
        }
    }
    Ok(found)
}

fn of_one_state(
    context: &Context,
    source: &mut Eigenstate,
    operators: &[MomentumOperator],
    sizing: Sizing,
) -> Result<Vec<Vec<SectorSpectrum>>> {
    let truncated = Tolerance::OfWeight(sizing.error / 2.0);
    let in_whole_sector = if source.is_exact() { EXACT } else { truncated };
    let (limit, source) = (source::enlarge(context, source, sizing)?, &*source);
    let excess = source.energy() - limit.energy;
    let context = &source.beside(context)?;
    let coarser = if excess > 0.0 { source.halved(context)? } else { None };
    let context = &coarser.as_ref().map_or(Ok(*context), |half| half.beside(context))?;
    let lever =
        coarser.as_ref().map_or(0.0, |half| excess / (half.energy() - source.energy()).max(excess / 8.0));
    let task = GreenFunction {
        source,
        coarser: coarser.as_ref(),
        origin: limit.energy,
        source_error: SourceError { lever, energy: limit.error },
        sizing,
        tolerances: [truncated, in_whole_sector],
    };
    let (lattice, sector) = (source.system.lattice, source.record.sector);
    let mut found: Vec<Vec<SectorSpectrum>> = Vec::new();
    let mut known: Option<(&Arc<Family>, Vec<Vec<Complex64>>)> = None;
    for operator in operators {
        // A state with a reflection parity has the same spectrum for an operator and its mirror image.
        let is_twin = |other: &MomentumOperator| {
            matches!(sector.mirror, Mirror::Reflection(_)) && other.mirrors(source.system, operator)
        };
        let mirrored = |spectrum: &SectorSpectrum| {
            let kx = sector.kx.map(|kx| (kx + operator.qx) % lattice.clusters());
            SectorSpectrum { sector: SymmetrySector { kx, ..spectrum.sector }, ..spectrum.clone() }
        };
        if let Some(twin) = operators[..found.len()].iter().position(is_twin) {
            found.push(found[twin].iter().map(mirrored).collect());
            continue;
        }
        let family = &operator.family;
        if known.as_ref().is_none_or(|known| !Arc::ptr_eq(known.0, family)) {
            let states = [source].into_iter().chain(&coarser);
            known = Some((family, states.map(|state| means(context, state, family)).collect::<Result<_>>()?));
        }
        let means: Vec<_> = known.iter().flat_map(|known| &known.1).map(|own| operator.mean(own)).collect();
        let across = operator.qy.map_or(String::new(), |qy| format!(" qy={qy}"));
        let progress = |line: std::fmt::Arguments| {
            (context.progress)(format_args!("{} qx={}{across}: {line}", family.name, operator.qx));
        };
        let spectra = task.spectra(&Context { progress: &progress, ..*context }, operator, &means)?;
        found.push(spectra.into_iter().map(|spectrum| spectrum.scaled(family.unit().powi(2))).collect());
    }
    Ok(found)
}

struct GreenFunction<'a> {
    source: &'a Eigenstate<'a>,
    coarser: Option<&'a Eigenstate<'a>>,
    origin: f64,
    source_error: SourceError,
    sizing: Sizing,
    /// Of the fraction in a truncated target, and in a whole sector.
    tolerances: [Tolerance; 2],
}

impl<'s> GreenFunction<'s> {
    /// `means` are ⟨O_q⟩ in the source and, if there is one, in the coarser source.
    fn spectra(
        &self,
        context: &Context,
        operator: &MomentumOperator,
        means: &[Complex64],
    ) -> Result<Vec<SectorSpectrum>> {
        let (source, most, identity) = (self.source, self.sizing.most, PlacedOperator::identity());
        let is_elastic = means[0].norm_sqr() > NEGLIGIBLE;
        let less_mean = |component: &FourierComponent<'_>,
                         state: &'s Eigenstate,
                         mean: Complex64,
                         sector: &_| {
            let shift =
                (is_elastic && component.transfer == Charges::default()).then_some((-mean, &identity));
            let terms = component.terms.iter().copied().chain(shift).collect();
            state.space.excite(context, state.root, &FourierComponent { terms, ..*component }, sector, most)
        };
        let (components, mut reached) = (operator.components(), Vec::new());
        for component in &components {
            for sector in source.space.targets(component) {
                let excitation = less_mean(component, source, means[0], &sector)?;
                if excitation.weight > NEGLIGIBLE {
                    reached.push((component, sector, ExcitedState::new(excitation)));
                }
            }
        }
        let weight: f64 = reached.iter().map(|(.., excited)| excited.weight).sum();
        let held = reached.iter().map(|(.., excited)| 2 * excited.bytes()).sum::<u64>();
        require(context, held, "applying the operator")?;
        let spectrum = |(component, sector, excited): &(&FourierComponent, SymmetrySector, ExcitedState)| {
            let coarser = self.coarser.map(|half| less_mean(component, half, means[1], sector));
            let coarser = coarser.transpose()?.map(ExcitedState::new);
            let mut target = TargetSpace {
                context: &Context { memory: context.memory - held, ..*context },
                sector: *sector,
                space: source.space.sibling(sector),
                excited,
                coarser: coarser.as_ref(),
                resolution: self.sizing.resolution,
            };
            // Each sector may have its share of the error, and a faint one more than that.
            let allowed = self.sizing.error * excited.weight.max(0.1 * weight);
            let (solution, correction) = self.grow(&mut target, allowed)?;
            Ok(self.spectrum(&target, &solution, correction))
        };
        is_elastic.then(|| Ok(self.elastic(means))).into_iter().chain(reached.iter().map(spectrum)).collect()
    }

    /// Whether a symmetry takes the source into this other sector: to −k, to −Sz, or to another member of its multiplet.
    fn holds_an_image(&self, sector: &SymmetrySector) -> bool {
        let (system, own) = (self.source.system, self.source.record.sector);
        let turned = SymmetrySector {
            twice_sz: own.twice_sz,
            inversion: own.inversion,
            dimension: own.dimension,
            ..*sector
        };
        let is_member = system.symmetries.su2
            && (own.twice_spin.is_some() || sector.twice_sz.abs() <= own.twice_sz.abs());
        let other = if is_member && sector.twice_sz != own.twice_sz { turned } else { *sector };
        *sector != own && (other == own || equivalent_sectors(system, &[own, other]).len() == 1)
    }

    fn elastic(&self, means: &[Complex64]) -> SectorSpectrum {
        let weight = means[0].norm_sqr();
        let error =
            means.get(1).map_or(0.0, |coarser| self.source_error.of_change(coarser.norm_sqr() - weight));
        SectorSpectrum {
            sector: self.source.record.sector,
            dimension: 1,
            weight,
            resolution: 0.0,
            poles: vec![Pole { omega: 0.0, residue: weight }],
            errors: ErrorByEta::broadenings(self.sizing.resolution).map(|eta| (eta, error)).collect(),
            error_parts: [error, 0.0],
        }
    }

    fn grow(&self, target: &mut TargetSpace, allowed: f64) -> Result<(Solution, Option<Correction>)> {
        let (Sizing { least, most, eta, .. }, context) = (self.sizing, target.context);
        let fits = target.sector.dimension <= most.into();
        // Beyond a quarter of a sector, the whole of it costs little more than the next step would.
        let largest = if fits { target.sector.dimension as u64 / 4 } else { most };
        let mut sizes: Vec<u64> = (0..64).map(|halvings| largest >> halvings).collect();
        sizes.retain(|&size| size > 0 && size >= least / 8 && largest >= least);
        let reserve = |target: &TargetSpace, states: u64| {
            let needed = target.space.least_memory(states, GREEN.windows - 1);
            require(context, needed, "its Green function")
                .with_context(|| format!("the target needs {states} states, or a lower SPECTRUM_KEEP"))
        };
        let (mut next, mut previous, mut before) = (sizes.last().copied(), None, 0);
        while let Some(size) = next {
            reserve(target, size)?;
            target.select(size);
            let dimension = target.space.dimension(context.comm);
            (context.progress)(format_args!("{dimension} states"));
            let is_closed = dimension <= std::mem::replace(&mut before, dimension);
            next = sizes
                .iter()
                .rev()
                .copied()
                .find(|&size| size as f64 > 1.3 * dimension as f64)
                .filter(|_| !is_closed);
            // The small spaces serve only to select the next.
            let counts = next.is_none_or(|next| next >= least);
            let mut solution = target.solve(if counts {
                self.tolerances[0]
            } else {
                Tolerance::Steps(GREEN.window_steps)
            })?;
            target.expand(&mut solution, next)?;
            if !counts {
                continue;
            }
            let correction = previous
                .as_ref()
                .filter(|_| solution.pt2() < 0.0)
                .map(|previous| correct(&solution, previous, eta));
            let [of_source, of_target] =
                error::parts(&solution, correction.as_ref(), self.source_error, target.excited.weight, eta);
            let is_enough = size >= least && of_target <= allowed.max(of_source / 2.0);
            if is_enough || (next.is_none() && !fits) {
                return Ok((solution, correction));
            }
            previous = Some(solution);
        }
        reserve(target, target.sector.dimension as u64)?;
        target.space.keep_roots(0);
        target.space.fill(context.comm);
        Ok((target.solve(self.tolerances[1])?, None))
    }

    fn spectrum(
        &self,
        target: &TargetSpace,
        solution: &Solution,
        correction: Option<Correction>,
    ) -> SectorSpectrum {
        let (Sizing { eta, resolution, .. }, weight) = (self.sizing, target.excited.weight);
        let parts = |eta| error::parts(solution, correction.as_ref(), self.source_error, weight, eta);
        let total = |eta| (eta, parts(eta).into_iter().fold(0.0, f64::hypot));
        let mut poles =
            moved(correction.as_ref().map_or(&solution.poles, |correction| &correction.poles), |_| {
                -self.origin
            });
        if self.holds_an_image(&target.sector) {
            // Its pole lies at 0, and only truncation has moved it.
            let pt2 = solution.windows.first().map_or(0.0, |window| window.pt2);
            let reach = self.source.energy() - self.origin + self.source_error.energy + 4.0 * pt2.abs();
            let near = poles.iter().filter(|pole| pole.omega.abs() < reach);
            if let Some(&Pole { omega, .. }) = near.max_by(|a, b| a.residue.total_cmp(&b.residue)) {
                poles
                    .iter_mut()
                    .filter(|pole| (pole.omega - omega).abs() < resolution / 4.0)
                    .for_each(|pole| pole.omega = 0.0);
            }
        }
        SectorSpectrum {
            sector: target.sector,
            dimension: solution.dimension,
            weight,
            resolution: if solution.shorter.is_some() { resolution } else { 0.0 },
            poles: tidy(poles, 1e-9 * self.source.system.energy_scale, 1e-16 * weight),
            errors: ErrorByEta::broadenings(resolution).map(total).collect(),
            error_parts: parts(eta),
        }
    }
}
