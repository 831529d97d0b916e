//! One rank's rows of one sector, with an amplitude for each level.

use bytemuck::Pod;
use rayon::prelude::*;

use crate::amplitude::Amplitude;
use crate::group::Group;
use crate::key::Key;
use crate::partition::Partition;
use tlm_core::linalg::columns::dots;
use tlm_core::runtime::comm::Communicator;
use tlm_core::selection::ranking::Importance;

/// Keys rise, which keeps the rows that H connects close in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows<K, S> {
    pub keys: Vec<K>,
    pub vectors: Vec<Vec<S>>,
}

impl<K: Key, S: Amplitude> Rows<K, S> {
    pub fn empty(levels: usize) -> Self {
        Self { keys: Vec::new(), vectors: vec![Vec::new(); levels] }
    }

    pub fn bytes(&self) -> u64 {
        (self.keys.len() * (size_of::<K>() + self.vectors.len() * size_of::<S>())) as u64
    }

    /// The number of states on all ranks.
    pub fn dimension(&self, group: &Group<K>, comm: &dyn Communicator) -> u64 {
        comm.sum(self.keys.par_iter().with_min_len(4096).map(|&key| u64::from(group.multiplicity(key))).sum())
    }

    pub fn append(&mut self, other: &Self) {
        self.keys.extend_from_slice(&other.keys);
        self.vectors.iter_mut().zip(&other.vectors).for_each(|(vector, more)| vector.extend_from_slice(more));
    }

    /// Hands every row to the rank that owns it, and returns those that arrive here.
    pub fn sent_to_owners(&self, partition: Partition, comm: &dyn Communicator) -> Self {
        fn route<T: Pod>(items: &[T], owners: &[usize], comm: &dyn Communicator) -> Vec<T> {
            let mut parcels = vec![Vec::new(); comm.size()];
            items.iter().zip(owners).for_each(|(&item, &owner)| parcels[owner].push(item));
            comm.all_to_all::<T>(&parcels).concat()
        }
        let owners: Vec<usize> = self.keys.iter().map(|&key| partition.owner(key)).collect();
        Self {
            keys: route(&self.keys, &owners, comm),
            vectors: self.vectors.iter().map(|vector| route(vector, &owners, comm)).collect(),
        }
    }

    pub fn sort(&mut self) {
        if self.keys.is_sorted() {
            return;
        }
        let mut rows: Vec<(K, u32)> = std::mem::take(&mut self.keys).into_iter().zip(0..).collect();
        rows.par_sort_unstable_by_key(|row| row.0);
        for vector in &mut self.vectors {
            *vector = rows.par_iter().with_min_len(4096).map(|row| vector[row.1 as usize]).collect();
        }
        self.keys = rows.iter().map(|row| row.0).collect();
    }

    /// ⟨ψ|ψ⟩ of each vector.
    pub fn squared_norms(&self, comm: &dyn Communicator) -> Vec<f64> {
        let pairs: Vec<_> = self.vectors.iter().map(|vector| (&vector[..], &vector[..])).collect();
        dots(comm, &pairs, true).into_iter().map(|norm| norm.re).collect()
    }

    /// The weight of each state, averaged over the vectors; all weights add up to 1.
    pub fn importances(&self, group: &Group<K>, comm: &dyn Communicator) -> Vec<Importance> {
        let roots = self.vectors.len() as f64;
        let shares: Vec<f64> =
            self.squared_norms(comm).iter().map(|norm| 1.0 / (roots * norm.max(f64::MIN_POSITIVE))).collect();
        let importance = |(row, &key): (usize, &K)| {
            let weight: f64 =
                self.vectors.iter().zip(&shares).map(|(vector, share)| vector[row].norm_sqr() * share).sum();
            let states = u32::from(group.multiplicity(key));
            Importance { score: (weight / f64::from(states)) as f32, states }
        };
        self.keys.par_iter().enumerate().with_min_len(4096).map(importance).collect()
    }

    /// Adds the rows of another sorted basis, in place from the back.
    pub(crate) fn merge(&mut self, other: &Self) {
        let (mut own, mut added) = (self.keys.len(), other.keys.len());
        self.keys.reserve_exact(added);
        self.vectors.iter_mut().for_each(|vector| vector.reserve_exact(added));
        self.append(other);
        while added > 0 {
            let to = own + added - 1;
            if own > 0 && self.keys[own - 1] > other.keys[added - 1] {
                own -= 1;
                self.keys[to] = self.keys[own];
                self.vectors.iter_mut().for_each(|vector| vector[to] = vector[own]);
            } else {
                added -= 1;
                self.keys[to] = other.keys[added];
                self.vectors
                    .iter_mut()
                    .zip(&other.vectors)
                    .for_each(|(vector, more)| vector[to] = more[added]);
            }
        }
    }

    /// Keeps the rows whose mark is true.
    pub fn retain(&mut self, marks: &[bool]) {
        retain_marked(&mut self.keys, marks);
        self.vectors.iter_mut().for_each(|vector| retain_marked(vector, marks));
    }
}

pub(crate) fn retain_marked<T: Copy>(items: &mut Vec<T>, marks: &[bool]) {
    let mut kept = 0;
    for (row, &mark) in marks.iter().enumerate() {
        items[kept] = items[row];
        kept += usize::from(mark);
    }
    items.truncate(kept);
    items.shrink_to_fit();
}
