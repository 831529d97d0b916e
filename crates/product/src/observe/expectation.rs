//! ⟨A†ᵢ Bⱼ⟩ for all places i and j.
//!
//! The sum runs over the rows only, each counted for its whole orbit. Averaging the result over the
//! symmetries, which permute the places, then gives the sum over all product states.

use rayon::prelude::*;
use tlm_core::operators::Local;
use tlm_core::space::observable::Expectations;
use tlm_core::{Complex64, System};

use super::family::{Family, KeyChange};
use super::sites::Sites;
use super::wavefunction::AmplitudeLookup;

/// The rows are summed in this many runs, whatever the number of threads.
const TASKS: usize = 64;

pub(crate) fn expectations(system: &System, state: &dyn AmplitudeLookup, a: Local, b: Local) -> Expectations {
    let sites = Sites::new(system);
    let (left, right) = (Family::new(&sites, a, true), Family::new(&sites, b, false));
    let [height, width] =
        [a, b].map(|local| local.extent(&system.lattice)).map(|(length, lines)| length * lines);
    // Hermitian operators on different clusters commute, so half of the pairs give the rest.
    let commute = a == b && matches!(a, Local::Site(_));
    let run = state.rows().div_ceil(TASKS).max(64);
    let task = |first: usize| {
        let mut sums = vec![vec![Complex64::ZERO; width]; height];
        add_rows(state, first..state.rows().min(first + run), &left, &right, commute, &mut sums);
        sums
    };
    let tasks: Vec<_> = (0..state.rows()).into_par_iter().step_by(run).map(task).collect();
    let per_cluster = system.lattice.cluster_sites();
    let sum = |i: usize, j: usize| {
        let (i, j) = if commute && i / per_cluster > j / per_cluster { (j, i) } else { (i, j) };
        tasks.iter().map(|sums| sums[i][j]).sum()
    };
    (0..height).map(|i| (0..width).map(|j| sum(i, j)).collect()).collect()
}

fn add_rows(
    state: &dyn AmplitudeLookup,
    rows: std::ops::Range<usize>,
    left: &Family,
    right: &Family,
    commute: bool,
    sums: &mut Expectations,
) {
    let mut add = |second: &KeyChange, first: &KeyChange, product: Complex64| {
        for &(i, a) in &second.amplitudes {
            let (sums, product) = (&mut sums[i], a * product);
            first.amplitudes.iter().for_each(|&(j, b)| sums[j] += b * product);
        }
    };
    let (mut keys, mut paths) = (Vec::new(), Vec::new());
    for (key, value, size) in rows.map(|row| state.row(row)) {
        keys.clear();
        paths.clear();
        for window in 0..right.windows() {
            for first in right.moves(window, key) {
                let between = key ^ first.flip;
                for other in 0..if commute { window + 1 } else { left.windows() } {
                    for second in left.moves(other, between).iter().filter(|m| m.transfer == first.transfer) {
                        if second.flip == first.flip {
                            add(second, first, (value.norm_sqr() * size).into());
                        } else {
                            keys.push(between ^ second.flip);
                            paths.push((second, first));
                        }
                    }
                }
            }
        }
        state.find(&keys, &mut |path, end| add(paths[path].0, paths[path].1, end.conj() * value * size));
    }
}
