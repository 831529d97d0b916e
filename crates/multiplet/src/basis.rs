//! One symmetry sector in the multiplet basis: its blocks, and the terms of H between them.
//!
//! # Representatives
//!
//! A state has a vector ψ(c) for each configuration c, with an amplitude for each [path](crate::spin). Translations
//! and the mirror relate the configurations of an orbit, so only one is stored, its *representative* r, as
//! u(r) = √(size of the orbit) ψ(r). A [`Frame`] reads c as r: from cluster s on, perhaps in the mirror. Then
//!
//! ```text
//! ψ(c) = p P ψ(r),        p = e^(−iks) (−1)^(w m)        without the mirror.
//! ```
//!
//! P puts the spins of r in the order of c, and is a [`Route`]. m counts the clusters before s that hold an odd
//! number of electrons, and w is 1 if the ladder holds an even number: each of those fermions passes all the others.
//! [`RingSymmetry::phase`] has the further signs of the mirror.
//!
//! For example, c = `b T a S S S` on six t-J rungs has its holes on rungs 0 and 2. The cut lies opposite the middle
//! of the longest stretch without holes, which is rung 4, so s = 1 and without the mirror r = `T a S S S b`. The one
//! electron of `b` passes nine, so p = −e^(−ik), and P takes the spins 1 ½ ½ to ½ 1 ½ by two swaps.
//!
//! # Links
//!
//! A term of H leads from c into a representative r′. With the relation above, it adds to (H u)(r′)
//!
//! ```text
//! √(orbit of r′ / orbit of r) · scale · (sign of a fermion that hops) · p · [h P] u(r).
//! ```
//!
//! [`MultipletBasis::link`] gives the bracket as one route, and the numbers before it but for the root.
//!
//! # Gauge
//!
//! The phase of a block is fixed by three choices: the members of a cluster's multiplet follow from the highest by S⁻
//! with positive factors, clusters are created in their order from the cut, and paths follow [`crate::spin`].
//!
//! At a complex momentum the mirror comes with complex conjugation. A configuration that it maps to itself then obeys
//! ψ = p P ψ*. In the product basis P = 1, so ψ is √p times a real number, and that √p is called its gauge. Here P
//! mixes paths and no phase would do. Such a block is stored whole and complex, and is projected by (ψ + p P ψ*) / 2.

use std::sync::Arc;

use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::{Complex64, System};

use crate::configuration::bonds::{ReducedBond, Term};
use crate::configuration::symmetry::{Frame, Representative, RingSymmetry};
use crate::configuration::{Configuration, MultipletRing};
use crate::spin::paths::Sequence;
use crate::spin::route::{PairAction, Route};
use crate::spin::{MAX_SPIN_SUM, SpinTables};

/// The low bits of a row's key, which hold its height.
pub const HEIGHT_BITS: usize = 8;
/// The masks of a configuration have 64 bits.
const MAX_CLUSTERS: usize = 63;

/// Why the system cannot be written in this basis, if it cannot.
pub fn obstacle(system: &System) -> Option<String> {
    if !system.symmetries.su2 {
        return Some("the Hamiltonian does not conserve the total spin".into());
    }
    if !system.wide.products.is_empty() {
        return Some(format!("it takes terms within two clusters, and {} joins more", system.wide.names));
    }
    let ring = MultipletRing::new(system);
    let spin = ring.multiplets.iter().map(|multiplet| usize::from(multiplet.spin)).fold(1, usize::max);
    let by_key = (128 - HEIGHT_BITS) / (ring.key_bits() / ring.clusters);
    let most = MAX_CLUSTERS.min(by_key).min(MAX_SPIN_SUM / spin) * system.lattice.cluster_rungs;
    (system.lattice.length > most).then(|| format!("it holds at most {most} rungs of this model"))
}

/// A configuration and its paths up to the height `cap`.
#[derive(Clone)]
pub struct Block {
    pub key: u128,
    pub sequence: Arc<Sequence>,
    /// Where its amplitudes start in the vectors of the rank that holds it.
    pub at: usize,
    pub cap: u8,
    /// The number of symmetries that map it to itself. If there are several, the block is whole, since they do
    /// not keep heights, and its amplitudes are confined to what they leave.
    pub stabiliser: u8,
    /// Bit x is clear if no bond that starts at cluster x leads here from the space, which spares a search.
    pub linked: u64,
}

impl Block {
    pub const ALL_BONDS: u64 = u64::MAX;

    /// The number of amplitudes.
    #[inline]
    pub fn length(&self) -> usize {
        self.sequence.length(self.cap)
    }

    /// The key of its highest row.
    pub fn row_key(&self) -> u128 {
        self.key << HEIGHT_BITS | u128::from(self.cap)
    }
}

/// The paths of one height in a block, or all of a symmetric block: a row of the space.
pub struct Shell {
    pub height: u8,
    /// Within the block.
    pub paths: std::ops::Range<usize>,
    pub states: u64,
}

/// A term of H that leads from `source` into a configuration, at its clusters `x` and `y`.
pub struct Coupling<'a> {
    pub representative: Representative,
    pub source: Configuration,
    pub term: &'a Term,
    pub clusters: [usize; 2],
}

impl Coupling<'_> {
    /// The bit of [`Block::linked`] by which the representative of `source` leads back. H is Hermitian, so it is the
    /// same bond as the frame reads it, and a mirror swaps its ends. Unless the ladder is `uniform`, a symmetry may
    /// take a part of one bond to another.
    pub fn way_back(&self, clusters: usize, uniform: bool) -> u64 {
        let Representative { frame: Frame { start, mirrored }, stabiliser, .. } = self.representative;
        let left = if mirrored { clusters - 1 - self.clusters[1] } else { self.clusters[0] };
        let place = if left >= start { left - start } else { left + clusters - start };
        if stabiliser > 1 || (!uniform && (mirrored || start > 0)) { Block::ALL_BONDS } else { 1 << place }
    }
}

pub struct MultipletBasis<'a> {
    pub system: &'a System,
    pub sector: SymmetrySector,
    pub symmetry: RingSymmetry,
    pub tables: Arc<SpinTables>,
    bonds: Vec<ReducedBond<'a>>,
}

impl<'a> MultipletBasis<'a> {
    /// The system must have no [`obstacle`].
    pub fn new(system: &'a System, sector: &SymmetrySector) -> Self {
        let symmetry = RingSymmetry::new(system, sector);
        let multiplets = &symmetry.ring.multiplets;
        let largest = multiplets.iter().map(|multiplet| multiplet.spin).max().unwrap_or(0);
        let tables = SpinTables::shared(sector.twice_spin.unwrap_or(0) as u8, largest);
        let coupling = system
            .bonds
            .iter()
            .filter(|bond| bond.distance < symmetry.ring.clusters && !bond.products.is_empty());
        let bonds = coupling.map(|bond| ReducedBond::new(bond, &system.lattice, multiplets.len())).collect();
        Self { system, sector: *sector, symmetry, tables, bonds }
    }

    #[inline]
    pub fn ring(&self) -> &MultipletRing {
        &self.symmetry.ring
    }

    /// An upper bound of ‖H‖.
    pub fn bound(&self) -> f64 {
        let own = self.ring().multiplets.iter().map(|multiplet| multiplet.energy.abs()).fold(0.0, f64::max);
        (own + self.bonds.iter().map(|bond| bond.bound * bond.share).sum::<f64>())
            * self.ring().clusters as f64
    }

    /// The block of a representative, with at least its lowest shell. `None` if it has no state in the sector.
    pub fn block(&self, key: u128, cap: u8) -> Option<Block> {
        let (configuration, sequence) =
            (self.ring().configuration(key), self.tables.sequence(self.ring().spins(key)));
        let stabiliser = self.symmetry.representative(&configuration).stabiliser;
        let below = sequence.heights().take_while(|&height| height <= cap || stabiliser > 1).last();
        let cap = below.or(sequence.heights().next())?;
        let has_states =
            stabiliser == 1 || self.symmetry.invariant_states(&configuration, self.tables.total) > 0;
        has_states.then_some(Block { key, sequence, at: 0, cap, stabiliser, linked: Block::ALL_BONDS })
    }

    /// The block whose highest row has this key.
    pub fn block_of_row(&self, row_key: u128) -> Option<Block> {
        self.block(row_key >> HEIGHT_BITS, row_key as u8)
    }

    /// The states of a block.
    pub fn states(&self, block: &Block) -> u64 {
        match block.stabiliser {
            1 => (block.length() as u64).saturating_mul(self.sector.states_per_row()),
            _ => self.symmetry.invariant_states(&self.ring().configuration(block.key), self.tables.total),
        }
    }

    /// The shells that a block has up to the height `cap`, rising.
    pub fn shells(&self, block: &Block, cap: u8) -> impl Iterator<Item = Shell> {
        let (lowest, mut start) = (if block.stabiliser > 1 { block.cap } else { 0 }, 0);
        block.sequence.heights().filter(move |height| (lowest..=cap.max(lowest)).contains(height)).map(
            move |height| {
                let paths = start..block.sequence.length(height);
                start = paths.end;
                let states = match block.stabiliser {
                    1 => (paths.len() as u64).saturating_mul(self.sector.states_per_row()),
                    _ => self.states(block),
                };
                Shell { height, paths, states }
            },
        )
    }

    /// Calls `each` for every term of the `linked` bonds into a configuration, but for the mean of all of H over its
    /// spin states, which it returns.
    #[inline(always)]
    pub fn couplings<'b>(
        &'b self,
        target: &Configuration,
        linked: u64,
        mut each: impl FnMut(&Coupling<'b>),
    ) -> f64 {
        let ring = self.ring();
        let mut energy: f64 = ring.digits(target.key).map(|digit| ring.multiplets[digit].energy).sum();
        for bond in &self.bonds {
            for &x in &bond.starts {
                let y = x + bond.distance - if x + bond.distance < ring.clusters { 0 } else { ring.clusters };
                let pair =
                    bond.terms(&ring.multiplets, &self.tables, [x, y].map(|x| ring.digit(target.key, x)));
                energy += pair.energy;
                if linked >> x & 1 == 0 {
                    continue;
                }
                for term in &pair.terms {
                    let mut source = *target;
                    ring.set(&mut source, x, term.from[0]);
                    ring.set(&mut source, y, term.from[1]);
                    let representative = self.symmetry.representative(&source);
                    each(&Coupling { representative, source, term, clusters: [x, y] });
                }
            }
        }
        energy
    }

    /// The route of a coupling from the block of its representative, and its factor but for the orbits' sizes.
    #[inline(always)]
    pub fn link<'b>(
        &self,
        target: &Configuration,
        coupling: &Coupling<'b>,
        from: &'b Sequence,
    ) -> (Route<'b>, Complex64) {
        let (ring, Coupling { representative, source, term, clusters: [x, y] }) = (self.ring(), coupling);
        let has_spin = |configuration: &Configuration, x: &usize| configuration.spinful >> x & 1 == 1;
        let between = |mask: u64| ring.count(mask & !(1 << x), *x, *y);
        let action = PairAction {
            shape: term.shape.as_deref(),
            old: [has_spin(source, x), has_spin(source, y)],
            new_left: has_spin(target, x),
            between: between(source.spinful) as u8,
        };
        let (route, phase) = self.route(source, representative.frame, from, *x);
        let before = ring.count(target.spinful, 0, *x);
        let before = if before == target.spinful.count_ones() { 0 } else { before as u8 };
        // A fermion that changes cluster passes those between, and at the ring's end all the others.
        let passes = between(source.odd) + u32::from(y < x && self.symmetry.twisted);
        let sign = if ((source.odd ^ target.odd) >> x) as u32 & passes & 1 == 1 { -1.0 } else { 1.0 };
        (Route { places: [route.places[0], before], action, ..route }.normalised(), term.scale * phase * sign)
    }

    /// The route and the phase that give the block of `configuration`, cut before its cluster `x`, from the block
    /// of what `frame` reads, whose spins are `from`.
    #[inline(always)]
    pub fn route<'b>(
        &self,
        configuration: &Configuration,
        frame: Frame,
        from: &'b Sequence,
        x: usize,
    ) -> (Route<'b>, Complex64) {
        let before = self.ring().count(configuration.spinful, self.symmetry.origin(frame), x);
        let before = if before as usize == from.own_spins() { 0 } else { before as u8 };
        let route = Route {
            source: from,
            reversed: frame.mirrored,
            places: [before, 0],
            action: PairAction::default(),
        };
        (route, self.symmetry.phase(configuration, frame))
    }
}
