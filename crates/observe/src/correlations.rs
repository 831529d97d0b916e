//! The correlations that can be measured, and their averages over distance and over waves.

use anyhow::{Result, anyhow};
use tlm_core::system::Lattice;
use tlm_core::{Complex64, System};

use crate::expectation::{Expectations, expectations};
use crate::family::Local;
use crate::modes::{plane_wave, transverse};
use crate::wavefunction::Amplitudes;

/// ⟨A†(x, y) B(x′, y′)⟩.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Correlator {
    pub name: &'static str,
    a: Local,
    b: Local,
}

const CORRELATORS: [Correlator; 7] = [
    Correlator { name: "sz", a: Local::Site("sz"), b: Local::Site("sz") },
    Correlator { name: "sx", a: Local::Site("sx"), b: Local::Site("sx") },
    Correlator { name: "n", a: Local::Site("n"), b: Local::Site("n") },
    Correlator { name: "pair", a: Local::RungPair, b: Local::RungPair },
    Correlator { name: "pair_leg", a: Local::LegPair, b: Local::LegPair },
    Correlator { name: "pair_rung_leg", a: Local::RungPair, b: Local::LegPair },
    Correlator { name: "pair_site", a: Local::SitePair, b: Local::SitePair },
];

impl Correlator {
    /// Spin, density and pair correlations, as far as the model has them.
    pub fn usual(system: &System) -> Vec<Self> {
        let pair = if system.lattice.legs > 1 { "pair" } else { "pair_leg" };
        let names = if system.fermionic { &["sz", "n", pair][..] } else { &["sz", "sx"] };
        CORRELATORS.into_iter().filter(|correlator| names.contains(&correlator.name)).collect()
    }

    pub fn named(system: &System, name: &str) -> Result<Self> {
        let sites = system.lattice.cluster_sites() as i32;
        let possible = CORRELATORS.iter().filter(|correlator| match correlator.a {
            Local::Site("sz" | "sx") => true,
            Local::RungPair => system.fermionic && system.lattice.legs > 1,
            Local::SitePair => system.states.iter().any(|state| state.electrons > sites),
            _ => system.fermionic,
        });
        possible.clone().find(|correlator| correlator.name == name).copied().ok_or_else(|| {
            let names: Vec<_> = possible.map(|correlator| correlator.name).collect();
            anyhow!("this model has no correlation `{name}`; choose from {}", names.join(", "))
        })
    }

    pub fn measure(self, system: &System, state: &dyn Amplitudes) -> Correlations {
        let values = expectations(system, state, self.a, self.b);
        Correlations { correlator: self, lattice: system.lattice, values }
    }
}

pub struct Correlations {
    correlator: Correlator,
    lattice: Lattice,
    values: Expectations,
}

impl Correlations {
    /// ([y, y′, d], the mean over x of ⟨A†(x, y) B(x + d, y′)⟩), over the x that the ladder has room for.
    pub fn by_distance(&self) -> Vec<([usize; 3], Complex64)> {
        let (length_a, lines_a) = self.correlator.a.extent(&self.lattice);
        let (length_b, lines_b) = self.correlator.b.extent(&self.lattice);
        let mut means = Vec::new();
        for (a, b) in (0..lines_a).flat_map(|a| (0..lines_b).map(move |b| (a, b))) {
            for distance in 0..length_b {
                let starts = if self.lattice.periodic { length_a } else { length_b - distance };
                let at = |x: usize| self.values[x * lines_a + a][(x + distance) % length_b * lines_b + b];
                means.push(([a, b, distance], (0..starts).map(at).sum::<Complex64>() / starts as f64));
            }
        }
        means
    }

    /// ([qx, qy], ⟨O†_q O_q⟩). There is none for two unlike operators.
    pub fn structure_factor(&self) -> Vec<([usize; 2], f64)> {
        let Self { correlator, lattice, values } = self;
        if correlator.a != correlator.b {
            return Vec::new();
        }
        let lines = correlator.a.extent(lattice).1;
        let factor = |qx: usize, qy: usize| {
            let wave = |place: usize| {
                plane_wave(qx, place / lines, lattice.length) * transverse(lattice, qy, place % lines, lines)
            };
            let wave: Vec<_> = (0..values.len()).map(wave).collect();
            let image = |row: &Vec<Complex64>| row.iter().zip(&wave).map(|(v, w)| v * w).sum::<Complex64>();
            let sum: f64 = values.iter().zip(&wave).map(|(row, w)| (w.conj() * image(row)).re).sum();
            ([qx, qy], sum / values.len() as f64)
        };
        (0..lines).flat_map(|qy| (0..lattice.length).map(move |qx| factor(qx, qy))).collect()
    }
}

/// [⟨n⟩, ⟨Sᶻ⟩] of the site x × legs + y. A spin counts as one electron.
pub fn site_means(system: &System, state: &dyn Amplitudes) -> Vec<[f64; 2]> {
    let means = |name| expectations(system, state, Local::Identity, Local::Site(name)).concat();
    let constant = |value: f64| vec![Complex64::from(value); system.lattice.sites()];
    let density = if system.fermionic { means("n") } else { constant(1.0) };
    let sz = if state.class().inversion.is_none() { means("sz") } else { constant(0.0) };
    density.iter().zip(sz).map(|(density, sz)| [density.re, sz.re]).collect()
}
