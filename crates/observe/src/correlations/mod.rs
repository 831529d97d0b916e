//! The correlations that can be measured, and their averages over distance and over waves.

mod extrapolation;
pub mod measurement;
mod symmetrise;

use anyhow::{Result, anyhow};
use tlm_core::operators::Local;
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Expectations;
use tlm_core::system::Lattice;
use tlm_core::{Complex64, System};

use crate::eigenstate::Eigenstate;
use crate::modes::{plane_wave, transverse};
use measurement::{AtDistance, Correlations, Estimated};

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
        let undoped = system.undoped_electrons();
        let possible = CORRELATORS.iter().filter(|correlator| match correlator.a {
            Local::Site("sz" | "sx") => true,
            Local::RungPair => system.fermionic && system.lattice.legs > 1,
            Local::SitePair => system.states.iter().any(|state| state.electrons > undoped),
            _ => system.fermionic,
        });
        possible.clone().find(|correlator| correlator.name == name).copied().ok_or_else(|| {
            let names: Vec<_> = possible.map(|correlator| correlator.name).collect();
            anyhow!("this model has no correlation `{name}`; choose from {}", names.join(", "))
        })
    }

    /// The power of E − E∞ in which the correlations are extrapolated. A pair is moved by an operator that has no
    /// diagonal, and so feels the missing states sooner than the energy does.
    fn power(self) -> f64 {
        if matches!(self.a, Local::Site(_)) { 0.85 } else { 0.7 }
    }

    fn measure(self, context: &Context, state: &Eigenstate, means: &SiteMeans) -> Result<Correlations> {
        let system = state.system;
        let means = match self.a {
            Local::Site("n") => Some(means.density.clone()),
            Local::Site("sz") => Some(means.sz.clone()),
            Local::Site(name) if !system.symmetries.sz => Some(site_means(context, state, name)?),
            _ => None,
        };
        let values = expectations(context, state, self.a, self.b)?;
        let places = ByPlaces { correlator: self, lattice: system.lattice, values, means };
        Ok(Correlations {
            correlator: self,
            by_distance: places.by_distance(),
            structure_factor: places.structure_factor(),
        })
    }
}

fn expectations(context: &Context, state: &Eigenstate, a: Local, b: Local) -> Result<Expectations> {
    let sums = state.space.expectations(context, state.root, a, b)?;
    Ok(symmetrise::symmetrised(state.system, &state.record.sector, a, b, sums))
}

/// The correlations between all places.
struct ByPlaces {
    correlator: Correlator,
    lattice: Lattice,
    values: Expectations,
    /// ⟨A⟩ = ⟨B⟩ by place, unless a conservation law makes it vanish.
    means: Option<Vec<f64>>,
}

impl ByPlaces {
    /// The means are over the x that the ladder has room for.
    fn by_distance(&self) -> Vec<AtDistance> {
        let (length_a, lines_a) = self.correlator.a.extent(&self.lattice);
        let (length_b, lines_b) = self.correlator.b.extent(&self.lattice);
        let mut rows = Vec::new();
        for (a, b) in (0..lines_a).flat_map(|a| (0..lines_b).map(move |b| (a, b))) {
            for distance in 0..length_b {
                let starts = if self.lattice.periodic { length_a } else { length_b - distance };
                let places =
                    || (0..starts).map(|x| (x * lines_a + a, (x + distance) % length_b * lines_b + b));
                let value = places().map(|(i, j)| self.values[i][j]).sum::<Complex64>() / starts as f64;
                let products = self.means.iter().flat_map(|means| places().map(|(i, j)| means[i] * means[j]));
                let connected = (value.re - products.sum::<f64>() / starts as f64).into();
                rows.push(AtDistance {
                    legs: [a, b],
                    distance,
                    whole: value.re.into(),
                    imaginary: value.im,
                    connected,
                });
            }
        }
        rows
    }

    fn structure_factor(&self) -> Vec<([usize; 2], Estimated)> {
        let Self { correlator, lattice, values, .. } = self;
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
            ([qx, qy], (sum / values.len() as f64).into())
        };
        (0..lines).flat_map(|qy| (0..lattice.length).map(move |qx| factor(qx, qy))).collect()
    }
}

/// ⟨n⟩ and ⟨Sᶻ⟩ of the site x × legs + y. A spin counts as one electron.
pub struct SiteMeans {
    pub density: Vec<f64>,
    pub sz: Vec<f64>,
}

impl SiteMeans {
    fn measure(context: &Context, state: &Eigenstate) -> Result<Self> {
        let (system, sector) = (state.system, state.record.sector);
        let constant = |value: f64| vec![value; system.lattice.sites()];
        let has_moment = sector.inversion.is_none() && (sector.twice_spin.is_none() || sector.twice_sz != 0);
        Ok(Self {
            density: if system.fermionic { site_means(context, state, "n")? } else { constant(1.0) },
            sz: if has_moment { site_means(context, state, "sz")? } else { constant(0.0) },
        })
    }
}

fn site_means(context: &Context, state: &Eigenstate, name: &'static str) -> Result<Vec<f64>> {
    Ok(expectations(context, state, Local::Identity, Local::Site(name))?
        .concat()
        .iter()
        .map(|mean| mean.re)
        .collect())
}
