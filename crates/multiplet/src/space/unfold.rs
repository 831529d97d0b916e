//! A state without its symmetries: the block of any configuration, and the amplitudes of product states.

use std::sync::Arc;

use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;

use super::MultipletSpace;
use crate::basis::{Block, MultipletBasis};
use crate::configuration::multiplets::Multiplet;
use crate::kernel::{Instructions, Planner, Workspace};
use crate::spin::angular::{clebsch_gordan, couplings};
use crate::spin::paths::{Counts, Sequence, TileLayout};
use crate::with_blocks;

impl MultipletBasis<'_> {
    /// ψ on every path of the configuration `key`, from the amplitudes of the block of its representative.
    pub fn unfolded(
        &self,
        key: u128,
        block: &Block,
        amplitudes: &[Complex64],
    ) -> (Arc<Sequence>, Vec<Complex64>) {
        let (configuration, sequence) =
            (self.ring().configuration(key), self.tables.sequence(self.ring().spins(key)));
        let frame = self.symmetry.representative(&configuration).frame;
        let (route, phase) = self.route(&configuration, frame, &block.sequence, 0);
        let orbit = self.symmetry.order() / usize::from(block.stabiliser);
        let mut planner = Planner::new(&self.tables, &sequence, self.symmetry.conjugates());
        planner.start_target(u8::MAX);
        planner.add(&route, (0, block.cap), phase / (orbit as f64).sqrt());
        let plan = planner.finish();
        let mut psi =
            Workspace::default().apply(Instructions::widest(), &plan, amplitudes)[plan.place(0)].to_vec();
        psi.resize(sequence.length(u8::MAX), Complex64::ZERO);
        (sequence, psi)
    }
}

impl MultipletSpace<'_> {
    /// Writes the member with this Sz of a root as a sum of products of cluster states, which `emit` gets as
    /// places in `System::states`. One product may come several times, and its amplitudes then add up.
    pub fn product_amplitudes(&self, root: usize, twice_sz: i32, emit: &mut dyn FnMut(&[usize], Complex64)) {
        let (basis, total) = (&self.basis, self.basis.tables.total);
        let member = 1.0 / clebsch_gordan((total, twice_sz), (total, -twice_sz), 0);
        for block in self.blocks() {
            let amplitudes: Vec<Complex64> = with_blocks!(self.amplitudes(), blocks => {
                blocks.columns[root][block.at..][..block.length()].iter().map(|x| x.complex() * member).collect()
            });
            let configuration = basis.ring().configuration(block.key);
            let mut orbit: Vec<u128> =
                basis.symmetry.frames().map(|frame| basis.symmetry.read(&configuration, frame)).collect();
            orbit.sort_unstable();
            orbit.dedup();
            for key in orbit {
                let (sequence, psi) = basis.unfolded(key, block, &amplitudes);
                let mut tile = psi.clone();
                psi.iter()
                    .zip(sequence.places(u8::MAX, true))
                    .for_each(|(&x, &place)| tile[place as usize] = x);
                let layout = TileLayout::new(&sequence.spins, std::iter::repeat(u8::MAX), 0);
                let multiplets: Vec<&Multiplet> =
                    basis.ring().digits(key).map(|digit| &basis.ring().multiplets[digit]).collect();
                let decoupler = Decoupler { sequence: &sequence, counts: Counts::new(&layout), twice_sz };
                decoupler.descend(&[tile], &mut Vec::new(), &mut |projections, amplitude| {
                    spell(&multiplets, projections, &mut Vec::new(), amplitude, emit);
                });
            }
        }
    }
}

/// Takes the spins of a block out of their paths one by one.
struct Decoupler<'a> {
    sequence: &'a Sequence,
    counts: Counts<'a>,
    twice_sz: i32,
}

impl Decoupler<'_> {
    /// `tails[a]` are the amplitudes of the tails from the spin a, once the spins before have these `projections`.
    fn descend(
        &self,
        tails: &[Vec<Complex64>],
        projections: &mut Vec<i32>,
        emit: &mut dyn FnMut(&[i32], Complex64),
    ) {
        let (place, so_far) = (projections.len(), projections.iter().sum());
        let Some(&spin) = self.sequence.spins.get(place) else {
            let own = projections.iter().enumerate().filter(|each| Some(each.0) != self.sequence.spectator);
            return emit(&own.map(|each| *each.1).collect::<Vec<_>>(), tails[0][0]);
        };
        let is_possible = |m: &i32| self.sequence.spectator != Some(place) || *m == -self.twice_sz;
        for m in (-i32::from(spin)..=i32::from(spin)).step_by(2).filter(is_possible) {
            let zeros = |b: u8| vec![Complex64::ZERO; self.counts.tails(place + 1, b) as usize];
            let mut next: Vec<_> = (0..tails.len() as u8 + spin).map(zeros).collect();
            for (a, tail) in (0..).zip(tails).filter(|tail| !tail.1.is_empty()) {
                let mut rest = tail.iter();
                for b in couplings(a, spin) {
                    let factor = clebsch_gordan((a, so_far), (spin, m), b);
                    next[usize::from(b)].iter_mut().zip(&mut rest).for_each(|(sum, x)| *sum += x * factor);
                }
            }
            if next.iter().flatten().any(|x| *x != Complex64::ZERO) {
                projections.push(m);
                self.descend(&next, projections, emit);
                projections.pop();
            }
        }
    }
}

/// Writes the members with these projections of the nonzero spins as cluster states.
fn spell(
    multiplets: &[&Multiplet],
    projections: &[i32],
    states: &mut Vec<usize>,
    amplitude: Complex64,
    emit: &mut dyn FnMut(&[usize], Complex64),
) {
    let Some((multiplet, others)) = multiplets.split_first() else { return emit(states, amplitude) };
    let (own, rest) = projections.split_at(usize::from(multiplet.spin > 0));
    for &(state, part) in
        &multiplet.members[(i32::from(multiplet.spin) - own.iter().sum::<i32>()) as usize / 2]
    {
        states.push(state);
        spell(others, rest, states, amplitude * part, emit);
        states.pop();
    }
}
