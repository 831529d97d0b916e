//! One level as a function of product states.

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::classes::Class;
use tlm_core::context::Context;
use tlm_core::group::Image;
use tlm_core::index::Index;
use tlm_core::key::Key;
use tlm_core::locator::Locator;
use tlm_core::memory::require;
use tlm_core::scalar::Scalar;
use tlm_core::{Complex64, System};

pub struct Wavefunction<K> {
    pub(crate) class: Class,
    pub(crate) locator: Locator<K>,
    pub(crate) keys: Vec<K>,
    /// ψ(key), and the size of its orbit.
    pub(crate) values: Vec<Complex64>,
    pub(crate) sizes: Vec<u16>,
}

impl<K: Key> Wavefunction<K> {
    /// From the rows of a basis and one of its normalised vectors.
    pub fn new<S: Scalar>(
        context: &Context,
        system: &System,
        class: &Class,
        keys: &[K],
        vector: &[S],
    ) -> Result<Self> {
        // The keys, the caller's rows, and the values, orbit sizes and index.
        require(context, (keys.len() * (2 * size_of::<K>() + size_of::<S>() + 32)) as u64, "measuring")?;
        let locator = Locator::new(system, class);
        let unfold = |(&key, amplitude): (&K, &S)| {
            locator.orbit(key).map_or((Complex64::ZERO, 0), |orbit| {
                let gauged = amplitude.complex() * orbit.gauge.unwrap_or(Complex64::ONE);
                (gauged / f64::from(orbit.size).sqrt(), orbit.size as u16)
            })
        };
        let (values, sizes) = keys.par_iter().zip(vector).with_min_len(4096).map(unfold).unzip();
        Ok(Self { class: *class, locator, keys: keys.to_vec(), values, sizes })
    }

    pub(crate) fn bytes(&self) -> u64 {
        (self.keys.len() * (size_of::<K>() + size_of::<Complex64>() + size_of::<u16>())) as u64
    }

    pub fn lookup(&self) -> Lookup<'_, K> {
        Lookup { state: self, index: Index::new(&self.keys) }
    }
}

/// A wavefunction whose key width is hidden, so that the measurements compile once.
pub trait Amplitudes: Sync {
    fn class(&self) -> &Class;
    fn rows(&self) -> usize;
    /// The key of a row, its ψ, and the size of its orbit.
    fn row(&self, row: usize) -> (u128, Complex64, f64);
    /// Calls `found` with the position and ψ of each of `keys` that the basis holds.
    fn find(&self, keys: &[u128], found: &mut dyn FnMut(usize, Complex64));
}

pub struct Lookup<'a, K> {
    state: &'a Wavefunction<K>,
    index: Index<'a, K>,
}

impl<K: Key> Amplitudes for Lookup<'_, K> {
    fn class(&self) -> &Class {
        &self.state.class
    }

    fn rows(&self) -> usize {
        self.state.keys.len()
    }

    fn row(&self, row: usize) -> (u128, Complex64, f64) {
        (self.state.keys[row].wide(), self.state.values[row], self.state.sizes[row].into())
    }

    fn find(&self, keys: &[u128], found: &mut dyn FnMut(usize, Complex64)) {
        const AHEAD: usize = 32;
        let mut images = [Image { key: K::ZERO, phase: Complex64::ONE, conjugates: false }; AHEAD];
        for (first, keys) in (0..).step_by(AHEAD).zip(keys.chunks(AHEAD)) {
            for (image, &key) in images.iter_mut().zip(keys) {
                *image = self.state.locator.representative(K::narrow(key));
                self.index.prefetch(image.key);
            }
            for (position, image) in (first..).zip(&images[..keys.len()]) {
                if let Some(row) = self.index.find(image.key) {
                    let value = image.phase.conj() * self.state.values[row as usize];
                    found(position, if image.conjugates { value.conj() } else { value });
                }
            }
        }
    }
}
