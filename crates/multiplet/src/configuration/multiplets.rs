//! The multiplets of one cluster.

use std::collections::BTreeMap;

use tlm_core::system::ClusterState;
use tlm_core::{Complex64, System};

/// Smaller amplitudes of a member are rounding noise.
const NOISE: f64 = 1e-14;

/// A combination of the cluster's states, which are named by their places in `System::states`.
pub type Member = Vec<(usize, Complex64)>;

pub struct Multiplet {
    /// Doubled.
    pub spin: u8,
    pub energy: f64,
    pub electrons: i32,
    pub ky: i32,
    pub mirror_sign: i8,
    /// From Sz = S down. The first is a state of the cluster, and S⁻ gives the others with positive factors.
    pub members: Vec<Member>,
}

impl Multiplet {
    /// 2 Sz of a member.
    pub fn twice_sz(&self, member: usize) -> i32 {
        i32::from(self.spin) - 2 * member as i32
    }

    /// The label of its highest member, without the projection: `T` for `T+`, `b` for `b_up`, `n3_s0.5` for `n3_sz+0.5`.
    pub fn label(&self, system: &System) -> String {
        let replacements = [("T+", "T"), ("_up", ""), ("up", "s0.5"), ("sz+", "s"), ("sz0", "s0")];
        let label = self.state(system).label.clone();
        replacements.iter().fold(label, |label, (projected, plain)| label.replace(projected, plain))
    }

    /// Its highest member.
    pub fn state<'a>(&self, system: &'a System) -> &'a ClusterState {
        &system.states[self.highest_state()]
    }

    /// The place of its highest member in `System::states`.
    pub fn highest_state(&self) -> usize {
        self.members[0][0].0
    }
}

/// By rising energy. The system must have SU(2) symmetry.
pub fn multiplets(system: &System) -> Vec<Multiplet> {
    let mut lowering = vec![Member::new(); system.states.len()];
    for element in system.operators.iter().filter(|site| site.name == "s-").flat_map(|site| &site.matrix) {
        lowering[element.from].push((element.to, element.value));
    }
    let lowered = |member: &Member| {
        let mut image = BTreeMap::<usize, Complex64>::new();
        for &(from, amplitude) in member {
            lowering[from].iter().for_each(|&(to, value)| *image.entry(to).or_default() += value * amplitude);
        }
        let norm = image.values().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        image.into_iter().map(|(to, value)| (to, value / norm)).filter(|part| part.1.norm() > NOISE).collect()
    };
    let mut found = Vec::new();
    for (place, state) in system.states.iter().enumerate() {
        let spin = ((4.0 * state.spin_squared + 1.0).sqrt() - 1.0).round() as u8;
        if state.twice_sz == i32::from(spin) {
            let mut members = vec![vec![(place, Complex64::ONE)]];
            (0..usize::from(spin)).for_each(|above| members.push(lowered(&members[above])));
            let (energy, electrons, ky, mirror_sign) =
                (state.energy, state.electrons, state.ky, state.mirror_sign);
            found.push(Multiplet { spin, energy, electrons, ky, mirror_sign, members });
        }
    }
    found
}
