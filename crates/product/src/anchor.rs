//! The largest image of a key, found fast.
//!
//! The largest rotation starts with the largest digit, so only clusters whose digit has the highest bit
//! in use need be tried. In a doped ladder these anchors are the one or two clusters with holes.

use std::hint::select_unpredictable;

use crate::group::{Group, INVERTED, Image, MIRRORED, Orbit};
use crate::key::Key;

/// The best image so far, and the element that made it.
#[derive(Clone, Copy)]
pub(crate) struct Largest<K> {
    pub key: K,
    /// 4 × the bit shift + the index of the reflection.
    element: u32,
    /// Two images were equal, so some symmetry fixes the key and the plain path must decide.
    pub tied: bool,
}

impl<K: Key> Largest<K> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { key: K::ZERO, element: 0, tied: false }
    }

    #[inline(always)]
    pub fn shift(&self) -> u32 {
        self.element >> 2
    }

    #[inline(always)]
    pub fn reflection(&self) -> usize {
        self.element as usize & 3
    }

    /// Tries the plain and inverted images rotated by `shift`, and the mirrored ones by `mirror_shift`.
    #[inline(always)]
    pub fn consider<const Z: bool, const M: bool>(
        &mut self,
        group: &Group<K>,
        images: &[K; 4],
        shift: u32,
        mirror_shift: u32,
    ) {
        for (j, &image) in images.iter().enumerate() {
            if (Z || j & INVERTED == 0) && (M || j & MIRRORED == 0) {
                let shift = if j & MIRRORED == 0 { shift } else { mirror_shift };
                let key = group.ring.rotate(image, shift);
                self.tied |= key == self.key;
                self.element = select_unpredictable(key > self.key, shift << 2 | j as u32, self.element);
                self.key = self.key.max(key);
            }
        }
    }

    /// Tries every translation that can win.
    #[inline(always)]
    pub fn consider_anchors<const Z: bool, const M: bool>(&mut self, group: &Group<K>, images: &[K; 4]) {
        let digits = if Z { images[0] | images[INVERTED] } else { images[0] };
        let mut plane = group.ring.bits - 1;
        let mut anchors = digits.down(plane) & group.units;
        while anchors == K::ZERO && plane > 0 {
            plane -= 1;
            anchors = digits.down(plane) & group.units;
        }
        // The key of all zeros has no anchor, and every translation fixes it.
        self.tied |= anchors == K::ZERO;
        let top = group.ring.width - group.ring.bits;
        while anchors != K::ZERO {
            let position = anchors.lowest_bit();
            self.consider::<Z, M>(group, images, top - position, position);
            anchors = anchors.without_lowest_bit();
        }
    }
}

impl<K: Key> Group<K> {
    #[inline(always)]
    pub(crate) fn largest(&self, images: &[K; 4]) -> Largest<K> {
        match (self.inverts, self.mirrors) {
            (false, false) => self.largest_under::<false, false>(images),
            (false, true) => self.largest_under::<false, true>(images),
            (true, false) => self.largest_under::<true, false>(images),
            (true, true) => self.largest_under::<true, true>(images),
        }
    }

    #[inline(always)]
    fn largest_under<const Z: bool, const M: bool>(&self, images: &[K; 4]) -> Largest<K> {
        let mut largest = Largest::new();
        if self.translates {
            largest.consider_anchors::<Z, M>(self, images);
        } else {
            largest.consider::<Z, M>(self, images, 0, self.mirror_shift);
        }
        largest
    }

    /// The largest image of `key`, which the sector may forbid, and whether some symmetry may fix it.
    #[inline]
    pub fn representative(&self, key: K) -> (Image<K>, bool) {
        let (images, signs) = self.reflections(key);
        let largest = self.largest(&images);
        let (shift, j) = (largest.shift(), largest.reflection());
        let negative = self.wrap_sign(largest.key, shift) ^ u32::from(signs >> j & 1);
        (
            self.image(largest.key, self.shifts[shift as usize].turn + negative * self.ring.clusters, j),
            largest.tied,
        )
    }

    /// [`Self::locate`] by the anchors.
    pub fn locate_by_anchors(&self, key: K) -> Option<(Image<K>, Orbit)> {
        let (image, tied) = self.representative(key);
        Some((image, if tied { self.orbit(image.key)? } else { self.whole_orbit() }))
    }

    #[inline(always)]
    fn image(&self, key: K, turn: u32, reflection: usize) -> Image<K> {
        Image { key, phase: self.phase(turn), conjugates: self.conjugates && reflection & MIRRORED != 0 }
    }

    pub(crate) fn whole_orbit(&self) -> Orbit {
        Orbit { size: self.order(), gauge: None }
    }

    /// The states that the row `key` stands for: 0 if it is no representative of the sector, 2 if
    /// conjugation pairs it with another orbit, else 1.
    #[inline]
    pub fn states(&self, key: K) -> u8 {
        let images = self.reflections(key).0;
        let largest = self.largest(&images);
        if largest.key != key {
            0
        } else if largest.tied {
            self.orbit(key).map_or(0, |orbit| 1 + u8::from(self.conjugates && orbit.gauge.is_none()))
        } else {
            1 + u8::from(self.conjugates)
        }
    }

    /// [`Self::states`] for a key that is known to be a representative.
    #[inline(always)]
    pub fn multiplicity(&self, key: K) -> u8 {
        if self.conjugates { self.states(key) } else { 1 }
    }
}
