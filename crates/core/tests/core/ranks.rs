//! Ranks as threads of this process, each with a thread pool of its own.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use tlm_core::comm::{Communicator, Partition, Single};
use tlm_core::context::Context;
use tlm_core::expansion::{Admit, expand, spin_squared};
use tlm_core::key::Key;
use tlm_core::scalar::Scalar;
use tlm_core::truncation::{Criterion, choose, weights};

use crate::cases::{Case, Dice};
use crate::truncation::{criteria, rows};
use crate::{assert_close, roomy};

/// A rank that panics drops its senders, which ends the others too.
struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, send: &[&[u8]], receive: &mut [&mut [u8]]) {
        self.to.iter().zip(send).for_each(|(to, bytes)| to.send(bytes.to_vec()).unwrap());
        self.from
            .lock()
            .unwrap()
            .iter()
            .zip(receive)
            .for_each(|(from, bytes)| bytes.copy_from_slice(&from.recv().unwrap()));
    }
}

fn on_ranks<T: Send>(size: usize, threads: usize, work: &(dyn Fn(&dyn Communicator) -> T + Sync)) -> Vec<T> {
    let mut ranks: Vec<_> =
        (0..size).map(|rank| Channels { rank, to: Vec::new(), from: Mutex::default() }).collect();
    for pair in 0..size * size {
        let (sender, receiver) = channel();
        ranks[pair / size].to.push(sender);
        ranks[pair % size].from.get_mut().unwrap().push(receiver);
    }
    std::thread::scope(|scope| {
        let start = |comm: Channels| {
            scope.spawn(move || {
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| work(&comm))
            })
        };
        ranks
            .into_iter()
            .map(start)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|rank| rank.join().unwrap())
            .collect()
    })
}

/// Two iterations from a seed of `seed` states: the rows of this rank, and every number met on the way.
fn iterate<K: Key, S: Scalar>(case: &Case, context: &Context, seed: u64) -> (Vec<u128>, Vec<f64>) {
    let (kernel, comm) = (case.kernel::<K, S>(), context.comm);
    let mut basis = case.lowest::<K, S>(seed);
    basis.keys.retain(|&key| Partition::new(&kernel.group.ring, comm).owner(key) == comm.rank());
    let mut numbers = Vec::new();
    let mut energies;
    for _ in 0..2 {
        (basis, energies) = case.solve(context, basis, 2);
        let expansion = expand(context, &kernel, &mut basis, &energies, Admit::All, 3).unwrap();
        numbers.extend(expansion.moments.iter().flat_map(|moments| [moments.variance, moments.pt2]));
        numbers.extend([energies[0], energies[1], expansion.outside as f64]);
    }
    (basis, energies) = case.solve(context, basis, 2);
    numbers.extend(energies);
    numbers.extend(spin_squared(context, &case.system, &case.class, &mut basis).unwrap());
    let merits = weights(comm, &kernel.group, &basis);
    basis.retain(&choose(comm, &basis.keys, &merits, Criterion::Weight(1e-4), 2, u64::MAX));
    (basis.keys.into_iter().map(K::wide).collect(), numbers)
}

#[test]
fn ranks_change_only_the_rounding_and_threads_nothing() {
    for (case, seed) in Case::of_each_arithmetic().into_iter().zip([30, 30, 4, 10]) {
        let run = |size, threads| {
            on_ranks(size, threads, &|comm| either!(case, iterate(&case, &Context { comm, ..roomy() }, seed)))
        };
        let alone = run(1, 1);
        assert!(run(1, 3) == alone, "{case}");
        for size in [2, 3] {
            let ranks = run(size, 2);
            assert!(ranks.iter().all(|rank| rank.1 == ranks[0].1), "{case}");
            ranks[0]
                .1
                .iter()
                .zip(&alone[0].1)
                .for_each(|(&found, &expected)| assert_close(found, expected, 1e-6, &case));
            let mut keys: Vec<u128> = ranks.into_iter().flat_map(|rank| rank.0).collect();
            keys.sort_unstable();
            assert!(keys == alone[0].0, "{case}");
        }
    }
}

#[test]
fn ranks_without_room_for_the_matrix_or_without_rows_give_the_same_levels() {
    for length in [3, 6] {
        let case = Case::first(&format!("kind=t-J t=1 J=0.5 legs=2 length={length} holes=2 sz=0 kx=0 ky=0"));
        let (whole, ring) = (case.whole::<u64, f64>(), case.kernel::<u64, f64>().group.ring);
        let expected = case.solve(&roomy(), whole.clone(), 1).1[0];
        let found = on_ranks(5, 1, &|comm| {
            let mut basis = whole.clone();
            basis.keys.retain(|&key| Partition::new(&ring, comm).owner(key) == comm.rank());
            let memory = (4 << 20) + basis.keys.len() as u64 * 80;
            case.solve(&Context { comm, memory, ..roomy() }, basis, 1).1[0]
        });
        assert_close(found[0], expected, 1e-10, &case);
    }
}

#[test]
fn ranks_cut_through_ties_as_one_process_does() {
    for seed in 0..10 {
        let mut dice = Dice::new(seed);
        let (keys, merits) = rows(&mut dice);
        for criterion in criteria(&mut dice) {
            let expected = choose(&Single, &keys, &merits, criterion, 2, 90);
            on_ranks(3, 1, &|comm| {
                let own = || (comm.rank()..keys.len()).step_by(3);
                let (keys, merits): (Vec<_>, Vec<_>) = own().map(|row| (keys[row], merits[row])).unzip();
                assert!(
                    choose(comm, &keys, &merits, criterion, 2, 90)
                        .into_iter()
                        .eq(own().map(|row| expected[row]))
                );
            });
        }
    }
}
