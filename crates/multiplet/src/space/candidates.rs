//! The shells that may form the expanded space, in the order of their blocks.

use rayon::prelude::*;
use tlm_core::linalg::scalar::{Real, Scalar};
use tlm_core::selection::ranking::{Importance, Pivot};

use super::blocks::{Blocks, lay_out};
use crate::basis::{Block, HEIGHT_BITS};

pub struct Candidates<S> {
    pub keys: Vec<u128>,
    pub importances: Vec<Importance>,
    lengths: Vec<usize>,
    columns: Vec<Vec<S>>,
}

impl<S: Scalar> Candidates<S> {
    pub fn new(roots: usize) -> Self {
        Self {
            keys: Vec::new(),
            importances: Vec::new(),
            lengths: Vec::new(),
            columns: vec![Vec::new(); roots],
        }
    }

    pub fn amplitudes(&self) -> usize {
        self.lengths.iter().sum()
    }

    /// `amplitudes` gives the first of them for a root, and a factor. The others are zero.
    pub fn push<'a>(
        &mut self,
        key: u128,
        importance: Importance,
        length: usize,
        amplitudes: impl Fn(usize) -> (&'a [S], f64),
    ) {
        self.keys.push(key);
        self.importances.push(importance);
        self.lengths.push(length);
        for (root, column) in self.columns.iter_mut().enumerate() {
            let (end, (first, factor)) = (column.len() + length, amplitudes(root));
            column.extend(first.iter().map(|x| x.scaled(Real::rounded(factor))));
            column.resize(end, S::ZERO);
        }
    }

    pub fn keep_ahead_of(&mut self, pivot: Option<Pivot>) {
        let (mut rows, mut from, mut to) = (0, 0, 0);
        for row in 0..self.keys.len() {
            let (key, importance, length) = (self.keys[row], self.importances[row], self.lengths[row]);
            if pivot.is_none_or(|pivot| pivot.is_behind(key, importance)) {
                (self.keys[rows], self.importances[rows], self.lengths[rows]) = (key, importance, length);
                if from != to {
                    self.columns.iter_mut().for_each(|column| column.copy_within(from..from + length, to));
                }
                (rows, to) = (rows + 1, to + length);
            }
            from += length;
        }
        shorten(&mut self.keys, rows);
        shorten(&mut self.importances, rows);
        shorten(&mut self.lengths, rows);
        self.columns.iter_mut().for_each(|column| shorten(column, to));
    }

    /// The space of all these shells, whose blocks are among the sorted `targets`.
    pub fn joined(pieces: Vec<Self>, targets: &[Block], roots: usize) -> Blocks<S> {
        let (mut joined, mut targets) = (Blocks::default(), targets.iter());
        for rows in
            pieces.iter().flat_map(|piece| piece.keys.chunk_by(|a, b| a >> HEIGHT_BITS == b >> HEIGHT_BITS))
        {
            let highest = rows[rows.len() - 1];
            let block = targets.find(|block| block.key == highest >> HEIGHT_BITS);
            joined.list.extend(block.map(|block| Block {
                cap: highest as u8,
                linked: Block::ALL_BONDS,
                ..block.clone()
            }));
        }
        let amplitudes = lay_out(&mut joined.list);
        // Pages are touched only as the pieces are given back.
        joined.columns = (0..roots).map(|_| bytemuck::zeroed_vec(amplitudes)).collect();
        let mut rests: Vec<&mut [S]> = joined.columns.iter_mut().map(Vec::as_mut_slice).collect();
        let mut split = |length: usize| {
            rests.iter_mut().filter_map(|rest| rest.split_off_mut(..length)).collect::<Vec<_>>()
        };
        let tasks: Vec<_> =
            pieces.into_iter().map(|piece| (split(piece.amplitudes()), piece.columns)).collect();
        tasks.into_par_iter().for_each(|(parts, columns)| {
            parts.into_iter().zip(columns).for_each(|(part, column)| part.copy_from_slice(&column));
        });
        joined
    }
}

fn shorten<T>(items: &mut Vec<T>, length: usize) {
    items.truncate(length);
    items.shrink_to_fit();
}
