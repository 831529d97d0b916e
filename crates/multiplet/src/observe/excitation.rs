//! O_q ψ, projected on one sector.
//!
//! It has the sector's momentum by itself. For the mirror it is also computed on the mirror image of each block.

use anyhow::Result;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tlm_core::Complex64;
use tlm_core::operators::FourierComponent;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::selection::ranking::Ranked;
use tlm_core::selection::truncation::{Criterion, choose};
use tlm_core::space::observable::Observable;
use tlm_core::symmetry::sector::Mirror;

use super::reduced::{Reduced, Tensors};
use super::source::{SourceVector, orbit_size, small_chunks};
use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};
use crate::configuration::Configuration;

use crate::kernel::{Instructions, Plan, Planner, Workspace};
use crate::space::blocks::{Blocks, blocks_of_rows};
use crate::spin::paths::Sequence;

/// A block with less weight holds only what rounding leaves of a forbidden transition.
const NEGLIGIBLE: f64 = 1e-27;
/// The chunks that are made before the lightest shells are dropped.
const ROUND: usize = 16;

/// A block with its amplitudes for each input in turn: of φ₁ and φ₂ under a mirror conjugation, and else of φ.
type ExcitedBlock = (Block, Vec<Vec<Complex64>>);

struct Exciter<'a> {
    source: &'a SourceVector<'a, Complex64>,
    target: &'a MultipletBasis<'a>,
    reduced: &'a Reduced<'a>,
    operator: &'a FourierComponent<'a>,
}

/// ‖φ‖² and about `most` of its heaviest states.
pub fn excite(
    context: &Context,
    source: &SourceVector<Complex64>,
    operator: &FourierComponent,
    target: &MultipletBasis,
    most: u64,
) -> Result<(f64, Blocks<Complex64>)> {
    let tensors = Tensors::new(source.basis, operator.terms.iter().map(|term| term.1));
    let reduced = &tensors.leading_to(target.tables.total);
    let reached = blocks_of_rows(target, source.reached(&target.symmetry, reduced, operator.terms.len()));
    let exciter = Exciter { source, target, reduced, operator };

    let parts = 1 + usize::from(target.symmetry.conjugates());
    let (mut weight, mut kept) = (0.0, Blocks { list: Vec::new(), columns: vec![Vec::new(); parts] });
    let ranges = small_chunks(&reached, 4);
    for (number, round) in ranges.chunks(ROUND).enumerate() {
        (context.progress)(format_args!("applying the operator {}%", 100 * number * ROUND / ranges.len()));
        reduced.tables.forget_moves(context.memory);
        let spins = |block: &Block| target.ring().spins(exciter.mirrored(block.key));
        let alike = round
            .par_iter()
            .flat_map_iter(|range| reached[range.clone()].chunk_by(|a, b| spins(a) == spins(b)));
        let made: Vec<_> =
            alike.map(|blocks| exciter.projected(blocks, std::slice::from_ref(&source.amplitudes))).collect();
        for (block, vectors) in made.into_iter().flatten() {
            let own: f64 = vectors.iter().flatten().map(Complex64::norm_sqr).sum();
            if own > NEGLIGIBLE {
                weight += own;
                kept.list.push(Block { at: kept.amplitudes(), ..block });
                kept.columns.iter_mut().zip(vectors).for_each(|(column, vector)| column.extend(vector));
            }
        }
        let held = source.bytes() + size_of_val(&reached[..]) as u64 + 2 * kept.bytes();
        require(context, held, "applying the operator")?;
        if (kept.amplitudes() * parts / 2) as u64 > most {
            keep_heaviest(target, &mut kept, most);
        }
    }
    if target.sector.dimension > most.into() {
        keep_heaviest(target, &mut kept, most);
    }
    Ok((weight, kept))
}

/// c₁ φ₁ + c₂ φ₂ for each input, on the rows of a whole sector and one after the other.
pub fn images(
    source: &SourceVector<Complex64>,
    inputs: &[Vec<Complex64>],
    operator: &FourierComponent,
    (space, target): (&dyn Observable, &MultipletBasis),
    turn: [f32; 2],
) -> Vec<f32> {
    let tensors = Tensors::new(source.basis, operator.terms.iter().map(|term| term.1));
    let reduced = &tensors.leading_to(target.tables.total);
    let reached = blocks_of_rows(target, source.reached(&target.symmetry, reduced, operator.terms.len()));
    let (exciter, [cos, sin], reals) =
        (Exciter { source, target, reduced, operator }, turn.map(f64::from), space.reals());
    let starts: FxHashMap<_, _> =
        (0..space.rows()).rev().map(|row| (space.key(row) >> HEIGHT_BITS, space.span(row).start)).collect();
    let (mut images, parts) =
        (vec![0.0; reals * inputs.len()], 1 + usize::from(target.symmetry.conjugates()));
    let spins = |block: &Block| target.ring().spins(exciter.mirrored(block.key));
    for range in small_chunks(&reached, 4) {
        let alike = reached[range].chunk_by(|a, b| spins(a) == spins(b));
        for (block, vectors) in alike.flat_map(|blocks| exciter.projected(blocks, inputs)) {
            for (image, own) in images.chunks_mut(reals).zip(vectors.chunks(parts)) {
                let image = &mut image[starts[&block.key]..];
                for (path, first) in own[0].iter().enumerate() {
                    if target.sector.complex {
                        let sum =
                            first * cos + own.get(1).map_or(Complex64::ZERO, |second| second[path] * sin);
                        image[2 * path..][..2].copy_from_slice(&[sum.re as f32, sum.im as f32]);
                    } else {
                        image[path] = (cos * first.re + sin * first.im) as f32;
                    }
                }
            }
        }
    }
    images
}

impl<'a> Exciter<'a> {
    fn mirrored(&self, key: u128) -> u128 {
        self.target.symmetry.read(&self.target.ring().configuration(key), self.target.symmetry.reflecting)
    }

    /// `blocks` share a sequence, and so do their mirror images.
    fn projected(&self, blocks: &'a [Block], inputs: &[Vec<Complex64>]) -> Vec<ExcitedBlock> {
        let (Self { target, .. }, sequence) = (self, &*blocks[0].sequence);
        let configurations: Vec<_> =
            blocks.iter().map(|block| target.ring().configuration(block.key)).collect();
        let apply = |plan: &Plan<Complex64>, inputs: &[Vec<Complex64>]| -> Vec<Vec<Complex64>> {
            let mut workspace = Workspace::default();
            inputs.iter().map(|input| workspace.apply(Instructions::widest(), plan, input).to_vec()).collect()
        };
        let plan = self.plan(&configurations, sequence);
        let direct = apply(&plan, inputs);

        let reversed = target.tables.sequence(target.ring().spins(self.mirrored(blocks[0].key)));
        let mirrored = (target.sector.mirror != Mirror::Unused).then(|| {
            let images: Vec<_> = configurations
                .iter()
                .map(|own| target.ring().configuration(self.mirrored(own.key)))
                .collect();
            let there = self.plan(&images, &reversed);
            let mut planner = Planner::new(&target.tables, sequence, target.symmetry.conjugates());
            for (number, configuration) in configurations.iter().enumerate() {
                planner.start_target(u8::MAX);
                let (route, phase) = target.route(configuration, target.symmetry.reflecting, &reversed, 0);
                planner.add(&route, (there.place(number).start, there.reach(number)), phase);
            }
            let back = planner.finish();
            let output = apply(&back, &apply(&there, inputs));
            (back, output)
        });

        let project = |(number, block): (usize, &Block)| {
            let reach = mirrored.iter().map(|(back, _)| back.reach(number)).fold(plan.reach(number), u8::max);
            let cap = target.shells(block, reach).last()?.height;
            let (block, norm) = (Block { cap, ..block.clone() }, orbit_size(&target.symmetry, block).sqrt());
            let mix = |(input, &[first, second]): (usize, &[Complex64; 2])| {
                let own = &direct[input][plan.place(number)];
                let image =
                    mirrored.as_ref().map_or(own, |(back, output)| &output[input][back.place(number)]);
                let at = |part: &[Complex64], path: usize| part.get(path).copied().unwrap_or_default();
                let mean = |path| (first * at(own, path) + second * at(image, path)) * (norm / 2.0);
                (0..block.length()).map(mean).collect()
            };
            let mixtures = [[Complex64::ONE; 2], [-Complex64::I, Complex64::I]];
            let mixtures = &mixtures[..1 + usize::from(target.symmetry.conjugates())];
            let vectors = (0..inputs.len())
                .flat_map(|input| mixtures.iter().map(move |own| (input, own)))
                .map(mix)
                .collect();
            Some((block, vectors))
        };
        blocks.iter().enumerate().filter_map(project).collect()
    }

    /// The links into these configurations.
    fn plan<'p>(&'p self, configurations: &[Configuration], sequence: &'p Sequence) -> Plan<'p, Complex64> {
        let mut planner =
            Planner::new(&self.reduced.tables, sequence, self.source.basis.symmetry.conjugates());
        for configuration in configurations {
            planner.start_target(u8::MAX);
            for (number, term) in self.operator.terms.iter().enumerate() {
                self.source.link(&mut planner, (configuration, sequence), (self.reduced, number), term.0);
            }
        }
        planner.finish()
    }
}

/// By the weight in all vectors together.
fn keep_heaviest(basis: &MultipletBasis, blocks: &mut Blocks<Complex64>, count: u64) {
    let numbers: Vec<u32> = (0..blocks.list.len() as u32).collect();
    let importances = blocks.importances(basis, &numbers, &[1.0; 2]);
    let shells = blocks.list.iter().enumerate();
    let rows: Vec<(usize, u8)> = shells
        .flat_map(|(number, block)| basis.shells(block, block.cap).map(move |shell| (number, shell.height)))
        .collect();
    let key = |row: usize| blocks.list[rows[row].0].key << HEIGHT_BITS | u128::from(rows[row].1);
    let marks = choose(
        &Single,
        Ranked { key: &key, importances: &importances },
        Criterion::Count(count),
        1,
        u64::MAX,
    );
    let mut caps = vec![None; blocks.list.len()];
    rows.iter().zip(marks).filter(|row| row.1).for_each(|(&(number, height), _)| caps[number] = Some(height));
    blocks.lower(&caps);
}
