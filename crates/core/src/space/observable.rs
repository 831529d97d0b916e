//! What correlations and Green functions need of a basis, beyond [`Space`].

use std::ops::{ControlFlow, Range};
use std::sync::Mutex;

use anyhow::Result;
use rayon::prelude::*;

use super::Space;
use crate::Complex64;
use crate::linalg::Operator;
use crate::linalg::scalar::{Real, Scalar};
use crate::operators::{FourierComponent, PlacedOperator};
use crate::runtime::context::Context;
use crate::symmetry::charges::Charges;
use crate::symmetry::sector::SymmetrySector;

/// Indexed `[i][j]` by two lists of operators.
pub type Overlaps = Vec<Vec<Complex64>>;

/// An entry of ψ as a matrix between the states of the first clusters and those of the rest.
pub struct HalvesEntry {
    /// The matrix is made of diagonal blocks. Each is named by charges of the first part, and by how often it occurs.
    pub block: (Charges, u8),
    /// Names of the row and the column, which tell them apart within the block.
    pub states: [(u128, u32); 2],
    pub amplitude: Complex64,
}

/// Takes the entries one by one, until it has had enough.
pub type HalvesSink<'a> = &'a mut dyn FnMut(HalvesEntry) -> ControlFlow<()>;

/// Work that needs H within a space.
pub type HamiltonianJob<'a> = &'a mut dyn FnMut(&dyn Operator<f64>) -> Result<()>;

/// Takes vectors, one after the other, and two numbers c. Gives c₁ φ₁ + c₂ φ₂ of the [`Excitation`] of each vector.
pub type Transition<'a> = Box<dyn Fn(&[f32], [f32; 2]) -> Vec<f32> + 'a>;

/// O ψ, projected on one sector.
///
/// Where H is real in the sector, by itself or through mirror conjugation, the projection is φ₁ + i φ₂ with
/// two real vectors whose spectra add. Elsewhere it is one complex vector.
pub struct Excitation<'a> {
    /// ‖O ψ‖² in the sector, the rows that were left out included.
    pub weight: f64,
    /// The heaviest rows, with those one or two vectors.
    pub space: Box<dyn Observable + 'a>,
}

/// A space that operators can act on, held by a single rank. Only H can be applied on several, to a space that was filled.
///
/// Its vectors come and go as arrays of real numbers, in which a complex amplitude is two of them.
pub trait Observable: Space {
    /// A space of any sector in the same basis, with no rows.
    fn sibling(&self, sector: &SymmetrySector) -> Box<dyn Observable + '_>;

    /// The length of such an array.
    fn reals(&self) -> usize;
    /// Where a row lies in it. Its length depends on the key alone.
    fn span(&self, row: usize) -> Range<usize>;
    fn vector(&self, root: usize) -> Vec<f64>;
    /// A large space may round them to single precision.
    fn set_vectors(&mut self, vectors: Vec<Vec<f64>>) {
        self.set_exact_vectors(vectors);
    }

    fn set_exact_vectors(&mut self, vectors: Vec<Vec<f64>>);
    /// Gives `job` the Hamiltonian within the space, as it acts on such arrays. If `rough`, a large space may
    /// apply it in single precision.
    fn with_hamiltonian(&self, context: &Context, rough: bool, job: HamiltonianJob) -> Result<()>;

    /// The sectors in which `operator` can leave a state of this one.
    fn targets(&self, operator: &FourierComponent) -> Vec<SymmetrySector>;
    /// Applies `operator` to a vector, and keeps about `most` states of the result.
    fn excite(
        &self,
        context: &Context,
        root: usize,
        operator: &FourierComponent,
        target: &SymmetrySector,
        most: u64,
    ) -> Result<Excitation<'_>>;
    /// `operator` for many vectors, from this space to `target`. Each is a whole sector.
    fn transition<'t>(
        &'t self,
        context: &Context,
        operator: &'t FourierComponent,
        target: &'t dyn Observable,
        sector: &SymmetrySector,
    ) -> Result<Transition<'t>>;
    /// Numbers whose mean over the symmetries of the sector, as they act on the operators, is ⟨Aᵢ ψ|Bⱼ ψ⟩. Neither list
    /// is empty, all operators make one transfer, and translations map each list to itself.
    fn overlaps(
        &self,
        context: &Context,
        root: usize,
        operators: [&[&PlacedOperator]; 2],
    ) -> Result<Overlaps>;
    /// Gives `emit` each entry of a vector that is cut after so many clusters, once and in a fixed order.
    fn halves(&self, context: &Context, root: usize, clusters: usize, emit: HalvesSink) -> Result<()>;
    /// The memory that its rows and vectors take.
    fn bytes(&self) -> u64;
}

pub fn to_reals<S: Scalar>(vector: &[S]) -> Vec<f64> {
    bytemuck::cast_slice::<S, S::Real>(vector).iter().map(|&x| x.into()).collect()
}

pub fn from_reals<S: Scalar>(reals: &[f64]) -> Vec<S> {
    let mut vector = vec![S::ZERO; reals.len() / S::PARTS];
    round(reals, &mut vector);
    vector
}

fn round<S: Scalar>(reals: &[f64], vector: &mut [S]) {
    let parts = bytemuck::cast_slice_mut::<S, S::Real>(vector);
    parts.par_chunks_mut(CHUNK).zip(reals.par_chunks(CHUNK)).for_each(|(parts, reals)| {
        parts.iter_mut().zip(reals).for_each(|(part, &x)| *part = Real::rounded(x));
    });
}

fn widen<S: Scalar>(vector: &[S], reals: &mut [f64]) {
    let parts = bytemuck::cast_slice::<S, S::Real>(vector);
    reals.par_chunks_mut(CHUNK).zip(parts.par_chunks(CHUNK)).for_each(|(reals, parts)| {
        reals.iter_mut().zip(parts).for_each(|(x, &part)| *x = part.into());
    });
}

const CHUNK: usize = 1 << 14;

/// An operator as it acts on the real numbers of a vector.
pub struct OnReals<'a, S: Scalar> {
    operator: &'a dyn Operator<S>,
    diagonal: std::sync::OnceLock<Vec<f64>>,
    /// A vector and its image.
    scratch: Mutex<[Vec<S>; 2]>,
}

impl<'a, S: Scalar> OnReals<'a, S> {
    pub fn new(operator: &'a dyn Operator<S>) -> Self {
        let zeros = || vec![S::ZERO; operator.diagonal().len()];
        Self { operator, diagonal: Default::default(), scratch: Mutex::new([zeros(), zeros()]) }
    }
}

impl<S: Scalar> Operator<f64> for OnReals<'_, S> {
    fn diagonal(&self) -> &[f64] {
        let repeated = |&entry: &S::Real| std::iter::repeat_n(entry.into(), S::PARTS);
        self.diagonal.get_or_init(|| self.operator.diagonal().iter().flat_map(repeated).collect())
    }

    fn apply(&self, xs: &[Vec<f64>], ys: &mut [Vec<f64>]) {
        let mut scratch = self.scratch.lock().expect("a panic ends the stage");
        let (vector, image) = scratch.split_at_mut(1);
        for (x, y) in xs.iter().zip(ys) {
            round(x, &mut vector[0]);
            self.operator.apply(vector, image);
            widen(&image[0], y);
        }
    }

    fn confine(&self, x: &mut [f64]) {
        let mut scratch = self.scratch.lock().expect("a panic ends the stage");
        round(x, &mut scratch[0]);
        self.operator.confine(&mut scratch[0]);
        widen(&scratch[0], x);
    }

    fn bound(&self) -> f64 {
        self.operator.bound()
    }

    fn noise(&self, salt: u64, x: &mut [f64]) {
        let mut vector = from_reals(x);
        self.operator.noise(salt, &mut vector);
        x.copy_from_slice(&to_reals(&vector));
    }
}
