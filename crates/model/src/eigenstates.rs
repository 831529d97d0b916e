//! The eigenstates of one cluster, with the symmetry properties that [`ClusterState`] promises.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use num_complex::Complex64;
use tlm_core::linalg::dense::eigh;
use tlm_core::system::{ClusterState, Symmetries};

use crate::fock::Matrix;
use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::numeric::{ClusterVector, NOISE, add_scaled, combine, denoise, dot, extend_basis, turn, unify};
use crate::symmetry::transverse_image;

/// Symmetrised configurations have a squared norm of zero or far above this.
const VANISHING: f64 = 1e-6;

/// The quantum numbers of a block beside its electrons and Sz.
#[derive(Clone, Copy)]
struct Character {
    ky: i32,
    /// `None` where Z is no symmetry, or leads to another block.
    inversion: Option<i8>,
    mirror: i8,
}

struct Cluster<'a> {
    symmetries: &'a Symmetries,
    hamiltonian: Matrix,
    spin_squared: Matrix,
    transverse: Matrix,
    inversion: Matrix,
    reflection: Matrix,
    /// The unitary part of the mirror conjugation.
    mirror: Matrix,
    /// Energies this close are degenerate.
    noise: f64,
    /// The same for S².
    spin_noise: f64,
}

/// The states in rising energy, still without labels and codes, and their vectors in the site basis.
pub fn solve(
    ladder: &Ladder,
    inside: &[Monomial],
    symmetries: &Symmetries,
) -> Result<(Vec<ClusterState>, Vec<ClusterVector>)> {
    let cluster = Cluster::new(ladder, inside, symmetries);
    let mut blocks = BTreeMap::<_, Vec<usize>>::new();
    for configuration in 0..ladder.size() {
        let charges = ladder.charges(configuration);
        let twice_sz = if symmetries.sz { charges.twice_sz } else { 0 };
        let legs = if symmetries.leg_charges { charges.legs } else { Default::default() };
        if twice_sz >= 0 || !symmetries.spin_inversion {
            blocks.entry((charges.electrons, legs, twice_sz)).or_default().push(configuration);
        }
    }
    let (mut states, mut vectors) = (Vec::new(), Vec::new());
    for ((electrons, leg_electrons, twice_sz), configurations) in blocks {
        for character in characters(symmetries, twice_sz) {
            for (energy, vector) in cluster.diagonalise(&cluster.adapted_basis(&configurations, character))? {
                let index = states.len();
                let mut state = ClusterState {
                    label: String::new(),
                    code: 0,
                    vacant: ladder.vacant,
                    energy,
                    electrons,
                    leg_electrons,
                    twice_sz,
                    ky: character.ky,
                    spin_squared: dot(&vector, &cluster.spin_squared.apply(&vector)).re,
                    inversion_image: index,
                    inversion_sign: character.inversion.unwrap_or(1),
                    mirror_sign: character.mirror,
                };
                if symmetries.spin_inversion && twice_sz > 0 {
                    states.push(ClusterState { inversion_image: index + 1, ..state.clone() });
                    vectors.extend([vector.clone(), cluster.inversion.apply(&vector)]);
                    state.twice_sz = -twice_sz;
                } else {
                    vectors.push(vector);
                }
                states.push(state);
            }
        }
    }
    ensure!(
        states.len() == ladder.size(),
        "found {} of the cluster's {} states",
        states.len(),
        ladder.size()
    );
    unify(states.iter_mut().map(|state| &mut state.energy), cluster.noise);
    unify(states.iter_mut().map(|state| &mut state.spin_squared), cluster.spin_noise);
    Ok(by_energy(&states, &vectors))
}

fn by_energy(states: &[ClusterState], vectors: &[ClusterVector]) -> (Vec<ClusterState>, Vec<ClusterVector>) {
    let mut order: Vec<usize> = (0..states.len()).collect();
    order.sort_by(|&a, &b| states[a].energy.total_cmp(&states[b].energy));
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(new, &old)| position[old] = new);
    let moved = |&old: &usize| {
        let inversion_image = position[states[old].inversion_image];
        (ClusterState { inversion_image, ..states[old].clone() }, vectors[old].clone())
    };
    order.iter().map(moved).unzip()
}

fn characters(symmetries: &Symmetries, twice_sz: i32) -> Vec<Character> {
    let inversions: &[_] =
        if symmetries.spin_inversion && twice_sz == 0 { &[Some(1), Some(-1)] } else { &[None] };
    let mirrors: &[_] = if symmetries.reflection { &[1, -1] } else { &[1] };
    let mut all = Vec::new();
    for ky in 0..symmetries.ky_order {
        for &inversion in inversions {
            all.extend(mirrors.iter().map(|&mirror| Character { ky, inversion, mirror }));
        }
    }
    all
}

impl<'a> Cluster<'a> {
    fn new(ladder: &Ladder, inside: &[Monomial], symmetries: &'a Symmetries) -> Self {
        let lattice = &ladder.lattice;
        let reflected = |site: Site| Site { rung: lattice.cluster_rungs - 1 - site.rung, ..site };
        let reverse_legs = lattice.tube && symmetries.ky_order > 1;
        let mirrored = |site: Site| match reverse_legs {
            true => reflected(Site { leg: (lattice.legs - site.leg) % lattice.legs, ..site }),
            false => reflected(site),
        };
        let hamiltonian = ladder.matrix(inside);
        let twice_spin = ladder.kinds.iter().map(|kind| kind.twice_spin()).fold(1, i32::max);
        Self {
            symmetries,
            noise: NOISE * hamiltonian.norm(),
            spin_noise: 100.0 * NOISE * f64::from(twice_spin.pow(2)),
            hamiltonian,
            spin_squared: ladder.spin_squared(),
            transverse: ladder.permutation(|site| {
                if symmetries.ky_order > 1 { transverse_image(site, lattice) } else { site }
            }),
            inversion: ladder.spin_inversion(),
            reflection: ladder.permutation(reflected),
            mirror: ladder.permutation(mirrored),
        }
    }

    /// An orthonormal basis of symmetrised configurations. With mirror conjugation A each has
    /// A v = mirror v, which makes H real in it.
    fn adapted_basis(&self, configurations: &[usize], character: Character) -> Vec<ClusterVector> {
        let order = self.symmetries.ky_order;
        let mut basis = Vec::new();
        for &configuration in configurations {
            let mut image = vec![Complex64::ZERO; self.hamiltonian.0.len()];
            image[configuration] = Complex64::ONE;
            let mut vector = image.clone();
            for step in 1..order {
                image = self.transverse.apply(&image);
                add_scaled(
                    &mut vector,
                    turn(-f64::from(character.ky * step % order) / f64::from(order)),
                    &image,
                );
            }
            let reflection = self.symmetries.reflection.then_some(character.mirror);
            for (map, sign) in [(&self.inversion, character.inversion), (&self.reflection, reflection)] {
                if let Some(sign) = sign {
                    let image = map.apply(&vector);
                    add_scaled(&mut vector, f64::from(sign).into(), &image);
                }
            }
            if !self.symmetries.mirror_conjugation {
                extend_basis(&mut basis, vector, VANISHING);
                continue;
            }
            let image = self.mirror.apply(&vector.iter().map(Complex64::conj).collect::<ClusterVector>());
            let pair = [vector, image];
            for phase in [Complex64::ONE, Complex64::I] {
                let fixed = combine(&pair, &[phase, phase.conj() * f64::from(character.mirror)]);
                extend_basis(&mut basis, fixed, VANISHING);
            }
        }
        basis
    }

    /// The eigenspaces of an operator restricted to the span of `basis`.
    fn eigenspaces(
        &self,
        operator: &Matrix,
        basis: &[ClusterVector],
        noise: f64,
    ) -> Result<Vec<(f64, Vec<ClusterVector>)>> {
        let images: Vec<_> = basis.iter().map(|vector| operator.apply(vector)).collect();
        let eigen = eigh(basis.len(), &|i, j| {
            let entry = dot(&basis[i], &images[j]);
            denoise(if self.symmetries.mirror_conjugation { entry.re.into() } else { entry }, noise / 100.0)
        })?;
        let mut spaces: Vec<(f64, Vec<ClusterVector>)> = Vec::new();
        for (value, weights) in eigen.values.into_iter().zip(&eigen.vectors) {
            match spaces.last_mut() {
                Some((first, space)) if value - *first <= noise => space.push(combine(basis, weights)),
                _ => spaces.push((value, vec![combine(basis, weights)])),
            }
        }
        Ok(spaces)
    }

    fn conserves_spin(&self, basis: &[ClusterVector]) -> bool {
        let (h, s) = (&self.hamiltonian, &self.spin_squared);
        let commutes = |vector: &ClusterVector| {
            let (hs, sh) = (h.apply(&s.apply(vector)), s.apply(&h.apply(vector)));
            hs.iter().zip(sh).all(|(a, b)| (a - b).l1_norm() <= self.noise)
        };
        basis.iter().all(commutes)
    }

    /// Total spin is resolved first where it can be, so that close levels never mix two spins.
    fn diagonalise(&self, basis: &[ClusterVector]) -> Result<Vec<(f64, ClusterVector)>> {
        let multiplets = match self.symmetries.su2 || self.conserves_spin(basis) {
            true => self.eigenspaces(&self.spin_squared, basis, self.spin_noise)?,
            false => vec![(0.0, basis.to_vec())],
        };
        let mut states = Vec::new();
        for (_, multiplet) in multiplets {
            for (energy, space) in self.eigenspaces(&self.hamiltonian, &multiplet, self.noise)? {
                states.extend(echelon(&space, basis).into_iter().map(|vector| (energy, vector)));
            }
        }
        Ok(states)
    }
}

/// A basis of `space` that depends on the space alone, phases included: the projections of the
/// first `references` that reach into it. Each vector is zero on the references used before it.
fn echelon(space: &[ClusterVector], references: &[ClusterVector]) -> Vec<ClusterVector> {
    // The squared norms that are left sum to at least 1 until the basis is complete.
    let least = 0.37 / references.len() as f64;
    let mut weights = Vec::new();
    for reference in references {
        extend_basis(&mut weights, space.iter().map(|vector| dot(vector, reference)).collect(), least);
    }
    weights.iter().map(|w| combine(space, w).into_iter().map(|z| denoise(z, NOISE)).collect()).collect()
}
