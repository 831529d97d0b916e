//! The inner products of the Aᵢ ψ with the Bⱼ ψ, one total spin and one block at a time, so that none of these
//! vectors is ever held whole.
//!
//! The sum runs over the representatives only, each counted for its whole orbit.

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::observable::Overlaps;

use super::reduced::{Reduced, Tensors};
use super::source::{SourceVector, orbit_size, small_chunks};
use crate::basis::{Block, HEIGHT_BITS};
use crate::kernel::{Instructions, Planner, Workspace};
use crate::space::blocks::order;

/// `tensors` lists the `height` Aᵢ first and the `width` Bⱼ last, which may be the same. All add `twice_sz`.
pub fn overlaps<S: Scalar>(
    context: &Context,
    source: &SourceVector<S>,
    tensors: &Tensors,
    twice_sz: i32,
    [height, width]: [usize; 2],
) -> Result<Overlaps> {
    let mut sums = vec![Complex64::ZERO; height * width];
    for total in tensors.totals(twice_sz) {
        let reduced = tensors.leading_to(total);
        let blocks = blocks(source, &reduced, height);
        require(context, source.bytes() + size_of_val(&blocks[..]) as u64, "measuring")?;
        let ranges = small_chunks(&blocks, tensors.pieces.len());
        for round in ranges.chunks(16 * rayon::current_num_threads()) {
            reduced.tables.forget_moves(context.memory);
            let part = |range: &std::ops::Range<usize>| {
                products(source, &reduced, &blocks[range.clone()], [height, width])
            };
            for part in round.par_iter().with_max_len(1).map(part).collect::<Vec<_>>() {
                sums.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    Ok(sums.chunks(width).map(<[_]>::to_vec).collect())
}

/// Those that the Aᵢ reach, whether or not the symmetries of the source leave a state in them.
fn blocks<S: Scalar>(source: &SourceVector<S>, reduced: &Reduced, height: usize) -> Vec<Block> {
    let (symmetry, ring) = (&source.basis.symmetry, source.basis.ring());
    let block = |row: u128| {
        let (key, cap) = (row >> HEIGHT_BITS, row as u8);
        let stabiliser = symmetry.representative(&ring.configuration(key)).stabiliser;
        let sequence = reduced.tables.sequence(ring.spins(key));
        (sequence.length(u8::MAX) > 0).then_some(Block {
            key,
            sequence,
            at: 0,
            cap,
            stabiliser,
            linked: Block::ALL_BONDS,
        })
    };
    let mut blocks: Vec<Block> =
        source.reached(symmetry, reduced, height).into_iter().filter_map(block).collect();
    blocks.par_sort_unstable_by(order);
    blocks
}

/// What blocks of one sequence add to the sums, row by row.
fn products<S: Scalar>(
    source: &SourceVector<S>,
    reduced: &Reduced,
    blocks: &[Block],
    [height, width]: [usize; 2],
) -> Vec<Complex64> {
    let (basis, sequence, count) = (source.basis, &*blocks[0].sequence, reduced.tensors.pieces.len());
    let mut planner = Planner::new(&reduced.tables, sequence, basis.symmetry.conjugates());
    for configuration in blocks.iter().map(|block| basis.ring().configuration(block.key)) {
        for operator in 0..count {
            planner.start_target(u8::MAX);
            source.link(&mut planner, (&configuration, sequence), (reduced, operator), Complex64::ONE);
        }
    }
    let (plan, mut workspace) = (planner.finish(), Workspace::default());
    let output = workspace.apply(Instructions::widest(), &plan, &source.amplitudes);

    let (mut sums, is_hermitian) = (vec![Complex64::ZERO; height * width], count < height + width);
    for (number, block) in blocks.iter().enumerate() {
        let vectors = |first: usize, length: usize| {
            let all = (0..length).map(|own| (own, &output[plan.place(number * count + first + own)]));
            all.filter(|vector| !vector.1.is_empty()).collect::<Vec<_>>()
        };
        let (right, size) = (vectors(count - width, width), orbit_size(&basis.symmetry, block));
        for (i, x) in vectors(0, height) {
            for &(j, y) in right.iter().filter(|other| !is_hermitian || other.0 >= i) {
                let product = inner_product(x, y) * size;
                sums[i * width + j] += product;
                if is_hermitian && j > i {
                    sums[j * width + i] += product.conj();
                }
            }
        }
    }
    sums
}

/// Σ conj(x) y over the paths that both have.
fn inner_product<S: Scalar>(x: &[S], y: &[S]) -> Complex64 {
    let [(x, x_rest), (y, y_rest)] = [x, y].map(|part| part[..x.len().min(y.len())].as_chunks::<8>());
    let mut sums = [S::ZERO; 8];
    for (x, y) in x.iter().zip(y) {
        (0..8).for_each(|lane| sums[lane] += x[lane].conj() * y[lane]);
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, &y)| x.conj() * y);
    rest.chain(sums).fold(S::ZERO, |sum, term| sum + term).complex()
}
