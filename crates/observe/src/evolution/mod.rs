//! A state under exp(−iHt), in a sector whose amplitudes are complex.

mod krylov;
mod local;
mod pulse;

use anyhow::Result;
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::dots;
use tlm_core::runtime::comm::Communicator;

use krylov::Krylov;
pub use pulse::Pulse;

/// How far a state has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    pub time: f64,
    /// The estimated norm of the state's error.
    pub error: f64,
    /// The length of the next step within a pulse; 0 before the first.
    pub step: f64,
}

/// What [`Evolution::run`] tells its caller.
pub enum Event<'a> {
    /// A time that was asked for: what makes the state there, and ⟨H(t)⟩ and the echo.
    Reached(Progress, &'a dyn Fn() -> Vec<f64>, [f64; 2]),
    /// A state from which it can go on as if it had not stopped.
    Stepped(Progress, &'a [f64]),
}

pub struct Evolution<'a> {
    pub comm: &'a dyn Communicator,
    /// H, or the parts of it that [`Pulse::factors`] multiplies.
    pub parts: &'a [&'a dyn Operator<f64>],
    pub pulse: Option<&'a Pulse>,
    /// The state at time 0.
    pub first: &'a [f64],
    /// The error that the state may gain in a unit of time.
    pub tolerance: f64,
    /// The most Lanczos vectors of a step.
    pub vectors: usize,
}

impl Evolution<'_> {
    /// ⟨ψ(0)|v⟩ of each vector.
    fn overlaps(&self, vectors: &[Vec<f64>]) -> Vec<Complex64> {
        let times_i: Vec<f64> =
            self.first.as_chunks().0.iter().flat_map(|&[re, im]: &[f64; 2]| [-im, re]).collect();
        let pairs: Vec<_> =
            vectors.iter().flat_map(|own| [(self.first, &own[..]), (&times_i[..], &own[..])]).collect();
        dots(self.comm, &pairs, true)
            .chunks(2)
            .map(|parts| Complex64::new(parts[0].re, parts[1].re))
            .collect()
    }
    /// Takes a normalised state through the rising `times`, of which none lies before `at`.
    pub fn run(
        &self,
        mut at: Progress,
        mut state: Vec<f64>,
        mut times: &[f64],
        tell: &mut dyn FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        while let (Some(&next), Some(&last)) = (times.first(), times.last()) {
            let [begin, end] = self.pulse.map_or([f64::INFINITY; 2], Pulse::duration);
            if let Some(pulse) = self.pulse.filter(|_| (begin..end).contains(&at.time)) {
                if at.time == next {
                    let echo = self.overlaps(std::slice::from_ref(&state))[0].norm_sqr();
                    tell(Event::Reached(at, &|| state.clone(), [self.energy(pulse, at.time, &state), echo]))?;
                    times = &times[1..];
                } else {
                    self.pulse_step(pulse, &mut at, &mut state, next.min(end))?;
                }
            } else {
                let goal = if at.time < begin { last.min(begin) } else { last };
                let factors = self.pulse.map_or(vec![1.0], |pulse| pulse.factors(0.0));
                let krylov = Krylov::new(self, &factors, state, goal - at.time)?;
                let after =
                    |time: f64| Progress { time, error: at.error + krylov.error(time - at.time), ..at };
                let reached = if krylov.reach >= goal - at.time { goal } else { at.time + krylov.reach };
                let overlaps = self.overlaps(&krylov.vectors);
                for &time in
                    times.split_off(..times.partition_point(|&time| time <= reached)).unwrap_or_default()
                {
                    let overlap: Complex64 = krylov
                        .coefficients(time - at.time)
                        .iter()
                        .zip(&overlaps)
                        .map(|(c, own)| c * own)
                        .sum();
                    tell(Event::Reached(
                        after(time),
                        &|| krylov.state(time - at.time),
                        [krylov.energy, overlap.norm_sqr()],
                    ))?;
                }
                (state, at) = (krylov.state(reached - at.time), after(reached));
            }
            tell(Event::Stepped(at, &state))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
