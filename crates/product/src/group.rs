//! The symmetry group of a sector, acting on keys, written the plain way.
//!
//! A state of the sector obeys ψ(g s) = p ψ(s), or p conj ψ(s) if g conjugates, where the phase p is the
//! sign that g gives |s⟩ times χ(g)*. A basis holds the largest key of each orbit, with the amplitude
//! u = √(orbit size) ψ(key) / gauge.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::key::{Key, Ring, low_bits};
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::system::System;

/// Index bits of the four images of a key under Z and the mirror.
pub(crate) const INVERTED: usize = 1;
pub(crate) const MIRRORED: usize = 2;

/// What the symmetries do to one digit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Digit {
    pub inverted: u8,
    /// Bit j is the sign that image j picks up from this digit.
    pub signs: u8,
    pub odd: bool,
}

/// Indexed by code.
pub(crate) fn digits(system: &System) -> Box<[Digit; 256]> {
    let mut digits = Box::new([Digit::default(); 256]);
    for state in &system.states {
        digits[usize::from(state.code)] = Digit {
            inverted: system.states[state.inversion_image].code,
            signs: image_signs(state.inversion_sign < 0, state.mirror_sign < 0),
            odd: system.is_odd(state),
        };
    }
    digits
}

#[inline(always)]
pub(crate) fn image_signs(inversion_negative: bool, mirror_negative: bool) -> u8 {
    (u8::from(inversion_negative) * 0b1010) ^ (u8::from(mirror_negative) * 0b1100)
}

pub struct Group<K> {
    pub ring: Ring<K>,
    pub(crate) translates: bool,
    pub(crate) inverts: bool,
    pub(crate) mirrors: bool,
    pub(crate) conjugates: bool,
    /// The bits by which a key is rotated after the mirror, in a group without translations.
    pub(crate) mirror_shift: u32,
    digits: Box<[Digit; 256]>,
    character_signs: u8,
    /// By turn, over two circles.
    phases: Vec<Complex64>,
    /// By bit shift: the character of that translation, and the parity bits whose wrapping costs a sign.
    pub(crate) shifts: Box<[Shift<K>; 128]>,
    /// The top bit of every digit, if carrying a fermion round the ring costs a sign.
    pub(crate) twisted: K,
    /// The bit shifts whose translations have the character −1.
    pub(crate) half_turns: K,
    /// Flips the top bit of every digit if a clear top bit means an odd cluster.
    pub(crate) parity_flip: K,
    /// The lowest bit of every digit.
    pub(crate) units: K,
}

#[derive(Clone, Copy)]
pub(crate) struct Shift<K> {
    /// χ(Tʳ)* in turns of π / clusters, below two full turns.
    pub turn: u32,
    pub wrapped: K,
}

/// ψ(`key`) = `phase` ψ(s), with ψ(s) conjugated first if `conjugates`.
#[derive(Clone, Copy, Debug)]
pub struct Image<K> {
    pub key: K,
    pub phase: Complex64,
    pub conjugates: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Orbit {
    /// Distinct product states.
    pub size: u32,
    /// For an orbit that conjugation maps to itself, the phase that makes its amplitude real.
    pub gauge: Option<Complex64>,
}

impl Orbit {
    /// ψ(key) for the amplitude 1.
    pub fn unit(self) -> Complex64 {
        self.gauge.unwrap_or(Complex64::ONE) / f64::from(self.size).sqrt()
    }
}

impl<K: Key> Group<K> {
    pub fn new(system: &System, sector: &SymmetrySector) -> Self {
        let ring = Ring::<K>::new(system);
        let digits = digits(system);
        let tops = ring.repeat(1 << (ring.bits - 1));
        let twisted = if system.is_twisted(sector.electrons) { tops } else { K::ZERO };
        let mut shifts = Box::new([Shift { turn: 0, wrapped: K::ZERO }; 128]);
        let mut half_turns = K::ZERO;
        for r in 0..ring.clusters {
            let steps = sector.kx.unwrap_or(0) as u32 * r % ring.clusters;
            let turn = 2 * ((ring.clusters - steps) % ring.clusters);
            half_turns = half_turns | ring.place((turn == ring.clusters).into(), r);
            shifts[(r * ring.bits) as usize] = Shift { turn, wrapped: twisted & low_bits(r * ring.bits) };
        }
        Self {
            ring,
            translates: sector.kx.is_some(),
            inverts: sector.inversion.is_some(),
            mirrors: sector.mirror != Mirror::Unused,
            conjugates: sector.mirror == Mirror::Conjugation,
            mirror_shift: if sector.kx.is_some() {
                0
            } else {
                system.symmetries.mirror_shift as u32 * ring.bits
            },
            character_signs: image_signs(
                sector.inversion == Some(-1),
                sector.mirror == Mirror::Reflection(-1),
            ),
            shifts,
            twisted,
            half_turns,
            parity_flip: if digits[0].odd { tops } else { K::ZERO },
            units: ring.repeat(1),
            phases: (0..4 * ring.clusters).map(|turn| phase(turn, ring.clusters)).collect(),
            digits,
        }
    }

    /// The number of elements.
    pub fn order(&self) -> u32 {
        (if self.translates { self.ring.clusters } else { 1 })
            << (u32::from(self.inverts) + u32::from(self.mirrors))
    }

    /// Which of the four images belong to the group.
    #[inline(always)]
    pub(crate) fn used_reflections(&self) -> impl Iterator<Item = usize> + use<K> {
        let unused = (usize::from(!self.inverts) * INVERTED) | (usize::from(!self.mirrors) * MIRRORED);
        (0..4).filter(move |j| j & unused == 0)
    }

    /// The key under 1, Z, the mirror and both, with the sign of each in the bits of the second value.
    #[inline(always)]
    pub(crate) fn reflections(&self, key: K) -> ([K; 4], u8) {
        let mut images = [key, K::ZERO, K::ZERO, K::ZERO];
        let (mut signs, mut odd) = (self.character_signs, 0u8);
        for x in 0..self.ring.clusters {
            let code = self.ring.digit(key, x);
            let digit = self.digits[code & 255];
            images[1] = images[1] | self.ring.place(digit.inverted.into(), x);
            images[2] = images[2].up(self.ring.bits) | K::narrow(code as u128);
            images[3] = images[3].up(self.ring.bits) | K::narrow(digit.inverted.into());
            signs ^= digit.signs;
            odd += u8::from(digit.odd);
        }
        // Reversing m odd clusters gives (−1)^(m (m − 1) / 2).
        (images, signs ^ image_signs(false, odd & 2 != 0))
    }

    /// Whether the translation by `shift` bits that led to `rotated` gave a fermion sign.
    #[inline(always)]
    pub(crate) fn wrap_sign(&self, rotated: K, shift: u32) -> u32 {
        ((rotated ^ self.parity_flip) & self.shifts[shift as usize & 127].wrapped).parity()
    }

    /// exp(iπ turn / clusters), for a turn below two circles.
    #[inline(always)]
    pub(crate) fn phase(&self, turn: u32) -> Complex64 {
        self.phases[turn as usize]
    }

    /// Every element's (image, turn, conjugates), or only of those that do not translate.
    fn turns(&self, key: K, translates: bool) -> impl Iterator<Item = (K, u32, bool)> {
        let (images, signs) = self.reflections(key);
        let clusters = self.ring.clusters;
        self.used_reflections().flat_map(move |j| {
            (0..if translates && self.translates { clusters } else { 1 }).map(move |r| {
                let shift = r * self.ring.bits + if j & MIRRORED == 0 { 0 } else { self.mirror_shift };
                let image = self.ring.rotate(images[j], shift);
                let negative = self.wrap_sign(image, shift) ^ u32::from(signs >> j & 1);
                (
                    image,
                    self.shifts[shift as usize].turn + negative * clusters,
                    self.conjugates && j & MIRRORED != 0,
                )
            })
        })
    }

    /// The image of `key` under each element; a short orbit is met several times.
    pub fn images(&self, key: K) -> impl Iterator<Item = Image<K>> {
        self.some_images(key, true)
    }

    /// Those under the elements that do not translate, unless it `translates`.
    pub fn some_images(&self, key: K, translates: bool) -> impl Iterator<Item = Image<K>> {
        self.turns(key, translates).map(|(key, turn, conjugates)| Image {
            key,
            phase: self.phase(turn),
            conjugates,
        })
    }

    /// `None` if the symmetries force the amplitude of `key` to zero.
    pub fn orbit(&self, key: K) -> Option<Orbit> {
        let (mut fixing, mut gauge) = (0, None);
        let mut allowed = true;
        self.turns(key, true).filter(|element| element.0 == key).for_each(|(_, turn, conjugates)| {
            fixing += 1;
            if conjugates {
                gauge = gauge.or_else(|| Some(self.phase(turn).sqrt()));
            } else {
                allowed &= turn.is_multiple_of(2 * self.ring.clusters);
            }
        });
        allowed.then(|| Orbit { size: self.order() / fixing, gauge })
    }

    /// The representative of the orbit of `key`, by trying every element.
    pub fn locate(&self, key: K) -> Option<(Image<K>, Orbit)> {
        let (key, turn, conjugates) = self.turns(key, true).max_by_key(|element| element.0)?;
        Some((Image { key, phase: self.phase(turn), conjugates }, self.orbit(key)?))
    }
}

/// exp(iπ turn / clusters), exact on the axes.
fn phase(turn: u32, clusters: u32) -> Complex64 {
    let turn = turn % (2 * clusters);
    let sign = if turn < clusters { 1.0 } else { -1.0 };
    match turn % clusters {
        0 => sign.into(),
        rest if 2 * rest == clusters => Complex64::new(0.0, sign),
        rest => Complex64::from_polar(sign, PI * f64::from(rest) / f64::from(clusters)),
    }
}
