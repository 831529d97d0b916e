//! Means and correlations at a temperature: ⟨r|exp(−βH/2) A exp(−βH/2)|r⟩, the symmetric form of Aichhorn, Daghofer,
//! Evertz and von der Linden.

use anyhow::Result;
use tlm_core::System;
use tlm_core::linalg::multiply;
use tlm_core::runtime::context::Context;
use tlm_core::space::record::Record;
use tlm_observe::{Eigenstate, List, Quantity, Request};

use crate::mean::{Cell, REPLICAS};
use crate::{Mean, Needs, Probe, Reading, Sampler, Source};

/// In the unit of a list: what single precision and the solver leave, and the least size to which a target is relative.
const ROUNDING: f64 = 2e-6;
const LEAST_PEAK: f64 = 0.1;
/// A sector is taken whole up to so many levels, each of which costs a measurement; means cost far less than correlations.
const MOST_LEVELS: [u128; 2] = [600, 100];

pub struct Correlations {
    system: System,
    request: Request,
    needs: Needs,
}

impl Correlations {
    pub fn new(system: &System, request: Request) -> Self {
        let name = format!("measure {}", request.names().collect::<Vec<_>>().join(","));
        let needs = Needs {
            name,
            time: 0.0,
            single_levels: usize::MAX,
            is_even: [system.symmetries.reflection, false],
        };
        Self { system: system.clone(), request, needs }
    }

    /// Each error is one standard deviation.
    pub fn lists(&self, mean: &Mean) -> Vec<List> {
        self.with_errors(mean, 1.0)
    }

    /// With this multiple of the errors that more vectors would not lower.
    fn with_errors(&self, mean: &Mean, lasting: f64) -> Vec<List> {
        let changed = |change: &dyn Fn(&Cell) -> f64| {
            let mut numbers = vec![0.0; mean.0.last().map_or(0, |last| last.0 as usize + 1)];
            mean.0.iter().for_each(|(index, cell)| numbers[*index as usize] = cell.value + change(cell));
            self.request.of_numbers(&self.system, &numbers)
        };
        let mut lists = changed(&|_| 0.0);
        for replica in 0..=REPLICAS {
            let scaled = |deviation: &f32| f64::from(*deviation) / (REPLICAS as f64).sqrt();
            let others = changed(&|cell| cell.replicas.get(replica).map_or(lasting * cell.doubt, scaled));
            for (list, other) in lists.iter_mut().zip(others) {
                for (entry, other) in list.entries.iter_mut().zip(other.entries) {
                    entry.error = Some(
                        entry
                            .error
                            .unwrap_or(lasting * ROUNDING * list.unit)
                            .hypot(other.value - entry.value),
                    );
                }
            }
        }
        lists
    }
}

impl Probe for Correlations {
    fn needs(&self) -> &Needs {
        &self.needs
    }

    fn takes_whole(&self, sampler: &Sampler) -> bool {
        sampler.class.sector.dimension <= MOST_LEVELS[usize::from(self.request.names().next().is_some())]
    }

    fn read(&self, context: &Context, sampler: &Sampler, sources: &[Source]) -> Result<Vec<Reading>> {
        let (sector, betas) = (sampler.class.sector, sampler.method.nodes().betas());
        let (record, mut space) =
            (Record::seed(&self.system, sector, sector.dimension as u64, 1), sampler.space.sibling(&sector));
        space.fill(context.comm);
        let mut state = Eigenstate::new(&self.system, record, space, 0, None);
        state.with_image = self.needs.is_even[0];
        let read = |source: &Source| {
            let (mut columns, mut reading) = (Vec::new(), Reading::default());
            for factors in source.boltzmann(&betas) {
                let amplitude =
                    |n: usize| source.amplitudes.as_ref().map_or(1.0, |all| all[n]) * factors[n].sqrt();
                let amplitudes: Vec<f32> = (0..factors.len()).map(|n| amplitude(n) as f32).collect();
                let vector = multiply(&source.vectors, source.size(), false, &amplitudes);
                let norm = vector.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
                state.space.set_vectors(vec![vector.into_iter().map(|x| f64::from(x) / norm).collect()]);
                columns.push(self.request.numbers(context, &state)?);
            }
            for index in 0..columns[0].len() {
                let row: Vec<f64> = columns.iter().map(|column| column[index]).collect();
                reading.push(index as u32, &row, |_| ROUNDING / 100.0);
            }
            Ok(reading)
        };
        sources.iter().map(read).collect()
    }

    /// The largest error of a correlation or a mean, over the peak of its list.
    fn noise(&self, mean: &Mean) -> f64 {
        let relative = |list: List| {
            let peak =
                list.entries.iter().map(|entry| entry.value.abs()).fold(LEAST_PEAK * list.unit, f64::max);
            list.entries.iter().filter_map(|entry| entry.error).fold(0.0, f64::max) / peak
        };
        let is_held = |list: &List| matches!(list.quantity, Quantity::Correlation | Quantity::Expectation);
        self.with_errors(mean, 0.0).into_iter().filter(is_held).map(relative).fold(0.0, f64::max)
    }
}
