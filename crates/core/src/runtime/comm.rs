//! The ranks that share a basis. A single process is the case of one rank.

use std::ops::AddAssign;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

/// Every rank must make the same calls in the same order, from the thread that started the stage.
pub trait Communicator: Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// Sends `send[r]` to each rank r, this one too, and fills `receive[r]`, whose length is known.
    fn exchange(&self, send: &[&[u8]], receive: &mut [&mut [u8]]);
}

pub struct Single;

impl Communicator for Single {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, send: &[&[u8]], receive: &mut [&mut [u8]]) {
        receive[0].copy_from_slice(send[0]);
    }
}

impl dyn Communicator + '_ {
    /// Sends `send[r]` to rank r and returns what each rank sent here.
    pub fn all_to_all<T: Pod>(&self, send: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
        let lengths: Vec<[u64; 1]> = send.iter().map(|items| [items.as_ref().len() as u64]).collect();
        let expected = self.swap(&lengths, |_| 1);
        self.swap(send, |rank| expected[rank][0] as usize)
    }

    /// The `items` of every rank; all must give equally many.
    pub fn all_gather<T: Pod>(&self, items: &[T]) -> Vec<Vec<T>> {
        self.swap(&vec![items; self.size()], |_| items.len())
    }

    /// Adds element by element, in the order of the ranks, so that all get the same bits.
    pub fn sum_each<T: Pod + AddAssign>(&self, items: &[T]) -> Vec<T> {
        let add = |mut sums: Vec<T>, terms: Vec<T>| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            sums
        };
        self.all_gather(items).into_iter().reduce(add).unwrap_or_default()
    }

    pub fn sum<T: Pod + AddAssign>(&self, item: T) -> T {
        self.sum_each(&[item])[0]
    }

    pub fn max<T: Pod + PartialOrd>(&self, item: T) -> T {
        self.all_gather(&[item])
            .concat()
            .into_iter()
            .fold(item, |most, item| if item > most { item } else { most })
    }

    /// Whether `condition` holds on some rank.
    pub fn any(&self, condition: bool) -> bool {
        self.max(u8::from(condition)) > 0
    }

    /// Returns once every rank has called it.
    pub fn barrier(&self) {
        self.any(false);
    }

    fn swap<T: Pod>(&self, send: &[impl AsRef<[T]>], length: impl Fn(usize) -> usize) -> Vec<Vec<T>> {
        let mut received: Vec<Vec<T>> =
            (0..self.size()).map(|rank| bytemuck::zeroed_vec(length(rank))).collect();
        let send: Vec<&[u8]> = send.iter().map(|items| cast_slice(items.as_ref())).collect();
        self.exchange(&send, &mut received.iter_mut().map(|items| cast_slice_mut(items)).collect::<Vec<_>>());
        received
    }
}
