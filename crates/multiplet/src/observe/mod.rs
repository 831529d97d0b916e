//! Operators other than H, applied to the blocks as they are: nothing is unfolded into product states.
//!
//! Of each multiplet they see the member whose Sz the sector names.

mod excitation;
mod expectation;
mod halves;
mod reduced;
mod source;
mod tensor;

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use num_complex::Complex32;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::operators::{FourierComponent, PlacedOperator};
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::{
    Excitation, HalvesSink, HamiltonianJob, Observable, OnReals, Overlaps, Transition, from_reals, to_reals,
};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::multiplet_sectors;
use tlm_core::system::QuantumNumbers;
use tlm_core::{Complex64, System};

use crate::basis::MultipletBasis;
use crate::space::blocks::Blocks;
use crate::space::memory::{fixed_bytes, solver_bytes};
use crate::space::operator::BlockOperator;
use crate::space::{Amplitudes, MultipletSpace};
use crate::with_blocks;
use reduced::Tensors;
use source::SourceVector;

/// From this many real numbers on, single precision saves time that matters.
const LARGE: usize = 1 << 14;
/// Single precision serves if ‖H‖ is at most this many couplings: its rounding then moves a pole by 10⁻⁴ of one.
const SINGLE_RANGE: f64 = 1e3;

/// As [`crate::empty_space`], for measurements.
pub fn observable_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Observable + 'a> {
    Box::new(MultipletSpace::new(Arc::new(MultipletBasis::new(system, sector))))
}

impl MultipletSpace<'_> {
    /// The real numbers of one amplitude.
    fn parts(&self) -> usize {
        1 + usize::from(self.basis.sector.complex)
    }

    fn replace_vectors(&mut self, vectors: Vec<Vec<f64>>, single: bool) {
        let amplitudes = self.edit().1;
        amplitudes.set_precision(single);
        with_blocks!(amplitudes, blocks => blocks.columns = vectors.iter().map(|vector| from_reals(vector)).collect());
    }

    fn hamiltonian<S: Scalar>(&self, context: &Context, job: HamiltonianJob) -> Result<()> {
        let directory = source::directory(context.comm, self);
        // A Green function holds as many vectors as the eigensolver does for two roots.
        let reserved =
            solver_bytes::<f64>(self.reals() as u64, 2) + fixed_bytes(directory.blocks.len() as u64);
        job(&OnReals::new(&BlockOperator::<S>::new(context, &self.basis, &directory, reserved, 1)?))
    }
}

impl Observable for MultipletSpace<'_> {
    fn sibling(&self, sector: &SymmetrySector) -> Box<dyn Observable + '_> {
        observable_space(self.basis.system, sector)
    }

    fn reals(&self) -> usize {
        self.parts() * with_blocks!(self.amplitudes(), blocks => blocks.amplitudes())
    }

    fn span(&self, row: usize) -> Range<usize> {
        let (shells, (number, height)) = (self.shells(), self.shells()[row]);
        let block = &self.blocks()[number as usize];
        let below = shells[..row].last().filter(|below| below.0 == number);
        let [start, end] =
            [below.map_or(0, |below| block.sequence.length(below.1)), block.sequence.length(height)];
        self.parts() * (block.at + start)..self.parts() * (block.at + end)
    }

    fn vector(&self, root: usize) -> Vec<f64> {
        with_blocks!(self.amplitudes(), blocks => to_reals(&blocks.columns[root]))
    }

    fn set_vectors(&mut self, vectors: Vec<Vec<f64>>) {
        self.replace_vectors(vectors, self.reals() >= LARGE);
    }

    fn set_exact_vectors(&mut self, vectors: Vec<Vec<f64>>) {
        self.replace_vectors(vectors, false);
    }

    fn with_hamiltonian(&self, context: &Context, rough: bool, job: HamiltonianJob) -> Result<()> {
        let is_narrow = self.basis.bound() <= SINGLE_RANGE * self.basis.system.energy_scale;
        match (self.basis.sector.complex, rough && is_narrow && self.reals() >= LARGE) {
            (false, true) => self.hamiltonian::<f32>(context, job),
            (false, false) => self.hamiltonian::<f64>(context, job),
            (true, true) => self.hamiltonian::<Complex32>(context, job),
            (true, false) => self.hamiltonian::<Complex64>(context, job),
        }
    }

    fn targets(&self, operator: &FourierComponent) -> Vec<SymmetrySector> {
        let MultipletBasis { system, sector, .. } = &*self.basis;
        let (numbers, split) = operator.leads_to(system, sector);
        let tensors = Tensors::new(&self.basis, operator.terms.iter().map(|term| term.1));
        let totals = tensors.totals(operator.transfer.twice_sz);
        let of_total = |total: u8| {
            let sector = QuantumNumbers { twice_spin: Some(total.into()), ..numbers };
            multiplet_sectors(&System { sector, ..(*system).clone() }, split).unwrap_or_default()
        };
        totals.flat_map(of_total).collect()
    }

    fn excite(
        &self,
        context: &Context,
        root: usize,
        operator: &FourierComponent,
        target: &SymmetrySector,
        most: u64,
    ) -> Result<Excitation<'_>> {
        let mut space = MultipletSpace::new(Arc::new(MultipletBasis::new(self.basis.system, target)));
        let (weight, blocks) =
            excitation::excite(context, &SourceVector::new(self, root), operator, &space.basis, most)?;
        *space.edit().1 = if target.complex {
            Amplitudes::ComplexDouble(blocks)
        } else {
            let (re, im) = blocks.columns[0].iter().map(|z| (z.re, z.im)).unzip();
            Amplitudes::Double(Blocks { list: blocks.list, columns: vec![re, im] })
        };
        Ok(Excitation { weight, space: Box::new(space) })
    }

    fn transition<'t>(
        &'t self,
        _: &Context,
        operator: &'t FourierComponent,
        target: &'t dyn Observable,
        sector: &SymmetrySector,
    ) -> Result<Transition<'t>> {
        let (source, basis) =
            (SourceVector::of(self, Vec::new()), MultipletBasis::new(self.basis.system, sector));
        Ok(Box::new(move |vectors, turn| {
            let complex =
                |pair: &[f32]| Complex64::new(pair[0].into(), pair.get(1).map_or(0.0, |&im| im.into()));
            // Each batch is planned once, and is held in double precision.
            let batch = |vectors: &[f32]| {
                let inputs =
                    vectors.chunks(self.reals()).map(|own| own.chunks(self.parts()).map(complex).collect());
                excitation::images(&source, &inputs.collect::<Vec<_>>(), operator, (target, &basis), turn)
            };
            vectors.chunks(64 * self.reals()).flat_map(batch).collect()
        }))
    }

    fn overlaps(
        &self,
        context: &Context,
        root: usize,
        [left, right]: [&[&PlacedOperator]; 2],
    ) -> Result<Overlaps> {
        let others = if std::ptr::eq(left, right) { &[] } else { right };
        let tensors = &Tensors::new(&self.basis, left.iter().chain(others).copied());
        let (twice_sz, sizes) = (left[0].transfer.twice_sz, [left.len(), right.len()]);
        if self.basis.sector.complex || !tensors.is_real() {
            expectation::overlaps(
                context,
                &SourceVector::<Complex64>::new(self, root),
                tensors,
                twice_sz,
                sizes,
            )
        } else {
            expectation::overlaps(context, &SourceVector::<f64>::new(self, root), tensors, twice_sz, sizes)
        }
    }

    fn halves(&self, _: &Context, root: usize, clusters: usize, emit: HalvesSink) -> Result<()> {
        _ = halves::halves(&SourceVector::new(self, root), clusters, emit);
        Ok(())
    }

    fn bytes(&self) -> u64 {
        with_blocks!(self.amplitudes(), blocks => blocks.bytes())
    }
}
