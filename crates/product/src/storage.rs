//! Rows in a file: one amplitude a key. Any number of ranks can read what any other number wrote.

use std::ops::Range;

use anyhow::{Result, ensure};
use bytemuck::{cast_slice, cast_slice_mut, zeroed_vec};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::storage::{Extent, Layout, Sink, Source, Widths};

use crate::amplitude::Amplitude;
use crate::key::{Key, Ring};
use crate::partition::Partition;
use crate::rows::Rows;

pub(crate) const BLOCK_ROWS: usize = 1 << 16;

pub(crate) struct KeyLayout<'a, K> {
    pub system: &'a System,
    pub keys: &'a [K],
}

impl<K: Key, S: Amplitude> Layout<S> for KeyLayout<'_, K> {
    fn write(&self, columns: &[&[S]], sink: &mut dyn Sink) -> Result<()> {
        let widths =
            Widths { key_bytes: size_of::<K>(), amplitude_bytes: size_of::<S>(), columns: columns.len() };
        let extent = |keys: &[K]| Extent { rows: keys.len(), amplitudes: keys.len() };
        let blocks: Vec<Extent> = self.keys.chunks(BLOCK_ROWS).map(extent).collect();
        let columns: Vec<&[u8]> = columns.iter().map(|column| cast_slice(column)).collect();
        sink.write(widths, &blocks, cast_slice(self.keys), &columns)
    }

    fn read(&self, context: &Context, source: &dyn Source) -> Result<Vec<Vec<S>>> {
        Ok(Rows::<K, S>::read(context, self.system, source)?.vectors)
    }
}

impl<K: Key, S: Amplitude> Rows<K, S> {
    /// This rank's rows, sorted.
    pub fn read(context: &Context, system: &System, source: &dyn Source) -> Result<Self> {
        let (comm, path, blocks) = (context.comm, source.path().display(), source.blocks());
        let Widths { key_bytes, amplitude_bytes, columns } = source.widths();
        ensure!(
            (key_bytes, amplitude_bytes) == (size_of::<K>(), size_of::<S>())
                && blocks.iter().all(|block| block.rows == block.amplitudes),
            "{path} is damaged: its rows have the wrong width; delete it and run make again"
        );
        let count = |range: Range<usize>| blocks[range].iter().map(|block| block.rows).sum::<usize>();
        let bytes = count(0..blocks.len()) * (key_bytes + columns * amplitude_bytes);
        require(context, (bytes / comm.size()) as u64, &format!("reading {path}"))?;
        let read = |range: Range<usize>| {
            let count = count(range.clone());
            let mut rows =
                Self { keys: zeroed_vec(count), vectors: (0..columns).map(|_| zeroed_vec(count)).collect() };
            let columns = rows.vectors.iter_mut().map(|vector| cast_slice_mut(vector)).collect();
            source.read(range, cast_slice_mut(&mut rows.keys), columns).map(|()| rows)
        };
        let mut rows = Self::empty(columns);
        if comm.size() == 1 {
            rows = read(0..blocks.len())?;
        } else {
            let partition = Partition::new(&Ring::<K>::new(system), comm);
            for own in (0..blocks.len()).step_by(comm.size()).map(|first| first + comm.rank()) {
                rows.append(
                    &read(own.min(blocks.len())..blocks.len().min(own + 1))?.sent_to_owners(partition, comm),
                );
            }
        }
        rows.sort();
        Ok(rows)
    }
}
