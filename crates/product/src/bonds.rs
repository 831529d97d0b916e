//! The bond table (a, b) → [(a′, b′, amplitude)] of a Hermitian operator that is a sum over bonds.

use std::sync::OnceLock;

use num_complex::Complex64;

use crate::amplitude::Amplitude;
use crate::group::{Digit, digits, image_signs};
use crate::key::{Key, Ring};
use tlm_core::system::{Bond, EVERYWHERE, Element, Product, System};

/// Amplitudes below this share of the terms that cancelled in them are rounding noise.
const NOISE: f64 = 1e-13;

/// The moves that are copied at once.
pub(crate) const WIDTH: usize = 8;

/// Up to [`WIDTH`] moves of one pair.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct Moves<S> {
    /// 16 bits for each of the four images: what to XOR into its two digits.
    pub flips: [u64; WIDTH],
    /// Bit j is set if the sign of image j changes.
    pub signs: [u64; WIDTH],
    /// ⟨a, b|h|a′, b′⟩.
    pub amplitudes: [S; WIDTH],
    pub count: usize,
}

/// By code: the (code, amplitude) that an operator leads to.
pub(crate) type Columns = Vec<Vec<(usize, Complex64)>>;

pub(crate) fn columns(system: &System, elements: &[Element]) -> Columns {
    let code = |state: usize| usize::from(system.states[state].code);
    let mut columns: Columns = vec![Vec::new(); 1 << system.code_bits()];
    elements.iter().for_each(|element| columns[code(element.from)].push((code(element.to), element.value)));
    columns
}

/// An upper bound of the operator's norm.
pub(crate) fn column_bound(columns: &Columns) -> f64 {
    columns.iter().map(|column| column.iter().map(|entry| entry.1.norm()).sum()).fold(0.0, f64::max)
}

/// The sum of the amplitudes that lead to one state, unless they cancel.
pub(crate) fn sum_of_terms<T>(terms: &[(T, Complex64)]) -> Option<Complex64> {
    let amplitude: Complex64 = terms.iter().map(|term| term.1).sum();
    let noise = NOISE * terms.iter().map(|term| term.1.l1_norm()).sum::<f64>();
    (amplitude.l1_norm() > noise).then_some(amplitude)
}

pub(crate) struct BondTable<S> {
    /// The x of the bonds x → x + `distance`.
    pub starts: Vec<u32>,
    pub distance: u32,
    /// An upper bound of the operator's norm.
    pub bound: f64,
    bits: usize,
    digits: Box<[Digit; 256]>,
    /// For fermions, the top bits of the digits between the ends of the bond at cluster 0.
    between: u128,
    products: Vec<[Columns; 2]>,
    energies: Vec<f64>,
    /// By pair: the energy of the left cluster plus the diagonal of the bond.
    diagonal: Vec<f64>,
    /// By pair, and for a distant bond again for an odd number of bits `between`.
    /// Filled on demand, since 256 states have tens of millions of moves and a run meets few of them.
    moves: Vec<OnceLock<Box<[Moves<S>]>>>,
}

impl<S: Amplitude> BondTable<S> {
    /// The energies of the clusters and the bonds between neighbours.
    pub fn hamiltonian(system: &System) -> Self {
        let (lattice, first) = (&system.lattice, &system.bonds[0]);
        let starts = lattice.starts(EVERYWHERE, 1).filter(|_| !first.products.is_empty());
        Self::new(system, &first.products, system.states.iter().map(|state| state.energy), starts, 1)
    }

    /// The other bonds of H.
    pub fn distant(system: &System) -> Vec<Self> {
        let table = |bond: &Bond| {
            let starts = system.lattice.starts(bond.starts, bond.distance);
            let mut table = Self::new(system, &bond.products, std::iter::empty(), starts, bond.distance);
            table.bound *=
                system.lattice.starts(bond.starts, 0).count() as f64 / system.lattice.clusters() as f64;
            table
        };
        system.bonds[1..].iter().map(table).collect()
    }

    /// The sum over all sites of the operator with this name.
    pub fn site_sum(system: &System, name: &str) -> Self {
        let identity: Vec<_> =
            (0..system.states.len()).map(|a| Element { to: a, from: a, value: 1.0.into() }).collect();
        let products: Vec<_> = (system.operators.iter().filter(|operator| operator.name == name))
            .map(|operator| Product { left: operator.matrix.clone(), right: identity.clone() })
            .collect();
        Self::new(system, &products, std::iter::empty(), 0..system.lattice.clusters(), 1)
    }

    fn new(
        system: &System,
        terms: &[Product],
        state_energies: impl Iterator<Item = f64>,
        starts: impl Iterator<Item = usize>,
        distance: usize,
    ) -> Self {
        let bits = system.code_bits();
        let code = |state: usize| usize::from(system.states[state].code);
        let mut energies = vec![0.0; 1 << bits];
        state_energies.enumerate().for_each(|(state, energy)| energies[code(state)] = energy);
        let mut diagonal: Vec<f64> = (0..1 << (2 * bits)).map(|pair| energies[pair % (1 << bits)]).collect();
        for term in terms {
            for left in term.left.iter().filter(|element| element.to == element.from) {
                for right in term.right.iter().filter(|element| element.to == element.from) {
                    diagonal[code(left.from) | code(right.from) << bits] += (left.value * right.value).re;
                }
            }
        }
        let products: Vec<_> =
            terms.iter().map(|term| [&term.left, &term.right].map(|side| columns(system, side))).collect();
        let cluster_bound =
            products.iter().map(|[left, right]| column_bound(left) * column_bound(right)).sum::<f64>()
                + energies.iter().fold(0.0, |most: f64, energy| most.max(energy.abs()));
        Self {
            starts: starts.map(|x| x as u32).collect(),
            distance: distance as u32,
            between: (1..distance).map(|x| u128::from(system.fermionic) << ((x + 1) * bits - 1)).sum(),
            bound: cluster_bound * system.lattice.clusters() as f64,
            bits,
            digits: digits(system),
            moves: (0..diagonal.len() * distance.min(2)).map(|_| OnceLock::new()).collect(),
            products,
            energies,
            diagonal,
        }
    }

    /// The two lowest digits of a key.
    #[inline(always)]
    pub fn pair<K: Key>(&self, key: K) -> usize {
        key.wide() as usize & (self.diagonal.len() - 1)
    }

    /// The bits from the end of the bond's first digit to the start of its second.
    #[inline(always)]
    pub fn gap(&self) -> u32 {
        (self.distance - 1) * self.bits as u32
    }

    /// [`Self::pair`] for any distance: digits 0 and `distance`, and above them the parity of the bits `between`.
    #[inline(always)]
    pub fn distant_pair<K: Key>(&self, key: K) -> usize {
        let first = (1 << self.bits) - 1;
        let odd = (key & K::narrow(self.between)).parity() as usize;
        (self.pair(key) & first) | (self.pair(key.down(self.gap())) & !first) | odd << (2 * self.bits)
    }

    /// [`Self::diagonal`] of a distant bond.
    pub fn distant_diagonal<K: Key>(&self, ring: &Ring<K>, key: K) -> f64 {
        let pair = |x| self.distant_pair(ring.rotate(key, ring.width - x * ring.bits));
        self.starts.iter().map(|&x| self.diagonal[pair(x) & (self.diagonal.len() - 1)]).sum()
    }

    /// ⟨s|O|s⟩ of a product state.
    #[inline(always)]
    pub fn diagonal<K: Key>(&self, ring: &Ring<K>, key: K) -> f64 {
        let (mut rest, mut sum) = (key, 0.0);
        for _ in 1..ring.clusters {
            sum += self.diagonal[self.pair(rest)];
            rest = rest.down(ring.bits);
        }
        if self.starts.len() == ring.clusters as usize {
            sum + self.diagonal[self.pair(rest | key.up(ring.bits))]
        } else {
            sum + self.energies[self.pair(rest)]
        }
    }

    /// The off-diagonal moves of a pair. Even a pair without any has one set, which spares a branch.
    #[inline(always)]
    pub fn moves(&self, pair: usize) -> &[Moves<S>] {
        self.moves[pair].get_or_init(|| self.list_moves(pair))
    }

    /// What to XOR into the pair, and the amplitude.
    pub fn each_move(&self, pair: usize) -> impl Iterator<Item = (u16, S)> {
        let each = |moves: &Moves<S>| {
            moves.flips.map(|flips| flips as u16).into_iter().zip(moves.amplitudes).take(moves.count)
        };
        self.moves(pair).iter().flat_map(each)
    }

    #[cold]
    fn list_moves(&self, pair: usize) -> Box<[Moves<S>]> {
        let (a, b) = (pair % (1 << self.bits), (pair >> self.bits) % (1 << self.bits));
        // A top bit tells whether a cluster's parity differs from that of code 0.
        let odd_between =
            (pair >= self.diagonal.len()) != (self.digits[0].odd && self.distance.is_multiple_of(2));
        let mut terms = Vec::new();
        for [left, right] in &self.products {
            for &(new_a, left) in &left[a] {
                terms.extend(right[b].iter().map(|&(new_b, right)| ((new_a, new_b), left * right)));
            }
        }
        terms.sort_by_key(|term| term.0);
        let (old_pairs, old_signs, old_odd) = self.images(a, b);
        let empty = Moves { flips: [0; WIDTH], signs: [0; WIDTH], amplitudes: [S::ZERO; WIDTH], count: 0 };
        let (mut sets, mut count) = (vec![empty], 0);
        for terms in terms.chunk_by(|first, second| first.0 == second.0) {
            let Some(amplitude) = sum_of_terms(terms).filter(|_| terms[0].0 != (a, b)) else { continue };
            sets.resize(count / WIDTH + 1, empty);
            let (moves, at) = (&mut sets[count / WIDTH], count % WIDTH);
            let (pairs, signs, odd) = self.images(terms[0].0.0, terms[0].0.1);
            moves.flips[at] = (0..4).map(|j| u64::from(pairs[j] ^ old_pairs[j]) << (16 * j)).sum();
            // Two more or two fewer odd clusters change the sign of reversing them.
            moves.signs[at] = (signs ^ old_signs ^ image_signs(false, odd != old_odd)).into();
            let is_negated = odd_between && self.digits[a].odd != self.digits[terms[0].0.0].odd;
            moves.amplitudes[at] = S::from_complex(if is_negated { -amplitude } else { amplitude }.conj());
            moves.count += 1;
            count += 1;
        }
        sets.into()
    }

    fn images(&self, a: usize, b: usize) -> ([u16; 4], u8, u8) {
        let (left, right) = (self.digits[a], self.digits[b]);
        let (za, zb) = (usize::from(left.inverted), usize::from(right.inverted));
        let pairs = [(a, b), (za, zb), (b, a), (zb, za)].map(|(low, high)| (low | high << self.bits) as u16);
        (pairs, left.signs ^ right.signs, u8::from(left.odd) + u8::from(right.odd))
    }
}
