//! Operators other than H, applied to a vector of the product basis.

mod excitation;
mod expectation;
mod transition;
mod wavefunction;
mod window;

use std::ops::Range;

use anyhow::Result;
use tlm_core::System;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::operators::{FourierComponent, PlacedOperator};
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::{
    Excitation, HalvesSink, HamiltonianJob, Observable, OnReals, Overlaps, Transition, from_reals, to_reals,
};
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::symmetry::split::symmetry_sectors;

use crate::amplitude::Amplitude;
use crate::dispatch;
use crate::kernel::Kernel;
use crate::key::Key;
use crate::matrix::SparseMatrix;
use crate::memory::room_for_matrix;
use crate::space::ProductSpace;
use excitation::Reached;
use wavefunction::Wavefunction;

/// As [`crate::empty_space`], for measurements.
pub fn observable_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Observable + 'a> {
    dispatch!(system, sector, filled(system, sector, &[]))
}

fn filled<'a, K: Key, S: Amplitude>(
    system: &'a System,
    sector: &SymmetrySector,
    rows: &[Reached],
) -> Box<dyn Observable + 'a> {
    let mut space = ProductSpace::<K, S>::new(system, sector);
    let parts = if sector.complex && sector.mirror != Mirror::Conjugation { 1 } else { 2 };
    let part = |part: usize| rows.iter().map(|row| S::from_complex(row.1[part])).collect();
    space.rows.keys = rows.iter().map(|row| K::narrow(row.0)).collect();
    space.rows.vectors = (0..if rows.is_empty() { 0 } else { parts }).map(part).collect();
    Box::new(space)
}

impl<K: Key, S: Amplitude> ProductSpace<'_, K, S> {
    fn wavefunction(&self, context: &Context, root: usize) -> Result<Wavefunction<'_, K>> {
        Wavefunction::new(context, &self.group, &self.rows.keys, &self.rows.vectors[root])
    }
}

impl<K: Key, S: Amplitude> Observable for ProductSpace<'_, K, S> {
    fn sibling(&self, sector: &SymmetrySector) -> Box<dyn Observable + '_> {
        observable_space(self.system, sector)
    }

    fn reals(&self) -> usize {
        self.rows.keys.len() * <S as Scalar>::PARTS
    }

    fn span(&self, row: usize) -> Range<usize> {
        row * <S as Scalar>::PARTS..(row + 1) * <S as Scalar>::PARTS
    }

    fn vector(&self, root: usize) -> Vec<f64> {
        to_reals(&self.rows.vectors[root])
    }

    fn set_exact_vectors(&mut self, vectors: Vec<Vec<f64>>) {
        self.rows.vectors = vectors.into_iter().map(|vector| from_reals(&vector)).collect();
    }

    fn with_hamiltonian(&self, context: &Context, _: bool, job: HamiltonianJob) -> Result<()> {
        let kernel = self.kernel.get_or_init(|| Kernel::hamiltonian(self.system, &self.sector));
        // A Green function holds as many vectors as the eigensolver does for two roots.
        let room = room_for_matrix::<K, S>(context, self.rows.keys.len() as u64, 2)?;
        job(&OnReals::new(&SparseMatrix::new(context, kernel, &self.rows.keys, room)))
    }

    fn targets(&self, operator: &FourierComponent) -> Vec<SymmetrySector> {
        let (sector, split) = operator.leads_to(self.system, &self.sector);
        symmetry_sectors(&System { sector, ..self.system.clone() }, split).unwrap_or_default()
    }

    fn excite(
        &self,
        context: &Context,
        root: usize,
        operator: &FourierComponent,
        target: &SymmetrySector,
        most: u64,
    ) -> Result<Excitation<'_>> {
        let rows =
            if target.dimension <= most.into() { most } else { (most / target.states_per_row()).max(1) };
        let (system, source) = (self.system, self.wavefunction(context, root)?);
        let (weight, rows) = excitation::excite(context, system, &source, operator, target, rows as usize)?;
        Ok(Excitation { weight, space: dispatch!(system, target, filled(system, target, &rows)) })
    }

    fn transition<'t>(
        &'t self,
        context: &Context,
        operator: &'t FourierComponent,
        target: &'t dyn Observable,
        sector: &SymmetrySector,
    ) -> Result<Transition<'t>> {
        let ones = vec![S::from_complex(1.0.into()); self.rows.keys.len()];
        let source = Wavefunction::new(context, &self.group, &self.rows.keys, &ones)?;
        Ok(transition::transition(self.system, (&source, <S as Scalar>::PARTS), operator, (target, sector)))
    }

    fn overlaps(
        &self,
        context: &Context,
        root: usize,
        operators: [&[&PlacedOperator]; 2],
    ) -> Result<Overlaps> {
        Ok(expectation::overlaps(self.system, &self.wavefunction(context, root)?.lookup(), operators))
    }

    fn halves(&self, context: &Context, root: usize, clusters: usize, emit: HalvesSink) -> Result<()> {
        _ = self.wavefunction(context, root)?.halves(self.system, clusters, emit);
        Ok(())
    }

    fn bytes(&self) -> u64 {
        (self.rows.keys.len() * (size_of::<K>() + self.rows.vectors.len() * size_of::<S>())) as u64
    }
}
