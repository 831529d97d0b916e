//! Times one product with the stored matrix, and the memory beside it: `product SYSTEM BASIS`.
//!
//! For `make bench`. Prints JSON: the bytes that a product must move and its seconds, and the bytes a
//! second of a plain read and of a triad.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context as _, Result};
use rayon::prelude::*;
use tlm_core::linalg::Operator;
use tlm_core::runtime::context::Context;
use tlm_io::basis::BasisReader;
use tlm_product::kernel::Kernel;
use tlm_product::matrix::SparseMatrix;
use tlm_product::rows::Rows;

const REPEATS: usize = 9;
const TASK: usize = 1 << 15;

fn best_seconds(mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..REPEATS).map(timed).fold(f64::MAX, f64::min)
}

/// Bytes a second of a sum and of a = b + 3c, each over `bytes` in all, so that caches help all alike.
fn bandwidths(bytes: usize) -> (f64, f64) {
    let mut words: Vec<u64> = (0..bytes as u64 / 24 * 3).into_par_iter().collect();
    let moved = size_of_val(&words[..]) as f64;
    let sum = |words: &[u64]| words.iter().fold(0, |sum, word| sum ^ word);
    let read = best_seconds(|| _ = black_box(words.par_chunks(TASK).map(sum).reduce(|| 0, |a, b| a ^ b)));
    let third = words.len() / 3;
    let (a, rest) = words.split_at_mut(third);
    let (b, c) = rest.split_at(third);
    let triad = best_seconds(|| {
        black_box(&mut *a)
            .par_chunks_mut(TASK)
            .zip(b.par_chunks(TASK))
            .zip(c.par_chunks(TASK))
            .for_each(|((a, b), c)| a.iter_mut().zip(b).zip(c).for_each(|((a, b), c)| *a = b + 3 * c));
    });
    (moved / read, moved / triad)
}

fn main() -> Result<()> {
    let argument = |place| std::env::args_os().nth(place).context("usage: product SYSTEM BASIS");
    let system = tlm_io::system::read(argument(1)?)?;
    let reader = BasisReader::open(argument(2)?, &system)?;
    let context = Context::alone(u64::MAX);
    let basis = Rows::<u64, f64>::read(&context, &system, &reader.source(0))?;
    let kernel = Kernel::<u64, f64>::hamiltonian(&system, &reader.records()[0].sector);
    let matrix = SparseMatrix::new(&context, &kernel, &basis.keys, u64::MAX / 2);

    let vectors = basis.vectors.get(..1).context("the basis is not solved")?;
    let mut images = vectors.to_vec();
    let seconds = best_seconds(|| matrix.apply(vectors, black_box(&mut images)));
    // The entries, and once each the diagonal, the vector and its image.
    let bytes = matrix.bytes() as usize + 3 * size_of_val(&images[0][..]);
    let (read, triad) = bandwidths(bytes);
    println!("{}", serde_json::json!({ "bytes": bytes, "seconds": seconds, "read": read, "triad": triad }));
    Ok(())
}
