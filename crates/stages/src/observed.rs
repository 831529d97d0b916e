//! The level that `measure` and `spectrum` look at.

use anyhow::{Context as _, Result, ensure};
use tlm_core::context::Context;
use tlm_core::key::Key;
use tlm_core::scalar::Scalar;
use tlm_core::{Complex64, System};
use tlm_io::basis::Reader;
use tlm_observe::Wavefunction;

use crate::input::unsolved;
use crate::ranking;

/// (part, level) of the lowest level of a solved basis.
pub(crate) fn lowest_level(reader: &Reader) -> Result<(usize, usize)> {
    ensure!(reader.records().iter().all(|record| record.phase.is_solved()), unsolved(reader));
    ranking::lowest(reader.records(), 1).pop().with_context(|| unsolved(reader))
}

pub(crate) fn require_one_rank(context: &Context, stage: &str) -> Result<()> {
    ensure!(context.comm.size() == 1, "`{stage}` runs as one process; start it without a launcher");
    Ok(())
}

pub(crate) fn wavefunction<K: Key>(
    context: &Context,
    system: &System,
    reader: &Reader,
    place: (usize, usize),
) -> Result<Wavefunction<K>> {
    let read = if reader.records()[place.0].class.complex { read::<K, Complex64> } else { read::<K, f64> };
    read(context, system, reader, place)
}

fn read<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    reader: &Reader,
    (part, level): (usize, usize),
) -> Result<Wavefunction<K>> {
    let basis = reader.read::<K, S>(part, system, context)?;
    let vector = basis.vectors.get(level).with_context(|| unsolved(reader))?;
    Wavefunction::new(context, system, &reader.records()[part].class, &basis.keys, vector)
}
