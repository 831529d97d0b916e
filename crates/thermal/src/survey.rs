//! The errors at all temperatures and fields, and the cheapest way to lower them.
//!
//! The target holds on a grid that the spectrum alone decides. So the Ritz values do not depend on the temperatures
//! and fields that a user asks for, and others cost nothing.

use std::iter::successors;

use rayon::prelude::*;

use crate::averages::MAGNETISATION;
use crate::{Isotherm, Mean, Method, Probe, Sampled};

/// A sector gets no more random vectors than this. Exact levels are then the cheaper remedy.
pub const MOST_VECTORS: usize = 2000;
const TEMPERATURE_RATIO: f64 = 1.25;
/// From zero to saturation.
const FIELD_STEPS: i32 = 40;
/// New vectors change the estimate of the error, so a plan aims this far below the target.
const MARGIN: f64 = 0.9;

pub struct Survey<'a> {
    sectors: &'a [Sampled<'a>],
    isotherms: Vec<Isotherm<'a>>,
}

impl<'a> Survey<'a> {
    /// From `coldest` up to the width of the spectrum.
    pub fn new(sectors: &'a [Sampled<'a>], coldest: f64) -> Self {
        let energies = || sectors.iter().flat_map(Sampled::values).map(|value| value.energy);
        let width = energies().fold(f64::MIN, f64::max) - energies().fold(f64::MAX, f64::min);
        let temperatures =
            successors(Some(coldest), |&last| (last < width).then_some(last * TEMPERATURE_RATIO));
        Self {
            sectors,
            isotherms: temperatures.map(|temperature| Isotherm::new(sectors, temperature)).collect(),
        }
    }

    /// The largest size of each quantity over the temperatures, to which its target is relative. That of the
    /// magnetisation is at least one spin ½, since it may vanish.
    pub fn peaks(&self, field: f64) -> [f64; 5] {
        let mut peaks = [1e-9; 5];
        peaks[MAGNETISATION] = 0.5;
        for values in self.isotherms.iter().map(|isotherm| isotherm.values(field)) {
            peaks.iter_mut().zip(values).for_each(|(peak, value)| *peak = value.abs().max(*peak));
        }
        peaks
    }

    /// The random vectors that each sector should have for errors of `target` times the peaks. They are those
    /// that it has if that is met, or if no more can help.
    pub fn vectors_for(&self, target: f64) -> Vec<usize> {
        self.plan(self.points_above(MARGIN * target))
    }

    /// The same for a probe, in these fields alone. Its noise is measured, and is shared among the sectors as that of
    /// the partition function is.
    pub fn vectors_for_probe(
        &self,
        probe: &dyn Probe,
        method: &Method,
        fields: &[f64],
        target: f64,
    ) -> Vec<usize> {
        if self.sectors.iter().all(|sector| sector.vectors.is_empty()) {
            return self.plan(Vec::new());
        }
        let point = |(isotherm, &field): (&Isotherm, &f64)| {
            let noise = probe.noise(&Mean::new(self.sectors, method, isotherm.temperature, field));
            let (total, spreads) = ((noise / (MARGIN * target)).powi(2), isotherm.spreads(field));
            let factor = total / self.sum(&spreads);
            (total > 1.0 && factor.is_finite())
                .then(|| Point { variances: spreads.iter().map(|one| one * factor).collect(), total })
        };
        let places: Vec<_> = self
            .isotherms
            .iter()
            .step_by(2)
            .flat_map(|own| fields.iter().map(move |field| (own, field)))
            .collect();
        self.plan(places.into_par_iter().filter_map(point).collect())
    }

    /// The variance with the vectors that the sectors have, from that of one in each.
    fn sum(&self, variances: &[f64]) -> f64 {
        variances.iter().zip(self.sectors).map(|(one, sector)| one / sector.vectors.len().max(1) as f64).sum()
    }

    /// The worst point of the grid gets vectors, in the sector where they do most for their cost, until none is left.
    fn plan(&self, mut points: Vec<Point>) -> Vec<usize> {
        let mut counts: Vec<usize> = self.sectors.iter().map(|sector| sector.vectors.len()).collect();
        if points.iter().all(|point| point.total * MARGIN * MARGIN <= 1.0) {
            return counts;
        }
        while let Some(worst) = (0..points.len()).max_by(|&a, &b| points[a].total.total_cmp(&points[b].total))
        {
            let gain = |&sector: &usize| {
                let cost = self.sectors[sector].class.real_dimension();
                points[worst].variances[sector] / (counts[sector] * (counts[sector] + 1)) as f64 / cost
            };
            let is_open = |&sector: &usize| (1..MOST_VECTORS).contains(&counts[sector]);
            let full = (0..counts.len()).filter(|&sector| counts[sector] >= MOST_VECTORS);
            let lasting: f64 =
                full.map(|sector| points[worst].variances[sector] / counts[sector] as f64).sum();
            let best = (0..counts.len()).filter(is_open).max_by(|a, b| gain(a).total_cmp(&gain(b)));
            // Where the sectors that are full miss the target by themselves, work on the others would be in vain.
            let Some(sector) = best.filter(|_| lasting < MARGIN) else {
                points.swap_remove(worst);
                continue;
            };
            let more = (counts[sector] + 1 + counts[sector] / 16).min(MOST_VECTORS);
            let change = 1.0 / more as f64 - 1.0 / counts[sector] as f64;
            counts[sector] = more;
            points.retain_mut(|point| {
                point.total += change * point.variances[sector];
                point.total > 1.0
            });
        }
        counts
    }

    fn points_above(&self, error: f64) -> Vec<Point> {
        let mut points = Vec::new();
        for field in self.fields() {
            let peaks = self.peaks(field);
            for of_sectors in self.isotherms.iter().map(|isotherm| isotherm.variances(field)) {
                for (quantity, peak) in peaks.iter().enumerate() {
                    let relative =
                        of_sectors.iter().map(|variances| variances[quantity] / (error * peak).powi(2));
                    let variances: Vec<f64> = relative.collect();
                    let total = self.sum(&variances);
                    points.extend((total > 1.0).then_some(Point { variances, total }));
                }
            }
        }
        points
    }

    /// From zero to a little beyond saturation, and the other way too unless the two are alike.
    fn fields(&self) -> Vec<f64> {
        let mut levels = Vec::new();
        for sector in self.sectors {
            let lowest = sector.exact.iter().map(|value| value.energy).fold(f64::MAX, f64::min);
            levels.extend(sector.class.members.iter().map(|member| (member.0, lowest)));
        }
        let is_even =
            self.sectors.iter().all(|sector| sector.class.members.iter().map(|m| m.0).sum::<f64>() == 0.0);
        let mut fields = vec![0.0];
        for sign in [1.0, -1.0].into_iter().take(if is_even { 1 } else { 2 }) {
            let most = levels.iter().map(|level| sign * level.0).fold(f64::MIN, f64::max);
            let (full, others): (Vec<_>, Vec<_>) = levels.iter().partition(|level| sign * level.0 == most);
            let energy = full.iter().map(|level: &&(f64, f64)| level.1).fold(f64::MAX, f64::min);
            let crossings = others.iter().map(|level| (energy - level.1) / (most - sign * level.0));
            let step = sign * crossings.fold(0.0, f64::max) / f64::from(FIELD_STEPS);
            fields.extend((1..=FIELD_STEPS + FIELD_STEPS / 8).map(|n| step * f64::from(n)));
        }
        fields.dedup();
        fields
    }
}

/// One quantity at one temperature and field. Variances are in units of the one that is aimed at.
struct Point {
    /// From a single vector of each sector.
    variances: Vec<f64>,
    total: f64,
}
