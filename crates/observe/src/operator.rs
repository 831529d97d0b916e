//! The operator O_q, a wave of the operators of a family.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tlm_core::operators::{Fingerprint, FourierComponent, PlacedOperator};
use tlm_core::{Complex64, System};

use crate::family::Family;

/// A smaller coefficient, in the family's unit, is what rounding leaves of zero.
const NOISE: f64 = 1e-13;

pub struct MomentumOperator {
    pub family: Arc<Family>,
    pub qx: usize,
    /// `None` for a family without lines.
    pub qy: Option<usize>,
    /// The coefficients of the places, divided by the family's unit.
    wave: Vec<Complex64>,
}

impl MomentumOperator {
    /// `qx` counts modulo the length, and on a tube `qy` modulo the legs.
    pub fn new(system: &System, family: Arc<Family>, qx: i64, qy: i64) -> Result<Self> {
        let lattice = &system.lattice;
        if let Some(lines) = family.lines.filter(|_| !lattice.tube) {
            ensure!(
                (0..lines as i64).contains(&qy),
                "qy = {qy} is not a wave of `{}` across {} leg(s); QY counts its nodes, from 0 to {}",
                family.name,
                lattice.legs,
                lines - 1
            );
        }
        let qx = qx.rem_euclid(lattice.length as i64) as usize;
        let (qy, unit) = (family.lines.map(|lines| qy.rem_euclid(lines as i64) as usize), family.unit());
        let wave = family.wave(qx, qy.unwrap_or(0)).into_iter().map(|factor| factor / unit).collect();
        Ok(Self { family, qx, qy, wave })
    }

    /// O_q in the family's unit, as one component for each transfer that it makes.
    pub fn components(&self) -> Vec<FourierComponent<'_>> {
        let operators = &self.family.distinct.operators;
        let mut factors = vec![Complex64::ZERO; operators.len()];
        for (place, wave) in self.family.places.iter().zip(&self.wave) {
            place.parts.iter().for_each(|&(factor, number)| factors[number] += wave * factor);
        }
        let mut terms = BTreeMap::<_, Vec<_>>::new();
        for term in factors.into_iter().zip(operators).filter(|term| term.0.norm() > NOISE) {
            terms.entry(term.1.transfer).or_default().push(term);
        }
        terms.into_iter().map(|(transfer, terms)| FourierComponent { q: self.qx, transfer, terms }).collect()
    }

    /// ⟨O_q⟩ in the family's unit, from the means at the places.
    pub(crate) fn mean(&self, means: &[Complex64]) -> Complex64 {
        self.wave.iter().zip(means).map(|(wave, mean)| wave * mean).sum()
    }

    /// Whether the reflection turns it into `other`, but for a phase.
    pub fn mirrors(&self, system: &System, other: &Self) -> bool {
        Arc::ptr_eq(&self.family, &other.family)
            && (self.qy, (self.qx + other.qx) % system.lattice.length) == (other.qy, 0)
            && self.becomes(system, other, &|term| term.mirrored(system, false))
    }

    /// Whether it keeps Sz, and the swap of ↑ and ↓ gives it only a phase.
    pub fn survives_inversion(&self, system: &System) -> bool {
        self.components().iter().all(|component| component.transfer.twice_sz == 0)
            && self.becomes(system, self, &|term| term.inverted(system))
    }

    fn becomes(
        &self,
        system: &System,
        other: &Self,
        image: &dyn Fn(&PlacedOperator) -> PlacedOperator,
    ) -> bool {
        let print = |operator: &Self, image: &dyn Fn(&PlacedOperator) -> PlacedOperator| {
            let mut sum = Fingerprint::default();
            for (factor, term) in operator.components().into_iter().flat_map(|component| component.terms) {
                sum.add(factor, &Fingerprint::of(system, &image(term)));
            }
            sum
        };
        let ratio = print(self, image).over(&print(other, &PlacedOperator::clone));
        ratio.is_some_and(|ratio| (ratio.norm() - 1.0).abs() < 1e-10)
    }
}
