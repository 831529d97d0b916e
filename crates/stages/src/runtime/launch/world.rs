//! The communicator on MPI.
//!
//! A rank that fails sends its message to rank 0, which looks for one whenever it waits. Rank 0 prints
//! the first and aborts the job, so there is one message however many ranks failed.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{panic, process};

use anyhow::{Result, anyhow};
use mpi::environment::Universe;
use mpi::point_to_point::Status;
use mpi::request::{Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{
    Communicator as _, CommunicatorCollectives, Destination, Equivalence, MatchedReceiveVec, Source,
};
use mpi::{Rank, Tag, Threading};
use tlm_core::runtime::comm::Communicator;

use super::{ALONE, Launcher, Neighbours};
use crate::runtime::budget;

/// The longest message: far below MPI's 32-bit counts, and long enough to fill a network.
const PIECE: usize = 1 << 20;
const DATA: Tag = 0;
const FAILURE: Tag = 1;
/// How long a failed rank waits for rank 0 before it speaks for itself.
const PATIENCE: Duration = Duration::from_secs(60);

static WORLD: OnceLock<Result<World, String>> = OnceLock::new();

struct World {
    rank: usize,
    size: usize,
    neighbours: Neighbours,
    main_thread: ThreadId,
    sent: AtomicU64,
    /// Finalises MPI when dropped.
    universe: Mutex<Option<Universe>>,
}

pub fn join(launcher: Launcher) -> Result<&'static dyn Communicator> {
    Ok(World::get(launcher)?)
}

/// Ends the job with `message`. Returns only if there is no job to end, with the reason.
pub fn abort(launcher: Launcher, message: String) -> anyhow::Error {
    let last_resort = message.clone();
    thread::spawn(move || {
        thread::sleep(PATIENCE);
        eprintln!("{last_resort}");
        process::exit(1)
    });
    match World::get(launcher) {
        Err(refusal) => refusal,
        Ok(World { rank: 0, .. }) => end_job(&message),
        Ok(_) => {
            let world = SimpleCommunicator::world();
            world.process_at_rank(0).send_with_tag(message.as_bytes(), FAILURE);
            loop {
                // MPI delivers the message only while it is being called.
                world.any_process().immediate_probe_with_tag(FAILURE);
                thread::sleep(Duration::from_millis(10));
            }
        }
    }
}

/// Leaves MPI once every rank has succeeded.
pub fn finish() {
    if let Some(world) = joined() {
        // Unlike MPI's own barrier, this one notices a rank that failed.
        (world as &dyn Communicator).any(false);
        drop(world.universe.lock().map(|mut universe| universe.take()));
    }
}

pub fn neighbours() -> Neighbours {
    joined().map_or(ALONE, |world| world.neighbours)
}

/// A launcher may bind each rank to cores of its own, several to one socket, or none at all.
fn count_neighbours(machine: &SimpleCommunicator) -> Neighbours {
    let mut cores = DefaultHasher::new();
    budget::word_after("/proc/self/status", "Cpus_allowed_list:").hash(&mut cores);
    let (own, mut all) = (cores.finish(), vec![0u64; machine.size() as usize]);
    machine.all_gather_into(&own, &mut all[..]);
    Neighbours { of_memory: all.len(), of_cores: all.iter().filter(|&&other| other == own).count() }
}

/// What this rank has sent to the others so far.
pub fn bytes_sent() -> u64 {
    joined().map_or(0, |world| world.sent.load(Relaxed))
}

fn joined() -> Option<&'static World> {
    WORLD.get()?.as_ref().ok()
}

fn end_job(message: &str) -> ! {
    eprintln!("{message}");
    SimpleCommunicator::world().abort(1)
}

impl World {
    fn get(launcher: Launcher) -> Result<&'static Self> {
        WORLD.get_or_init(|| Self::start(launcher)).as_ref().map_err(|refusal| anyhow!(refusal))
    }

    fn start(launcher: Launcher) -> Result<Self, String> {
        let (universe, threading) =
            mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI was started twice")?;
        let world = universe.world();
        let size = world.size() as usize;
        if threading < Threading::Funneled {
            return Err("this MPI library allows no threads; build tlm with one that does".into());
        }
        if let Some(ranks) = launcher.ranks.filter(|&ranks| ranks != size) {
            return Err(format!(
                "the launcher started {ranks} ranks, but MPI connects {size}; use the mpirun of the MPI that \
                 tlm was built with, or give srun the matching --mpi (see `srun --mpi=list`)"
            ));
        }
        let main_thread = thread::current().id();
        let print_panic = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            print_panic(panic);
            if thread::current().id() == main_thread {
                SimpleCommunicator::world().abort(101);
            }
            process::exit(101)
        }));
        Ok(Self {
            rank: world.rank() as usize,
            size,
            neighbours: count_neighbours(&world.split_shared(0)),
            main_thread,
            sent: AtomicU64::new(0),
            universe: Mutex::new(Some(universe)),
        })
    }

    fn wait<'a, S: Scope<'a>>(&self, mut request: Request<'a, [u8], S>) -> Status {
        let world = SimpleCommunicator::world();
        loop {
            request = match request.test() {
                Ok(status) => return status,
                Err(unfinished) => unfinished,
            };
            if self.rank == 0
                && let Some(failure) = world.any_process().immediate_matched_probe_with_tag(FAILURE)
            {
                end_job(&String::from_utf8_lossy(&failure.matched_receive_vec::<u8>().0));
            }
        }
    }
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, send: &[&[u8]], receive: &mut [&mut [u8]]) {
        assert_eq!(thread::current().id(), self.main_thread, "only the main thread may call MPI");
        let world = SimpleCommunicator::world();
        receive[self.rank].copy_from_slice(send[self.rank]);
        mpi::request::scope(|scope| {
            let (mut receipts, mut sendings) = (Vec::new(), Vec::new());
            for (rank, bytes) in receive.iter_mut().enumerate().filter(|&(rank, _)| rank != self.rank) {
                let peer = world.process_at_rank(rank as Rank);
                for piece in bytes.chunks_mut(PIECE) {
                    receipts.push((piece.len(), peer.immediate_receive_into_with_tag(scope, piece, DATA)));
                }
            }
            // Each rank starts with its neighbour, so that they do not all address the same one at once.
            for rank in (1..self.size).map(|step| (self.rank + step) % self.size) {
                let peer = world.process_at_rank(rank as Rank);
                for piece in send[rank].chunks(PIECE) {
                    sendings.push(peer.immediate_send_with_tag(scope, piece, DATA));
                }
                self.sent.fetch_add(send[rank].len() as u64, Relaxed);
            }
            for (length, receipt) in receipts {
                let received = self.wait(receipt).count(u8::equivalent_datatype());
                assert_eq!(received as usize, length, "the ranks are out of step");
            }
            for sending in sendings {
                self.wait(sending);
            }
        });
    }
}
