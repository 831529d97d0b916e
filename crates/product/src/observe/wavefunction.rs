//! One level as a function of product states.

use std::ops::ControlFlow;

use crate::amplitude::Amplitude;
use crate::group::Group;
use crate::group::Image;
use crate::index::Index;
use crate::key::Key;
use anyhow::Result;
use rayon::prelude::*;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::observable::{HalvesEntry, HalvesSink};
use tlm_core::symmetry::charges::Charges;
use tlm_core::{Complex64, System};

pub struct Wavefunction<'a, K> {
    pub(crate) group: &'a Group<K>,
    pub(crate) keys: &'a [K],
    /// ψ(key), and the size of its orbit.
    pub(crate) values: Vec<Complex64>,
    pub(crate) sizes: Vec<u16>,
}

impl<'a, K: Key> Wavefunction<'a, K> {
    /// From the rows of a basis and one of its normalised vectors.
    pub fn new<S: Amplitude>(
        context: &Context,
        group: &'a Group<K>,
        keys: &'a [K],
        vector: &[S],
    ) -> Result<Self> {
        // The keys, the caller's rows, and the values, orbit sizes and index.
        require(context, (keys.len() * (size_of::<K>() + size_of::<S>() + 32)) as u64, "measuring")?;
        let unfold = |(&key, amplitude): (&K, &S)| {
            group.locate_by_anchors(key).map(|found| found.1).map_or((Complex64::ZERO, 0), |orbit| {
                let gauged = amplitude.complex() * orbit.gauge.unwrap_or(Complex64::ONE);
                (gauged / f64::from(orbit.size).sqrt(), orbit.size as u16)
            })
        };
        let (values, sizes) = keys.par_iter().zip(vector).with_min_len(4096).map(unfold).unzip();
        Ok(Self { group, keys, values, sizes })
    }

    pub(crate) fn bytes(&self) -> u64 {
        (self.keys.len() * (size_of::<K>() + size_of::<Complex64>() + size_of::<u16>())) as u64
    }

    /// See [`tlm_core::space::observable::Observable::halves`].
    pub fn halves(&self, system: &System, clusters: usize, emit: HalvesSink) -> ControlFlow<()> {
        let (ring, mut by_code, mut orbit) = (&self.group.ring, [Charges::default(); 256], Vec::new());
        system.states.iter().for_each(|state| by_code[usize::from(state.code)] = Charges::of(state));
        let bits = ring.bits * clusters as u32;
        for (&key, value) in self.keys.iter().zip(&self.values).filter(|row| *row.1 != Complex64::ZERO) {
            orbit.clear();
            orbit.extend(self.group.images(key));
            orbit.sort_by_key(|image| image.key);
            orbit.dedup_by_key(|image| image.key);
            for image in &orbit {
                let first = (0..clusters as u32).map(|x| by_code[ring.digit(image.key, x)]);
                emit(HalvesEntry {
                    block: (first.fold(Charges::default(), |sum, own| sum.plus(own, system)), 1),
                    states: [(image.key.wide() & ((1 << bits) - 1), 0), (image.key.wide() >> bits, 0)],
                    amplitude: image.phase * if image.conjugates { value.conj() } else { *value },
                })?;
            }
        }
        ControlFlow::Continue(())
    }

    pub fn lookup(&self) -> Lookup<'_, K> {
        Lookup { state: self, index: Index::new(self.keys) }
    }
}

/// A wavefunction whose key width is hidden, so that the measurements compile once.
pub trait AmplitudeLookup: Sync {
    fn rows(&self) -> usize;
    /// The key of a row, its ψ, and the size of its orbit.
    fn row(&self, row: usize) -> (u128, Complex64, f64);
    /// Calls `found` with the position and ψ of each of `keys` that the basis holds.
    fn find(&self, keys: &[u128], found: &mut dyn FnMut(usize, Complex64));
}

pub struct Lookup<'a, K> {
    state: &'a Wavefunction<'a, K>,
    index: Index<'a, K>,
}

impl<K: Key> AmplitudeLookup for Lookup<'_, K> {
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
                *image = self.state.group.representative(K::narrow(key)).0;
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
