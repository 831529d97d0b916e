//! Carrying out a plan. The loops use raw pointers; [`Workspace::apply`] checks the sizes that a plan states.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use tlm_core::linalg::scalar::{Real, Scalar};
use tlm_core::runtime::cpu::prefetch;

use super::lanes::{Line, Portable, Vector};
use super::plan::{Link, LinkGroup, Plan};
use super::{LINE_BYTES, WIDE_PATHS, lanes};
use crate::spin::moves::MoveRun;

/// Sources are fetched this many links ahead.
const AHEAD: usize = 16;

/// A set of vector instructions that this machine has.
#[derive(Clone, Copy, Debug)]
pub struct Instructions(InstructionSet);

#[derive(Clone, Copy, Debug)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Instructions {
    /// From the narrowest up.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [InstructionSet::Portable].into_iter();
        #[cfg(target_arch = "x86_64")]
        let sets = sets
            .chain(is_x86_feature_detected!("avx2").then_some(InstructionSet::Avx2))
            .chain(is_x86_feature_detected!("avx512f").then_some(InstructionSet::Avx512));
        sets.map(Self)
    }

    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self(InstructionSet::Portable))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct TwoLines([u8; 2 * LINE_BYTES]);

/// The buffers of one thread.
#[derive(Default)]
pub struct Workspace {
    tiles: [Vec<TwoLines>; 2],
    output: Vec<TwoLines>,
}

impl Workspace {
    /// The sum of the links from `input` into each target, at [`Plan::place`].
    pub fn apply<S: Scalar>(&mut self, instructions: Instructions, plan: &Plan<S>, input: &[S]) -> &[S] {
        assert!(input.len() >= plan.input, "the input holds every source");
        // One place more takes the padding.
        let paths = plan.widest.min(WIDE_PATHS).max(plan.widest.div_ceil(2)) + 1;
        self.tiles.iter_mut().for_each(|tile| tile.resize(tile.len().max(paths), TwoLines::zeroed()));
        self.output.clear();
        self.output.resize(plan.output.div_ceil(2 * lanes::<S>()), TwoLines::zeroed());
        let tiles = self.tiles.each_mut().map(|tile| tile.as_mut_ptr().cast());
        let job = Job { plan, input, output: self.output.as_mut_ptr().cast(), tiles };
        // SAFETY: the buffers have the plan's sizes, and only `available` makes a set, once it has found it.
        unsafe {
            match instructions.0 {
                InstructionSet::Portable => job.run::<Portable, [Portable; 2]>(),
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx2 => job.run_avx2(),
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx512 => job.run_avx512(),
            }
        }
        cast_slice(&self.output)
    }
}

/// Its methods need the instructions of their vector types, and buffers of the plan's sizes.
struct Job<'a, S> {
    plan: &'a Plan<'a, S>,
    input: &'a [S],
    output: *mut S,
    tiles: [*mut u8; 2],
}

#[allow(unsafe_op_in_unsafe_fn)]
impl<S: Scalar> Job<'_, S> {
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn run_avx2(&self) {
        self.run::<std::arch::x86_64::__m256, [std::arch::x86_64::__m256; 2]>();
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    unsafe fn run_avx512(&self) {
        self.run::<std::arch::x86_64::__m256, std::arch::x86_64::__m512>();
    }

    #[inline(always)]
    unsafe fn run<L: Line, Wide: Vector>(&self) {
        for (number, link) in self.plan.plain.iter().enumerate() {
            self.fetch_ahead(&self.plan.plain, number, 1);
            let (from, to) = (self.input.as_ptr().add(link.from as usize), self.output.add(link.to as usize));
            let (factor, length) = (Factor::<L>::new(link.scale, false), link.to_length as usize);
            let whole = length / lanes::<S>() * lanes::<S>();
            for at in (0..whole).step_by(lanes::<S>()) {
                factor.add_to::<S>(to.add(at), from.add(at).cast::<L>().read_unaligned());
            }
            if whole < length {
                factor.add_to::<S>(to.add(whole), L::load_first(from.add(whole), length - whole));
            }
        }
        let mut done = 0;
        for group in &self.plan.groups {
            let end = done + group.links;
            while done < end {
                let is_wide = end - done > lanes::<S>() && group.chain.widest() <= WIDE_PATHS;
                let batch = &self.plan.batched[done..end.min(done + (lanes::<S>() << usize::from(is_wide)))];
                self.fetch_ahead(&self.plan.batched, done, batch.len());
                if is_wide {
                    self.batch::<L, Wide>(group, batch)
                } else {
                    self.batch::<L, L>(group, batch)
                }
                done += batch.len();
            }
        }
    }

    #[inline(always)]
    fn fetch_ahead(&self, links: &[Link<S>], first: usize, count: usize) {
        for link in links.iter().skip(first + AHEAD).take(count) {
            prefetch(self.input, link.from as usize);
            prefetch(self.input, link.from as usize + 2 * lanes::<S>());
        }
    }

    #[inline(always)]
    unsafe fn batch<L: Line, V: Vector>(&self, group: &LinkGroup, links: &[Link<S>]) {
        let (stride, [mut tile, mut spare]) = (size_of::<V>() / LINE_BYTES, self.tiles);
        for (line, links) in links.chunks(lanes::<S>()).enumerate() {
            self.gather(tile.cast::<L>().add(line), stride, group.chain.first().0, links);
        }
        for next in group.chain.moves() {
            for run in next.runs() {
                let (x, y) = (tile.cast::<V>(), spare.cast::<V>());
                match (run.terms, run.adds) {
                    (0, _) => combine::<V, S::Real, 0, false>(run, x, y),
                    (1, false) => combine::<V, S::Real, 1, false>(run, x, y),
                    (2, false) => combine::<V, S::Real, 2, false>(run, x, y),
                    (_, false) => combine::<V, S::Real, 3, false>(run, x, y),
                    (1, true) => combine::<V, S::Real, 1, true>(run, x, y),
                    (2, true) => combine::<V, S::Real, 2, true>(run, x, y),
                    (_, true) => combine::<V, S::Real, 3, true>(run, x, y),
                }
            }
            (tile, spare) = (spare, tile);
        }
        let (places, paths) = group.chain.last();
        tile.cast::<V>().add(paths).write(V::splat(S::Real::ZERO));
        for (line, links) in links.chunks(lanes::<S>()).enumerate() {
            self.scatter(tile.cast::<L>().add(line), stride, places, links, group.conjugates);
        }
    }

    /// Lane l of the tile at `places[i]` becomes amplitude i of link l, or zero beyond its length.
    #[inline(always)]
    unsafe fn gather<L: Line>(&self, tile: *mut L, stride: usize, places: &[u32], links: &[Link<S>]) {
        let (mut sources, mut shortest, mut longest) = ([(self.input.as_ptr(), 0); 8], usize::MAX, 0);
        for (lane, source) in sources[..lanes::<S>()].iter_mut().enumerate() {
            let link = &links[lane.min(links.len() - 1)];
            *source = (source.0.add(link.from as usize), link.from_length as usize);
            (shortest, longest) = (shortest.min(source.1), longest.max(source.1));
        }
        for (at, places) in (0..).step_by(lanes::<S>()).zip(places.chunks_exact(lanes::<S>())) {
            let mut lines = [L::zeroed(); 8];
            if at + lanes::<S>() <= shortest {
                for lane in 0..lanes::<S>() {
                    lines[lane] = sources[lane].0.add(at).cast::<L>().read_unaligned();
                }
                L::transpose::<S>(&mut lines);
            } else if at < longest {
                for lane in 0..lanes::<S>() {
                    let (start, length) = sources[lane];
                    lines[lane] = L::load_first(start.add(at.min(length)), length.saturating_sub(at));
                }
                L::transpose::<S>(&mut lines);
            }
            for lane in 0..lanes::<S>() {
                tile.add(places[lane] as usize * stride).write(lines[lane]);
            }
        }
    }

    /// Adds lane l of the tile at `places[i]` to amplitude i of the target of link l, in whole lines.
    #[inline(always)]
    unsafe fn scatter<L: Line>(
        &self,
        tile: *const L,
        stride: usize,
        places: &[u32],
        links: &[Link<S>],
        conjugates: bool,
    ) {
        let (mut targets, mut factors) = ([(self.output, 0); 8], [Factor::<L>::new(S::ZERO, false); 8]);
        let mut longest = 0;
        for (lane, link) in links.iter().enumerate().take(lanes::<S>()) {
            targets[lane] = (self.output.add(link.to as usize), link.to_length as usize);
            factors[lane] = Factor::new(link.scale, conjugates);
            longest = longest.max(link.to_length as usize);
        }
        for (at, places) in (0..longest).step_by(lanes::<S>()).zip(places.chunks_exact(lanes::<S>())) {
            let mut lines = [L::zeroed(); 8];
            for lane in 0..lanes::<S>() {
                lines[lane] = tile.add(places[lane] as usize * stride).read();
            }
            L::transpose::<S>(&mut lines);
            for lane in 0..lanes::<S>() {
                if at < targets[lane].1 {
                    factors[lane].add_to::<S>(targets[lane].0.add(at), lines[lane]);
                }
            }
        }
    }
}

/// x ↦ scale · x, or scale · conj x, as `direct` · x + `crossed` · (x with its parts exchanged).
#[derive(Clone, Copy)]
struct Factor<L> {
    direct: L,
    crossed: L,
}

#[allow(unsafe_op_in_unsafe_fn)]
impl<L: Line> Factor<L> {
    #[inline(always)]
    unsafe fn new<S: Scalar>(scale: S, conjugates: bool) -> Self {
        if S::PARTS == 1 {
            return Self { direct: L::splat::<S::Real>(bytemuck::cast(scale)), crossed: L::zeroed() };
        }
        let [re, im]: [S::Real; 2] = bytemuck::cast(scale);
        let (mut lines, minus) = ([L::zeroed(); 2], |part: S::Real| S::Real::ZERO - part);
        cast_slice_mut(&mut lines[..1]).fill([re, if conjugates { minus(re) } else { re }]);
        cast_slice_mut(&mut lines[1..]).fill([if conjugates { im } else { minus(im) }, im]);
        Self { direct: lines[0], crossed: lines[1] }
    }

    #[inline(always)]
    unsafe fn add_to<S: Scalar>(&self, to: *mut S, x: L) {
        let mut term = self.direct.times::<S::Real>(x);
        if S::PARTS == 2 {
            term = term.plus::<S::Real>(self.crossed.times::<S::Real>(x.swap_parts::<S::Real>()));
        }
        to.cast::<L>().write(to.cast::<L>().read().plus::<S::Real>(term));
    }
}

#[inline(always)]
#[allow(unsafe_op_in_unsafe_fn)]
unsafe fn combine<V: Vector, R: Real, const TERMS: usize, const ADDS: bool>(
    run: &MoveRun,
    x: *const V,
    y: *mut V,
) {
    let (mut scales, mut sources, y) = ([V::splat(R::ZERO); TERMS], [x; TERMS], y.add(run.to as usize));
    for term in 0..TERMS {
        (scales[term], sources[term]) =
            (V::splat(R::rounded(run.scales[term])), x.add(run.from[term] as usize));
    }
    for outer in 0..run.counts[1] as usize {
        let (mut from, mut to) = (outer * run.from_steps[1] as usize, outer * run.to_steps[1] as usize);
        for _ in 0..run.counts[0] {
            let mut sum = if ADDS { y.add(to).read() } else { V::splat(R::ZERO) };
            for term in 0..TERMS {
                let product = scales[term].times::<R>(sources[term].add(from).read());
                sum = if term > 0 || ADDS { sum.plus::<R>(product) } else { product };
            }
            y.add(to).write(sum);
            (from, to) = (from + run.from_steps[0] as usize, to + run.to_steps[0] as usize);
        }
    }
}
