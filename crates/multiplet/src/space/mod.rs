//! The multiplet basis as the stages see it.
//!
//! A row is a shell: the paths of one height in one block. Its key is the configuration's, followed by the height.
//! A space holds a shell only with all that lie below it.

pub mod blocks;
mod candidates;
pub mod directory;
mod expansion;
pub mod halo;
pub(crate) mod memory;
pub mod operator;
mod projector;
mod reach;
mod seed;
mod storage;
mod unfold;
mod weights;

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use num_complex::Complex32;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use tlm_core::linalg::columns::dots;
use tlm_core::linalg::scalar::{Real, Scalar};
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::{fold, spread};
use tlm_core::runtime::memory::{FIXED_BYTES, require, with_program};
use tlm_core::selection::ranking::Importance;
use tlm_core::space::Space;
use tlm_core::space::expansion::{Admit, Expansion};
use tlm_core::space::solve::{Effort, ROUGH, Solving};
use tlm_core::space::storage::{Layout, Sink, Source};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::{Complex64, System};

use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};
use blocks::{Blocks, blocks_of_rows};
use directory::BlockIndex;
use memory::{fixed_bytes, solver_bytes};
use operator::BlockOperator;
use storage::BlockLayout;

/// Single precision serves if every tolerance is this many times ε ‖H‖.
const SINGLE_MARGIN: f64 = 24.0;
/// In a smaller space, planning the links twice costs more than single precision saves.
const LEAST_STATES_FOR_TWO_PARTS: u64 = 1 << 12;

/// A space of this sector, which must name a total spin, with no rows.
pub fn empty_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Space + 'a> {
    Box::new(MultipletSpace::new(Arc::new(MultipletBasis::new(system, sector))))
}

/// The blocks, in the kind of number that their vectors have.
pub enum Amplitudes {
    Single(Blocks<f32>),
    Double(Blocks<f64>),
    ComplexSingle(Blocks<Complex32>),
    ComplexDouble(Blocks<Complex64>),
}

/// Evaluates an expression that is generic over the kind of number.
#[macro_export]
macro_rules! with_blocks {
    ($amplitudes:expr, $blocks:ident => $body:expr) => {
        match $amplitudes {
            $crate::space::Amplitudes::Single($blocks) => $body,
            $crate::space::Amplitudes::Double($blocks) => $body,
            $crate::space::Amplitudes::ComplexSingle($blocks) => $body,
            $crate::space::Amplitudes::ComplexDouble($blocks) => $body,
        }
    };
}

impl Amplitudes {
    fn empty(complex: bool, single: bool) -> Self {
        match (complex, single) {
            (false, true) => Self::Single(Blocks::default()),
            (false, false) => Self::Double(Blocks::default()),
            (true, true) => Self::ComplexSingle(Blocks::default()),
            (true, false) => Self::ComplexDouble(Blocks::default()),
        }
    }

    pub fn set_precision(&mut self, single: bool) {
        *self = match (std::mem::replace(self, Self::empty(false, false)), single) {
            (Self::Single(blocks), false) => Self::Double(blocks.converted()),
            (Self::Double(blocks), true) => Self::Single(blocks.converted()),
            (Self::ComplexSingle(blocks), false) => Self::ComplexDouble(blocks.converted()),
            (Self::ComplexDouble(blocks), true) => Self::ComplexSingle(blocks.converted()),
            (same, _) => same,
        };
    }
}

pub struct MultipletSpace<'a> {
    pub basis: Arc<MultipletBasis<'a>>,
    amplitudes: Amplitudes,
    /// The block and the height of each row, by rising key.
    rows: OnceLock<Vec<(u32, u8)>>,
}

impl<'a> MultipletSpace<'a> {
    pub fn new(basis: Arc<MultipletBasis<'a>>) -> Self {
        Self { amplitudes: Amplitudes::empty(basis.sector.complex, false), basis, rows: OnceLock::new() }
    }

    pub fn blocks(&self) -> &[Block] {
        with_blocks!(&self.amplitudes, blocks => &blocks.list)
    }

    pub fn amplitudes(&self) -> &Amplitudes {
        &self.amplitudes
    }

    /// The basis, and the blocks to change.
    pub fn edit(&mut self) -> (&MultipletBasis<'a>, &mut Amplitudes) {
        self.rows.take();
        (&self.basis, &mut self.amplitudes)
    }

    fn solve_in(&mut self, single: bool, solving: Solving) -> Result<Effort> {
        let (basis, amplitudes) = self.edit();
        amplitudes.set_precision(single);
        with_blocks!(amplitudes, blocks => blocks.solve(basis, solving))
    }

    /// The amplitude of a row in a root, if the row has only one.
    pub fn lone_amplitude(&self, row: usize, root: usize) -> Option<Complex64> {
        let (block, height) = self.shells()[row];
        let block = &self.blocks()[block as usize];
        let paths = self.basis.shells(block, height).last()?.paths;
        let at = (paths.len() == 1).then_some(block.at + paths.start)?;
        Some(with_blocks!(&self.amplitudes, blocks => blocks.columns[root][at].complex()))
    }

    /// The number of the block and the height of each row.
    pub fn shells(&self) -> &[(u32, u8)] {
        self.rows.get_or_init(|| {
            let blocks = self.blocks();
            let mut numbers: Vec<(u128, u32)> = blocks.iter().map(|block| block.key).zip(0..).collect();
            numbers.par_sort_unstable();
            let rows = |(_, number): (u128, u32)| {
                let block = &blocks[number as usize];
                self.basis.shells(block, block.cap).map(move |shell| (number, shell.height))
            };
            numbers.into_iter().flat_map(rows).collect()
        })
    }
}

impl Space for MultipletSpace<'_> {
    fn emptied(&self) -> Box<dyn Space + '_> {
        Box::new(MultipletSpace::new(self.basis.clone()))
    }

    fn dimension(&self, comm: &dyn Communicator) -> u64 {
        comm.sum(self.blocks().iter().map(|block| self.basis.states(block)).fold(0, u64::saturating_add))
    }

    fn rows(&self) -> usize {
        self.shells().len()
    }

    fn key(&self, row: usize) -> u128 {
        let (block, height) = self.shells()[row];
        self.blocks()[block as usize].key << HEIGHT_BITS | u128::from(height)
    }

    fn roots(&self) -> usize {
        with_blocks!(&self.amplitudes, blocks => blocks.columns.len())
    }

    fn keep_roots(&mut self, roots: usize) {
        with_blocks!(&mut self.amplitudes, blocks => blocks.columns.truncate(roots));
    }

    fn lowest(&self, count: u64) -> Vec<u128> {
        self.basis.lowest_rows(count)
    }

    fn locate(&self, product: &[usize]) -> Option<(u128, u32)> {
        let block = self.basis.locate(product)?;
        Some((block.row_key(), self.basis.states(&block).try_into().ok()?))
    }

    fn product(&self, row: usize) -> Vec<usize> {
        let ring = self.basis.ring();
        ring.digits(self.key(row) >> HEIGHT_BITS)
            .map(|digit| ring.multiplets[digit].highest_state())
            .collect()
    }

    fn add(&mut self, comm: &dyn Communicator, keys: &[u128]) {
        let mut rows: Vec<u128> = self.blocks().iter().map(Block::row_key).collect();
        let held = |rows: &Vec<u128>| rows.iter().map(|row| row >> HEIGHT_BITS).collect::<FxHashSet<_>>();
        let (own, anywhere) = (held(&rows), held(&comm.all_to_all(&vec![&rows; comm.size()]).concat()));
        rows.extend(keys.iter().filter(|&row| match row >> HEIGHT_BITS {
            key if anywhere.contains(&key) => own.contains(&key),
            key => spread(fold(key as u64), comm.size()) == comm.rank(),
        }));
        let (basis, amplitudes) = self.edit();
        with_blocks!(amplitudes, blocks => *blocks = blocks.onto(blocks_of_rows(basis, rows)));
    }

    fn fill(&mut self, comm: &dyn Communicator) {
        self.add(comm, &self.basis.whole_rows());
        if comm.size() > 1 {
            // Each block goes to the rank that applies H to it.
            let (basis, amplitudes) = self.edit();
            with_blocks!(amplitudes, blocks => _ = BlockIndex::new(comm, basis, blocks));
        }
    }

    /// In single precision as far as that goes.
    fn solve(&mut self, mut solving: Solving) -> Result<Effort> {
        let rounding = SINGLE_MARGIN * <f32 as Real>::EPSILON * self.basis.bound();
        let is_final = solving.record.is_complete() && solving.accuracy.tolerance < ROUGH;
        if !is_final && solving.tolerances().iter().all(|&wanted| wanted >= rounding) {
            return self.solve_in(true, solving);
        }
        let halfway = 2.0 * rounding / solving.system.energy_scale;
        let double_bytes = size_of::<f64>() << usize::from(self.basis.sector.complex);
        let is_past = solving.saved()?.is_some_and(|saved| saved.1.widths().amplitude_bytes == double_bytes);
        let is_small = solving.record.dimension < LEAST_STATES_FOR_TWO_PARTS;
        if self.roots() > 0 || is_small || is_past || !(solving.accuracy.tolerance..ROUGH).contains(&halfway)
        {
            return self.solve_in(false, solving);
        }
        let (first, rest) = solving.after(halfway, |solving| self.solve_in(true, solving))?;
        let Some(rest) = rest else { return Ok(first) };
        self.solve_in(false, rest).map(|second| Effort { steps: first.steps + second.steps, ..second })
    }

    fn expand(
        &mut self,
        context: &Context,
        energies: &[f64],
        admit: Admit,
        batches: usize,
    ) -> Result<Expansion> {
        let (basis, amplitudes) = self.edit();
        with_blocks!(amplitudes, blocks => blocks.expand(context, basis, energies, admit, batches))
    }

    fn spin_squared(&mut self, _: &Context) -> Result<Vec<f64>> {
        let spin = f64::from(self.basis.tables.total) / 2.0;
        Ok(vec![spin * (spin + 1.0); self.roots()])
    }

    fn squared_norms(&self, comm: &dyn Communicator) -> Vec<f64> {
        with_blocks!(&self.amplitudes, blocks => {
            let pairs: Vec<_> = blocks.columns.iter().map(|column| (&column[..], &column[..])).collect();
            dots(comm, &pairs, true).into_iter().map(|norm| norm.re).collect()
        })
    }

    fn importances(&self, comm: &dyn Communicator) -> Vec<Importance> {
        let share = |norm: f64| 1.0 / (self.roots() as f64 * norm.max(f64::MIN_POSITIVE));
        let shares: Vec<f64> = self.squared_norms(comm).into_iter().map(share).collect();
        let numbers: Vec<u32> = self.shells().chunk_by(|a, b| a.0 == b.0).map(|rows| rows[0].0).collect();
        with_blocks!(&self.amplitudes, blocks => blocks.importances(&self.basis, &numbers, &shares))
    }

    /// A shell goes if one below it does.
    fn retain(&mut self, mut marks: &[bool]) {
        let mut caps = vec![None; self.blocks().len()];
        for rows in self.shells().chunk_by(|a, b| a.0 == b.0) {
            let marked =
                rows.iter().zip(marks.split_off(..rows.len()).unwrap_or_default()).take_while(|row| *row.1);
            caps[rows[0].0 as usize] = marked.last().map(|(row, _)| row.1);
        }
        with_blocks!(self.edit().1, blocks => blocks.lower(&caps));
    }

    fn read(&mut self, context: &Context, source: &dyn Source) -> Result<()> {
        let (basis, amplitudes) = self.edit();
        let single = source.widths().amplitude_bytes == size_of::<f32>() << usize::from(basis.sector.complex);
        *amplitudes = Amplitudes::empty(basis.sector.complex, single);
        with_blocks!(amplitudes, blocks => *blocks = Blocks::read(context, basis, source)?);
        Ok(())
    }

    fn write(&self, sink: &mut dyn Sink) -> Result<()> {
        let layout = BlockLayout { basis: &self.basis, blocks: self.blocks() };
        with_blocks!(&self.amplitudes, blocks => {
            layout.write(&blocks.columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), sink)
        })
    }

    fn least_memory(&self, states: u64, roots: usize) -> u64 {
        let sector = &self.basis.sector;
        let bytes = match (sector.complex, u128::from(states) < sector.dimension) {
            (false, true) => solver_bytes::<f32>,
            (false, false) => solver_bytes::<f64>,
            (true, true) => solver_bytes::<Complex32>,
            (true, false) => solver_bytes::<Complex64>,
        };
        with_program(bytes(states / sector.states_per_row(), roots).saturating_add(FIXED_BYTES))
    }
}

impl<S: Scalar> Blocks<S> {
    /// [`Space::solve`], with as many links stored as the memory allows.
    fn solve(&mut self, basis: &MultipletBasis, solving: Solving) -> Result<Effort> {
        let (context, width) = (solving.context, solving.block(self.columns.len()));
        let directory = BlockIndex::new(context.comm, basis, self);
        let vectors = solver_bytes::<S>(self.amplitudes() as u64, width);
        let reserved = vectors.saturating_add(fixed_bytes(directory.blocks.len() as u64));
        require(context, reserved, "Lanczos, even without stored links,")?;
        let operator = BlockOperator::new(context, basis, &directory, reserved, width)?;
        let steps = solving.run(&operator, &BlockLayout { basis, blocks: &self.list }, &mut self.columns)?;
        let (matrix_bytes, stored_share) = operator.stored();
        Ok(Effort { steps, matrix_bytes, stored_share })
    }
}
