//! The other states of a level in its own symmetry sector. A solver finds one of them, and which is a matter of chance.

use anyhow::Result;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::orthogonalise;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::runtime::context::Context;
use tlm_core::symmetry::sector::Mirror;

use crate::eigenstate::Eigenstate;

/// Levels within so many couplings are one.
const EQUAL: f64 = 1e-9;
/// The search ends at so many roots above the level.
const MOST_ROOTS: usize = 32;
/// A random vector has less than this of its even share in a given state once in 10,000 times.
const UNLIKELY: f64 = 1e-8;
/// If so many Lanczos steps leave it open, the eigensolver decides.
const STEPS: usize = 300;

impl Eigenstate<'_> {
    /// Fills in `partners` if the sector is whole. False if the level may have still more states.
    pub fn find_partners(&mut self, context: &Context) -> Result<bool> {
        if !self.record.is_complete() {
            return Ok(true);
        }
        let (energy, first, margin) = (self.energy(), self.record.wanted, EQUAL * self.system.energy_scale);
        let is_equal = |other: f64| (other - energy).abs() <= margin;
        let mut may_have_more = self.may_have_more(context)?;
        while may_have_more && self.record.wanted < first + MOST_ROOTS {
            self.record.wanted += (self.record.wanted - first).max(1);
            self.refine(context)?;
            let levels = &self.record.levels;
            may_have_more =
                (levels.len() as u64) < self.record.dimension && is_equal(levels[levels.len() - 1].energy);
        }
        let roots = 0..self.record.levels.len();
        self.partners =
            roots.filter(|&root| root != self.root && is_equal(self.record.levels[root].energy)).collect();
        Ok(!may_have_more)
    }

    /// A vector has at most the weight 1 / Σ pₙ(E)² at the energy E, where the pₙ are its Lanczos polynomials. So a few
    /// steps from a random vector beside the known roots tell that no other state lies there.
    fn may_have_more(&self, context: &Context) -> Result<bool> {
        let (sector, mut may) = (self.record.sector, (self.space.roots() as u64) < self.record.dimension);
        let mut job = |hamiltonian: &dyn Operator<f64>| {
            let mut known: Vec<_> = (0..self.space.roots()).map(|root| self.space.vector(root)).collect();
            if sector.complex && sector.mirror != Mirror::Conjugation {
                let times_i = |vector: &Vec<f64>| vector.chunks(2).flat_map(|z| [-z[1], z[0]]).collect();
                known.extend(known.iter().map(times_i).collect::<Vec<_>>());
            }
            let mut start = [vec![0.0; self.space.reals()]];
            hamiltonian.noise(u64::MAX, &mut start[0]);
            hamiltonian.confine(&mut start[0]);
            orthogonalise(context.comm, &{ known }, &mut start, true);
            let [start] = start;
            let (mut recurrence, mut values, mut sum, mut last) =
                (Recurrence::new(context.comm, hamiltonian, start), [0.0, 1.0], 1.0, 0.0);
            while may && recurrence.matrix.len() < STEPS && recurrence.step()? {
                let step = recurrence.matrix.len() - 1;
                let (energy, coupling) =
                    (recurrence.matrix.energies[step], recurrence.matrix.couplings[step]);
                values = [values[1], ((self.energy() - energy) * values[1] - last * values[0]) / coupling];
                (sum, last) = (sum + values[1] * values[1], coupling);
                // Below all weight the pₙ alternate and grow. At a state they die out, and later only rounding makes them grow.
                if values[0] * values[1] >= 0.0 || values[1] * values[1] < 1e-3 * sum {
                    break;
                }
                may = sum * UNLIKELY < self.space.reals() as f64;
            }
            Ok(())
        };
        if (self.space.roots() as u64) < self.record.dimension {
            self.space.with_hamiltonian(context, false, &mut job)?;
        }
        Ok(may)
    }
}
