//! Work on many symmetry sectors. A small one cannot keep the threads busy, so small ones run side by side.

use anyhow::Result;
use rayon::prelude::*;

use super::context::Context;

/// A basis of up to this many states is small.
pub const SMALL_STATES: u64 = 1 << 17;
/// Enough for any stage on a small basis.
pub const SMALL_BYTES: u64 = 1 << 28;
/// Several sectors a thread even out their sizes.
const SECTORS_PER_THREAD: usize = 8;

/// The results of `work` on each of the sectors whose bases have these sizes, in their order. They are made as they
/// are asked for, a large sector or a few small ones at a time, and those share the memory.
pub fn map<'a, T: Send + 'a>(
    context: &'a Context,
    sizes: &'a [u64],
    work: &'a (dyn Fn(&Context, usize) -> Result<T> + Sync),
) -> impl Iterator<Item = Result<T>> + 'a {
    let threads = rayon::current_num_threads();
    let most = match context.comm.size() == 1 && threads > 1 {
        true => (SECTORS_PER_THREAD * threads).min((context.memory / SMALL_BYTES) as usize),
        false => 1,
    };
    let mut end = 0;
    let batch = move || {
        let start = end;
        let small = sizes.get(start..)?.iter().take(most).take_while(|&&size| size <= SMALL_STATES).count();
        end += small.max(1);
        (end <= sizes.len()).then_some(start..end)
    };
    std::iter::from_fn(batch).flat_map(move |batch| {
        if batch.len() == 1 {
            return vec![work(context, batch.start)];
        }
        let shared = Context { memory: context.memory / batch.len() as u64, ..*context };
        batch.into_par_iter().with_max_len(1).map(|sector| work(&shared, sector)).collect()
    })
}
