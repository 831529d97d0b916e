//! Ranks as threads of this process, each with a thread pool of its own.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use tlm_core::runtime::comm::Communicator;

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

pub fn on_ranks<T: Send>(
    size: usize,
    threads: usize,
    work: &(dyn Fn(&dyn Communicator) -> T + Sync),
) -> Vec<T> {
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
