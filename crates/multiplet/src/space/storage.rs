//! Blocks in a file: for each the key of its highest row, and its amplitudes in each vector.

use anyhow::{Result, ensure};
use bytemuck::{cast_slice, cast_slice_mut, zeroed_vec};
use rayon::prelude::*;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::storage::{Extent, Layout, Sink, Source, Widths};

use super::blocks::{Blocks, equal_stretches, lay_out};
use super::directory::BlockIndex;
use crate::basis::{Block, MultipletBasis};

/// An extent of the file ends with the block that brings it to so many amplitudes.
const EXTENT_AMPLITUDES: usize = 1 << 18;

pub struct BlockLayout<'a> {
    pub basis: &'a MultipletBasis<'a>,
    pub blocks: &'a [Block],
}

impl<S: Scalar> Layout<S> for BlockLayout<'_> {
    fn write(&self, columns: &[&[S]], sink: &mut dyn Sink) -> Result<()> {
        let mut extents = Vec::<Extent>::new();
        for block in self.blocks {
            match extents.last_mut().filter(|extent| extent.amplitudes < EXTENT_AMPLITUDES) {
                Some(last) => {
                    *last = Extent { rows: last.rows + 1, amplitudes: last.amplitudes + block.length() }
                }
                None => extents.push(Extent { rows: 1, amplitudes: block.length() }),
            }
        }
        let keys: Vec<u128> = self.blocks.iter().map(Block::row_key).collect();
        let widths =
            Widths { key_bytes: size_of::<u128>(), amplitude_bytes: size_of::<S>(), columns: columns.len() };
        sink.write(
            widths,
            &extents,
            cast_slice(&keys),
            &columns.iter().map(|column| cast_slice(column)).collect::<Vec<_>>(),
        )
    }

    fn read(&self, context: &Context, source: &dyn Source) -> Result<Vec<Vec<S>>> {
        let mut saved = Blocks::read(context, self.basis, source)?;
        BlockIndex::new(context.comm, self.basis, &mut saved);
        let is_same = saved.list.iter().map(Block::row_key).eq(self.blocks.iter().map(Block::row_key));
        ensure!(!context.comm.any(!is_same), misfit(source));
        Ok(saved.columns)
    }
}

impl<S: Scalar> Blocks<S> {
    /// This rank's share of the stored blocks.
    pub fn read(context: &Context, basis: &MultipletBasis, source: &dyn Source) -> Result<Self> {
        let (comm, widths, extents) = (context.comm, source.widths(), source.blocks());
        ensure!(
            (widths.key_bytes, widths.amplitude_bytes) == (size_of::<u128>(), size_of::<S>()),
            misfit(source)
        );
        let sizes: Vec<u64> = extents.iter().map(|extent| extent.amplitudes as u64).collect();
        let own = equal_stretches(&sizes, comm.size()).swap_remove(comm.rank());
        let (rows, amplitudes) =
            extents[own.clone()].iter().fold((0, 0), |sum, e| (sum.0 + e.rows, sum.1 + e.amplitudes));
        let bytes =
            rows * (size_of::<u128>() + size_of::<Block>()) + amplitudes * widths.columns * size_of::<S>();
        require(context, bytes as u64, &format!("reading {}", source.path().display()))?;
        let mut keys: Vec<u128> = zeroed_vec(rows);
        let mut columns: Vec<Vec<S>> = (0..widths.columns).map(|_| zeroed_vec(amplitudes)).collect();
        source.read(
            own,
            cast_slice_mut(&mut keys),
            columns.iter_mut().map(|column| cast_slice_mut(column)).collect(),
        )?;
        let mut list: Vec<Block> =
            keys.par_iter().with_min_len(256).filter_map(|&row| basis.block_of_row(row)).collect();
        ensure!(list.len() == rows && lay_out(&mut list) == amplitudes, misfit(source));
        let mut blocks = Self { list, columns };
        blocks.sort();
        Ok(blocks)
    }
}

fn misfit(source: &dyn Source) -> String {
    format!(
        "{} is damaged: its rows do not fit its sector; delete it and run make again",
        source.path().display()
    )
}
