//! The Ritz values of one symmetry sector, from its Hamiltonian, and what a probe reads in their vectors.

use std::f64::consts::TAU;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::orthogonalise;
use tlm_core::linalg::solver::{Problem, Solver};
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::{fold, uniform};
use tlm_core::space::observable::Observable;

use crate::probe::Nodes;
use crate::quadrature::Quadrature;
use crate::{Class, Probe, RitzValue, Source};

/// Up to this size a dense matrix costs less than the random vectors that a small sector needs.
const MOST_DENSE: usize = 600;

/// How well the exact levels are solved.
struct Accuracy {
    /// In units of the energy scale.
    residual: f64,
    steps: usize,
}

/// Each level then gets a Lanczos run of its own, so the trace has no bias whatever the residual, which only leaves a little
/// more to the random vectors. The solver may stop before it would widen its block and need more memory.
const FOR_TRACES: Accuracy = Accuracy { residual: 1e-4, steps: 199 };
/// A probe takes them for eigenvectors.
const FOR_PROBES: Accuracy = Accuracy { residual: 1e-6, steps: 5000 };
/// How closely the bounds of a Lanczos run must agree, for an exact level and for a random vector.
const LEVEL_TOLERANCE: f64 = 1e-10;
const VECTOR_TOLERANCE: f64 = 1e-5;

/// All that decides the Ritz values of a system.
#[derive(Clone, Copy)]
pub struct Method {
    pub energy_scale: f64,
    /// About the width of the spectrum, for each cluster.
    pub cluster_width: f64,
    /// The lowest temperature that the Lanczos runs must resolve.
    pub coldest: f64,
    /// The exact levels of each sector, in place of [`Class::levels`].
    pub levels: Option<usize>,
    pub seed: u64,
}

impl Method {
    pub fn new(system: &System, coldest: f64, levels: Option<usize>, seed: u64) -> Self {
        let energies = || system.states.iter().map(|state| state.energy);
        let spread = energies().fold(f64::MIN, f64::max) - energies().fold(f64::MAX, f64::min);
        let cluster_width = spread + system.energy_scale * system.lattice.legs as f64 / 2.0;
        Self { energy_scale: system.energy_scale, cluster_width, coldest, levels, seed }
    }

    /// The vectors that are taken out of the random ones.
    pub fn low_vectors(&self, class: &Class) -> usize {
        let most = (class.sector.dimension / 2).clamp(1, 1 << 20) as usize;
        self.levels.unwrap_or(class.levels).min(most) * class.repeats()
    }

    pub(crate) fn nodes(&self) -> Nodes {
        Nodes::new(self.coldest, self.local_energy())
    }

    /// About the most that an operator on one cluster changes the energy by. It breaks two bonds at least.
    pub(crate) fn local_energy(&self) -> f64 {
        self.cluster_width.max(2.0 * self.energy_scale)
    }
}

/// The levels of a sector that are not left to the random vectors.
pub struct LowLevels {
    values: Vec<RitzValue>,
    /// For a probe.
    sources: Vec<Source>,
    /// Orthonormal. Empty if `values` are all the levels.
    vectors: Vec<Vec<f64>>,
    /// A lower bound of the sector's levels.
    floor: f64,
}

impl LowLevels {
    pub fn are_all(&self) -> bool {
        self.vectors.is_empty()
    }

    pub fn bytes(&self) -> u64 {
        let sources = self.sources.iter().map(|source| size_of_val(&source.vectors[..]));
        self.vectors.iter().map(|vector| size_of_val(&vector[..])).chain(sources).sum::<usize>() as u64
    }
}

pub struct Sampler<'a> {
    pub method: Method,
    pub class: &'a Class,
    /// Tells this sector's random vectors from those of the others.
    pub number: usize,
    /// The whole sector, and H in it.
    pub space: &'a dyn Observable,
    pub hamiltonian: &'a dyn Operator<f64>,
    pub probe: Option<&'a dyn Probe>,
}

impl Sampler<'_> {
    pub fn low_levels(&self) -> Result<LowLevels> {
        let Self { method, class, hamiltonian, probe, .. } = *self;
        let (count, repeats, low) =
            (class.real_dimension() as usize, class.repeats(), method.low_vectors(class));
        let levels = |energies: &[f64]| {
            energies.iter().map(|&energy| RitzValue::level(energy, 1.0 / repeats as f64)).collect()
        };
        let is_whole =
            hamiltonian.diagonal().len() <= MOST_DENSE && probe.is_none_or(|probe| probe.takes_whole(self));
        if is_whole || count <= 4 * repeats {
            let all = Source::of_matrix(hamiltonian, count, probe.is_some())?;
            let singles = probe
                .map_or(0, |probe| if is_whole { probe.needs().single_levels.min(count) } else { count });
            let rest = Some(singles..count).filter(|rest| probe.is_some() && !rest.is_empty());
            let sources = (0..singles).map(|n| n..n + 1).chain(rest).map(|range| all.levels(range)).collect();
            return Ok(LowLevels {
                values: levels(&all.energies),
                sources,
                vectors: Vec::new(),
                floor: all.energies[0],
            });
        }
        let Accuracy { residual, steps } = if probe.is_some() { FOR_PROBES } else { FOR_TRACES };
        let problem = Problem {
            context: &Context::alone(0),
            operator: hamiltonian,
            energy_scale: method.energy_scale,
            tolerances: &vec![residual * method.energy_scale; low],
            dimension: count as u64,
        };
        let mut solver = Solver::start(problem, Vec::new(), 0)?;
        while !solver.converged() && solver.position.steps < steps {
            solver.step()?;
        }
        ensure!(
            probe.is_none() || solver.converged(),
            "its lowest levels did not converge in {steps} steps; change LEVELS"
        );
        let (floor, energies) =
            (solver.position.energies[0] - solver.residuals[0], solver.position.energies.clone());
        let (vectors, quadrature) = (solver.into_vectors(), self.quadrature(floor, LEVEL_TOLERANCE));
        if probe.is_none() {
            let runs = vectors.iter().map(|vector| quadrature.run(vector.clone(), 1.0 / repeats as f64));
            return Ok(LowLevels {
                values: runs.collect::<Result<Vec<_>>>()?.concat(),
                sources: Vec::new(),
                vectors,
                floor,
            });
        }
        let source = |(vector, &energy): (&Vec<f64>, _)| Source {
            energies: vec![energy],
            vectors: vector.iter().map(|&x| x as f32).collect(),
            amplitudes: None,
        };
        let sources = vectors.iter().zip(&energies).map(source).collect();
        Ok(LowLevels { values: levels(&energies[..vectors.len()]), sources, vectors, floor })
    }

    /// The Ritz values of these random vectors, and for `None` of the low levels. A probe reads all of them at once.
    pub fn parts(
        &self,
        context: &Context,
        low: &LowLevels,
        parts: &[Option<usize>],
    ) -> Result<Vec<Vec<RitzValue>>> {
        // Each source has the place of its first value, which holds its reading.
        let (mut found, mut sources, mut places) = (Vec::new(), Vec::new(), Vec::new());
        let quadrature = self.quadrature(low.floor, VECTOR_TOLERANCE);
        let left = (self.class.real_dimension() - low.vectors.len() as f64) / self.class.repeats() as f64;
        for (part, &vector) in parts.iter().enumerate() {
            let Some(vector) = vector else {
                places.extend((0..low.sources.len()).map(|first| (part, first)));
                sources.extend(low.sources.iter().map(|source| source.levels(0..source.energies.len())));
                found.push(low.values.clone());
                continue;
            };
            let mut start =
                [self.direction(fold(fold(fold(self.method.seed) ^ self.number as u64) ^ vector as u64))];
            orthogonalise(&Single, &low.vectors, &mut start, true);
            let ([start], mut values) = (start, Vec::new());
            match self.probe {
                None => values = quadrature.run(start, left)?,
                Some(probe) => {
                    let is_enough = &mut quadrature.watch(left, &mut values);
                    sources.push(Source::of_run(self.hamiltonian, start, probe.needs().time, is_enough)?);
                    places.push((part, 0));
                }
            }
            found.push(values);
        }
        let readings = self.probe.map(|probe| probe.read(context, self, &sources)).transpose()?;
        for ((part, first), reading) in places.into_iter().zip(readings.into_iter().flatten()) {
            found[part][first].reading = Some(reading);
        }
        Ok(found)
    }

    /// A vector whose direction is drawn evenly from all in the sector.
    pub(crate) fn direction(&self, salt: u64) -> Vec<f64> {
        let mut vector = vec![0.0; self.hamiltonian.diagonal().len()];
        self.hamiltonian.noise(salt, &mut vector);
        // Normal numbers, by Box and Muller. An entry without noise belongs to no state.
        for x in vector.iter_mut().filter(|x| **x != 0.0) {
            let [radius, angle] = [salt, fold(salt)].map(|salt| uniform(fold(x.to_bits() ^ salt)).abs());
            *x = (-2.0 * radius.max(f64::MIN_POSITIVE).ln()).sqrt() * (TAU * angle).cos();
        }
        self.hamiltonian.confine(&mut vector);
        vector
    }

    fn quadrature(&self, floor: f64, tolerance: f64) -> Quadrature<'_> {
        Quadrature { hamiltonian: self.hamiltonian, floor, coldest: self.method.coldest, tolerance }
    }
}
