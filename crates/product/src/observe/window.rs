//! Operators as they act on keys, grouped by the clusters that they touch.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use tlm_core::operators::PlacedOperator;
use tlm_core::system::Sparse;
use tlm_core::{Complex64, System};

use crate::key::{Key, Ring, Wide};

/// A window whose digits have at most so many bits remembers its moves.
const TABLE_BITS: u32 = 12;
/// A smaller sum, relative to the coefficients, is what rounding leaves of zero.
const NOISE: f64 = 1e-14;

/// A product state. Bit x of `odd` tells whether cluster x anticommutes.
#[derive(Clone, Copy)]
pub(crate) struct ProductState {
    pub key: u128,
    odd: u128,
}

/// A change of a key, with its amplitude in each operator that can make it.
#[derive(Clone)]
pub(crate) struct Move {
    pub flip: u128,
    /// The clusters whose parity changes, and those that an odd number of fermions passes on the way.
    odd: u128,
    passed: u128,
    pub amplitudes: Vec<(usize, Complex64)>,
}

impl Move {
    /// The state that it leads to, and the fermion sign.
    #[inline]
    pub fn apply(&self, from: ProductState) -> (ProductState, f64) {
        let sign = if (from.odd & self.passed).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
        (ProductState { key: from.key ^ self.flip, odd: from.odd ^ self.odd }, sign)
    }
}

/// The operators that act on the same clusters, each with its number and a factor.
pub(crate) struct Window<'a> {
    clusters: Vec<usize>,
    pub members: Vec<(usize, Complex64, &'a PlacedOperator)>,
    /// By the codes of the clusters, filled on demand.
    table: Vec<OnceLock<Vec<Move>>>,
}

impl Window<'_> {
    pub fn touches(&self, other: &Self) -> bool {
        self.clusters.iter().any(|x| other.clusters.contains(x))
    }
}

pub(crate) struct Windows<'a> {
    system: &'a System,
    ring: Ring<Wide>,
    /// By code, the place of the cluster state and whether it is odd.
    states: [(usize, bool); 256],
    pub list: Vec<Window<'a>>,
}

impl<'a> Windows<'a> {
    pub fn new(
        system: &'a System,
        members: impl IntoIterator<Item = (usize, Complex64, &'a PlacedOperator)>,
    ) -> Self {
        let (ring, mut states) = (Ring::<Wide>::new(system), [(0, false); 256]);
        for (place, state) in system.states.iter().enumerate() {
            states[usize::from(state.code)] = (place, system.is_odd(state));
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        members.into_iter().for_each(|member| groups.entry(member.2.clusters()).or_default().push(member));
        let window = |(clusters, members): (Vec<usize>, _)| {
            let bits = ring.bits * clusters.len() as u32;
            let entries = if bits <= TABLE_BITS { 1 << bits } else { 0 };
            Window { clusters, members, table: (0..entries).map(|_| OnceLock::new()).collect() }
        };
        Self { system, ring, states, list: groups.into_iter().map(window).collect() }
    }

    pub fn state(&self, key: u128) -> ProductState {
        let is_odd = |x: usize| u128::from(self.states[self.code(key, x)].1) << x;
        ProductState { key, odd: (0..self.ring.clusters as usize).fold(0, |odd, x| odd | is_odd(x)) }
    }

    #[inline]
    pub fn moves<'b>(&self, window: &'b Window, key: u128) -> Cow<'b, [Move]> {
        if window.table.is_empty() {
            return self.list_moves(window, key).into();
        }
        let codes = window.clusters.iter().fold(0, |codes, &x| codes << self.ring.bits | self.code(key, x));
        window.table[codes].get_or_init(|| self.list_moves(window, key)).as_slice().into()
    }

    /// An upper bound of the moves that one key has in all windows.
    pub fn most_moves(&self) -> usize {
        let longest = |matrix: &Sparse| matrix.chunk_by(|a, b| a.from == b.from).map(<[_]>::len).max();
        let of_window = |window: &Window| {
            let products = window.members.iter().flat_map(|member| &member.2.products);
            let branches =
                products.map(|each| each.factors.iter().filter_map(|f| longest(&f.1)).product::<usize>());
            branches.sum::<usize>().min(self.system.states.len().saturating_pow(window.clusters.len() as u32))
        };
        self.list.iter().map(of_window).sum()
    }

    #[inline]
    fn code(&self, key: u128, x: usize) -> usize {
        self.ring.digit(Wide::narrow(key), x as u32)
    }

    #[cold]
    fn list_moves(&self, window: &Window, key: u128) -> Vec<Move> {
        let mut sums = BTreeMap::<u128, BTreeMap<usize, Complex64>>::new();
        for &(number, scale, operator) in &window.members {
            for product in &operator.products {
                let mut branches = vec![(0, scale * product.coefficient)];
                for (x, matrix) in &product.factors {
                    let code = self.code(key, *x);
                    let [start, end] =
                        [0, 1].map(|past| matrix.partition_point(|e| e.from < self.states[code].0 + past));
                    let extended = branches.iter().flat_map(|&(flip, amplitude)| {
                        matrix[start..end].iter().map(move |element| {
                            let change = code ^ usize::from(self.system.states[element.to].code);
                            (flip ^ self.ring.place(change, *x as u32).wide(), amplitude * element.value)
                        })
                    });
                    branches = extended.collect();
                }
                for (flip, amplitude) in branches {
                    *sums.entry(flip).or_default().entry(number).or_default() += amplitude;
                }
            }
        }
        let noise = NOISE * window.members.iter().map(|member| member.1.norm()).fold(0.0, f64::max);
        let finish = |(flip, amplitudes): (u128, BTreeMap<usize, Complex64>)| {
            let is_odd = |key: u128, x: usize| self.states[self.code(key, x)].1;
            let changed = window.clusters.iter().filter(|&&x| is_odd(key, x) != is_odd(key ^ flip, x));
            let (odd, passed) =
                changed.fold((0, 0), |(odd, passed), &x| (odd | 1 << x, passed ^ ((1 << x) - 1)));
            let amplitudes: Vec<_> = amplitudes.into_iter().filter(|entry| entry.1.norm() > noise).collect();
            (!amplitudes.is_empty()).then_some(Move { flip, odd, passed, amplitudes })
        };
        sums.into_iter().filter_map(finish).collect()
    }
}
