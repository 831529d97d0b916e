//! The terms of H that act on three or four clusters, as moves of a whole key.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use num_complex::Complex64;
use tlm_core::system::{ClusterProduct, MAX_TERM_CLUSTERS, System};

use crate::amplitude::Amplitude;
use crate::bonds::{Columns, column_bound, columns, sum_of_terms};
use crate::group::{Digit, INVERTED, MIRRORED, digits, image_signs};
use crate::key::{Key, Ring};

/// Four clusters can have 2³² combinations of states. The moves of those that come first are kept, in at most
/// 2^this slots and, unless more are allowed, so many bytes, and the others are listed anew each time, with the same bits.
const SLOT_BITS: u32 = 16;
const KEPT_BYTES: usize = 16 << 20;

/// The codes of the clusters that a term acts on.
type Codes = [u8; MAX_TERM_CLUSTERS];

/// A change that the copy of a term at cluster 0 makes.
#[derive(Clone, Copy)]
pub(crate) struct WideMove<K, S> {
    /// What to XOR into the key under 1, Z, the mirror and both.
    pub flips: [K; 4],
    /// The top bits of the clusters between its factors that a fermion passes.
    pub passed: K,
    /// Bit j is set if the sign of image j changes.
    pub signs: u8,
    /// ⟨old|h|new⟩, but for the sign of the clusters `passed`.
    pub amplitude: S,
}

/// The codes of some clusters, and the moves that lead away from them.
type MovesOf<K, S> = (Codes, Vec<WideMove<K, S>>);

/// The products of H that have the same offsets.
pub(crate) struct WideTable<K, S> {
    /// The clusters on which its copies start.
    pub starts: Vec<u32>,
    /// An upper bound of the norm of their sum.
    pub bound: f64,
    ring: Ring<K>,
    offsets: Vec<u32>,
    digits: Box<[Digit; 256]>,
    products: Vec<Vec<Columns>>,
    /// For each product that has one, the diagonal of each factor, by code.
    diagonals: Vec<Vec<Vec<Complex64>>>,
    kept: Vec<OnceLock<MovesOf<K, S>>>,
    kept_bytes: AtomicUsize,
    most_bytes: AtomicUsize,
}

impl<K: Key, S: Amplitude> WideTable<K, S> {
    pub fn all(system: &System) -> Vec<Self> {
        system.wide.by_offsets().map(|products| Self::new(system, products)).collect()
    }

    fn new(system: &System, terms: &[ClusterProduct]) -> Self {
        let ring = Ring::<K>::new(system);
        let offsets: Vec<u32> = terms[0].offsets.iter().map(|&offset| offset as u32).collect();
        let starts = system.lattice.starts(terms[0].starts, offsets[offsets.len() - 1] as usize);
        let starts: Vec<u32> = starts.map(|x| x as u32).collect();
        let products: Vec<Vec<Columns>> = terms
            .iter()
            .map(|term| term.factors.iter().map(|factor| columns(system, factor)).collect())
            .collect();
        let diagonal = |factor: &Columns| {
            let own = |code: usize| factor[code].iter().find(|entry| entry.0 == code).map(|entry| entry.1);
            let codes = 0..factor.len();
            codes.clone().find_map(own).map(|_| codes.map(|code| own(code).unwrap_or_default()).collect())
        };
        let norm = |factors: &Vec<Columns>| factors.iter().map(column_bound).product::<f64>();
        Self {
            bound: products.iter().map(norm).sum::<f64>() * starts.len() as f64,
            starts,
            diagonals: products.iter().filter_map(|factors| factors.iter().map(diagonal).collect()).collect(),
            kept: (0..1 << SLOT_BITS.min(ring.bits * offsets.len() as u32))
                .map(|_| OnceLock::new())
                .collect(),
            kept_bytes: AtomicUsize::new(0),
            most_bytes: AtomicUsize::new(KEPT_BYTES),
            digits: digits(system),
            ring,
            offsets,
            products,
        }
    }

    pub fn allow(&self, more_bytes: usize) {
        self.most_bytes.store(KEPT_BYTES + more_bytes, Ordering::Relaxed);
    }

    #[inline(always)]
    fn codes(&self, key: K) -> Codes {
        std::array::from_fn(|factor| self.offsets.get(factor).map_or(0, |&x| self.ring.digit(key, x) as u8))
    }

    /// ⟨s|O|s⟩ of a product state.
    pub fn diagonal(&self, key: K) -> f64 {
        let (ring, mut sum) = (self.ring, 0.0);
        for x in self.starts.iter().filter(|_| !self.diagonals.is_empty()) {
            let codes = self.codes(ring.rotate(key, ring.width - x * ring.bits));
            for factors in &self.diagonals {
                sum += factors
                    .iter()
                    .zip(codes)
                    .map(|(factor, code)| factor[usize::from(code)])
                    .product::<Complex64>()
                    .re;
            }
        }
        sum
    }

    /// The off-diagonal moves of the copy at cluster 0.
    #[inline(always)]
    pub fn moves(&self, key: K) -> Cow<'_, [WideMove<K, S>]> {
        let codes = self.codes(key);
        let number = codes.iter().rev().fold(0, |number, &code| number << self.ring.bits | usize::from(code));
        let slot = &self.kept[(number ^ (number >> SLOT_BITS).wrapping_mul(0x9e37)) & (self.kept.len() - 1)];
        if let Some((_, moves)) = slot.get().filter(|kept| kept.0 == codes) {
            return Cow::Borrowed(moves);
        }
        let moves = self.list_moves(codes);
        if slot.get().is_none()
            && self.kept_bytes.load(Ordering::Relaxed) < self.most_bytes.load(Ordering::Relaxed)
        {
            self.kept_bytes.fetch_add(size_of_val(&moves[..]), Ordering::Relaxed);
            slot.get_or_init(|| (codes, moves.clone()));
        }
        Cow::Owned(moves)
    }

    #[cold]
    fn list_moves(&self, old: Codes) -> Vec<WideMove<K, S>> {
        let (mut terms, mut ends, mut longer) = (Vec::new(), Vec::new(), Vec::new());
        for factors in &self.products {
            ends.push((old, Complex64::ONE));
            for (index, factor) in factors.iter().enumerate() {
                for (mut codes, amplitude) in ends.drain(..) {
                    for &(code, value) in &factor[usize::from(old[index])] {
                        codes[index] = code as u8;
                        longer.push((codes, amplitude * value));
                    }
                }
                std::mem::swap(&mut ends, &mut longer);
            }
            terms.append(&mut ends);
        }
        terms.sort_by_key(|term| term.0);
        let changes = terms.chunk_by(|first, second| first.0 == second.0).filter(|terms| terms[0].0 != old);
        changes.filter_map(|terms| Some(self.change(old, terms[0].0, sum_of_terms(terms)?))).collect()
    }

    /// `amplitude` is the product of the factors' own elements ⟨new|F|old⟩.
    fn change(&self, old: Codes, new: Codes, amplitude: Complex64) -> WideMove<K, S> {
        let (ring, mut flips, mut passed) = (self.ring, [K::ZERO; 4], K::ZERO);
        let (mut signs, mut more_odd, mut is_negated) = (0, 0, false);
        // Whether the factors after this one are odd together. They have passed this cluster, and those up to the next.
        let mut carries = false;
        for (index, &x) in self.offsets.iter().enumerate() {
            let [from, to] = [old, new].map(|codes| self.digits[usize::from(codes[index])]);
            for (j, flips) in flips.iter_mut().enumerate() {
                let flip =
                    if j & INVERTED == 0 { old[index] ^ new[index] } else { from.inverted ^ to.inverted };
                *flips = *flips
                    | ring.place(flip.into(), if j & MIRRORED == 0 { x } else { ring.clusters - 1 - x });
            }
            signs ^= from.signs ^ to.signs;
            more_odd += i32::from(to.odd) - i32::from(from.odd);
            carries ^= from.odd != to.odd;
            is_negated ^= carries && from.odd;
            for between in x + 1..self.offsets.get(index + 1).copied().filter(|_| carries).unwrap_or(0) {
                passed = passed | ring.place(1 << (ring.bits - 1), between);
            }
        }
        // Two more or two fewer odd clusters change the sign of reversing them.
        signs ^= image_signs(false, more_odd % 4 != 0);
        let amplitude = S::from_complex(if is_negated { -amplitude } else { amplitude }.conj());
        WideMove { flips, passed, signs, amplitude }
    }
}
