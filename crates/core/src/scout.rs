//! A seed in the right valley.
//!
//! The lowest states of H₀ can lie far from the ground state (on a chain they all tie) or in a local
//! minimum (rung singlets, where the ground state is made of triplets). So two small runs walk downhill,
//! one from those states and one from random ones, and the seed comes from the more promising.

use anyhow::Result;

use crate::basis::Basis;
use crate::classes::Class;
use crate::context::Context;
use crate::expansion::{Admit, expand};
use crate::kernel::Kernel;
use crate::key::Key;
use crate::levels::{Accuracy, NoCheckpoint, solve};
use crate::record::{Phase, Record};
use crate::scalar::Scalar;
use crate::seed;
use crate::system::System;
use crate::truncation::{Criterion, choose, weights};

/// A walk stays at each of these sizes until it stalls.
const SIZES: [u64; 3] = [32, 128, 384];
/// It has stalled when a step gains less than this share of PT2.
const STALL: f64 = 0.1;
/// A walk ends near E + this × PT2.
const SLOPE: f64 = 3.0;
const ACCURACY: Accuracy = Accuracy { tolerance: 1e-3, relative: 0.05, max_steps: usize::MAX };

struct Ending<K> {
    energy: f64,
    pt2: f64,
    heaviest: Vec<K>,
}

/// At most `count` states, sorted: the heaviest of the better walk, and the first of those it started from.
pub fn scouted<K: Key, S: Scalar>(system: &System, class: &Class, count: u64) -> Result<Vec<K>> {
    if class.dimension <= u128::from(2 * count) || count < 8 || system.bond.is_empty() {
        return Ok(seed::lowest(system, class, count));
    }
    // Half of each, less one for a row that stands for two states.
    let half = count / 2 - 1;
    let starts = [seed::lowest::<K>(system, class, half), seed::scattered(system, class, half)];
    let walk = |start: &[K]| walk::<K, S>(system, class, start.to_vec(), half);
    let (low, scattered) = rayon::join(|| walk(&starts[0]), || walk(&starts[1]));
    let (low, scattered) = (low?, scattered?);
    let forecast = |ending: &Ending<K>| ending.energy + SLOPE * ending.pt2;
    // Two walks in one valley differ by chance, and then H₀ knows more about the excited levels.
    let is_elsewhere = scattered.heaviest.iter().all(|key| low.heaviest.binary_search(key).is_err());
    let wins = is_elsewhere && forecast(&scattered) < forecast(&low);
    let mut keys =
        if wins { [&scattered.heaviest[..], &starts[1]] } else { [&low.heaviest[..], &starts[0]] }.concat();
    keys.sort_unstable();
    keys.dedup();
    Ok(keys)
}

fn walk<K: Key, S: Scalar>(system: &System, class: &Class, keys: Vec<K>, heaviest: u64) -> Result<Ending<K>> {
    let (context, kernel) = (Context::alone(u64::MAX / 4), Kernel::<K, S>::hamiltonian(system, class));
    let mut basis = Basis { keys, vectors: Vec::new() };
    let mut record = Record::seed(system, *class, basis.dimension(&kernel.group, context.comm), 1);
    let (mut energy, mut pt2) = (f64::INFINITY, 0.0);
    let keep = |basis: &mut Basis<K, S>, count| {
        let merits = weights(context.comm, &kernel.group, basis);
        basis.retain(&choose(context.comm, &basis.keys, &merits, Criterion::Count(count), 1, u64::MAX));
    };
    for size in SIZES {
        for _ in 0..4 * system.lattice.clusters() {
            solve(&context, system, &mut record, &mut basis, ACCURACY, &mut NoCheckpoint)?;
            let expansion = expand(&context, &kernel, &mut basis, &record.energies(), Admit::Best(size), 1)?;
            record.measured(&expansion);
            record.phase = Phase::Expanded;
            let (was_full, before) = (record.dimension + 1 >= size, energy);
            (energy, pt2) = (record.levels[0].energy, expansion.moments[0].pt2);
            keep(&mut basis, size);
            record.keep(basis.dimension(&kernel.group, context.comm), &[1.0]);
            if expansion.outside == 0 || (was_full && before - energy <= STALL * pt2.abs()) {
                break;
            }
        }
    }
    keep(&mut basis, heaviest);
    Ok(Ending { energy, pt2, heaviest: basis.keys })
}
