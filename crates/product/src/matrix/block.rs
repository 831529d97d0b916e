//! A few thousand sparse rows in sliced ELLPACK form, six bytes an entry.
//!
//! Rows are sorted by length and taken eight at a time, so the product has eight independent sums and no
//! branch for each row. H has few distinct values, so an entry holds an index into a table of them.

use bytemuck::{Zeroable, cast_slice};

use crate::amplitude::Amplitude;
use crate::index::ABSENT;
use tlm_core::runtime::cpu::prefetch;

const LANES: usize = 8;
/// The amplitudes of a larger vector than this are prefetched, so many steps ahead.
const CACHED_BYTES: usize = 8 << 20;
const AHEAD: usize = 32;
const VALUE_SLOTS: usize = 1 << 12;
/// A longer row is stored as several, so that its values always fit in one table.
const PIECE: usize = 1 << 14;

#[derive(Clone, Copy, Default)]
struct Step {
    columns: [u32; LANES],
    /// Value 0 is zero, which pads short rows.
    values: [u16; LANES],
}

pub(super) struct EllpackBlock<S: Amplitude> {
    values: Vec<S::Map>,
    /// The rows of each slice and its number of steps.
    slices: Vec<([u16; LANES], u32)>,
    steps: Vec<Step>,
    /// Above every column.
    width: usize,
}

impl<S: Amplitude> EllpackBlock<S> {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..]) + size_of_val(&self.slices[..]) + size_of_val(&self.steps[..])
    }

    /// y += block · x.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn multiply_add(&self, x: &[S], y: &mut [S]) {
        assert!(self.width <= x.len());
        let mut rest = &self.steps[..];
        let ahead = if size_of_val(x) > CACHED_BYTES { self.steps.get(AHEAD..) } else { None };
        let mut ahead = ahead.unwrap_or_default().iter();
        for (rows, length) in &self.slices {
            let steps;
            (steps, rest) = rest.split_at(*length as usize);
            let mut sums = [S::ZERO; LANES];
            for step in steps {
                if let Some(later) = ahead.next() {
                    later.columns.iter().for_each(|&column| prefetch(x, column as usize));
                }
                for (lane, sum) in sums.iter_mut().enumerate() {
                    // SAFETY: the builder makes every column less than `width`, which is checked above,
                    // and every value an index of `values`.
                    let (value, x) = unsafe {
                        (
                            self.values.get_unchecked(usize::from(step.values[lane])),
                            *x.get_unchecked(step.columns[lane] as usize),
                        )
                    };
                    *sum += S::apply(value, x);
                }
            }
            rows.iter().zip(sums).for_each(|(&row, sum)| y[usize::from(row)] += sum);
        }
    }
}

/// Takes entries row by row. A block ends early when its table of values is full.
pub(super) struct Builder<S: Amplitude> {
    blocks: Vec<EllpackBlock<S>>,
    values: Vec<S::Map>,
    /// A cache of `values` by hash; a value that it forgets is merely stored twice.
    slots: Box<[u16; VALUE_SLOTS]>,
    entries: Vec<(u32, u16)>,
    /// (row, first entry, entries).
    rows: Vec<(u16, u32, u32)>,
}

impl<S: Amplitude> Builder<S> {
    pub fn new() -> Self {
        let (values, slots) = (vec![Zeroable::zeroed()], Box::new([0; VALUE_SLOTS]));
        Self { blocks: Vec::new(), values, slots, entries: Vec::new(), rows: Vec::new() }
    }

    /// Leaves out the entries whose column is [`ABSENT`].
    #[inline(always)]
    pub fn add_row(&mut self, row: usize, columns: &[u32], values: &[S::Map]) {
        for (columns, values) in columns.chunks(PIECE).zip(values.chunks(PIECE)) {
            if self.values.len() + columns.len() > usize::from(u16::MAX) {
                self.end_block();
            }
            let start = self.entries.len();
            let mut end = start;
            self.entries.resize(start + columns.len(), (0, 0));
            for (&column, value) in columns.iter().zip(values) {
                let value = self.intern(value);
                self.entries[end] = (column, value);
                end += usize::from(column != ABSENT);
            }
            self.entries.truncate(end);
            if end > start {
                self.rows.push((row as u16, start as u32, (end - start) as u32));
            }
        }
    }

    /// The blocks so far. The builder can then start on other rows.
    pub fn finish(&mut self) -> Vec<EllpackBlock<S>> {
        self.end_block();
        std::mem::take(&mut self.blocks)
    }

    #[inline(always)]
    fn intern(&mut self, value: &S::Map) -> u16 {
        let words: &[u64] = cast_slice(std::slice::from_ref(value));
        let hash = words.iter().fold(0, |hash: u64, word| hash.rotate_left(17) ^ word);
        let home = (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - VALUE_SLOTS.ilog2())) as usize;
        let mut slot = 0;
        for probe in 0..4 {
            slot = (home + probe) % VALUE_SLOTS;
            let known = self.slots[slot];
            if self.values[usize::from(known)] == *value {
                return known;
            }
            if known == 0 {
                break;
            }
        }
        self.slots[slot] = self.values.len() as u16;
        self.values.push(*value);
        self.slots[slot]
    }

    fn end_block(&mut self) {
        if self.rows.is_empty() {
            return self.forget_values();
        }
        self.rows.sort_by_key(|row| std::cmp::Reverse(row.2));
        let slices: Vec<_> = (self.rows.chunks(LANES))
            .map(|rows| (std::array::from_fn(|lane| rows.get(lane).unwrap_or(&rows[0]).0), rows[0].2))
            .collect();
        let mut steps = vec![Step::default(); slices.iter().map(|slice| slice.1 as usize).sum()];
        let mut first_step = 0;
        for rows in self.rows.chunks(LANES) {
            for (lane, &(_, start, length)) in rows.iter().enumerate() {
                for (step, entry) in
                    steps[first_step..].iter_mut().zip(&self.entries[start as usize..][..length as usize])
                {
                    (step.columns[lane], step.values[lane]) = *entry;
                }
            }
            first_step += rows[0].2 as usize;
        }
        let width = self.entries.iter().map(|entry| entry.0 as usize + 1).max().unwrap_or(1);
        self.blocks.push(EllpackBlock { values: self.values.clone(), slices, steps, width });
        self.forget_values();
        self.entries.clear();
        self.rows.clear();
    }

    fn forget_values(&mut self) {
        self.values.truncate(1);
        self.slots.fill(0);
    }
}
