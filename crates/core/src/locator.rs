//! Moving between product states and the rows that stand for them, for operators outside the kernel.

use num_complex::Complex64;

use crate::anchor::for_reflections;
use crate::classes::Class;
use crate::group::{Group, Image, MIRRORED, Orbit};
use crate::key::Key;
use crate::system::System;

pub struct Locator<K> {
    pub group: Group<K>,
    /// By turn, over two circles.
    phases: Vec<Complex64>,
}

impl<K: Key> Locator<K> {
    pub fn new(system: &System, class: &Class) -> Self {
        let group = Group::new(system, class);
        Self { phases: (0..4 * group.ring.clusters).map(|turn| group.phase(turn)).collect(), group }
    }

    /// The image of [`Group::locate`], by the anchors. It may be a key that the class forbids.
    #[inline]
    pub fn representative(&self, key: K) -> Image<K> {
        let group = &self.group;
        let (images, signs) = group.reflections(key);
        let largest = for_reflections!(group, group.largest(&images));
        let (shift, j) = (largest.shift(), largest.reflection());
        let negative = group.wrap_sign(largest.key, shift) ^ u32::from(signs >> j & 1);
        self.image(largest.key, group.shifts[shift as usize].turn + negative * group.ring.clusters, j)
    }

    /// [`Group::orbit`] of a representative.
    pub fn orbit(&self, key: K) -> Option<Orbit> {
        let group = &self.group;
        match for_reflections!(group, group.largest(&group.reflections(key).0)).tied {
            true => group.orbit(key),
            false => Some(group.whole_orbit()),
        }
    }

    /// The images of `key` under the elements that do not translate.
    pub fn reflections(&self, key: K) -> impl Iterator<Item = Image<K>> {
        let group = &self.group;
        let (images, signs) = group.reflections(key);
        group
            .used_reflections()
            .map(move |j| self.image(images[j], u32::from(signs >> j & 1) * group.ring.clusters, j))
    }

    #[inline(always)]
    fn image(&self, key: K, turn: u32, reflection: usize) -> Image<K> {
        let conjugates = self.group.conjugates && reflection & MIRRORED != 0;
        Image { key, phase: self.phases[turn as usize], conjugates }
    }
}
