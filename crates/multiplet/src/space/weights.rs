//! How shells rank: by the weight of one of their states.

use rayon::prelude::*;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::selection::ranking::Importance;

use super::blocks::Blocks;
use crate::basis::MultipletBasis;

/// Σ |x|², in double precision.
pub fn squared_norm<S: Scalar>(amplitudes: &[S]) -> f64 {
    let (whole, rest) = amplitudes.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for amplitudes in whole {
        (0..8).for_each(|lane| sums[lane] += amplitudes[lane].norm_sqr());
    }
    rest.iter().map(|x| x.norm_sqr()).chain(sums).sum()
}

/// The importances of the shells of one block, from their (weight, states). A shell can be kept only with those
/// below it, so one that is denser than they are shares its weight with them, and scores never rise with height.
pub fn pooled(shells: &[(f64, u64)]) -> impl Iterator<Item = Importance> {
    let mut score = f32::INFINITY;
    let mut pool_end = 0;
    shells.iter().enumerate().map(move |(first, shell)| {
        if first == pool_end {
            let (mut weight, mut states, mut densest) = (0.0, 0.0, f64::NEG_INFINITY);
            for (end, shell) in (first + 1..).zip(&shells[first..]) {
                (weight, states) = (weight + shell.0, states + shell.1 as f64);
                if weight / states >= densest {
                    (densest, pool_end) = (weight / states, end);
                }
            }
            score = score.min(densest as f32);
        }
        Importance { score, states: shell.1.min(u32::MAX.into()) as u32 }
    })
}

impl<S: Scalar> Blocks<S> {
    /// Of the shells of these blocks. Each vector counts with its share.
    pub fn importances(&self, basis: &MultipletBasis, numbers: &[u32], shares: &[f64]) -> Vec<Importance> {
        let task = |numbers: &[u32]| {
            let (mut importances, mut shells) = (Vec::new(), Vec::new());
            for block in numbers.iter().map(|&number| &self.list[number as usize]) {
                shells.clear();
                shells.extend(basis.shells(block, block.cap).map(|shell| {
                    let weight = |(column, share): (&Vec<S>, &f64)| {
                        share * squared_norm(&column[block.at..][shell.paths.clone()])
                    };
                    (self.columns.iter().zip(shares).map(weight).sum(), shell.states)
                }));
                importances.extend(pooled(&shells));
            }
            importances
        };
        numbers.par_chunks(1024).flat_map_iter(task).collect()
    }
}
