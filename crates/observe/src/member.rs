//! The member of a multiplet that is measured.

use anyhow::Result;
use tlm_core::runtime::context::Context;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_core::symmetry::sector::SymmetrySector;

use crate::catalogue::Catalogue;
use crate::eigenstate::Eigenstate;
use crate::green::excited::ExcitedState;
use crate::operator::MomentumOperator;

/// If the model leaves Sz open, the product basis finds a multiplet in whichever sector has it lowest by rounding or by
/// truncation. This applies S⁺ until nothing is left, and solves again. At most `below` levels lie below it, and `empty`
/// makes a space of a sector.
pub fn highest_member<'a>(
    context: &Context,
    mut state: Eigenstate<'a>,
    below: usize,
    empty: &dyn Fn(&SymmetrySector) -> Box<dyn Observable + 'a>,
) -> Result<Eigenstate<'a>> {
    let system = state.system;
    if !system.symmetries.su2 || system.sector.twice_sz.is_some() || state.record.sector.twice_spin.is_some()
    {
        return Ok(state);
    }
    let raising = MomentumOperator::new(system, Catalogue::new(system, None).named("s+")?, 0, 0)?;
    let to_total_spin = system.lattice.sites() as f64 * raising.family.unit().powi(2);
    let Some(component) = raising.components().pop() else { return Ok(state) };
    loop {
        let Record { sector, dimension, iteration, .. } = state.record;
        // ‖S⁺ψ‖² = S (S + 1) − M (M + 1) is 0 or at least this. The next spin after 0 with even parity is 2.
        let is_even = sector.inversion.is_some_and(|z| (z > 0) == (sector.electrons % 4 == 0));
        let least = if is_even { 6.0 } else { f64::from((sector.twice_sz + 2).max(1)) };
        let (most, mut raised) = (if state.record.is_complete() { u64::MAX } else { dimension }, None);
        for target in state.space.targets(&component) {
            let excitation = state.space.excite(context, state.root, &component, &target, most)?;
            if excitation.weight * to_total_spin > least / 2.0 {
                let (excited, mut space) = (ExcitedState::new(excitation), empty(&target));
                space.add(context.comm, &excited.heaviest(most));
                space.set_vectors(excited.on(&*space).into_iter().take(1).collect());
                if state.record.is_complete() {
                    space.fill(context.comm);
                } else {
                    keep_heaviest(context.comm, &mut *space, most);
                }
                let seed = Record::seed(system, target, space.dimension(context.comm), 1);
                let record = Record { iteration, levels: vec![state.record.levels[state.root]], ..seed };
                raised = Some(Eigenstate::new(system, record, space, 0, state.limit));
            }
        }
        let Some(raised) = raised else { return Ok(state) };
        state = raised;
        state.record.wanted += below;
        state.refine(context)?;
    }
}
