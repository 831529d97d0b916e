//! A laser pulse: H(t) = H₀ + Σ_d cos(d A) K_d + sin(d A) J_d, where K_d holds the hops by d rungs and J_d is its
//! derivative by their phase.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::{combine, dots};
use tlm_core::range::number;

use super::krylov::{Krylov, Sum};
use super::{Evolution, Progress};

/// Beyond so many widths from its centre, A is below 2e-14 of its amplitude.
const WIDTHS: f64 = 8.0;

#[derive(Clone, Debug)]
pub struct Pulse {
    amplitude: f64,
    frequency: f64,
    centre: f64,
    width: f64,
    /// The d of the hops.
    hops: Vec<i32>,
}

impl FromStr for Pulse {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const FORM: &str =
            "give each of the four keys once, as in 'amplitude=0.5 frequency=2 centre=3 width=1'";
        let text = text.replace("center", "centre");
        let words: Vec<&str> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
        let value = |key: &str| {
            words.iter().find_map(|word| number(word.strip_prefix(key)?.strip_prefix('=')?)).context(FORM)
        };
        let [amplitude, frequency, centre, width] = ["amplitude", "frequency", "centre", "width"].map(value);
        let pulse = Self {
            amplitude: amplitude?,
            frequency: frequency?,
            centre: centre?,
            width: width?,
            hops: Vec::new(),
        };
        ensure!(words.len() == 4, FORM);
        ensure!(pulse.width > 0.0, "the width must be above 0");
        Ok(pulse)
    }
}

impl fmt::Display for Pulse {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { amplitude, frequency, centre, width, .. } = self;
        write!(f, "amplitude={amplitude} frequency={frequency} centre={centre} width={width}")
    }
}

impl Pulse {
    /// For an H that moves charge by these numbers of rungs.
    pub fn of_hops(self, hops: impl IntoIterator<Item = i32>) -> Result<Self> {
        let hops = Vec::from_iter(hops);
        ensure!(
            !hops.is_empty(),
            "PULSE acts on hops along the legs, and this model has none; use QUENCH or KICK"
        );
        Ok(Self { hops, ..self })
    }

    pub fn hops(&self) -> &[i32] {
        &self.hops
    }

    fn potential(&self, time: f64) -> f64 {
        let late = time - self.centre;
        self.amplitude * (-0.5 * (late / self.width).powi(2)).exp() * (self.frequency * late).cos()
    }

    pub(super) fn duration(&self) -> [f64; 2] {
        [-WIDTHS, WIDTHS].map(|widths| self.centre + widths * self.width)
    }

    /// Those of H₀, and of K_d and J_d for each d, at the vector potential A.
    pub(super) fn factors(&self, potential: f64) -> Vec<f64> {
        let phases = self.hops.iter().map(|&d| f64::from(d) * potential);
        [1.0].into_iter().chain(phases.flat_map(|phase| [phase.cos(), phase.sin()])).collect()
    }
}

impl Evolution<'_> {
    pub(super) fn energy(&self, pulse: &Pulse, time: f64, state: &[f64]) -> f64 {
        let mut image = [state.to_vec()];
        Sum(&pulse.factors(pulse.potential(time)), self.parts).apply(&[state.to_vec()], &mut image);
        dots(self.comm, &[(state, &image[0][..])], true)[0].re
    }

    /// Tries one step towards `goal`. Its error is a fifteenth of how far it ends from a step of twice the stride.
    pub(super) fn pulse_step(
        &self,
        pulse: &Pulse,
        at: &mut Progress,
        state: &mut Vec<f64>,
        goal: f64,
    ) -> Result<()> {
        // No step may pass over a feature of the pulse, in which its two estimates could agree by chance.
        let longest = pulse.width.min(pulse.frequency.abs().recip()) / 2.0;
        let stride = if at.step > 0.0 { at.step.min(longest) } else { longest };
        let steps = ((goal - at.time) / stride).ceil();
        let (span, mut bound) = ((goal - at.time) / steps, 0.0);
        let mut coarse = self.magnus(pulse, [at.time, span], state.clone(), &mut 0.0)?;
        let half = self.magnus(pulse, [at.time, span / 2.0], state.clone(), &mut bound)?;
        let fine = self.magnus(pulse, [at.time + span / 2.0, span / 2.0], half, &mut bound)?;
        combine(-1.0, &mut coarse, 1.0, &fine);
        let error =
            (dots(self.comm, &[(&coarse[..], &coarse[..])], true)[0].re.sqrt() / 15.0).max(f64::EPSILON);
        let allowed = (self.tolerance * span).max(8.0 * f64::EPSILON);
        at.step = if error <= allowed { stride } else { 0.0 }
            .max(span * (0.9 * (allowed / error).powf(0.25)).clamp(0.2, 2.0));
        if error <= allowed {
            (*state, at.error) = (fine, at.error + error + bound);
            at.time = if steps == 1.0 { goal } else { at.time + span };
        }
        Ok(())
    }

    /// The commutator-free Magnus step of fourth order: two exponentials, each of a mixture of
    /// H at the two Gauss points. Their errors are added to `error`.
    fn magnus(
        &self,
        pulse: &Pulse,
        [time, span]: [f64; 2],
        mut state: Vec<f64>,
        error: &mut f64,
    ) -> Result<Vec<f64>> {
        let offset = 3f64.sqrt() / 6.0;
        let [early, late] =
            [-offset, offset].map(|node| pulse.factors(pulse.potential(time + (0.5 + node) * span)));
        for share in [0.5 + 2.0 * offset, 0.5 - 2.0 * offset] {
            let factors: Vec<f64> =
                early.iter().zip(&late).map(|(early, late)| late + share * (early - late)).collect();
            let mut left = span / 2.0;
            while left > 0.0 {
                let krylov = Krylov::new(self, &factors, state, left)?;
                (state, *error, left) =
                    (krylov.state(krylov.reach), *error + krylov.error(krylov.reach), left - krylov.reach);
            }
        }
        Ok(state)
    }
}
