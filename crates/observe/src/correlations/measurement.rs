//! All that is measured in one state, and its extrapolation.

use anyhow::Result;
use tlm_core::runtime::context::Context;

use super::extrapolation::{StateValues, extrapolate};
use super::{Correlator, SiteMeans};
use crate::eigenstate::Eigenstate;

#[derive(Clone, Copy, Debug, Default)]
pub struct Estimated {
    /// In the state as it is.
    pub value: f64,
    /// In the whole sector. It is `value` where there is no `error`.
    pub estimate: f64,
    pub error: Option<f64>,
    /// In the heavier half and quarter of the states, if it was extrapolated from those.
    pub coarser: Option<[f64; 2]>,
}

impl From<f64> for Estimated {
    fn from(value: f64) -> Self {
        Self { value, estimate: value, ..Self::default() }
    }
}

/// The mean over x of ⟨A†(x, y) B(x + distance, y′)⟩.
pub struct AtDistance {
    pub legs: [usize; 2],
    pub distance: usize,
    /// The real part. Its error bar covers the connected part's too.
    pub whole: Estimated,
    pub imaginary: f64,
    /// Less the mean of ⟨A†⟩⟨B⟩.
    pub connected: Estimated,
}

pub struct Correlations {
    pub correlator: Correlator,
    pub by_distance: Vec<AtDistance>,
    /// [qx, qy] and ⟨O†_q O_q⟩. There is none for two unlike operators.
    pub structure_factor: Vec<([usize; 2], Estimated)>,
}

pub struct Measurement {
    pub correlations: Vec<Correlations>,
    pub means: SiteMeans,
    /// E − E∞ of the state, its half and its quarter, if it was extrapolated from those.
    pub excesses: [Option<f64>; 3],
}

impl Measurement {
    pub fn new(context: &Context, state: &Eigenstate, correlators: &[Correlator]) -> Result<Self> {
        let means = SiteMeans::measure(context, state)?;
        let measure = |correlator: &Correlator| {
            (context.progress)(format_args!("{} in {} states", correlator.name, state.record.dimension));
            correlator.measure(context, state, &means)
        };
        Ok(Self {
            correlations: correlators.iter().map(measure).collect::<Result<_>>()?,
            means,
            excesses: [None; 3],
        })
    }

    /// Gives the correlations of `state` their estimates and error bars, if its energy has them.
    pub fn extrapolate(&mut self, context: &Context, state: &Eigenstate) -> Result<()> {
        if state.is_exact() {
            let all = self.correlations.iter_mut().flat_map(Correlations::lists).flatten();
            all.for_each(|estimated| estimated.error = Some(0.0));
            return Ok(());
        }
        let Some(limit) = state.limit else { return Ok(()) };
        let Some(half) = state.halved(context)? else { return Ok(()) };
        let Some(quarter) = half.halved(context)? else { return Ok(()) };
        let excesses = [state, &half, &quarter].map(|state| state.energy() - limit.energy);
        self.excesses = excesses.map(Some);
        let correlators: Vec<_> = self.correlations.iter().map(|own| own.correlator).collect();
        let [half, quarter] =
            [Self::new(context, &half, &correlators)?, Self::new(context, &quarter, &correlators)?];
        let coarser = half.correlations.into_iter().zip(quarter.correlations);
        for (own, (mut half, mut quarter)) in self.correlations.iter_mut().zip(coarser) {
            let power = own.correlator.power();
            for (own, (half, quarter)) in
                own.lists().into_iter().zip(half.lists().into_iter().zip(quarter.lists()))
            {
                let lists = [&own, &half, &quarter]
                    .map(|list| list.iter().map(|each| each.value).collect::<Vec<_>>());
                let states = [0, 1, 2].map(|n| StateValues { excess: excesses[n], values: &lists[n] });
                let limits = extrapolate(&states, power, limit.error).into_iter().flatten();
                for (n, (own, found)) in own.into_iter().zip(limits).enumerate() {
                    (own.estimate, own.error) = (found.estimate, Some(found.error));
                    own.coarser = Some([lists[1][n], lists[2][n]]);
                }
            }
            for AtDistance { whole, connected, .. } in &mut own.by_distance {
                whole.error = whole.error.zip(connected.error).map(|(first, second)| first.max(second));
            }
        }
        Ok(())
    }
}

impl Correlations {
    /// The values of each kind, which are extrapolated together.
    fn lists(&mut self) -> [Vec<&mut Estimated>; 3] {
        let (whole, connected) =
            self.by_distance.iter_mut().map(|at| (&mut at.whole, &mut at.connected)).unzip();
        [whole, connected, self.structure_factor.iter_mut().map(|factor| &mut factor.1).collect()]
    }
}
