//! O_q between two whole sectors, as a stored real matrix for many vectors.

use rayon::prelude::*;
use tlm_core::operators::FourierComponent;
use tlm_core::space::observable::{Observable, Transition};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::{Complex64, System};

use super::excitation::{project, spread};
use super::wavefunction::Wavefunction;
use super::window::Windows;
use crate::group::Group;
use crate::index::Index;
use crate::key::Key;

/// So many vectors lie side by side, and each entry of the matrix then moves one cache line.
const LANES: usize = 16;

/// `source` has the amplitude 1 on every row, and `parts` real numbers for each.
pub(crate) fn transition<K: Key>(
    system: &System,
    (source, parts): (&Wavefunction<K>, usize),
    operator: &FourierComponent,
    (target, sector): (&dyn Observable, &SymmetrySector),
) -> Transition<'static> {
    let (group, keys): (_, Vec<K>) =
        (Group::<K>::new(system, sector), (0..target.rows()).map(|row| K::narrow(target.key(row))).collect());
    let (index, orbits): (_, Vec<_>) =
        (Index::new(&keys), keys.par_iter().map(|&key| group.orbit(key)).collect());
    let windows = Windows::new(system, operator.terms.iter().map(|&(factor, term)| (0, factor, term)));
    let (widths, reals) =
        ([parts, 1 + usize::from(sector.complex)], [parts * source.keys.len(), target.reals()]);
    // From one real number to another, with its factors in φ₁ and φ₂.
    let of_row = |row: usize| {
        let (mut reached, mut entries) = (Vec::new(), Vec::<([u32; 2], [f32; 2])>::new());
        spread(source, row, [Complex64::ONE, Complex64::I], &windows, &group, |key, conjugates, values| {
            reached.extend(index.find(key).map(|to| (to as usize, conjugates, values)));
        });
        reached.sort_by_key(|way| way.0);
        for ways in reached.chunk_by(|a, b| a.0 == b.0) {
            let (to, Some(orbit)) = (ways[0].0, &orbits[ways[0].0]) else { continue };
            for from in 0..parts {
                let mut sums = [Complex64::ZERO; 2];
                ways.iter().for_each(|way| sums[usize::from(way.1)] += way.2[from]);
                let images = project(orbit, sector, sums);
                for (part, factors) in [images.map(|z| z.re), images.map(|z| z.im)].iter().enumerate() {
                    if factors.iter().any(|factor| factor.abs() > 1e-13) {
                        let ends = [row * widths[0] + from, to * widths[1] + part];
                        entries.push((ends.map(|end| end as u32), factors.map(|factor| factor as f32)));
                    }
                }
            }
        }
        entries
    };
    let entries: Vec<_> = (0..source.keys.len()).into_par_iter().flat_map_iter(of_row).collect();
    Box::new(move |vectors, [cos, sin]| {
        let mut images = vec![0.0; vectors.len() / reals[0] * reals[1]];
        vectors.par_chunks(LANES * reals[0]).zip(images.par_chunks_mut(LANES * reals[1])).for_each(
            |(xs, ys)| {
                let (count, mut y) = (xs.len() / reals[0], vec![[0.0f32; LANES]; reals[1]]);
                let line = |row: usize| std::array::from_fn(|lane| xs[lane.min(count - 1) * reals[0] + row]);
                let x: Vec<[f32; LANES]> = (0..reals[0]).map(line).collect();
                for &([from, to], [first, second]) in &entries {
                    let factor = cos * first + sin * second;
                    y[to as usize].iter_mut().zip(x[from as usize]).for_each(|(y, x)| *y += factor * x);
                }
                for (row, y) in y.iter().enumerate() {
                    (0..count).for_each(|lane| ys[lane * reals[1] + row] = y[lane]);
                }
            },
        );
        images
    })
}
