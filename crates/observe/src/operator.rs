//! The operator O_q = sites^(−1/2) Σ exp(−2πi qx x / L) f(y) O(x, y).

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use tlm_core::operators::{FourierComponent, Transfer, site_matrix};
use tlm_core::system::Element;
use tlm_core::{Complex64, System};

use crate::modes::{plane_wave, transverse};

/// The name of each operator in tables, and the system's. Users may give either.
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

pub struct MomentumOperator {
    /// As tables have it.
    pub name: &'static str,
    pub qx: usize,
    pub qy: usize,
    /// One for each transfer that it makes.
    pub(crate) components: Vec<FourierComponent>,
}

impl MomentumOperator {
    /// `qx` counts modulo the length, and on a tube `qy` modulo the legs.
    pub fn new(system: &System, operator: &str, qx: i64, qy: i64) -> Result<Self> {
        let lattice = &system.lattice;
        let known = OPERATORS.iter().filter(|names| site_matrix(system, names.1, 0, 0).is_some());
        let Some(&(listed, name)) = known.clone().find(|names| names.0 == operator || names.1 == operator)
        else {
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
            for element in site_matrix(system, name, rung, leg).into_iter().flatten() {
                *elements.entry((element.from, element.to)).or_default() += wave * element.value;
            }
        }
        let mut matrices = BTreeMap::<_, Vec<_>>::new();
        for ((from, to), value) in elements.into_iter().filter(|element| element.1.l1_norm() > 1e-13) {
            let element = Element { to, from, value: value / (lattice.sites() as f64).sqrt() };
            matrices.entry(Transfer::default().then(system, from, to)).or_default().push(element);
        }
        let component = |(transfer, matrix)| FourierComponent { q: qx, transfer, matrix };
        Ok(Self { name: listed, qx, qy, components: matrices.into_iter().map(component).collect() })
    }
}
