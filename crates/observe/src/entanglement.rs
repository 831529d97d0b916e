//! The entropies of the first clusters of a state, from the eigenvalues of their reduced density matrix.

use std::ops::ControlFlow;

use anyhow::Result;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tlm_core::Complex64;
use tlm_core::linalg::dense::eigenvalues;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::fold;
use tlm_core::space::observable::HalvesEntry;
use tlm_core::symmetry::charges::Charges;
use tlm_core::symmetry::sector::Mirror;

use crate::eigenstate::Eigenstate;
use crate::measurement::{Entry, List, Quantity};

/// The columns of ψ are taken in so many groups, as many at a time as the memory holds.
const SHARDS: usize = 256;
/// One task updates about so many entries of a matrix, which then stay in the cache.
const BAND: usize = 1 << 15;

type StateName = (u128, u32);

/// The von Neumann and the Rényi entropies of the blocks of at most `rungs` rungs that fit the memory, by rising size of
/// their smaller side.
pub fn entropies(context: &Context, state: &Eigenstate, rungs: usize) -> Result<Vec<List>> {
    let (lattice, sector) = (state.system.lattice, state.record.sector);
    let mut lists =
        Vec::from(["entropy", "renyi2"].map(|name| List::new(Quantity::Entropy, name, 1.0, Vec::new())));
    let is_symmetric =
        sector.kx.is_some() || (sector.mirror != Mirror::Unused && state.system.symmetries.mirror_shift == 0);
    for size in 1..=lattice.clusters() / 2 {
        let mut cuts = vec![size, lattice.clusters() - size];
        cuts.dedup();
        let mut found = None;
        for cut in cuts.into_iter().filter(|cut| cut * lattice.cluster_rungs <= rungs) {
            let rungs = cut * lattice.cluster_rungs;
            (context.progress)(format_args!("{rungs} rungs in {} states", state.record.dimension));
            if found.is_none() || !is_symmetric {
                found = of_cut(context, state, cut)?;
            }
            let Some(values) = found else { return Ok(lists) };
            let entries = values.map(|value| Entry::new([Some(rungs as i64), None, None], value.into()));
            lists.iter_mut().zip(entries).for_each(|(list, entry)| list.entries.push(entry));
        }
    }
    Ok(lists)
}

/// An entry of ψ, whose row is a state of the smaller side.
#[derive(Clone, Copy)]
struct Amplitude {
    column: StateName,
    block: u32,
    row: u32,
    value: Complex64,
}

/// The rows of each block, numbered as they are first met.
#[derive(Default)]
struct Rows {
    blocks: FxHashMap<(Charges, u8), u32>,
    /// By block, its copies and its rows.
    numbers: Vec<(u8, FxHashMap<StateName, u32>)>,
    /// Σ rows², and the largest term of it.
    squares: [u64; 2],
}

impl Rows {
    fn number(&mut self, block: (Charges, u8), row: StateName) -> [u32; 2] {
        let number = *self.blocks.entry(block).or_insert_with(|| {
            self.numbers.push((block.1, FxHashMap::default()));
            self.numbers.len() as u32 - 1
        });
        let rows = &mut self.numbers[number as usize].1;
        let count = rows.len() as u64;
        let row = *rows.entry(row).or_insert_with(|| {
            self.squares = [self.squares[0] + 2 * count + 1, self.squares[1].max((count + 1).pow(2))];
            count as u32
        });
        [number, row]
    }

    /// The triangles of all blocks, and two squares for the eigenvalues of the largest.
    fn bytes(&self) -> u64 {
        (self.squares[0] / 2 + 2 * self.squares[1]) * size_of::<Complex64>() as u64
    }
}

/// The von Neumann and the second Rényi entropy. `None` if the density matrix does not fit the memory.
fn of_cut(context: &Context, state: &Eigenstate, cut: usize) -> Result<Option<[f64; 2]>> {
    let side = usize::from(2 * cut > state.system.lattice.clusters());
    // A basis holds its state several times over while it is unfolded.
    let room = context.memory.saturating_sub(state.unfolded_bytes());
    let most_amplitudes = (room / 8) as usize / size_of::<Amplitude>();
    let (mut rows, mut matrices, mut done) = (Rows::default(), Vec::<Vec<Complex64>>::new(), 0);
    while done < SHARDS {
        let (mut shards, mut held, mut fits) = (vec![Vec::new(); SHARDS - done], 0, true);
        state.space.halves(context, state.root, cut, &mut |HalvesEntry { block, states, amplitude }| {
            let ([block, row], column) = (rows.number(block, states[side]), states[1 - side]);
            let hash = fold(fold(column.0 as u64 ^ fold((column.0 >> 64) as u64)) ^ u64::from(column.1));
            if let Some(shard) =
                (hash as usize % SHARDS).checked_sub(done).and_then(|own| shards.get_mut(own))
            {
                shard.push(Amplitude { column, block, row, value: amplitude });
                held += 1;
            }
            while held > most_amplitudes && shards.len() > 1 {
                held -= shards.pop().map_or(0, |shard| shard.len());
            }
            fits = held <= most_amplitudes && rows.bytes() <= room / 4 * 3;
            if fits { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        if !fits {
            return Ok(None);
        }
        if matrices.is_empty() {
            matrices = rows.numbers.iter().map(|own| vec![Complex64::ZERO; triangle(own.1.len())]).collect();
        }
        done += shards.len();
        for mut shard in shards {
            shard.par_sort_unstable_by_key(|entry| (entry.block, entry.column, entry.row));
            for entries in shard.chunk_by(|first, second| first.block == second.block) {
                add_columns(&mut matrices[entries[0].block as usize], entries);
            }
        }
    }
    let mut spectrum = Vec::new();
    for ((copies, rows), matrix) in rows.numbers.iter().zip(matrices) {
        let weights = eigenvalues(rows.len(), matrix)?.into_iter().filter(|&weight| weight > 0.0);
        spectrum.extend(weights.map(|weight| (f64::from(*copies), weight)));
    }
    let trace: f64 = spectrum.iter().map(|(copies, weight)| copies * weight).sum();
    let mean =
        |of: fn(f64) -> f64| spectrum.iter().map(|(copies, weight)| copies * of(weight / trace)).sum::<f64>();
    Ok(Some([mean(|p| -p * p.ln()), -mean(|p| p * p).ln()].map(|entropy| entropy.max(0.0))))
}

/// The entries of so many rows up to the diagonal.
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// ρ += Σ ψ ψ† over the columns of the sorted `entries`. Each entry of ρ takes them in order, whatever the threads.
fn add_columns(mut matrix: &mut [Complex64], entries: &[Amplitude]) {
    let columns = entries.chunk_by(|first, second| first.column == second.column);
    let columns: Vec<Vec<(usize, Complex64)>> = columns
        .map(|column| column.iter().map(|entry| (entry.row as usize, entry.value.conj())).collect())
        .collect();
    let (mut bands, mut first) = (Vec::new(), 0);
    while !matrix.is_empty() {
        let end = (2 * (triangle(first) + BAND)).isqrt() + 1;
        let (band, rest) = matrix.split_at_mut((triangle(end) - triangle(first)).min(matrix.len()));
        bands.push((first..end, band));
        (matrix, first) = (rest, end);
    }
    bands.into_par_iter().for_each(|(rows, band)| {
        for column in &columns {
            let start = column.partition_point(|entry| entry.0 < rows.start);
            for (place, &(i, value)) in
                column.iter().enumerate().skip(start).take_while(|own| own.1.0 < rows.end)
            {
                let (row, value) = (&mut band[triangle(i) - triangle(rows.start)..], value.conj());
                column[..=place].iter().for_each(|&(j, other)| row[j] += value * other);
            }
        }
    });
}
