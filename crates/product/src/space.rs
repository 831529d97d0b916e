//! The product basis as the stages see it.

use std::sync::OnceLock;

use anyhow::Result;
use tlm_core::System;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::context::Context;
use tlm_core::selection::ranking::Importance;
use tlm_core::space::Space;
use tlm_core::space::expansion::{Admit, Expansion};
use tlm_core::space::solve::{Effort, Solving};
use tlm_core::space::storage::{Layout, Sink, Source};
use tlm_core::symmetry::sector::SymmetrySector;

use crate::amplitude::Amplitude;
use crate::expansion::{expand, spin_squared};
use crate::group::Group;
use crate::kernel::Kernel;
use crate::key::Key;
use crate::matrix::SparseMatrix;
use crate::memory::{least_for_run, room_for_matrix};
use crate::occupation::Rotation;
use crate::partition::Partition;
use crate::rows::Rows;
use crate::storage::KeyLayout;
use crate::{dispatch, seed};

/// A space of this sector with no rows. A row of key k is the state Σ_g χ(g)* g |k⟩, normalised.
///
/// ```
/// use tlm_core::runtime::context::Context;
/// use tlm_core::space::record::Record;
/// use tlm_core::space::solve::{Accuracy, Solving};
/// use tlm_core::symmetry::split::symmetry_sectors;
///
/// let keys = ["kind=heisenberg", "J=1", "legs=1", "length=4", "sz=0"].map(String::from);
/// let system = &tlm_model::parse("", &keys)?.system()?;
/// let (context, sector) = (&Context::alone(1 << 30), symmetry_sectors(system, false)?[0]);
/// let mut space = tlm_product::empty_space(system, &sector);
/// space.fill(context.comm);
/// let record = &mut Record::seed(system, sector, space.dimension(context.comm), 1);
/// let accuracy = Accuracy { tolerance: 1e-9, relative: 0.0, max_steps: 100 };
/// space.solve(Solving::new(context, system, record, accuracy))?;
/// assert!((record.energies()[0] + 2.0).abs() < 1e-12);
/// # anyhow::Ok(())
/// ```
pub fn empty_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Space + 'a> {
    dispatch!(system, sector, boxed(system, sector))
}

fn boxed<'a, K: Key, S: Amplitude>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Space + 'a> {
    Box::new(ProductSpace::<K, S>::new(system, sector))
}

pub(crate) struct ProductSpace<'a, K, S> {
    pub system: &'a System,
    pub sector: SymmetrySector,
    pub group: Group<K>,
    /// Made when H is first applied.
    pub kernel: OnceLock<Kernel<K, S>>,
    pub rows: Rows<K, S>,
}

impl<'a, K: Key, S: Amplitude> ProductSpace<'a, K, S> {
    pub fn new(system: &'a System, sector: &SymmetrySector) -> Self {
        let (group, kernel, rows) = (Group::new(system, sector), OnceLock::new(), Rows::empty(0));
        Self { system, sector: *sector, group, kernel, rows }
    }

    /// `keys` must rise.
    fn add_sorted(&mut self, comm: &dyn Communicator, mut keys: Vec<K>) {
        let partition = Partition::new(&self.group.ring, comm);
        keys.retain(|key| partition.owner(*key) == comm.rank() && self.rows.keys.binary_search(key).is_err());
        let added = Rows { vectors: vec![vec![S::ZERO; keys.len()]; self.roots()], keys };
        if self.rows.keys.is_empty() { self.rows = added } else { self.rows.merge(&added) }
    }
}

impl<K: Key, S: Amplitude> Space for ProductSpace<'_, K, S> {
    fn emptied(&self) -> Box<dyn Space + '_> {
        boxed::<K, S>(self.system, &self.sector)
    }

    fn dimension(&self, comm: &dyn Communicator) -> u64 {
        self.rows.dimension(&self.group, comm)
    }

    fn rows(&self) -> usize {
        self.rows.keys.len()
    }

    fn key(&self, row: usize) -> u128 {
        self.rows.keys[row].wide()
    }

    fn roots(&self) -> usize {
        self.rows.vectors.len()
    }

    fn keep_roots(&mut self, roots: usize) {
        self.rows.vectors.truncate(roots);
    }

    fn lowest(&self, count: u64) -> Vec<u128> {
        seed::lowest::<K>(self.system, &self.sector, count).into_iter().map(K::wide).collect()
    }

    fn locate(&self, product: &[usize]) -> Option<(u128, u32)> {
        let digits = product
            .iter()
            .zip(0..)
            .map(|(&state, x)| self.group.ring.place(self.system.states[state].code.into(), x));
        let key = self.group.locate(digits.fold(K::ZERO, |key, digit| key | digit))?.0.key;
        Some((key.wide(), self.group.states(key).into()))
    }

    fn product(&self, row: usize) -> Vec<usize> {
        let (ring, key) = (self.group.ring, self.rows.keys[row]);
        let state = |code| self.system.states.iter().position(|state| usize::from(state.code) == code);
        (0..ring.clusters).filter_map(|x| state(ring.digit(key, x))).collect()
    }

    fn add(&mut self, comm: &dyn Communicator, keys: &[u128]) {
        let mut keys: Vec<K> = keys.iter().map(|&key| K::narrow(key)).collect();
        keys.sort_unstable();
        keys.dedup();
        self.add_sorted(comm, keys);
    }

    fn fill(&mut self, comm: &dyn Communicator) {
        self.add_sorted(comm, seed::whole(self.system, &self.sector));
    }

    fn solve(&mut self, mut solving: Solving) -> Result<Effort> {
        if let Some(rotation) = Rotation::for_solving::<K, S>(&mut solving, &self.rows.keys)? {
            return rotation.solve(&mut self.rows, solving);
        }
        let kernel = self.kernel.get_or_init(|| Kernel::hamiltonian(self.system, &self.sector));
        self.rows.solve(kernel, solving)
    }

    fn expand(
        &mut self,
        context: &Context,
        energies: &[f64],
        admit: Admit,
        batches: usize,
    ) -> Result<Expansion> {
        let kernel = self.kernel.get_or_init(|| Kernel::hamiltonian(self.system, &self.sector));
        if !energies.is_empty() {
            return expand(context, kernel, &mut self.rows, energies, admit, batches);
        }
        self.rows.vectors = vec![vec![S::ZERO; self.rows.keys.len()]];
        let expansion = expand(context, kernel, &mut self.rows, &[0.0], admit, batches)?;
        self.rows.vectors.clear();
        Ok(Expansion { moments: Vec::new(), ..expansion })
    }

    fn spin_squared(&mut self, context: &Context) -> Result<Vec<f64>> {
        spin_squared(context, self.system, &self.sector, &mut self.rows)
    }

    fn squared_norms(&self, comm: &dyn Communicator) -> Vec<f64> {
        self.rows.squared_norms(comm)
    }

    fn importances(&self, comm: &dyn Communicator) -> Vec<Importance> {
        self.rows.importances(&self.group, comm)
    }

    fn retain(&mut self, marks: &[bool]) {
        self.rows.retain(marks);
    }

    fn read(&mut self, context: &Context, source: &dyn Source) -> Result<()> {
        self.rows = Rows::read(context, self.system, source)?;
        Ok(())
    }

    fn write(&self, sink: &mut dyn Sink) -> Result<()> {
        let columns: Vec<&[S]> = self.rows.vectors.iter().map(Vec::as_slice).collect();
        KeyLayout { system: self.system, keys: &self.rows.keys }.write(&columns, sink)
    }

    fn least_memory(&self, states: u64, roots: usize) -> u64 {
        least_for_run(self.system, &self.sector, states, roots)
    }
}

impl<K: Key, S: Amplitude> Rows<K, S> {
    /// [`Space::solve`], with as much of the matrix stored as the memory allows.
    pub fn solve(&mut self, kernel: &Kernel<K, S>, solving: Solving) -> Result<Effort> {
        let (context, system, Self { keys, vectors }) = (solving.context, solving.system, self);
        let room = room_for_matrix::<K, S>(context, keys.len() as u64, solving.block(vectors.len()))?;
        let matrix = SparseMatrix::new(context, kernel, keys, room);
        let steps = solving.run(&matrix, &KeyLayout { system, keys }, vectors)?;
        Ok(Effort { steps, matrix_bytes: matrix.bytes(), stored_share: matrix.stored_share() })
    }
}
