//! The same model on a shorter ladder.

use super::{Lattice, Leg, Parameter, QuantumNumbers, System};

impl System {
    /// The same clusters, couplings and holes on a shorter ladder, with the momentum and the reflection left open.
    /// `None` if the ladder is not uniform, or if a coupling, the holes or the spin do not fit.
    pub fn shortened(&self, clusters: usize) -> Option<Self> {
        let removed = self.lattice.clusters().checked_sub(clusters)? as i32;
        let lattice = Lattice { length: clusters * self.lattice.cluster_rungs, ..self.lattice };
        let reaches = self.wide.products.iter().flat_map(|product| product.offsets.iter().copied());
        let reach = self.bonds.iter().map(|bond| bond.distance).chain(reaches).max()?;

        let mut sector = QuantumNumbers { kx: None, reflection: None, ..self.sector };
        sector.electrons -= removed * self.undoped_electrons();
        let rungs = lattice.length as i32;
        sector.leg_electrons =
            sector.leg_electrons.map(|share| share.shortened(self, self.lattice.length - lattice.length));
        let mut by_leg = sector.leg_electrons.unwrap_or_default().0.into_iter().zip(&self.legs);
        let mut fits = self.is_uniform()
            && reach < clusters
            && by_leg.all(|(own, leg)| (0..=leg.most_electrons() * rungs).contains(&own.into()));
        let all = |count: fn(Leg) -> i32| lattice.over_sites(&self.legs, count);
        fits &= (all(Leg::spin_electrons)..=all(Leg::most_electrons)).contains(&sector.electrons);
        let largest_spin = sector.electrons.min(2 * all(Leg::undoped_electrons) - sector.electrons);
        fits &= [sector.twice_sz, sector.twice_spin]
            .into_iter()
            .flatten()
            .all(|twice| twice.abs() <= largest_spin && (twice - sector.electrons) % 2 == 0);

        let mut parameters = self.parameters.clone();
        for (key, value) in &mut parameters {
            match key.as_str() {
                "length" => *value = Parameter::Int(Some(rungs.into())),
                "kx" => *value = Parameter::Int(None),
                "reflection" => *value = Parameter::Text(None),
                _ => {}
            }
        }
        fits.then(|| Self { parameters, lattice, sector, ..self.clone() })
    }
}
