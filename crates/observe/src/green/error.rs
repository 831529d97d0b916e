//! The estimate of ∫ |I − I_exact| dω.
//!
//! Each cause of error is measured by how far a coarser calculation moves the spectrum.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result};

use super::correction::Correction;
use super::growth::Solution;
use super::poles::{distance, interpolate, moved};
use super::thresholds::GREEN;

/// What is known of the error of the source.
#[derive(Clone, Copy)]
pub(super) struct SourceError {
    /// (E − E∞) / (E of half the states − E).
    pub lever: f64,
    pub energy: f64,
}

impl SourceError {
    /// What is still to come of a quantity that halving the source changed by so much.
    pub fn of_change(self, change: f64) -> f64 {
        GREEN.of_source * self.lever * change.abs()
    }
}

/// The parts of the error at one broadening, not yet divided by the weight.
pub(super) fn parts(
    solution: &Solution,
    correction: Option<&Correction>,
    source: SourceError,
    weight: f64,
    eta: f64,
) -> [f64; 2] {
    let poles = &solution.poles;
    let lost = weight - poles.iter().map(|pole| pole.residue).sum::<f64>();
    let truncation = match correction {
        Some(Correction { poles: corrected, aligned: [last, previous], ratio }) => {
            (GREEN.of_reshaping * ratio * distance(last, previous, eta))
                .hypot(GREEN.of_shift * distance(corrected, poles, eta))
        }
        // H leads out of the space, and there is no second one to compare with.
        None if solution.pt2() < 0.0 => weight,
        None => 0.0,
    };
    let fraction = solution.shorter.as_ref().map_or(0.0, |shorter| distance(poles, shorter, eta));
    let residues = source.of_change(distance(&solution.first_order, &[], eta) + solution.second_order);
    let origin = distance(poles, &moved(poles, |_| GREEN.of_energy * source.energy), eta);
    [residues.hypot(origin), truncation.max(lost).hypot(fraction)]
}

/// The error of one curve, as a share of its weight, at a few broadenings. Written as `0.05:0.12 0.1:0.07`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ErrorByEta(pub Vec<(f64, f64)>);

impl ErrorByEta {
    /// The broadenings at which errors are found, for poles that serve `resolution`.
    pub fn broadenings(resolution: f64) -> impl Iterator<Item = f64> {
        [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0].into_iter().map(move |factor| factor * resolution)
    }

    pub fn at(&self, eta: f64) -> f64 {
        let Some(&(least, error)) = self.0.first() else { return 0.0 };
        let logs: Vec<_> = self.0.iter().map(|&(eta, error)| (eta.ln(), error)).collect();
        // A shift costs in proportion to 1 / η, and two spectra differ by at most their two weights.
        if eta < least { error * least / eta } else { interpolate(&logs, eta.ln()) }.min(2.0)
    }
}

impl fmt::Display for ErrorByEta {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let pairs: Vec<_> = self.0.iter().map(|(eta, error)| format!("{eta}:{error:.2e}")).collect();
        f.write_str(&pairs.join(" "))
    }
}

impl FromStr for ErrorByEta {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let pair = |pair: &str| {
            pair.split_once(':').and_then(|(eta, error)| Some((eta.parse().ok()?, error.parse().ok()?)))
        };
        text.split_whitespace()
            .map(pair)
            .collect::<Option<_>>()
            .map(Self)
            .context("expected pairs of η:error")
    }
}
