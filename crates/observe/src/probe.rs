//! The operator O_q = sites^(−1/2) Σ exp(−2πi qx x / L) f(y) O(x, y), and the classes that it leads to.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use tlm_core::classes::{Class, classes};
use tlm_core::key::{Key, Ring};
use tlm_core::system::Sector;
use tlm_core::{Complex64, System};

use crate::modes::{plane_wave, transverse};
use crate::sites::{Transfer, matrix};

/// The user's name of each operator, and the system's.
const OPERATORS: [(&str, &str); 11] = [
    ("sz", "sz"),
    ("sx", "sx"),
    ("s+", "s+"),
    ("s-", "s-"),
    ("n", "n"),
    ("n_up", "n_up"),
    ("n_dn", "n_dn"),
    ("c_up", "c_up"),
    ("c_dn", "c_dn"),
    ("c_up_dag", "cdag_up"),
    ("c_dn_dag", "cdag_dn"),
];

pub struct Probe {
    pub qx: usize,
    pub qy: usize,
    pub(crate) parts: Vec<Part>,
}

/// The part of O_q that makes one transfer.
pub(crate) struct Part {
    transfer: Transfer,
    /// By code: what to XOR into the digit, and the amplitude in cluster 0.
    columns: Vec<Vec<(usize, Complex64)>>,
    /// By cluster.
    phases: Vec<Complex64>,
    /// By code: whether passing that cluster gives a sign.
    anticommutes: Vec<bool>,
}

impl Probe {
    /// `qx` counts modulo the length, and on a tube `qy` modulo the legs.
    pub fn new(system: &System, operator: &str, qx: i64, qy: i64) -> Result<Self> {
        let lattice = &system.lattice;
        let known = OPERATORS.iter().filter(|names| matrix(system, names.1, 0, 0).is_some());
        let Some(&(_, name)) = known.clone().find(|names| names.0 == operator || names.1 == operator) else {
            let names: Vec<_> = known.map(|names| names.0).collect();
            bail!("this model has no operator `{operator}`; set OPERATOR to one of {}", names.join(", "));
        };
        let legs = lattice.legs as i64;
        ensure!(
            lattice.tube || (0..legs).contains(&qy),
            "qy = {qy} is not a wave across {legs} leg(s); QY counts its nodes, from 0 to {}",
            legs - 1
        );
        let (qx, qy) = (qx.rem_euclid(lattice.length as i64) as usize, qy.rem_euclid(legs) as usize);
        let mut elements = BTreeMap::<_, Complex64>::new();
        for (rung, leg) in (0..lattice.cluster_sites()).map(|site| (site / lattice.legs, site % lattice.legs))
        {
            let wave = plane_wave(qx, rung, lattice.length) * transverse(lattice, qy, leg, lattice.legs);
            for element in matrix(system, name, rung, leg).into_iter().flatten() {
                *elements.entry((element.from, element.to)).or_default() += wave * element.value;
            }
        }
        let mut parts = BTreeMap::new();
        for ((from, to), value) in elements.into_iter().filter(|element| element.1.l1_norm() > 1e-13) {
            let transfer = Transfer::default().then(system, from, to);
            let part = parts.entry(transfer).or_insert_with(|| Part::new(system, transfer, qx));
            let [from, to] = [from, to].map(|state| usize::from(system.states[state].code));
            part.columns[from].push((from ^ to, value / (lattice.sites() as f64).sqrt()));
        }
        Ok(Self { qx, qy, parts: parts.into_values().collect() })
    }
}

impl Part {
    fn new(system: &System, transfer: Transfer, qx: usize) -> Self {
        let clusters = system.lattice.clusters();
        let mut anticommutes = vec![false; 256];
        for state in &system.states {
            anticommutes[usize::from(state.code)] = transfer.electrons * state.electrons % 2 != 0;
        }
        let phases = (0..clusters).map(|cluster| plane_wave(qx, cluster, clusters)).collect();
        Self { transfer, columns: vec![Vec::new(); 256], phases, anticommutes }
    }

    /// The classes in which this part of O_q can leave a state of `source`; none if that sector is empty.
    pub fn targets(&self, system: &System, source: &Class, qx: usize) -> Vec<Class> {
        let sector = Sector {
            electrons: source.electrons + self.transfer.electrons,
            twice_sz: Some(source.twice_sz + self.transfer.twice_sz),
            kx: source.kx.map(|kx| (kx + qx) % system.lattice.clusters()),
            ky: Some((source.ky + self.transfer.ky) % system.symmetries.ky_order),
            spin_parity: None,
            reflection: None,
        };
        // A ring whose source has no momentum is not split by momentum either.
        let split = source.kx.is_some() || !system.lattice.periodic;
        classes(&System { sector, ..system.clone() }, split).unwrap_or_default()
    }

    /// An upper bound of the calls that [`Self::apply`] makes.
    pub fn most_branches(&self) -> usize {
        self.phases.len() * self.columns.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Gives `reach` each product state that `key` leads to, with `amplitude` times the matrix element.
    #[inline]
    pub fn apply<K: Key>(
        &self,
        ring: &Ring<K>,
        key: K,
        mut amplitude: Complex64,
        mut reach: impl FnMut(K, Complex64),
    ) {
        for (cluster, phase) in (0..).zip(&self.phases) {
            let code = ring.digit(key, cluster);
            for &(flip, value) in &self.columns[code] {
                reach(key ^ ring.place(flip, cluster), amplitude * phase * value);
            }
            if self.anticommutes[code] {
                amplitude = -amplitude;
            }
        }
    }
}
