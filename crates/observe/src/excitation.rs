//! O_q ψ, projected on one class.
//!
//! Where H is real in the class, by itself or through mirror conjugation, the projection is φ₁ + i φ₂
//! with two real vectors whose spectra add. A global phase most often makes φ₂ vanish.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::classes::{Class, Mirror};
use tlm_core::context::Context;
use tlm_core::key::{Key, Wide};
use tlm_core::locator::Locator;
use tlm_core::memory::require;
use tlm_core::{Complex64, System};

use crate::probe::Part;
use crate::wavefunction::Wavefunction;

/// A weight below this is what rounding leaves of a forbidden transition.
pub(crate) const NEGLIGIBLE: f64 = 1e-18;
const SHARDS: usize = 256;
/// Contributions that are made before the shards take them in.
const ROUND: u64 = 1 << 18;

/// The amplitudes of φ₁ and φ₂ on a row.
pub(crate) type Row = (u128, [Complex64; 2]);

pub(crate) struct Excitation {
    /// ‖φ‖², the rows that were left out included.
    pub weight: f64,
    /// The heaviest rows, by rising key.
    pub rows: Vec<Row>,
}

/// By row, the sums of what reached it without and with conjugation.
type Shard = HashMap<u128, [Complex64; 2], BuildHasherDefault<Mixer>>;
/// A row, whether the way to it conjugates, and what is added.
type Contribution = (u128, bool, Complex64);

/// Each sum is made in the order of the source's rows, so threads and memory change no bit.
pub(crate) fn excite<K: Key>(
    context: &Context,
    system: &System,
    source: &Wavefunction<K>,
    part: &Part,
    class: &Class,
    most_rows: usize,
) -> Result<Excitation> {
    let target = Locator::<K>::new(system, class);
    let round_bytes = (ROUND * 2 * size_of::<Contribution>() as u64).min(context.memory / 8);
    let round_rows = (round_bytes as usize / (8 * size_of::<Contribution>() * part.most_branches())).max(1);
    let mut excitation = Excitation { weight: 0.0, rows: Vec::new() };
    let mut done = 0;
    while done < SHARDS {
        let held = source.bytes() + round_bytes + (excitation.rows.capacity() * size_of::<Row>()) as u64;
        // A table that grows, or turns into rows, is there twice for a while.
        let needed = |shards: &[Shard]| {
            held + shards.iter().map(|shard| shard.capacity() * 3 * size_of::<Row>()).sum::<usize>() as u64
        };
        let mut shards = vec![Shard::default(); SHARDS - done];
        for first in (0..source.keys.len()).step_by(round_rows) {
            (context.progress)(format_args!("applying the operator {}%", 100 * first / source.keys.len()));
            let (end, active) = (source.keys.len().min(first + round_rows), done..done + shards.len());
            let run = round_rows.div_ceil(4 * rayon::current_num_threads());
            let task =
                |start: usize| contributions(source, start..end.min(start + run), part, &target, &active);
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
        let rows =
            |shard: Shard| shard.into_iter().filter_map(|sums| project(&target, class, sums)).collect();
        for rows in shards.into_par_iter().map(rows).collect::<Vec<Vec<Row>>>() {
            excitation.weight += rows.iter().map(weight).sum::<f64>();
            excitation.rows.extend(rows);
            if excitation.rows.len() / 2 > most_rows {
                keep_heaviest(&mut excitation.rows, most_rows);
            }
        }
    }
    keep_heaviest(&mut excitation.rows, most_rows);
    excitation.rows.par_sort_unstable_by_key(|row| row.0);
    align(&mut excitation.rows);
    Ok(excitation)
}

/// By active shard. Translations are left out, since all of them contribute alike.
fn contributions<K: Key>(
    source: &Wavefunction<K>,
    rows: Range<usize>,
    part: &Part,
    target: &Locator<K>,
    active: &Range<usize>,
) -> Vec<Vec<Contribution>> {
    let mut shards = vec![Vec::new(); active.len()];
    let reflections = source.locator.reflections(K::ZERO).count() as f64;
    for row in rows {
        let value = source.values[row] * (f64::from(source.sizes[row]) / reflections);
        for image in source.locator.reflections(source.keys[row]) {
            let value = image.phase * if image.conjugates { value.conj() } else { value };
            part.apply(&target.group.ring, image.key, value, |key, value| {
                let image = target.representative(key);
                let shard = (image.key.mix() >> 32) as usize % SHARDS;
                if active.contains(&shard) {
                    let value = image.phase * if image.conjugates { value.conj() } else { value };
                    shards[shard - active.start].push((image.key.wide(), image.conjugates, value));
                }
            });
        }
    }
    shards
}

fn project<K: Key>(target: &Locator<K>, class: &Class, (key, [plain, conjugated]): Row) -> Option<Row> {
    let orbit = target.orbit(K::narrow(key))?;
    let scale = orbit.gauge.unwrap_or(Complex64::ONE).conj() / f64::from(orbit.size).sqrt();
    let mut parts = [plain + conjugated, (conjugated - plain) * Complex64::I].map(|part| part * scale);
    if !class.complex || orbit.gauge.is_some() {
        parts = parts.map(|part| part.re.into());
    } else if class.mirror != Mirror::Conjugation {
        parts[1] = Complex64::ZERO;
    }
    Some((key, parts)).filter(|row| weight(row) > NEGLIGIBLE * NEGLIGIBLE.sqrt())
}

fn weight(row: &Row) -> f64 {
    row.1[0].norm_sqr() + row.1[1].norm_sqr()
}

fn keep_heaviest(rows: &mut Vec<Row>, count: usize) {
    if rows.len() > count {
        rows.select_nth_unstable_by_key(count, |row| (!(weight(row) as f32).to_bits(), row.0));
        rows.truncate(count);
    }
}

/// Turns the global phase so that φ₁ holds as much as it can.
fn align(rows: &mut [Row]) {
    let gram = |i: usize, j: usize| rows.iter().map(|row| (row.1[i].conj() * row.1[j]).re).sum::<f64>();
    let (sin, cos) = ((2.0 * gram(0, 1)).atan2(gram(0, 0) - gram(1, 1)) / 2.0).sin_cos();
    for (_, parts) in rows {
        *parts = [parts[0] * cos + parts[1] * sin, parts[1] * cos - parts[0] * sin];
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
