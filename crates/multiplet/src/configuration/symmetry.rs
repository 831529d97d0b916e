//! Translations and the mirror, acting on configurations.
//!
//! A state obeys ψ(g c) = p P ψ(c), where P puts the spins of the block in their new order and the phase p is the
//! sign that g gives the clusters times χ(g)*. A mirror conjugation also conjugates ψ(c). A space holds one
//! configuration of each orbit, with the amplitudes √(orbit size) ψ.
//!
//! Turning spins round the ring is the costly part of H, so a representative is cut where few terms move the cut:
//! opposite the middle of the longest stretch without charges. The mirror keeps that place too.

use std::f64::consts::TAU;

use smallvec::SmallVec;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::{Complex64, System};

use super::{Configuration, MultipletRing};

/// A way to read a configuration: the mirror if `mirrored`, then the translation that puts cluster `start` first.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Frame {
    pub start: usize,
    pub mirrored: bool,
}

/// The representative of an orbit, and a frame in which a given configuration reads as it.
#[derive(Clone, Copy)]
pub struct Representative {
    pub key: u128,
    pub frame: Frame,
    /// The number of such frames.
    pub stabiliser: u8,
}

pub struct RingSymmetry {
    pub ring: MultipletRing,
    pub translates: bool,
    mirror: Mirror,
    /// The frame of the mirror that involves no further translation.
    pub reflecting: Frame,
    /// Whether carrying an odd cluster round the ring costs a sign.
    pub twisted: bool,
    /// exp(i k start).
    characters: Vec<Complex64>,
}

impl RingSymmetry {
    pub fn new(system: &System, sector: &SymmetrySector) -> Self {
        let ring = MultipletRing::new(system);
        let character = |start: usize| match sector.kx.unwrap_or(0) * start % ring.clusters {
            0 => Complex64::ONE,
            steps if 2 * steps == ring.clusters => -Complex64::ONE,
            steps => Complex64::cis(TAU * steps as f64 / ring.clusters as f64),
        };
        let characters = (0..ring.clusters).map(character).collect();
        let twisted = system.is_twisted(sector.electrons);
        let shift = if sector.kx.is_some() { 0 } else { system.symmetries.mirror_shift };
        let reflecting = Frame { start: (ring.clusters - shift) % ring.clusters, mirrored: true };
        Self { ring, reflecting, translates: sector.kx.is_some(), mirror: sector.mirror, twisted, characters }
    }

    /// The number of elements.
    pub fn order(&self) -> usize {
        (if self.translates { self.ring.clusters } else { 1 }) << usize::from(self.mirror != Mirror::Unused)
    }

    /// Whether the mirror conjugates.
    pub fn conjugates(&self) -> bool {
        self.mirror == Mirror::Conjugation
    }

    /// The key that `configuration` has in `frame`.
    #[inline(always)]
    pub fn read(&self, configuration: &Configuration, frame: Frame) -> u128 {
        self.ring.turned(if frame.mirrored { configuration.mirrored } else { configuration.key }, frame.start)
    }

    /// Every element.
    pub fn frames(&self) -> impl Iterator<Item = Frame> {
        let starts = if self.translates { self.ring.clusters } else { 1 };
        (0..self.order()).map(move |number| match number.checked_sub(starts) {
            Some(start) => Frame { start: start + self.reflecting.start, mirrored: true },
            None => Frame { start: number, mirrored: false },
        })
    }

    /// The largest key among the frames that are cut in the right place.
    #[inline(always)]
    pub fn representative(&self, configuration: &Configuration) -> Representative {
        let mut best = Representative { key: 0, frame: Frame::default(), stabiliser: 0 };
        for (mirrored, mut starts) in [false, true].into_iter().zip(self.starts(configuration)) {
            while starts != 0 {
                let frame = Frame { start: starts.trailing_zeros() as usize, mirrored };
                let key = self.read(configuration, frame);
                if key > best.key || best.stabiliser == 0 {
                    best = Representative { key, frame, stabiliser: 0 };
                }
                best.stabiliser += u8::from(key == best.key);
                starts &= starts - 1;
            }
        }
        best
    }

    /// As masks, the starts of the frames that are cut in the right place, without the mirror and with it.
    #[inline(always)]
    fn starts(&self, configuration: &Configuration) -> [u64; 2] {
        let (clusters, mut starts) = (self.ring.clusters, [1, 1 << self.reflecting.start]);
        if self.translates {
            let choices = [configuration.charged, configuration.spinful, (1 << clusters) - 1];
            let mut marks = choices.into_iter().find(|&marks| marks != 0).unwrap_or(1);
            let (first, mut longest) = (marks.trailing_zeros() as usize, 0);
            let wrapped = |x: usize, period: usize| if x >= period { x - period } else { x };
            while marks != 0 {
                let from = marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let to = if marks == 0 { first + clusters } else { marks.trailing_zeros() as usize };
                if to - from > longest {
                    (longest, starts) = (to - from, [0, 0]);
                }
                if to - from == longest {
                    // In half clusters. A cluster that lies on the cut goes first.
                    let cut = wrapped(from + to + clusters, 2 * clusters);
                    let cut = wrapped(cut, 2 * clusters);
                    starts[0] |= 1 << wrapped(cut.div_ceil(2), clusters);
                    starts[1] |= 1 << ((2 * clusters - 1 - cut) / 2);
                }
            }
        }
        [starts[0], if self.mirror == Mirror::Unused { 0 } else { starts[1] }]
    }

    /// The factor p in ψ(`configuration`) = p P ψ(what `frame` reads), the last conjugated if the frame conjugates.
    #[inline(always)]
    pub fn phase(&self, configuration: &Configuration, frame: Frame) -> Complex64 {
        let Frame { start, mirrored } = frame;
        let passed = if mirrored {
            configuration.odd >> (self.ring.clusters - start)
        } else {
            configuration.odd & ((1 << start) - 1)
        };
        let mut signs = u32::from(self.twisted) * passed.count_ones();
        if mirrored {
            // Reversing m odd clusters gives (−1)^(m (m − 1) / 2).
            signs += configuration.negative.count_ones() + configuration.odd.count_ones() / 2;
            signs += u32::from(self.mirror == Mirror::Reflection(-1));
        }
        let phase = if signs % 2 == 0 { self.characters[start] } else { -self.characters[start] };
        if mirrored && self.conjugates() { phase } else { phase.conj() }
    }

    /// The cluster at which the spins that `frame` reads start, once a mirrored frame's are reversed.
    #[inline(always)]
    pub fn origin(&self, frame: Frame) -> usize {
        if frame.mirrored && frame.start > 0 { self.ring.clusters - frame.start } else { frame.start }
    }

    /// The frames in which a configuration reads as it does in the first.
    pub fn stabiliser(&self, configuration: &Configuration) -> impl Iterator<Item = Frame> {
        self.frames().filter(move |&frame| self.read(configuration, frame) == configuration.key)
    }

    /// The states of total spin `total` that the symmetries leave in a whole block: the trace of their projector.
    /// Under a mirror conjugation they are real ones.
    pub fn invariant_states(&self, configuration: &Configuration, total: u8) -> u64 {
        let (conjugating, unitary): (SmallVec<[_; 4]>, SmallVec<[_; 4]>) =
            self.stabiliser(configuration).partition(|frame| frame.mirrored && self.conjugates());
        let trace = |&frame: &Frame| {
            self.phase(configuration, frame).re * self.trace(configuration.key, frame, total)
        };
        let states = (unitary.iter().map(trace).sum::<f64>() / unitary.len() as f64).round() as u64;
        if self.conjugates() && conjugating.is_empty() { states.saturating_mul(2) } else { states }
    }

    /// The trace of P on the block: the product states that it fixes at Sz = S, less those at Sz = S + 1.
    fn trace(&self, key: u128, frame: Frame, total: u8) -> f64 {
        let clusters = self.ring.clusters;
        let image = |x: usize| match (x + frame.start) % clusters {
            x if frame.mirrored => clusters - 1 - x,
            x => x,
        };
        // By the number of lowerings from the highest state.
        let (mut fixed, mut seen) = (SmallVec::<[i128; 32]>::from_slice(&[1]), 0u64);
        for first in 0..clusters {
            let (mut x, mut cycle) = (first, 0);
            while seen >> x & 1 == 0 {
                (seen, x, cycle) = (seen | 1 << x, image(x), cycle + 1);
            }
            let spin = usize::from(self.ring.multiplets[self.ring.digit(key, first)].spin);
            if cycle * spin > 0 {
                fixed.resize(fixed.len() + spin * cycle, 0);
                for all in (cycle..fixed.len()).rev() {
                    fixed[all] +=
                        (1..=spin.min(all / cycle)).map(|own| fixed[all - own * cycle]).sum::<i128>();
                }
            }
        }
        let at =
            |twice_sz: usize| (fixed.len() - 1).checked_sub(twice_sz).map_or(0, |below| fixed[below / 2]);
        (at(total.into()) - at(usize::from(total) + 2)) as f64
    }
}
