//! O_q ψ, projected on one sector.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use crate::group::{Group, Image, Orbit};
use crate::key::{Key, Wide};
use anyhow::Result;
use rayon::prelude::*;
use tlm_core::operators::FourierComponent;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::{Complex64, System};

use super::wavefunction::Wavefunction;
use super::window::Windows;

/// A row with less weight holds only what rounding leaves of a forbidden transition.
const NEGLIGIBLE: f64 = 1e-27;
const SHARDS: usize = 256;
/// Contributions that are made before the shards take them in.
const ROUND: u64 = 1 << 18;

/// The amplitudes of φ₁ and φ₂ on a row.
pub(crate) type Reached = (u128, [Complex64; 2]);

/// By row, the sums of what reached it without and with conjugation.
type PartialSums = HashMap<u128, [Complex64; 2], BuildHasherDefault<Mixer>>;
/// A row, whether the way to it conjugates, and what is added.
type Contribution = (u128, bool, Complex64);

/// ‖φ‖² and the heaviest rows, by rising key.
///
/// Each sum is made in the order of the source's rows, so threads and memory change no bit.
pub(crate) fn excite<K: Key>(
    context: &Context,
    system: &System,
    source: &Wavefunction<K>,
    operator: &FourierComponent,
    sector: &SymmetrySector,
    most_rows: usize,
) -> Result<(f64, Vec<Reached>)> {
    let target = Group::<K>::new(system, sector);
    let windows = Windows::new(system, operator.terms.iter().map(|&(factor, term)| (0, factor, term)));
    let round_bytes = (ROUND * 2 * size_of::<Contribution>() as u64).min(context.memory / 8);
    let images = source.group.some_images(K::ZERO, !target.translates).count().max(4);
    let round_rows = (round_bytes as usize
        / (2 * images * size_of::<Contribution>() * windows.most_moves().max(1)))
    .max(1);
    let (mut total, mut heaviest) = (0.0, Vec::new());
    let mut done = 0;
    while done < SHARDS {
        let held = source.bytes() + round_bytes + (heaviest.capacity() * size_of::<Reached>()) as u64;
        // A table that grows, or turns into rows, is there twice for a while.
        let needed = |shards: &[PartialSums]| {
            held + shards.iter().map(|shard| shard.capacity() * 3 * size_of::<Reached>()).sum::<usize>()
                as u64
        };
        let mut shards = vec![PartialSums::default(); SHARDS - done];
        for first in (0..source.keys.len()).step_by(round_rows) {
            (context.progress)(format_args!("applying the operator {}%", 100 * first / source.keys.len()));
            let (end, active) = (source.keys.len().min(first + round_rows), done..done + shards.len());
            let run = round_rows.div_ceil(4 * rayon::current_num_threads());
            let task =
                |start: usize| contributions(source, start..end.min(start + run), &windows, &target, &active);
            let tasks: Vec<_> = (first..end).into_par_iter().step_by(run).map(task).collect();
            shards.par_iter_mut().enumerate().for_each(|(number, shard)| {
                for &(key, conjugates, value) in tasks.iter().flat_map(|task| &task[number]) {
                    shard.entry(key).or_default()[usize::from(conjugates)] += value;
                }
            });
            while shards.len() > 1 && needed(&shards) > context.memory {
                shards.truncate(shards.len() * 3 / 4);
            }
            require(context, needed(&shards), "applying the operator, even in 256 batches,")?;
        }
        done += shards.len();
        let rows = |shard: PartialSums| {
            let projected = |(key, sums)| Some((key, project(&target.orbit(K::narrow(key))?, sector, sums)));
            shard.into_iter().filter_map(projected).filter(|row| weight(row) > NEGLIGIBLE).collect()
        };
        for rows in shards.into_par_iter().map(rows).collect::<Vec<Vec<Reached>>>() {
            total += rows.iter().map(weight).sum::<f64>();
            heaviest.extend(rows);
            if heaviest.len() / 2 > most_rows {
                keep_heaviest(&mut heaviest, most_rows);
            }
        }
    }
    keep_heaviest(&mut heaviest, most_rows);
    heaviest.par_sort_unstable_by_key(|row| row.0);
    Ok((total, heaviest))
}

/// By active shard.
fn contributions<K: Key>(
    source: &Wavefunction<K>,
    rows: Range<usize>,
    windows: &Windows,
    target: &Group<K>,
    active: &Range<usize>,
) -> Vec<Vec<Contribution>> {
    let mut shards = vec![Vec::new(); active.len()];
    for row in rows {
        spread(source, row, [Complex64::ONE], windows, target, |key, conjugates, [value]| {
            let shard = (key.mix() >> 32) as usize % SHARDS;
            if active.contains(&shard) {
                shards[shard - active.start].push((key.wide(), conjugates, value));
            }
        });
    }
    shards
}

/// Gives `emit` the rows that one row reaches, with what it adds there if its amplitude is multiplied by each of `factors`.
/// Translations are left out if the target has a momentum, since all of them contribute alike.
pub(super) fn spread<K: Key, const N: usize>(
    source: &Wavefunction<K>,
    row: usize,
    factors: [Complex64; N],
    windows: &Windows,
    target: &Group<K>,
    mut emit: impl FnMut(K, bool, [Complex64; N]),
) {
    let turned = |image: &Image<K>, value: Complex64| {
        image.phase * if image.conjugates { value.conj() } else { value }
    };
    let count = source.group.some_images(K::ZERO, !target.translates).count() as f64;
    let value = source.values[row] * (f64::from(source.sizes[row]) / count);
    for image in source.group.some_images(source.keys[row], !target.translates) {
        let (values, start) =
            (factors.map(|factor| turned(&image, value * factor)), windows.state(image.key.wide()));
        for window in &windows.list {
            for step in windows.moves(window, start.key).iter() {
                let (end, sign) = step.apply(start);
                let image = target.representative(K::narrow(end.key)).0;
                emit(
                    image.key,
                    image.conjugates,
                    values.map(|value| turned(&image, value * step.amplitudes[0].1 * sign)),
                );
            }
        }
    }
}

/// The amplitudes of φ₁ and φ₂ on a row, from its sums.
pub(super) fn project(
    orbit: &Orbit,
    sector: &SymmetrySector,
    [plain, conjugated]: [Complex64; 2],
) -> [Complex64; 2] {
    let scale = orbit.gauge.unwrap_or(Complex64::ONE).conj() / f64::from(orbit.size).sqrt();
    let mut parts = [plain + conjugated, (conjugated - plain) * Complex64::I].map(|part| part * scale);
    if !sector.complex || orbit.gauge.is_some() {
        parts = parts.map(|part| part.re.into());
    } else if sector.mirror != Mirror::Conjugation {
        parts[1] = Complex64::ZERO;
    }
    parts
}

fn weight(row: &Reached) -> f64 {
    row.1[0].norm_sqr() + row.1[1].norm_sqr()
}

fn keep_heaviest(rows: &mut Vec<Reached>, count: usize) {
    if rows.len() > count {
        rows.select_nth_unstable_by_key(count, |row| (!(weight(row) as f32).to_bits(), row.0));
        rows.truncate(count);
    }
}

#[derive(Default)]
struct Mixer(u64);

impl Hasher for Mixer {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u128(byte.into()));
    }

    fn write_u128(&mut self, key: u128) {
        self.0 = self.0.rotate_left(8) ^ Wide::narrow(key).mix();
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
