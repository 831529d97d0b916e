//! Vectors of a whole sector, from one kind of cluster states into the other.
//!
//! A rotation keeps the block of each cluster. So the product states that have one sequence of blocks, a pattern,
//! mix only among themselves: their amplitudes are a small tensor, which is rotated one cluster at a time.

use rayon::prelude::*;
use tlm_core::Complex64;

use super::rotation::{Block, Rotation};
use crate::amplitude::Amplitude;
use crate::group::Group;
use crate::index::Index;
use crate::key::Key;
use crate::rows::Rows;

impl Rotation {
    /// The vectors of `source` on the rows `keys`: in the new states, or if `back` in the eigenstates.
    pub(super) fn transformed<K: Key, S: Amplitude>(
        &self,
        back: bool,
        (from, source): (&Group<K>, &Rows<K, S>),
        (to, keys): (&Group<K>, &[K]),
    ) -> Vec<Vec<S>> {
        if source.vectors.is_empty() {
            return Vec::new();
        }
        let (ring, code) = (to.ring, |state: usize| usize::from(self.system.states[state].code));
        // By code: the number of its block, which is also a digit, and its place there.
        let mut homes = [(0, 0); 256];
        for (number, block) in self.blocks.iter().enumerate() {
            block.states.iter().enumerate().for_each(|(place, &state)| homes[code(state)] = (number, place));
        }
        let home = |key: K, x: u32| homes[ring.digit(key, x)];
        let pattern = |key: K| (0..ring.clusters).fold(K::ZERO, |all, x| all | ring.place(home(key, x).0, x));
        // Each row is found from its image of the largest pattern, so that few tensors serve all rows.
        let chosen = |(row, &key): (usize, &K)| {
            let (pattern, image) =
                to.images(key).map(|image| (pattern(image.key), image.key)).max().unwrap_or((key, key));
            (pattern, image, row as u32)
        };
        let mut rows: Vec<(K, K, u32)> = keys.par_iter().enumerate().with_min_len(4096).map(chosen).collect();
        rows.par_sort_unstable();

        let index = Index::new(&source.keys);
        let amplitudes = |vector: &[S], rows: &[(K, K, u32)]| -> Vec<S> {
            let blocks: Vec<&Block> =
                (0..ring.clusters).map(|x| &self.blocks[ring.digit(rows[0].0, x)]).collect();
            let products = (0..).zip(&blocks).fold(vec![K::ZERO], |keys, (x, block)| {
                keys.iter()
                    .flat_map(|&key| block.states.iter().map(move |&a| key | ring.place(code(a), x)))
                    .collect()
            });
            let psi = |key: K| {
                let (image, orbit) = from.locate_by_anchors(key)?;
                let value =
                    vector[index.find(image.key)? as usize].complex() * orbit.unit() * image.phase.conj();
                Some(if image.conjugates { value.conj() } else { value })
            };
            let tensor = products.into_iter().map(|key| psi(key).unwrap_or_default()).collect();
            let tensor = blocks.iter().fold(tensor, |tensor, block| block.rotate_first_index(tensor, back));
            let amplitude = |key: K| {
                let place =
                    (0..).zip(&blocks).fold(0, |all, (x, block)| all * block.states.len() + home(key, x).1);
                let (image, orbit) = to.locate_by_anchors(key)?;
                let value = image.phase * if image.conjugates { tensor[place].conj() } else { tensor[place] };
                let value = value / orbit.unit();
                Some(S::from_complex(if orbit.gauge.is_some() { value.re.into() } else { value }))
            };
            rows.iter().map(|row| amplitude(row.1).unwrap_or(S::ZERO)).collect()
        };
        let transformed = |vector: &Vec<S>| {
            let by_pattern = rows.par_chunk_by(|first, second| first.0 == second.0);
            let sorted: Vec<S> = by_pattern.flat_map_iter(|rows| amplitudes(vector, rows)).collect();
            let mut vector = vec![S::ZERO; keys.len()];
            rows.iter().zip(sorted).for_each(|(row, amplitude)| vector[row.2 as usize] = amplitude);
            vector
        };
        source.vectors.iter().map(transformed).collect()
    }
}

impl Block {
    /// Rotates the slowest index of a tensor, and makes it the fastest. A turn for each index restores their order.
    fn rotate_first_index(&self, tensor: Vec<Complex64>, back: bool) -> Vec<Complex64> {
        let (size, rest) = (self.states.len(), tensor.len() / self.states.len());
        let overlap =
            |to: usize, from: usize| if back { self.vectors[from][to] } else { self.vectors[to][from] };
        let entry = |at: usize| {
            (0..size).map(|from| tensor[from * rest + at / size] * overlap(at % size, from)).sum()
        };
        (0..tensor.len()).map(entry).collect()
    }
}
