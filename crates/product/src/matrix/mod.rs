//! H within a basis. Rows are stored as far as the memory goes and rebuilt for each product beyond that,
//! with the same bits either way.

mod block;
mod slab;

use std::ops::Range;

use rayon::prelude::*;

use crate::amplitude::Amplitude;
use crate::index::Index;
use crate::kernel::Kernel;
use crate::key::Key;
use slab::{RowMaker, Slab, Strip, multiply_add};
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::uniform;
use tlm_core::runtime::memory::WORKSPACE;

/// Elements that a thread makes for one strip, and at most for one slab.
const STRIP_ELEMENTS: usize = 1 << 17;
const SLAB_ELEMENTS: usize = 1 << 20;

pub struct SparseMatrix<'a, K, S: Amplitude> {
    pub diagonal: Vec<f64>,
    keys: &'a [K],
    source: RowMaker<'a, K, S>,
    slab_rows: usize,
    /// The same on every rank.
    slabs: usize,
    /// The first slabs.
    stored: Vec<Slab<S>>,
}

impl<'a, K: Key, S: Amplitude> SparseMatrix<'a, K, S> {
    /// Stores at most `room` bytes of entries.
    pub fn new(context: &Context<'a>, kernel: &'a Kernel<K, S>, keys: &'a [K], room: u64) -> Self {
        let (comm, room) = (context.comm, kernel.share_room(room));
        let elements = kernel.mean_elements(keys);
        // Independent of threads and memory, because it can change the order of a sum.
        let strip_rows = (STRIP_ELEMENTS / elements).min(keys.len() / 16).clamp(16, 4096);
        let slab_elements =
            (SLAB_ELEMENTS * rayon::current_num_threads()).min((WORKSPACE + room / 4) as usize / 16);
        let slab_rows = (slab_elements / elements / strip_rows).max(1) * strip_rows;
        let room = room.saturating_sub((slab_elements as u64 * 16).saturating_sub(WORKSPACE));
        let diagonal = || keys.par_iter().with_min_len(4096).map(|&key| kernel.diagonal(key)).collect();
        let (index, diagonal) = rayon::join(|| Index::new(keys), diagonal);
        let source = RowMaker { kernel, index, comm, strip_rows };
        let slabs = comm.max(keys.len().div_ceil(slab_rows));
        let mut matrix = Self { diagonal, keys, source, slab_rows, slabs, stored: Vec::new() };
        let mut bytes = 0;
        for number in 0..slabs {
            (context.progress)(format_args!("matrix {}%", 100 * number / slabs));
            let slab = Slab::build(&matrix.source, &keys[matrix.rows(number)]);
            bytes += slab.bytes();
            if comm.any(bytes > room) {
                return matrix;
            }
            matrix.stored.push(slab);
        }
        matrix.source.index = Index::new(&[]);
        matrix
    }

    /// The bytes stored on this rank.
    pub fn bytes(&self) -> u64 {
        self.stored.iter().map(Slab::bytes).sum()
    }

    /// The share of the rows that is stored.
    pub fn stored_share(&self) -> f64 {
        self.stored.len() as f64 / self.slabs.max(1) as f64
    }

    fn rows(&self, slab: usize) -> Range<usize> {
        (slab * self.slab_rows).min(self.keys.len())..((slab + 1) * self.slab_rows).min(self.keys.len())
    }

    fn apply_slabs(&self, first: usize, slabs: &[Slab<S>], xs: &[Vec<S>], ys: &mut [Vec<S>]) {
        let (start, strip_rows) = (self.rows(first).start, self.source.strip_rows);
        let strips: Vec<&Strip<S>> = slabs.iter().flat_map(|slab| &slab.local).collect();
        for (x, y) in xs.iter().zip(ys) {
            let tasks = strips.par_iter().zip(y[start..].par_chunks_mut(strip_rows)).enumerate();
            tasks.with_min_len(1024 / strip_rows + 1).for_each(|(number, (strip, y))| {
                let row = start + number * strip_rows;
                for (y, (&x, &diagonal)) in y.iter_mut().zip(x[row..].iter().zip(&self.diagonal[row..])) {
                    *y = x * diagonal;
                }
                multiply_add(strip, x, y);
            });
            for (number, slab) in (first..).zip(slabs) {
                slab.add_remote(self.source.comm, strip_rows, x, &mut y[self.rows(number)]);
            }
        }
    }
}

impl<K: Key, S: Amplitude> Operator<S> for SparseMatrix<'_, K, S> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn apply(&self, xs: &[Vec<S>], ys: &mut [Vec<S>]) {
        self.apply_slabs(0, &self.stored, xs, ys);
        for number in self.stored.len()..self.slabs {
            self.apply_slabs(number, &[Slab::build(&self.source, &self.keys[self.rows(number)])], xs, ys);
        }
    }

    fn bound(&self) -> f64 {
        self.source.kernel.bound()
    }

    fn noise(&self, salt: u64, x: &mut [S]) {
        let group = &self.source.kernel.group;
        x.par_iter_mut().zip(self.keys).with_min_len(4096).for_each(|(x, &key)| {
            let part = |part: u64| uniform(key.mix() ^ salt.wrapping_add(part));
            let imaginary = if group.conjugates && group.multiplicity(key) == 1 { 0.0 } else { part(1) };
            *x = S::from_complex(Complex64::new(part(0), imaginary));
        });
    }

    fn pairs_real_amplitudes(&self) -> bool {
        self.source.kernel.group.conjugates
    }
}
