//! Whole sectors of wide clusters, solved in cluster states in which H is sparse.
//!
//! The eigenstates of a cluster pay when a run truncates. A whole sector has the same levels in any states, and in
//! those of definite occupations a row of the 4×4 Hubbard tube has a twentieth of the elements, although H₀ is
//! then off the diagonal. Only the eigensolver sees them: its vectors are turned back into the eigenstates.

mod rotation;
mod transform;

use anyhow::{Result, ensure};
use bytemuck::{cast_slice, cast_slice_mut, zeroed_vec};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::space::solve::{Effort, Solving};
use tlm_core::space::storage::{Extent, Layout, Sink, Source, Widths};
use tlm_core::symmetry::sector::SymmetrySector;

use crate::amplitude::Amplitude;
use crate::group::Group;
use crate::kernel::Kernel;
use crate::key::Key;
use crate::matrix::SparseMatrix;
use crate::memory::room_for_matrix;
use crate::rows::Rows;
use crate::seed;
use crate::storage::BLOCK_ROWS;
pub use rotation::Rotation;

/// In a smaller cluster or sector, looking for other states costs more than it can save.
const LEAST_CLUSTER_STATES: usize = 27;
const LEAST_DIMENSION: u128 = 10_000;
/// The diagonal of H preconditions the solver less well in other states, so they must make the rows this much shorter.
const LEAST_GAIN: usize = 3;
/// That loss grows with the range of the cluster's energies, which must stay below so many energy scales.
const WIDEST_RANGE: f64 = 100.0;

impl Rotation {
    /// The one in which a whole sector is solved fastest, and the mean elements of a row, unless the eigenstates
    /// serve as well. `keys` are a sample of its rows.
    pub fn best<K: Key, S: Amplitude>(
        system: &System,
        sector: &SymmetrySector,
        keys: &[K],
    ) -> Option<(Self, usize)> {
        let energies = || system.states.iter().map(|state| state.energy);
        let range = energies().fold(f64::MIN, f64::max) - energies().fold(f64::MAX, f64::min);
        if system.states.len() < LEAST_CLUSTER_STATES
            || sector.dimension < LEAST_DIMENSION
            || range > WIDEST_RANGE * system.energy_scale
        {
            return None;
        }
        let elements = |system: &System| Kernel::<K, S>::hamiltonian(system, sector).mean_elements(keys);
        let counted =
            Self::candidates(system).into_iter().map(|rotation| (elements(&rotation.system), rotation));
        let (fewest, rotation) = counted.min_by_key(|candidate| candidate.0)?;
        (LEAST_GAIN * fewest <= elements(system)).then_some((rotation, fewest))
    }

    /// The [`Self::best`] one for this task, if that is a whole sector in one process.
    pub(crate) fn for_solving<K: Key, S: Amplitude>(
        solving: &mut Solving,
        keys: &[K],
    ) -> Result<Option<Self>> {
        let is_whole = solving.record.is_complete() && solving.context.comm.size() == 1;
        if !is_whole || solving.accuracy.tolerance < 25.0 * rotation::NOISE {
            return Ok(None);
        }
        // A solution that began in the eigenstates goes on in them.
        if solving.saved()?.is_some_and(|saved| saved.1.widths().key_bytes == size_of::<K>()) {
            return Ok(None);
        }
        Ok(Self::best::<K, S>(solving.system, &solving.record.sector, keys).map(|best| best.0))
    }

    /// [`Rows::solve`], for the rows of a whole sector.
    pub fn solve<K: Key, S: Amplitude>(&self, rows: &mut Rows<K, S>, solving: Solving) -> Result<Effort> {
        let (context, system, sector) = (solving.context, solving.system, solving.record.sector);
        let room =
            room_for_matrix::<K, S>(context, rows.keys.len() as u64, solving.block(rows.vectors.len()))?;
        let (group, kernel) = (Group::new(system, &sector), Kernel::hamiltonian(&self.system, &sector));
        let keys = seed::whole(&self.system, &sector);
        let vectors = self.transformed(false, (&group, rows), (&kernel.group, &keys));
        let mut rotated = Rows { keys, vectors };
        rows.vectors.clear();
        // The old keys wait beside the matrix if there is room, and are listed again if not.
        let room = room.checked_sub(rows.bytes()).unwrap_or_else(|| {
            rows.keys = Vec::new();
            0
        });
        let matrix = SparseMatrix::new(context, &kernel, &rotated.keys, room);
        let layout = MarkedLayout { mark: self.fingerprint().to_le_bytes(), rows: rotated.keys.len() };
        let steps = solving.run(&matrix, &layout, &mut rotated.vectors);
        let (matrix_bytes, stored_share) = (matrix.bytes(), matrix.stored_share());
        drop(matrix);
        if rows.keys.is_empty() {
            rows.keys = seed::whole(system, &sector);
        }
        let steps = steps?;
        rows.vectors = self.transformed(true, (&kernel.group, &rotated), (&group, &rows.keys));
        Ok(Effort { steps, matrix_bytes, stored_share })
    }
}

/// The vectors of a checkpoint. In place of its key a row has one byte of the rotation's fingerprint, so that they are
/// never taken for vectors in other states.
struct MarkedLayout {
    mark: [u8; 8],
    rows: usize,
}

impl MarkedLayout {
    fn marks(&self) -> Vec<u8> {
        self.mark.into_iter().cycle().take(self.rows).collect()
    }
}

impl<S: Amplitude> Layout<S> for MarkedLayout {
    fn write(&self, columns: &[&[S]], sink: &mut dyn Sink) -> Result<()> {
        let (marks, widths) =
            (self.marks(), Widths { key_bytes: 1, amplitude_bytes: size_of::<S>(), columns: columns.len() });
        let extent = |marks: &[u8]| Extent { rows: marks.len(), amplitudes: marks.len() };
        let columns: Vec<&[u8]> = columns.iter().map(|column| cast_slice(column)).collect();
        sink.write(widths, &marks.chunks(BLOCK_ROWS).map(extent).collect::<Vec<_>>(), &marks, &columns)
    }

    fn read(&self, _: &Context, source: &dyn Source) -> Result<Vec<Vec<S>>> {
        let (blocks, widths, mut marks) = (source.blocks(), source.widths(), vec![0; self.rows]);
        let mut vectors: Vec<Vec<S>> = (0..widths.columns).map(|_| zeroed_vec(self.rows)).collect();
        let fits = blocks.iter().map(|block| block.rows).sum::<usize>() == self.rows
            && (widths.key_bytes, widths.amplitude_bytes) == (1, size_of::<S>());
        if fits {
            source.read(
                0..blocks.len(),
                &mut marks,
                vectors.iter_mut().map(|own| cast_slice_mut(own)).collect(),
            )?;
        }
        ensure!(
            fits && marks == self.marks(),
            "{} was written on another kind of processor; delete it and run make again",
            source.path().display()
        );
        Ok(vectors)
    }
}
