//! The two orders of paths: that of a stored block, and those of a tile, in which moves are made.
//!
//! A block lists its paths by height, and lexicographically within one height, so a lower cap is a prefix of a
//! higher one. A tile cuts each path at one place and holds a matrix for each spin at the cut. Its rows are the
//! heads in colexicographic order and its columns the tails in lexicographic order, so that the paths which agree
//! around the cut fill a rectangle.

use std::sync::OnceLock;

use super::Spins;
use super::angular::couplings;

/// A tile's places are listed in multiples of this.
pub const PLACE_GROUP: usize = 8;

/// The paths through some spins whose intermediate spins obey some limits, cut at one place.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TileLayout {
    pub spins: Spins,
    /// One more than there are spins.
    pub limits: Spins,
    pub cut: usize,
}

impl TileLayout {
    pub fn new(spins: &[u8], limits: impl IntoIterator<Item = u8>, cut: usize) -> Self {
        let limits = highest(spins).zip(limits).map(|(highest, limit)| tightened(limit, highest)).collect();
        Self { spins: Spins::from_slice(spins), limits, cut }
    }
}

/// A bound on the intermediate spin at each place.
pub fn highest(spins: &[u8]) -> impl Iterator<Item = u8> {
    let (all, mut head) = (spins.iter().sum::<u8>(), 0);
    std::iter::once(&0).chain(spins).map(move |spin| {
        head += spin;
        head.min(all - head)
    })
}

/// The largest spin that is at most `limit` and `highest`, and of the same kind, whole or half, as `highest`.
#[inline]
pub fn tightened(limit: u8, highest: u8) -> u8 {
    if limit >= highest { highest } else { limit.saturating_sub((limit ^ highest) & 1) }
}

/// The heads that end in each spin.
type Ways = smallvec::SmallVec<[u64; 32]>;
type CountTable = smallvec::SmallVec<[u32; 256]>;

/// For each place and spin, how many heads end in a lower spin there and how many tails start from one.
/// Only counts of pieces that no path has can wrap.
pub struct Counts<'a> {
    layout: &'a TileLayout,
    width: usize,
    heads: CountTable,
    tails: CountTable,
}

impl<'a> Counts<'a> {
    pub fn new(layout: &'a TileLayout) -> Self {
        let TileLayout { spins, limits, .. } = layout;
        let width = usize::from(limits.iter().copied().max().unwrap_or(0)) + 2;
        let fill = |row: &mut [u32], neighbour: &[u32], spin: u8, limit: u8| {
            let (spin, limit, mut sum) = (usize::from(spin), usize::from(limit), 0u32);
            // Spins of the other kind than the limit have no paths.
            for s in (0..=limit / 2).map(|step| limit % 2 + 2 * step) {
                let [low, high] =
                    [s.abs_diff(spin), s + spin + 1].map(|bound| neighbour[bound.min(width - 1)]);
                row[s] = sum;
                sum = sum.wrapping_add(high.wrapping_sub(low));
                row[s + 1] = sum;
            }
            row[limit + 1..].fill(sum);
        };
        let zeros = || CountTable::from_elem(0, limits.len() * width);
        let mut counts = Self { layout, width, heads: zeros(), tails: zeros() };
        let (heads, tails) = (&mut counts.heads[..], &mut counts.tails[..]);
        heads[1..width].fill(1);
        tails[spins.len() * width + 1..].fill(1);
        for (forth, back) in (0..spins.len()).zip((0..spins.len()).rev()) {
            let (neighbour, row) = heads[forth * width..][..2 * width].split_at_mut(width);
            fill(row, neighbour, spins[forth], limits[forth + 1]);
            let (row, neighbour) = tails[back * width..][..2 * width].split_at_mut(width);
            fill(row, neighbour, spins[back], limits[back]);
        }
        counts
    }

    #[inline]
    fn between(&self, table: &[u32], place: usize, low: u8, high: u8) -> u32 {
        let at = |spin: u8| table[place * self.width + usize::from(spin).min(self.width - 1)];
        at(high).wrapping_sub(at(low))
    }

    #[inline]
    pub fn heads(&self, place: usize, spin: u8) -> u32 {
        self.between(&self.heads, place, spin, spin + 1)
    }

    #[inline]
    pub fn tails(&self, place: usize, spin: u8) -> u32 {
        self.between(&self.tails, place, spin, spin + 1)
    }

    /// The number of paths.
    pub fn paths(&self) -> u32 {
        self.tails(0, 0)
    }

    /// Among the heads that end in `next` at `place` + 1, the first that passes through `spin` at `place`.
    #[inline]
    fn first_head(&self, place: usize, spin: u8, next: u8) -> u32 {
        self.between(&self.heads, place, next.abs_diff(self.layout.spins[place]), spin)
    }

    /// Where the rectangle of the paths with this `piece`, from place `first` on, starts, and its row stride.
    pub fn rectangle(&self, first: usize, piece: &[u8]) -> (u32, u32) {
        let TileLayout { spins, cut, .. } = self.layout;
        let (mut row, mut column) = (0, 0);
        for (place, pair) in (first..).zip(piece.windows(2)) {
            if place < *cut {
                row += self.first_head(place, pair[0], pair[1]);
            } else {
                column += self.between(&self.tails, place + 1, pair[0].abs_diff(spins[place]), pair[1]);
            }
        }
        let at_cut = piece[cut - first];
        let matrix: u32 = (0..at_cut).map(|spin| self.heads(*cut, spin) * self.tails(*cut, spin)).sum();
        let stride = self.tails(*cut, at_cut);
        (matrix + row * stride + column, stride)
    }
}

/// The nonzero spins of a configuration, and the paths of its block.
pub struct Sequence {
    /// With the spectator, if the total spin is not 0.
    pub spins: Spins,
    /// The spectator's place.
    pub spectator: Option<usize>,
    /// The number of paths up to each height. Empty if there are none.
    lengths: Vec<u64>,
    places: Vec<OnceLock<[Vec<u32>; 2]>>,
}

impl Sequence {
    pub(super) fn new(own: &[u8], total: u8) -> Self {
        let (mut spins, spectator) = (Spins::from_slice(own), (total > 0).then_some(own.len() / 2));
        if let Some(place) = spectator {
            spins.insert(place, total);
        }
        let count = |cap: u8| {
            let mut ways = Ways::from_slice(&[1]);
            for &spin in &spins {
                let from = |a: u8| ways.get(usize::from(a)).copied().unwrap_or(0);
                ways = (0..=cap).map(|b| couplings(b, spin).map(from).fold(0, u64::saturating_add)).collect();
            }
            ways[0]
        };
        let mut lengths: Vec<u64> = (0..=highest(&spins).max().unwrap_or(0)).map(count).collect();
        let all = lengths.last().copied().filter(|&all| all > 0);
        lengths.truncate(lengths.iter().position(|&length| Some(length) == all).map_or(0, |top| top + 1));
        let places = lengths.iter().map(|_| OnceLock::new()).collect();
        Self { spins, spectator, lengths, places }
    }

    /// The number of the configuration's own spins.
    pub fn own_spins(&self) -> usize {
        self.spins.len() - usize::from(self.spectator.is_some())
    }

    /// The greatest height.
    pub fn top(&self) -> u8 {
        self.lengths.len().saturating_sub(1) as u8
    }

    /// The number of paths up to this height.
    #[inline]
    pub fn length(&self, cap: u8) -> usize {
        self.lengths.get(usize::from(cap)).or(self.lengths.last()).map_or(0, |&length| length as usize)
    }

    /// The heights that some path has, rising.
    pub fn heights(&self) -> impl Iterator<Item = u8> {
        (0..=self.top())
            .filter(|&height| self.length(height) > height.checked_sub(1).map_or(0, |h| self.length(h)))
    }

    /// For each path of a block, its place in a tile of this cap that is cut at its start, or else at its end.
    /// The list is padded with the place after the last.
    pub fn places(&self, cap: u8, cut_at_start: bool) -> &[u32] {
        let cap = cap.min(self.top());
        &self.places[usize::from(cap)].get_or_init(|| self.list_places(cap))[usize::from(!cut_at_start)]
    }

    /// The intermediate spins of each path of a block, from the first 0 to the last.
    pub fn paths(&self, cap: u8) -> Vec<Spins> {
        let mut paths = self.enumerate(cap, Spins::from_slice(&[0]), |path, _, _, _, next| {
            path.iter().copied().chain([next]).collect()
        });
        paths.sort_by_key(|path| path.iter().copied().max());
        paths
    }

    /// Folds `step` (value, counts, place, spin there, next spin) along each path, in lexicographic order.
    fn enumerate<T>(&self, cap: u8, start: T, step: impl Fn(&T, &Counts, usize, u8, u8) -> T) -> Vec<T> {
        let layout = TileLayout::new(&self.spins, std::iter::repeat(cap), 0);
        let counts = Counts::new(&layout);
        let mut heads = vec![(0, start)];
        for (place, &spin) in self.spins.iter().enumerate() {
            let mut longer = Vec::with_capacity(2 * heads.len());
            for (end, value) in &heads {
                for next in couplings(*end, spin).filter(|&next| counts.tails(place + 1, next) > 0) {
                    longer.push((next, step(value, &counts, place, *end, next)));
                }
            }
            heads = longer;
        }
        heads.into_iter().map(|head| head.1).collect()
    }

    fn list_places(&self, cap: u8) -> [Vec<u32>; 2] {
        let paths = self.enumerate(cap, (0u8, 0u32), |&(height, row), counts, place, spin, next| {
            (height.max(next), row + counts.first_head(place, spin, next))
        });
        let mut places = [0, 1].map(|_| vec![paths.len() as u32; paths.len().next_multiple_of(PLACE_GROUP)]);
        let mut next: Vec<usize> =
            std::iter::once(0).chain((0..cap).map(|height| self.length(height))).collect();
        for (column, (height, row)) in (0..).zip(paths) {
            let at = &mut next[usize::from(height)];
            (places[0][*at], places[1][*at]) = (column, row);
            *at += 1;
        }
        places
    }
}
