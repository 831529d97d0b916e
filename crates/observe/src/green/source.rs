//! The source is enlarged before it is used. Its error enters every pole and residue, and it is far smaller than a
//! target, so nothing else gains as much for the time.

use anyhow::Result;
use tlm_core::runtime::context::Context;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::expansion::Admit;

use super::Sizing;
use super::thresholds::GREEN;
use crate::eigenstate::{Eigenstate, Limit, OF_A_RUN};

/// Expands, truncates and solves as a run does, until E − E∞ is small enough. Returns E∞.
pub(super) fn enlarge(context: &Context, state: &mut Eigenstate, sizing: Sizing) -> Result<Limit> {
    let most =
        (sizing.most / GREEN.source_share).min(state.record.sector.dimension.try_into().unwrap_or(u64::MAX));
    let wanted = GREEN.excess * sizing.error * sizing.eta;
    let (mut earlier, mut has_grown) = (None, true);
    let limit = loop {
        let (energy, dimension) = (state.energy(), state.record.dimension);
        let size = (dimension + dimension / 2 + 1).min(most);
        let is_final = |limit: &Limit| {
            let excess = (energy - limit.energy).max(limit.error);
            excess <= wanted || size <= dimension + dimension / 16 || !has_grown
        };
        if state.is_exact() {
            break Limit { energy, error: 0.0 };
        } else if let Some(limit) = state.limit.filter(|limit| earlier.is_none() && is_final(limit)) {
            break limit;
        }
        (context.progress)(format_args!("the source has {dimension} states"));
        let expansion = state.space.expand(context, &state.record.energies(), Admit::Nothing, 1)?;
        state.record.measured(&expansion);
        let point = [energy, expansion.moments[state.root].pt2];
        let own = extrapolated(point, earlier, wanted);
        let limit = state.limit.filter(|run| run.error < own.error).unwrap_or(own);
        if is_final(&limit) {
            break limit;
        }
        state.space.expand(context, &state.record.energies(), Admit::Best(size), 1)?;
        keep_heaviest(context.comm, &mut *state.space, size);
        state.record.dimension = state.space.dimension(context.comm);
        state.solve(context, OF_A_RUN)?;
        (earlier, has_grown) = (Some(point), state.record.dimension > dimension);
    };
    if earlier.is_some() {
        state.refine(context)?;
    }
    Ok(Limit {
        energy: if limit.error == 0.0 { state.energy() } else { limit.energy.min(state.energy()) },
        ..limit
    })
}

/// The line through two points of [E, PT2]. The true gain is one to four times PT2, and unless the limit is `near`,
/// two points do not tell which.
fn extrapolated([energy, pt2]: [f64; 2], earlier: Option<[f64; 2]>, near: f64) -> Limit {
    let (slope, doubt) = match earlier {
        Some([higher, larger]) if larger < pt2 => (((higher - energy) / (pt2 - larger)).clamp(1.0, 4.0), 0.4),
        _ => (2.0, 1.0),
    };
    let gain = slope * pt2.abs();
    let error = if gain > near { gain.max(4.0 * pt2.abs() - gain) } else { doubt * gain };
    Limit { energy: energy - gain, error }
}
