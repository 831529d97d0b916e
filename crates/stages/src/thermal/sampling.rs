//! The sectors and their random vectors, spread over ranks and threads.
//!
//! Each worker holds one whole sector at a time. A vector's Ritz values depend only on its sector and its number,
//! so how the work is divided changes no result.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use tlm_core::linalg::Operator;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_thermal::{LowLevels, Reading, RitzValue, Sampled, Sampler, Samples};

use super::ensemble::Ensemble;
use super::store::Store;
use crate::bases::observable_space;

/// Building H and finding the low levels take about as long as this many random vectors.
const START_COST: usize = 4;
/// A probe reads so many vectors at once, as far as the memory goes. Each batch builds the matrices of its targets.
const BATCH: u64 = 8;
/// A killed run loses this much of each worker's time, and the vector that it was at.
const SAVE_EVERY: Duration = Duration::from_secs(20);

/// Some vectors of one sector.
struct Task {
    sector: usize,
    vectors: Vec<usize>,
    cost: f64,
    rank: usize,
    /// Whether its rank writes the sector's table. Only one may.
    writes: bool,
}

pub struct Sampling<'a> {
    context: &'a Context<'a>,
    ensemble: &'a Ensemble<'a>,
    store: &'a Store<'a>,
    /// The same on every rank.
    pub samples: Vec<Samples>,
    /// Kept for the next round, as far as `room` goes.
    low_levels: Vec<Mutex<Option<Arc<LowLevels>>>>,
    room: AtomicU64,
    /// The rest of the memory, and the number of sectors that it holds with their matrices.
    memory: u64,
    most_workers: usize,
}

impl<'a> Sampling<'a> {
    /// With what the store holds.
    pub fn resume(context: &'a Context, ensemble: &'a Ensemble, store: &'a Store) -> Result<Self> {
        let (classes, least) = (&ensemble.classes, ensemble.least_bytes());
        let wanted = least.saturating_add(ensemble.matrix_bytes());
        let most_workers = (context.memory / wanted).clamp(1, rayon::current_num_threads() as u64);
        let room = context.memory.saturating_sub(most_workers * wanted) / 4;
        let mut sampling = Self {
            context,
            ensemble,
            store,
            samples: vec![Samples::default(); classes.len()],
            low_levels: classes.iter().map(|_| Mutex::default()).collect(),
            room: room.into(),
            memory: context.memory - room,
            most_workers: most_workers as usize,
        };
        if context.comm.rank() == 0 {
            sampling.samples = classes.iter().map(|class| store.read(class)).collect::<Result<_>>()?;
        }
        sampling.exchange(0..classes.len());
        Ok(sampling)
    }

    fn sectors(&self) -> usize {
        self.samples.len()
    }

    /// Each sector with so many of its vectors.
    pub fn first(&self, counts: &[usize]) -> Vec<Sampled<'_>> {
        let sectors = self.samples.iter().zip(&self.ensemble.classes).zip(counts);
        sectors.map(|((samples, class), &count)| samples.first(class, count)).collect()
    }

    /// Afterwards each sector has so many vectors, or all its levels, and its table holds them.
    pub fn extend_to(&mut self, counts: &[usize]) -> Result<()> {
        let mut tasks = self.tasks(counts);
        tasks.retain(|task| task.rank == self.context.comm.rank());
        let samples: Vec<_> = std::mem::take(&mut self.samples).into_iter().map(Mutex::new).collect();
        self.work(&tasks, &samples)?;
        self.samples = samples.iter().map(|samples| std::mem::take(&mut *locked(samples))).collect();
        if self.context.comm.size() > 1 {
            self.exchange(tasks.iter().map(|task| task.sector));
            for task in tasks.iter().filter(|task| task.writes) {
                self.store.write(&self.ensemble.classes[task.sector], &self.samples[task.sector])?;
            }
        }
        Ok(())
    }

    /// The costliest first. A sector that would keep one worker busy after the others have ended is divided.
    fn tasks(&self, counts: &[usize]) -> Vec<Task> {
        let (comm, mut tasks) = (self.context.comm, Vec::new());
        let missing: Vec<_> = (0..self.sectors())
            .map(|n| self.samples[n].missing(&self.ensemble.classes[n], counts[n]))
            .collect();
        let cost = |sector: usize, vectors: &[usize]| {
            self.ensemble.classes[sector].real_dimension() * (vectors.len() + START_COST) as f64
        };
        let needy = || missing.iter().enumerate().filter(|(_, vectors)| !vectors.is_empty());
        let fair = needy().map(|(sector, vectors)| cost(sector, vectors)).sum::<f64>()
            / comm.sum(self.most_workers) as f64;
        for (sector, vectors) in needy() {
            let pieces =
                ((cost(sector, vectors) / fair).ceil() as usize).min(vectors.len().div_ceil(START_COST));
            for vectors in vectors.chunks(vectors.len().div_ceil(pieces)) {
                tasks.push(Task {
                    sector,
                    vectors: vectors.to_vec(),
                    cost: cost(sector, vectors),
                    rank: 0,
                    writes: false,
                });
            }
        }
        tasks.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        let (mut loads, mut writers) = (vec![0.0f64; comm.size()], vec![None; self.sectors()]);
        for task in &mut tasks {
            task.rank = (0..loads.len()).min_by(|&a, &b| loads[a].total_cmp(&loads[b])).unwrap_or(0);
            task.writes = *writers[task.sector].get_or_insert(task.rank) == task.rank;
            loads[task.rank] += task.cost;
        }
        tasks
    }

    /// Each worker has a pool of its own. In a shared one, a thread that waits would start another sector.
    fn work(&self, tasks: &[Task], samples: &[Mutex<Samples>]) -> Result<()> {
        let (workers, threads) = (self.most_workers.min(tasks.len()), rayon::current_num_threads());
        let (next, total) = (AtomicUsize::new(0), tasks.iter().map(|task| task.cost).sum::<f64>());
        let worker = |number: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads((threads + number) / workers).build();
            let pool = pool.context("cannot start the threads; lower THREADS")?;
            loop {
                let place = next.fetch_add(1, Relaxed);
                let Some(task) = tasks.get(place) else { return Ok(()) };
                let percent = 100.0 * tasks[..place].iter().map(|task| task.cost).sum::<f64>() / total;
                let done = pool
                    .install(|| self.run(task, self.memory / workers as u64, percent, &samples[task.sector]));
                done.inspect_err(|_| next.store(tasks.len(), Relaxed))?;
            }
        };
        std::thread::scope(|scope| {
            let started: Vec<_> = (0..workers).map(|number| scope.spawn(move || worker(number))).collect();
            started
                .into_iter()
                .try_for_each(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }

    fn run(&self, task: &Task, memory: u64, percent: f64, samples: &Mutex<Samples>) -> Result<()> {
        let (system, class) = (&self.ensemble.system, &self.ensemble.classes[task.sector]);
        let label = class.sector.label(system);
        let save = || if task.writes { self.store.write(class, &locked(samples)) } else { Ok(()) };
        let (&Ensemble { method, probe, .. }, mut space) =
            (self.ensemble, observable_space(system, &class.sector));
        space.fill(&Single);
        let spare = memory.saturating_sub(self.ensemble.unreserved_bytes(class, 1)) / 4;
        let batch = spare.checked_div(self.ensemble.run_bytes(class)).map_or(1, |more| BATCH.min(1 + more));
        // A probe holds a second sector, with its H.
        let context = Context::alone(
            memory.saturating_sub(self.ensemble.unreserved_bytes(class, batch)) >> u8::from(probe.is_some()),
        );
        let mut job = |hamiltonian: &dyn Operator<f64>| {
            let sampler = Sampler { method, class, number: task.sector, space: &*space, hamiltonian, probe };
            (self.context.progress)(format_args!("{percent:.0}% of this round; {label}, lowest levels"));
            let (low, mut saved) = (self.low_levels(&sampler)?, Instant::now());
            let random = task.vectors.iter().filter(|_| !low.are_all()).copied().map(Some);
            let parts: Vec<_> =
                locked(samples).exact.is_empty().then_some(None).into_iter().chain(random).collect();
            for parts in parts.chunks(batch as usize) {
                let vector = parts[0].unwrap_or(0);
                (self.context.progress)(format_args!(
                    "{percent:.0}% of this round; {label}, vector {vector}"
                ));
                for (&part, values) in parts.iter().zip(sampler.parts(&context, &low, parts)?) {
                    locked(samples).fill(part, &values);
                }
                if saved.elapsed() > SAVE_EVERY {
                    save()?;
                    saved = Instant::now();
                }
            }
            Ok(())
        };
        space.with_hamiltonian(&context, false, &mut job).with_context(|| format!("the sector {label}"))?;
        save()
    }

    fn low_levels(&self, sampler: &Sampler) -> Result<Arc<LowLevels>> {
        let kept = &self.low_levels[sampler.number];
        if let Some(low) = locked(kept).clone() {
            return Ok(low);
        }
        let low = Arc::new(sampler.low_levels()?);
        if self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(low.bytes())).is_ok() {
            *locked(kept) = Some(low.clone());
        }
        Ok(low)
    }

    /// Gives every rank what this one has of these sectors.
    fn exchange(&mut self, sectors: impl Iterator<Item = usize>) {
        let comm = self.context.comm;
        if comm.size() == 1 {
            return;
        }
        // A row ends with the width and the length of its reading, or with −1.
        let (mut rows, mut words) = (Vec::<[f64; 8]>::new(), Vec::<u32>::new());
        for sector in sectors.collect::<std::collections::BTreeSet<_>>() {
            for (vector, values) in self.samples[sector].parts() {
                let [sector, vector] = [sector as f64, vector.map_or(-1.0, |vector| vector as f64)];
                for v in values {
                    let [width, length] = v
                        .reading
                        .as_ref()
                        .map_or([-1.0; 2], |own| [own.width as f64, own.words.len() as f64]);
                    rows.push([
                        sector,
                        vector,
                        v.energy,
                        v.weight,
                        v.radau_energy,
                        v.radau_weight,
                        width,
                        length,
                    ]);
                    words.extend(v.reading.iter().flat_map(|reading| &reading.words));
                }
            }
        }
        // All take the parts in the order of the ranks, and so end with the same bits.
        let all_words = comm.all_to_all(&vec![&words; comm.size()]);
        for (rows, words) in comm.all_to_all(&vec![&rows; comm.size()]).into_iter().zip(all_words) {
            let mut words = words.into_iter();
            for part in rows.chunk_by(|a, b| a[..2] == b[..2]) {
                let value = |&[_, _, energy, weight, radau_energy, radau_weight, width, length]: &[f64;
                                  8]| {
                    let reading = (length >= 0.0).then(|| Reading {
                        width: width as usize,
                        words: words.by_ref().take(length as usize).collect(),
                    });
                    RitzValue { energy, weight, radau_energy, radau_weight, reading }
                };
                let [sector, vector, ..] = part[0];
                let vector = (vector >= 0.0).then_some(vector as usize);
                *self.samples[sector as usize].part(vector) = part.iter().map(value).collect();
            }
        }
    }
}

/// A worker that panics ends the stage, so nothing that it left is used.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use tlm_observe::{Catalogue, Request};
    use tlm_thermal::{Correlations, Method, Probe};

    use super::*;
    use crate::bases::BasisKind;

    #[test]
    fn ranks_share_the_vectors_of_a_sector_and_store_what_one_process_would() {
        share("length=13", false);
        share("length=10", true);
    }

    fn share(length: &str, has_probe: bool) {
        let folder = tempfile::tempdir().unwrap();
        let keys = ["kind=heisenberg", "J=1", "legs=1", length, "boundary=open"].map(String::from);
        let model = tlm_model::parse("", &keys).unwrap();
        let system = model.system().unwrap();
        let request = Request::new(&system, &Catalogue::new(&system, None), &["sz".into()], None).unwrap();
        let (probe, method) = (Correlations::new(&system, request), Method::new(&system, 0.2, Some(1), 0));
        let ensemble =
            Ensemble::new(system, BasisKind::Product, method, has_probe.then_some(&probe as &dyn Probe))
                .unwrap();
        let [one, four] = [1, 4].map(|ranks: usize| {
            let store = Store::new(&folder.path().join(ranks.to_string()), &ensemble, &model);
            let sample = |count: usize| {
                tlm_tests::on_ranks(ranks, 1, &|comm| {
                    let context = Context { comm, ..Context::alone(1 << 30) };
                    let mut sampling = Sampling::resume(&context, &ensemble, &store).unwrap();
                    sampling.extend_to(&vec![count; sampling.sectors()]).unwrap();
                    sampling.samples
                })
            };
            sample(2);
            let held = sample(14);
            let stored: Vec<_> = ensemble.classes.iter().map(|class| store.read(class).unwrap()).collect();
            assert!(held.iter().all(|samples| *samples == stored));
            stored
        });
        assert!(one == four && one.iter().any(|samples| samples.vectors.len() == 14));
    }
}
