//! Spectra at a temperature. A run from the random vector r gives the Ritz pairs (Eᵢ, ψᵢ), one from O g(H) r the pairs
//! (Eⱼ, φⱼ), and there is a pole at Eⱼ − Eᵢ with the residue
//!
//! ```text
//! exp(−βEᵢ) ⟨r|ψᵢ⟩ / g(Eᵢ) × ⟨O ψᵢ|φⱼ⟩ ⟨φⱼ|O g(H) r⟩.
//! ```
//!
//! Its mean is the same for any g. One that falls with the energy keeps the high levels out of the noise of the low ones.
//! The poles are shared out between the two nearest points of a grid, which keeps the weight and the mean frequency.

use anyhow::Result;
use rustc_hash::FxHashMap;
use tlm_core::linalg::Operator;
use tlm_core::linalg::multiply;
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Transition;
use tlm_core::{Complex64, System};
use tlm_observe::{ErrorByEta, MomentumOperator, Pole, distance};

use crate::mean::Cell;
use crate::source::follow;
use crate::{Class, Mean, Needs, Probe, Reading, Sampler, Source};

/// The runs follow exp(−iHt) for this time, in units of 1 / resolution. That of a level costs less, and goes further.
const TIMES: [f64; 2] = [0.8, 1.5];
/// Up to this size, all the eigenvectors of a target cost less than the runs in it.
const MOST_DENSE: u128 = 300;
/// The points of the grid in one resolution. Only single levels use all of them; the rest takes every `STRIDE`th.
const POINTS: f64 = 8.0;
const STRIDE: f64 = 4.0;
/// An index is a channel and a point of its grid. Point 0 holds the elastic pole.
const POINT_BITS: u32 = 22;
/// A smaller share of the weight is what single precision leaves of a forbidden transition.
const ROUNDING: f64 = 1e-10;
/// An error is this multiple of the mean miss, which one curve in ten then exceeds.
const CONFIDENCE: f64 = 1.5;
/// The replicas whose mean miss is taken.
const REPLICAS: usize = 8;
/// A curve with less of the largest weight is too faint for its error to matter.
const FAINT: f64 = 1e-3;

pub struct Spectra {
    pub operators: Vec<MomentumOperator>,
    /// For each operator, its first channel and the 2 ΔSz of each of its components. Mirror images share theirs.
    channels: Vec<(u32, Vec<i32>)>,
    resolution: f64,
    needs: Needs,
}

impl Spectra {
    pub fn new(system: &System, operators: Vec<MomentumOperator>, resolution: f64) -> Self {
        let (mut channels, mut count, mut name) =
            (Vec::<(u32, Vec<i32>)>::new(), 0, format!("spectrum {resolution}"));
        let mirrors = |a: &MomentumOperator, b| system.symmetries.reflection && a.mirrors(system, b);
        for operator in &operators {
            let twin = operators[..channels.len()].iter().position(|other| mirrors(other, operator));
            let transfers: Vec<i32> = operator.components().iter().map(|own| own.transfer.twice_sz).collect();
            let own = twin.map_or((count, transfers), |twin| channels[twin].clone());
            count = count.max(own.0 + own.1.len() as u32);
            channels.push(own);
            name += &format!(" {}:{}:{:?}", operator.family.name, operator.qx, operator.qy);
        }
        let is_even = [
            operators.iter().all(|operator| mirrors(operator, operator)),
            system.symmetries.spin_inversion
                && operators.iter().all(|operator| operator.survives_inversion(system)),
        ];
        let needs = Needs { name, time: TIMES[0] / resolution, single_levels: 4, is_even };
        Self { operators, channels, resolution, needs }
    }

    /// The poles of one operator, by rising frequency, and their error as a share of their weight.
    pub fn curve(&self, mean: &Mean, operator: usize, field: f64) -> (Vec<Pole>, ErrorByEta) {
        let poles = |part: &dyn Fn(&Cell) -> f64| self.poles(mean, operator, field, part);
        let (all, doubt, sampled) =
            (poles(&|cell| cell.value), poles(&|cell| cell.doubt), poles(&|cell| cell.sampled));
        let (weight, inelastic, resolved) =
            (weight(&all), inelastic(&all), inelastic(&poles(&|cell| cell.resolved)));
        // What is left of ⟨O†(t) O⟩ when the runs end would have gone on, damped by the broadening.
        let signal = |time: f64| {
            let wave = |pole: &Pole| pole.residue * Complex64::cis(pole.omega * time);
            sampled.iter().filter(|pole| pole.omega != 0.0).map(wave).sum::<Complex64>().norm()
        };
        let left =
            (6..=10).map(|tenths| signal(self.needs.time * f64::from(tenths) / 10.0)).sum::<f64>() / 5.0;
        let error = |eta: f64| {
            // The grid adds the variance step² / 6 to a line, whose ∫ |L″| is 0.83 / η².
            let of_grid =
                0.07 * (self.resolution / POINTS / eta).powi(2) * (inelastic + STRIDE * STRIDE * resolved);
            let of_runs = left * (-eta * self.needs.time).exp()
                + inelastic * (-2.0 * TIMES[1] * eta / self.resolution).exp() / 4.0;
            let parts =
                [self.scatter(mean, operator, field, eta), distance(&doubt, &[], eta), of_grid, of_runs];
            (eta, parts.into_iter().fold(0.0, f64::hypot) / weight.max(f64::MIN_POSITIVE))
        };
        (all, ErrorByEta(ErrorByEta::broadenings(self.resolution).map(error).collect()))
    }

    fn poles(&self, mean: &Mean, operator: usize, field: f64, part: &dyn Fn(&Cell) -> f64) -> Vec<Pole> {
        let ((first, transfers), unit) = (&self.channels[operator], self.operators[operator].family.unit());
        let pole = |(index, cell): &(u32, Cell)| {
            let (transfer, point) = (
                transfers.get((index >> POINT_BITS).checked_sub(*first)? as usize)?,
                index % (1 << POINT_BITS),
            );
            let steps =
                if point == 0 { 0.0 } else { f64::from(point) - f64::from(1 << (POINT_BITS - 1)) + 0.5 };
            let omega = steps * self.resolution / POINTS - field * f64::from(*transfer) / 2.0;
            Some(Pole { omega, residue: part(cell) * unit * unit }).filter(|pole| pole.residue != 0.0)
        };
        let mut poles: Vec<Pole> = mean.0.iter().filter_map(pole).collect();
        poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
        poles
    }

    /// ∫ |I − I_exact| dω that the random vectors may leave.
    fn scatter(&self, mean: &Mean, operator: usize, field: f64, eta: f64) -> f64 {
        // Nothing finer than a third of the broadening shows, so neighbours are joined.
        let place = |pole: &Pole| (3.0 * pole.omega / eta).round() * eta / 3.0;
        let miss = |n: usize| {
            let poles = self.poles(mean, operator, field, &|cell| cell.replicas[n].into());
            let joined = poles
                .chunk_by(|a, b| place(a) == place(b))
                .map(|own| Pole { omega: place(&own[0]), residue: weight(own) });
            let mut joined: Vec<Pole> = joined.collect();
            let least = 1e-3 * joined.iter().map(|pole| pole.residue.abs()).fold(0.0, f64::max);
            joined.retain(|pole| pole.residue.abs() > least);
            distance(&joined, &[], eta)
        };
        CONFIDENCE * (0..REPLICAS).map(miss).sum::<f64>() / REPLICAS as f64
    }

    /// The operators that have channels of their own.
    fn originals(&self) -> impl Iterator<Item = usize> {
        (0..self.channels.len()).filter(|&n| !self.channels[..n].contains(&self.channels[n]))
    }
}

impl Probe for Spectra {
    fn needs(&self) -> &Needs {
        &self.needs
    }

    fn takes_whole(&self, sampler: &Sampler) -> bool {
        let components = self.originals().flat_map(|operator| self.operators[operator].components());
        components
            .flat_map(|component| sampler.space.targets(&component))
            .all(|sector| sector.dimension <= MOST_DENSE)
    }

    fn read(&self, context: &Context, sampler: &Sampler, sources: &[Source]) -> Result<Vec<Reading>> {
        let (betas, step) = (sampler.method.nodes().betas(), self.resolution / POINTS);
        let bins =
            |source: &Source| Bins { step, boltzmann: source.boltzmann(&betas), sums: FxHashMap::default() };
        let mut readings = vec![Reading::default(); sources.len()];
        let noise: Vec<f32> = sampler.direction(1).into_iter().map(|x| x as f32).collect();
        let channels =
            self.originals().flat_map(|n| (self.channels[n].0..).zip(self.operators[n].components()));
        for (channel, component) in channels {
            let mut all_bins: Vec<Bins> = sources.iter().map(bins).collect();
            for sector in sampler.space.targets(&component) {
                let mut target = sampler.space.sibling(&sector);
                target.fill(context.comm);
                let transition = sampler.space.transition(context, &component, &*target, &sector)?;
                let turns = turns(&transition, &noise);
                let mut job = |hamiltonian: &dyn Operator<f64>| {
                    let count = sector.dimension as usize * Class::repeats_of(&sector);
                    let is_small = sector.dimension <= MOST_DENSE;
                    let levels = is_small.then(|| Source::of_matrix(hamiltonian, count, true)).transpose()?;
                    let target = Target {
                        sampler,
                        hamiltonian,
                        levels,
                        is_own: sector == sampler.class.sector,
                        resolution: self.resolution,
                    };
                    for (source, bins) in sources.iter().zip(&mut all_bins) {
                        turns.iter().try_for_each(|&turn| {
                            target.add(source, transition(&source.vectors, turn), bins)
                        })?;
                    }
                    Ok(())
                };
                if !turns.is_empty() {
                    target.with_hamiltonian(context, true, &mut job)?;
                }
            }
            all_bins.into_iter().zip(&mut readings).for_each(|(bins, reading)| bins.write(channel, reading));
        }
        Ok(readings)
    }

    /// At a broadening of twice the resolution, and as a share of the weight without the elastic pole.
    fn noise(&self, mean: &Mean) -> f64 {
        let of_operator = |n: usize| {
            let poles = self.poles(mean, n, 0.0, &|cell| cell.value);
            [self.scatter(mean, n, 0.0, 2.0 * self.resolution), inelastic(&poles).max(0.1 * weight(&poles))]
        };
        let curves: Vec<[f64; 2]> = self.originals().map(of_operator).collect();
        let least = FAINT * curves.iter().map(|curve| curve[1]).fold(ROUNDING.powi(2), f64::max);
        curves.iter().map(|[scatter, weight]| scatter / weight.max(least)).fold(0.0, f64::max)
    }
}

fn weight(poles: &[Pole]) -> f64 {
    poles.iter().map(|pole| pole.residue).sum()
}

fn inelastic(poles: &[Pole]) -> f64 {
    poles.iter().filter(|pole| pole.omega != 0.0).map(|pole| pole.residue).sum()
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

/// The mixtures of φ₁ and φ₂ that are not zero. They are turned so that the first holds as much as it can, most often all.
fn turns(transition: &Transition, noise: &[f32]) -> Vec<[f32; 2]> {
    let [first, second] = [[1.0, 0.0], [0.0, 1.0]].map(|turn| transition(noise, turn));
    let (sum, difference) =
        (dot(&first, &first) + dot(&second, &second), dot(&first, &first) - dot(&second, &second));
    let split = Complex64::new(difference, 2.0 * dot(&first, &second));
    let (sin, cos) = (split.arg() as f32 / 2.0).sin_cos();
    let parts = [(sum + split.norm(), [cos, sin]), (sum - split.norm(), [-sin, cos])];
    parts.into_iter().filter(|part| part.0 > ROUNDING * dot(noise, noise)).map(|part| part.1).collect()
}

/// A sector that the operator leads to.
struct Target<'a> {
    sampler: &'a Sampler<'a>,
    hamiltonian: &'a dyn Operator<f64>,
    /// All of them, if it is small.
    levels: Option<Source>,
    is_own: bool,
    resolution: f64,
}

impl Target<'_> {
    /// `images` are O times the vectors of the source.
    fn add(&self, source: &Source, mut images: Vec<f32>, bins: &mut Bins) -> Result<()> {
        let (count, energies) = (source.energies.len(), &source.energies);
        let size = images.len() / count;
        let filter =
            |n: usize| (1.0 + (energies[n] - energies[0]) / self.sampler.method.local_energy()).powi(-2);
        let amplitude = |n: usize| source.amplitudes.as_ref().map_or(1.0, |all| all[n]);
        let right: Vec<f32> = (0..count).map(|n| (amplitude(n) * filter(n)) as f32).collect();
        let left = |n: usize| amplitude(n) / filter(n);
        let mut start = multiply(&images, size, false, &right);
        if self.is_own && self.levels.is_none() {
            // The mean of O at each energy gives a sharp pole at 0, which often outweighs all the rest. So it is taken out first.
            let before = multiply(&images, size, true, &start);
            for (image, vector) in images.chunks_mut(size).zip(source.vectors.chunks(size)) {
                let mean = (dot(vector, image) / dot(vector, vector)) as f32;
                image.iter_mut().zip(vector).for_each(|(image, x)| *image -= mean * x);
            }
            start = multiply(&images, size, false, &right);
            let after = multiply(&images, size, true, &start);
            (0..count).for_each(|n| bins.add(n, 0.0, left(n) * f64::from(before[n] - after[n])));
        }
        let (norm, is_trace) = (dot(&start, &start).sqrt(), source.amplitudes.is_none());
        let mut start_vector: Vec<f64> = start.iter().map(|&x| x.into()).collect();
        self.hamiltonian.confine(&mut start_vector);
        let run;
        let (target, overlaps): (_, Vec<f64>) = match &self.levels {
            Some(levels) => {
                (levels, multiply(&levels.vectors, size, true, &start).into_iter().map(f64::from).collect())
            }
            None if norm * norm <= ROUNDING * dot(&right, &right) => return Ok(()),
            None if is_trace => {
                let time = TIMES[1] / self.resolution;
                let rule = follow(self.hamiltonian, start_vector, time, &mut |_, _| Ok(true), &mut |_| {})?
                    .gauss_rule()?;
                rule.into_iter()
                    .for_each(|(energy, share)| bins.add(0, energy - energies[0], share * norm * norm));
                return Ok(());
            }
            None => {
                run = Source::of_run(
                    self.hamiltonian,
                    start_vector,
                    TIMES[0] / self.resolution,
                    &mut |_, _| Ok(true),
                )?;
                (&run, run.amplitudes.iter().flatten().map(|amplitude| amplitude * norm).collect())
            }
        };
        for (n, elements) in multiply(&target.vectors, size, true, &images).chunks(overlaps.len()).enumerate()
        {
            for ((&element, overlap), energy) in elements.iter().zip(&overlaps).zip(&target.energies) {
                let element = f64::from(element);
                bins.add(
                    n,
                    energy - energies[n],
                    element * if is_trace { element } else { left(n) * overlap },
                );
            }
        }
        Ok(())
    }
}

/// The spectra of one source in one channel.
struct Bins {
    step: f64,
    /// By β and by vector of the source.
    boltzmann: Vec<Vec<f64>>,
    /// By point of the grid and by β.
    sums: FxHashMap<u32, Vec<f64>>,
}

impl Bins {
    fn add(&mut self, vector: usize, omega: f64, residue: f64) {
        let stride = if self.boltzmann.len() == 1 { 1.0 } else { STRIDE };
        let (place, middle) = ((omega / self.step - 0.5) / stride, f64::from(1 << (POINT_BITS - 1)));
        let point = |place: f64| (middle + stride * place).clamp(1.0, 2.0 * middle - 1.0) as u32;
        let (below, above) = (place.floor(), place - place.floor());
        let is_elastic = omega.abs() < 1e-4 * self.step;
        for (point, share) in if is_elastic {
            [(0, 0.5); 2]
        } else {
            [(point(below), 1.0 - above), (point(below + 1.0), above)]
        } {
            let sums = self.sums.entry(point).or_insert_with(|| vec![0.0; self.boltzmann.len()]);
            sums.iter_mut()
                .zip(&self.boltzmann)
                .for_each(|(sum, factors)| *sum += share * residue * factors[vector]);
        }
    }

    fn write(self, channel: u32, reading: &mut Reading) {
        let mut sums: Vec<_> = self.sums.into_iter().collect();
        sums.sort_by_key(|sum| sum.0);
        let size = |node: usize| sums.iter().map(|sum| sum.1[node].abs()).sum::<f64>();
        let least: Vec<f64> =
            (0..self.boltzmann.len()).map(|node| (1e-7 * size(node)).max(ROUNDING / 100.0)).collect();
        sums.iter()
            .for_each(|(point, row)| reading.push(channel << POINT_BITS | point, row, |node| least[node]));
    }
}
