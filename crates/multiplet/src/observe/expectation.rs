//! ⟨A†ᵢ Bⱼ⟩ for all places i and j: the inner products of the Aᵢ ψ with the Bⱼ ψ, one total spin and one block at
//! a time, so that none of these vectors is ever held whole.
//!
//! The sum runs over the representatives only, each counted for its whole orbit.

use std::collections::BTreeSet;

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::operators::Local;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::observable::Expectations;

use super::family::{Families, PairBond, Shares};
use super::source::{SourceVector, orbit_size};
use super::tensor::TensorAction;
use crate::basis::{Block, HEIGHT_BITS};
use crate::configuration::Configuration;
use crate::configuration::bonds::ReducedBond;
use crate::kernel::{Instructions, Planner, Workspace};
use crate::space::blocks::{chunks, order};
use crate::spin::SpinTables;
use crate::spin::angular::{clebsch_gordan, couplings};

/// The chunks whose sums are held at one time.
const ROUND: usize = 256;

pub fn expectations<S: Scalar>(
    context: &Context,
    source: &SourceVector<S>,
    operators: [Local; 2],
) -> Result<Expectations> {
    let (basis, multiplets) = (source.basis, &source.basis.ring().multiplets);
    let families = Families::new(basis.system, multiplets, operators);
    let [height, width] = operators.map(|local| local.extent(&basis.system.lattice)).map(|(x, y)| x * y);
    let own = basis.tables.total;
    let mut totals: BTreeSet<u8> =
        families.tensors.keys().flat_map(|key| couplings(own, key.0.rank)).collect();
    totals.insert(own);
    let largest = multiplets.iter().map(|multiplet| multiplet.spin).max().unwrap_or(0);
    let mut sums = vec![Complex64::ZERO; height * width];
    for total in totals {
        let other = (total != own).then(|| SpinTables::new(total, largest.max(own)));
        let images = Images::new(source, &families, other.as_ref().unwrap_or(&basis.tables));
        let blocks = images.blocks();
        require(context, source.bytes() + 2 * size_of_val(&blocks[..]) as u64, "measuring")?;
        let ranges = chunks(&blocks, |block| block.length() * basis.ring().clusters);
        for round in ranges.chunks(ROUND) {
            let part =
                |range: &std::ops::Range<usize>| images.products(&blocks[range.clone()], [height, width]);
            for part in round.par_iter().with_max_len(1).map(part).collect::<Vec<_>>() {
                sums.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    Ok(sums.chunks(width.max(1)).map(<[_]>::to_vec).collect())
}

/// The parts of the Aᵢ ψ and Bⱼ ψ that have the total spin of `tables`.
struct Images<'a, S> {
    source: &'a SourceVector<'a, S>,
    tables: &'a SpinTables,
    /// By cluster and by the multiplet that they lead to.
    tensors: Vec<Vec<Vec<(TensorAction, Shares)>>>,
    /// By cluster and multiplet, where A leads.
    leads_to: Vec<Vec<Vec<usize>>>,
    /// Each with its terms out of a pair, and those into a pair.
    bonds: Vec<([ReducedBond<'a>; 2], &'a PairBond)>,
}

impl<'a, S: Scalar> Images<'a, S> {
    fn new(source: &'a SourceVector<'a, S>, families: &'a Families, tables: &'a SpinTables) -> Self {
        let (basis, ring) = (source.basis, source.basis.ring());
        let (multiplets, totals) = (&ring.multiplets, [basis.tables.total, tables.total]);
        let empty = || multiplets.iter().map(|_| Vec::new()).collect::<Vec<_>>();
        let mut tensors: Vec<_> = (0..ring.clusters).map(|_| empty()).collect();
        let mut leads_to = vec![vec![Vec::new(); multiplets.len()]; ring.clusters];
        for (&(tensor, x), shares) in &families.tensors {
            let member = |q| clebsch_gordan((totals[0], basis.sector.twice_sz), (tensor.rank, q), totals[1]);
            let shares: Shares = shares.each_ref().map(|side| {
                let allowed = side.iter().filter(|share| member(share.1) != 0.0);
                allowed.map(|&(place, q, value)| (place, q, value * member(q))).collect()
            });
            leads_to[x][tensor.from].extend((!shares[0].is_empty()).then_some(tensor.to));
            if shares.iter().any(|side| !side.is_empty()) {
                tensors[x][tensor.to].push((TensorAction::new(multiplets, tensor, totals, tables), shares));
            }
        }
        // A bond lists what leads into a pair from the adjoint of its products.
        let bonds = families.bonds.values().filter(|_| totals[0] == totals[1]).map(|bond| {
            let both = [&bond.products, &bond.adjoint]
                .map(|products| ReducedBond::new(1, products, multiplets.len()));
            (both, bond)
        });
        Self { source, tables, tensors, leads_to, bonds: bonds.collect() }
    }

    /// Those that A reaches, whether or not the symmetries of the source leave a state in them.
    fn blocks(&self) -> Vec<Block> {
        let (symmetry, ring) = (&self.source.basis.symmetry, self.source.basis.ring());
        let rows = self.source.reached(symmetry, &|configuration, each| {
            let mut visit = |changes: &[(usize, usize)]| {
                let mut image = *configuration;
                changes.iter().for_each(|&(x, to)| ring.set(&mut image, x, to));
                each(&image);
            };
            for (x, from) in ring.digits(configuration.key).enumerate() {
                self.leads_to[x][from].iter().for_each(|&to| visit(&[(x, to)]));
            }
            for ([outwards, _], bond) in &self.bonds {
                for (&[x, y], _) in bond.copies.iter().filter(|copy| !copy.1[0].is_empty()) {
                    let pair = [x, y].map(|x| ring.digit(configuration.key, x));
                    let terms = &outwards.terms(&ring.multiplets, self.tables, pair).terms;
                    terms.iter().for_each(|term| visit(&[(x, term.from[0]), (y, term.from[1])]));
                }
            }
        });
        let block = |row: u128| {
            let (key, cap) = (row >> HEIGHT_BITS, row as u8);
            let stabiliser = symmetry.representative(&ring.configuration(key)).stabiliser;
            let sequence = self.tables.sequence(ring.spins(key));
            (sequence.length(u8::MAX) > 0).then_some(Block { key, sequence, at: 0, cap, stabiliser })
        };
        let mut blocks: Vec<Block> = rows.into_par_iter().with_min_len(256).filter_map(block).collect();
        blocks.par_sort_unstable_by(order);
        blocks
    }

    /// What blocks of one sequence add to the sums, row by row.
    fn products(&self, blocks: &[Block], [height, width]: [usize; 2]) -> Vec<Complex64> {
        let (basis, sequence) = (self.source.basis, &*blocks[0].sequence);
        let mut planner = Planner::new(self.tables, sequence, basis.symmetry.conjugates());
        let mut list = |configuration: Configuration| {
            let mut pieces: Vec<&Shares> = Vec::new();
            for (x, to) in basis.ring().digits(configuration.key).enumerate() {
                for (action, shares) in &self.tensors[x][to] {
                    planner.start_target(u8::MAX);
                    let into = (&configuration, sequence);
                    self.source.link_tensor((&mut planner, self.tables), into, (action, x), Complex64::ONE);
                    pieces.push(shares);
                }
            }
            for ([_, inwards], bond) in &self.bonds {
                for (&clusters, shares) in &bond.copies {
                    planner.start_target(u8::MAX);
                    self.source.link_bond(&mut planner, &configuration, (inwards, clusters));
                    pieces.push(shares);
                }
            }
            pieces
        };
        let pieces: Vec<_> = blocks.iter().map(|block| list(basis.ring().configuration(block.key))).collect();
        let (plan, mut workspace) = (planner.finish(), Workspace::default());
        let output = workspace.apply(Instructions::widest(), &plan, &self.source.amplitudes);

        let mut sums = vec![Complex64::ZERO; height * width];
        let mut add = |left: &Shares, right: &Shares, product: Complex64| {
            for &(i, q, a) in &left[0] {
                let same_member = right[1].iter().filter(|share| share.1 == q);
                same_member.for_each(|&(j, _, b)| sums[i * width + j] += a.conj() * b * product);
            }
        };
        let meet = |left: &Shares, right: &Shares| !left[0].is_empty() && !right[1].is_empty();
        let mut vectors = (0..).map(|target| &output[plan.place(target)]);
        for (block, pieces) in blocks.iter().zip(pieces) {
            let pieces: Vec<_> =
                pieces.into_iter().zip(&mut vectors).filter(|piece| !piece.1.is_empty()).collect();
            for (number, &(first, x)) in pieces.iter().enumerate() {
                let later = pieces[number..].iter().enumerate();
                for (apart, &(second, y)) in
                    later.filter(|(_, other)| meet(first, other.0) || meet(other.0, first))
                {
                    let product = inner_product(x, y) * orbit_size(&basis.symmetry, block);
                    add(first, second, product);
                    if apart > 0 {
                        add(second, first, product.conj());
                    }
                }
            }
        }
        sums
    }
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
