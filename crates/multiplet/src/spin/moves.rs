//! A shape at one place of a sequence, as a list of loops from one tile to another.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::angular::couplings;
use super::paths::{Counts, TileLayout};
use super::shape::Shape;
use super::{SpinTables, Spins};

/// The most terms of a run. A path with more takes several.
pub const TERMS: usize = 3;

#[derive(PartialEq, Eq, Hash)]
pub(super) struct MoveKey {
    from: TileLayout,
    to: TileLayout,
    place: usize,
    shape: usize,
}

/// One run of a move, which fills a rectangle of the new tile from up to [`TERMS`] rectangles of the old:
/// y\[`to` + t\] = Σ `scales`\[i\] x\[`from`\[i\] + f\] over a rectangle of offsets f and t. The inner loop comes first.
#[derive(Clone, Copy, Default)]
pub struct MoveRun {
    pub scales: [f64; TERMS],
    pub from: [u32; TERMS],
    pub to: u32,
    pub counts: [u32; 2],
    pub from_steps: [u32; 2],
    pub to_steps: [u32; 2],
    pub terms: u8,
    /// Whether it adds to what the run before it wrote.
    pub adds: bool,
}

/// Its runs write every place of the new tile, and read only places of the old one.
pub struct Move {
    runs: Box<[MoveRun]>,
    lengths: [usize; 2],
}

impl Move {
    pub fn runs(&self) -> &[MoveRun] {
        &self.runs
    }

    /// The paths of the old and the new tile.
    pub fn lengths(&self) -> [usize; 2] {
        self.lengths
    }
}

impl SpinTables {
    /// The layouts must have the same limits beyond the ends of the pair, and `from` must not be cut within it.
    pub(super) fn make_move(
        &self,
        from: TileLayout,
        to: TileLayout,
        place: usize,
        shape: &Shape,
    ) -> Arc<Move> {
        let key = MoveKey { from, to, place, shape: std::ptr::from_ref(shape).addr() };
        self.moves.get(key, |MoveKey { from, to, .. }| {
            let first = place.min(from.cut).min(to.cut);
            let beyond =
                [from.spins.len() - (place + shape.taken().len()).max(from.cut), to.spins.len() - to.cut];
            let (counts, mut runs) = ([&Counts::new(from), &Counts::new(to)], MoveRuns::new());
            let mut lister = RunLister {
                layouts: [from, to],
                counts,
                shape,
                place,
                first,
                last: to.spins.len() - beyond[0].min(beyond[1]),
                piece: Spins::new(),
                runs: &mut runs,
            };
            for spin in 0..=to.limits[first] {
                if lister.counts[1].heads(first, spin) > 0 {
                    lister.extend(spin);
                }
            }
            let bytes = size_of_val(&runs[..]) + 2 * size_of::<MoveKey>() + size_of::<Move>();
            self.move_bytes.fetch_add(bytes as u64, Ordering::Relaxed);
            Move { lengths: counts.map(|counts| counts.paths() as usize), runs: runs[..].into() }
        })
    }
}

type MoveRuns = smallvec::SmallVec<[MoveRun; 64]>;

/// Goes through the pieces of the new paths that span the pair and both cuts. Each is a rectangle in both tiles.
struct RunLister<'a> {
    layouts: [&'a TileLayout; 2],
    counts: [&'a Counts<'a>; 2],
    shape: &'a Shape,
    place: usize,
    first: usize,
    last: usize,
    piece: Spins,
    runs: &'a mut MoveRuns,
}

impl RunLister<'_> {
    fn extend(&mut self, spin: u8) {
        let at = self.first + self.piece.len();
        if self.counts[1].tails(at, spin) == 0 {
            return;
        }
        self.piece.push(spin);
        if at == self.last {
            self.list_rectangle(
                self.counts[1].heads(self.first, self.piece[0]),
                self.counts[1].tails(at, spin),
            );
        } else {
            couplings(spin, self.layouts[1].spins[at]).for_each(|next| self.extend(next));
        }
        self.piece.pop();
    }

    fn list_rectangle(&mut self, rows: u32, columns: u32) {
        let (start, piece) = (self.place - self.first, &self.piece[..]);
        let stop = start + self.shape.left().len();
        let (middle, end) = (piece[stop.min(start + 1)], piece[stop]);
        let mut old = Spins::from_slice(&piece[..=start]);
        old.extend_from_slice(&[0, end][2 - self.shape.taken().len()..]);
        old.extend_from_slice(&piece[stop + 1..]);
        let (to, to_stride) = self.counts[1].rectangle(self.first, piece);
        let (mut run, mut from_stride) = (MoveRun { to, ..MoveRun::default() }, columns);
        for element in self.shape.elements(piece[start]).iter().filter(|e| (e.to, e.end) == (middle, end)) {
            if self.shape.taken().len() == 2 {
                old[start + 1] = element.from;
            }
            if old.iter().zip(&self.layouts[0].limits[self.first..]).any(|(spin, limit)| spin > limit) {
                continue;
            }
            if usize::from(run.terms) == TERMS {
                self.runs.push(run.over(rows, columns, [from_stride, to_stride]));
                run = MoveRun { to, adds: true, ..MoveRun::default() };
            }
            let term = usize::from(run.terms);
            (run.from[term], from_stride) = self.counts[0].rectangle(self.first, &old);
            run.scales[term] = element.value;
            run.terms += 1;
        }
        self.runs.push(run.over(rows, columns, [from_stride, to_stride]));
    }
}

impl MoveRun {
    /// Makes the inner loop as long as it can be.
    fn over(self, rows: u32, columns: u32, strides: [u32; 2]) -> Self {
        let (counts, [from_steps, to_steps]) = if strides == [columns; 2] {
            ([rows * columns, 1], [[1, 0]; 2])
        } else if columns >= rows.min(LONG_ROW) {
            ([columns, rows], strides.map(|stride| [1, stride]))
        } else {
            ([rows, columns], strides.map(|stride| [stride, 1]))
        };
        Self { counts, from_steps, to_steps, ..self }
    }
}

/// A row this long is walked along, since walking down a column is hard on the caches.
const LONG_ROW: u32 = 8;
