//! ψ as a matrix between the first clusters and the rest.
//!
//! With the spectator carried to the cut, a path is a head that couples the first part to a spin a, a step from a to
//! b, and a tail that couples the rest to b. The member M then has the amplitude
//! ψ ⟨a m, S −M|b, m − M⟩ √((2S + 1) / (2b + 1)) on the member m of the head, up to a sign that depends on the tail alone.

use std::ops::ControlFlow;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tlm_core::Complex64;
use tlm_core::space::observable::{HalvesEntry, HalvesSink};
use tlm_core::symmetry::charges::Charges;

use super::source::{SourceVector, small_chunks};
use crate::basis::Block;
use crate::kernel::{Instructions, Planner, Workspace};
use crate::space::blocks::order;
use crate::spin::angular::clebsch_gordan;
use crate::spin::{SpinTables, Spins};

pub fn halves(source: &SourceVector<Complex64>, clusters: usize, emit: HalvesSink) -> ControlFlow<()> {
    let (basis, ring, total) = (source.basis, source.basis.ring(), source.basis.tables.total);
    // Here the spectator is one more spin of a singlet.
    let tables = SpinTables::new(0, ring.multiplets.iter().map(|own| own.spin).fold(total, u8::max));
    let mut numbers = FxHashMap::<Spins, u32>::default();
    // One translation at a time, so that the list is no longer than the basis.
    for frame in basis.symmetry.frames() {
        let image = |block: &Block| {
            let own = ring.configuration(block.key);
            let key = basis.symmetry.read(&own, frame);
            let is_new =
                basis.symmetry.frames().find(|&other| basis.symmetry.read(&own, other) == key) == Some(frame);
            let (mut spins, cut) =
                (ring.spins(key), ring.count(ring.configuration(key).spinful, 0, clusters) as usize);
            spins.insert_many(cut, (total > 0).then_some(total));
            is_new.then(|| Block { key, sequence: tables.sequence(spins), at: cut, ..block.clone() })
        };
        let mut images: Vec<Block> = source.blocks().iter().filter_map(image).collect();
        images.par_sort_unstable_by(|first, second| {
            first.at.cmp(&second.at).then_with(|| order(first, second))
        });
        for same_cut in images.chunk_by(|first, second| first.at == second.at) {
            for round in small_chunks(same_cut, 8).chunks(rayon::current_num_threads()) {
                let made: Vec<_> = round
                    .par_iter()
                    .map(|range| amplitudes(source, &tables, &same_cut[range.clone()]))
                    .collect();
                for (range, (vectors, reach)) in round.iter().zip(made) {
                    let Block { sequence, at: cut, .. } = &same_cut[range.start];
                    let mut number = |piece: &[u8]| {
                        let count = numbers.len() as u32;
                        *numbers.entry(Spins::from_slice(piece)).or_insert(count)
                    };
                    let rest = cut + usize::from(total > 0);
                    let split = |path: Spins| {
                        ([path[*cut], path[rest]], [number(&path[..=*cut]), number(&path[rest..])])
                    };
                    let paths: Vec<_> = sequence.paths(reach).into_iter().map(split).collect();
                    for (block, vector) in same_cut[range.clone()].iter().zip(vectors) {
                        emit_block(source, (block.key, clusters), paths.iter().copied().zip(vector), emit)?;
                    }
                }
            }
        }
    }
    ControlFlow::Continue(())
}

/// ψ on configurations of one sequence, whose `at` is the number of spins before the cut, and its greatest height.
fn amplitudes(
    source: &SourceVector<Complex64>,
    tables: &SpinTables,
    blocks: &[Block],
) -> (Vec<Vec<Complex64>>, u8) {
    let mut planner = Planner::new(tables, &blocks[0].sequence, source.basis.symmetry.conjugates());
    for block in blocks {
        planner.start_target(u8::MAX);
        source.link_cut(&mut planner, tables, &source.basis.ring().configuration(block.key), block.at);
    }
    let (plan, mut workspace) = (planner.finish(), Workspace::default());
    let output = workspace.apply(Instructions::widest(), &plan, &source.amplitudes);
    let vectors = (0..blocks.len()).map(|target| output[plan.place(target)].to_vec()).collect();
    (vectors, (0..blocks.len()).map(|target| plan.reach(target)).fold(0, u8::max))
}

/// Each path comes as its spins a and b, the numbers of its head and tail, and ψ.
fn emit_block(
    source: &SourceVector<Complex64>,
    (key, clusters): (u128, usize),
    paths: impl Iterator<Item = (([u8; 2], [u32; 2]), Complex64)>,
    emit: HalvesSink,
) -> ControlFlow<()> {
    let (basis, ring, total) = (source.basis, source.basis.ring(), source.basis.tables.total);
    let keys = [ring.key(ring.digits(key).take(clusters)), ring.key(ring.digits(key).skip(clusters))];
    let of = |digit: usize| Charges::of(&basis.system.states[ring.multiplets[digit].highest_state()]);
    let charges = ring
        .digits(key)
        .take(clusters)
        .fold(Charges::default(), |sum, digit| sum.plus(of(digit), basis.system));
    for (([a, b], [head, tail]), psi) in paths.filter(|path| path.1 != Complex64::ZERO) {
        let entry = |twice_sz: i32, copies: u8, factor: f64| HalvesEntry {
            block: (Charges { twice_sz, ..charges }, copies),
            states: [(keys[0], head), (keys[1], tail)],
            amplitude: psi * factor,
        };
        if total == 0 {
            // The members of a head have the same Schmidt values.
            emit(entry(a.into(), a + 1, f64::from(a + 1).sqrt().recip()))?;
            continue;
        }
        for m in (-i32::from(a)..=i32::from(a)).step_by(2) {
            let factor = clebsch_gordan((a, m), (total, -basis.sector.twice_sz), b);
            if factor != 0.0 {
                emit(entry(m, 1, factor * (f64::from(total + 1) / f64::from(b + 1)).sqrt()))?;
            }
        }
    }
    ControlFlow::Continue(())
}
