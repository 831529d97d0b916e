//! Σ ⟨ψ|A†ᵢ Bⱼ|s⟩ ψ(s) over the rows s, each counted for its whole orbit.

use std::ops::Range;

use rayon::prelude::*;
use tlm_core::operators::{Fingerprint, PlacedOperator};
use tlm_core::space::observable::Overlaps;
use tlm_core::{Complex64, System};

use super::wavefunction::AmplitudeLookup;
use super::window::{Move, Windows};

/// The rows are summed in this many runs, whatever the number of threads.
const TASKS: usize = 64;

pub(crate) fn overlaps(
    system: &System,
    state: &dyn AmplitudeLookup,
    [left, right]: [&[&PlacedOperator]; 2],
) -> Overlaps {
    let adjoints: Vec<PlacedOperator> = left.iter().map(|operator| operator.adjoint(system)).collect();
    let partners = std::ptr::eq(left, right).then(|| partners(system, &adjoints, right)).flatten();
    let numbered = |(number, operator)| (number, Complex64::ONE, operator);
    let second = Windows::new(system, adjoints.iter().enumerate().map(numbered));
    let first = Windows::new(system, right.iter().copied().enumerate().map(numbered));
    let touch = first.list.iter().map(|own| second.list.iter().map(|other| own.touches(other)).collect());
    let pairs = Pairs { touch: touch.collect(), first, second, is_halved: partners.is_some() };

    let zeros = || vec![vec![Complex64::ZERO; right.len()]; left.len()];
    let (mut sums, run) = (zeros(), state.rows().div_ceil(TASKS).max(64));
    let starts: Vec<usize> = (0..state.rows()).step_by(run).collect();
    for starts in starts.chunks(2 * rayon::current_num_threads()) {
        let task = |&start: &usize| pairs.sum(state, start..state.rows().min(start + run), zeros());
        for part in starts.par_iter().map(task).collect::<Vec<_>>() {
            sums.iter_mut().flatten().zip(part.iter().flatten()).for_each(|(sum, term)| *sum += term);
        }
    }
    let Some(partners) = partners else { return sums };
    for (number, window) in pairs.first.list.iter().enumerate() {
        let skipped = pairs.second.list.iter().enumerate().filter(|other| !pairs.are_summed(number, other.0));
        for &(i, ..) in skipped.flat_map(|other| &other.1.members) {
            for &(j, ..) in &window.members {
                let [(a, other_i), (b, other_j)] = [partners[i], partners[j]];
                sums[i][j] = a * b.conj() * sums[other_j][other_i];
            }
        }
    }
    sums
}

/// Each A†ᵢ as a multiple of an Aₖ on the same clusters, if all are. Such operators are even, so those on
/// different clusters commute, and half of their pairs give the rest.
fn partners(
    system: &System,
    adjoints: &[PlacedOperator],
    operators: &[&PlacedOperator],
) -> Option<Vec<(Complex64, usize)>> {
    let prints: Vec<_> = operators.iter().map(|own| (own.clusters(), Fingerprint::of(system, own))).collect();
    let partner = |adjoint: &PlacedOperator| {
        let (clusters, print) = (adjoint.clusters(), Fingerprint::of(system, adjoint));
        let mut alike = prints.iter().zip(0..).filter(|(other, _)| other.0 == clusters);
        alike.find_map(|(other, number)| Some((print.over(&other.1)?, number)))
    };
    adjoints.iter().map(partner).collect()
}

/// The Bⱼ, which act first, and the A†ᵢ.
struct Pairs<'a> {
    first: Windows<'a>,
    second: Windows<'a>,
    /// By the windows of both, whether they share a cluster.
    touch: Vec<Vec<bool>>,
    is_halved: bool,
}

impl Pairs<'_> {
    fn are_summed(&self, first: usize, second: usize) -> bool {
        !self.is_halved || second <= first || self.touch[first][second]
    }

    fn sum(&self, state: &dyn AmplitudeLookup, rows: Range<usize>, mut sums: Overlaps) -> Overlaps {
        let mut add = |second: &Move, first: &Move, product: Complex64| {
            for &(i, a) in &second.amplitudes {
                let (sums, product) = (&mut sums[i], a * product);
                first.amplitudes.iter().for_each(|&(j, b)| sums[j] += b * product);
            }
        };
        let (mut keys, mut paths, mut seconds) = (Vec::new(), Vec::new(), Vec::new());
        for (key, value, size) in rows.map(|row| state.row(row)) {
            let start = self.first.state(key);
            seconds.clear();
            seconds.extend(self.second.list.iter().map(|window| self.second.moves(window, key)));
            for (number, window) in self.first.list.iter().enumerate() {
                for first in self.first.moves(window, key).iter() {
                    let (between, sign) = first.apply(start);
                    // The first move changes only the windows that it touches.
                    for (other, own) in
                        self.second.list.iter().enumerate().filter(|w| self.touch[number][w.0])
                    {
                        seconds[other] = self.second.moves(own, between.key);
                    }
                    keys.clear();
                    paths.clear();
                    for (other, moves) in seconds.iter().enumerate().filter(|w| self.are_summed(number, w.0))
                    {
                        for (place, second) in moves.iter().enumerate() {
                            let (end, other_sign) = second.apply(between);
                            let factor = sign * other_sign * size;
                            if end.key == key {
                                add(second, first, (value.norm_sqr() * factor).into());
                            } else {
                                keys.push(end.key);
                                paths.push((other, place, factor));
                            }
                        }
                    }
                    state.find(&keys, &mut |path, end| {
                        let (other, place, factor) = paths[path];
                        add(&seconds[other][place], first, end.conj() * value * factor);
                    });
                }
                for (other, own) in self.second.list.iter().enumerate().filter(|w| self.touch[number][w.0]) {
                    seconds[other] = self.second.moves(own, key);
                }
            }
        }
        sums
    }
}
