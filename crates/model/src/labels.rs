//! Readable names for cluster states.

use tlm_core::system::{ClusterState, Symmetries};

use crate::fock::Fock;

/// States that would share a name are numbered in rising energy: `S.1`, `S.2`.
pub fn assign(states: &mut [ClusterState], fock: &Fock, symmetries: &Symmetries) {
    let name = |state| familiar(state, fock, symmetries).unwrap_or_else(|| generic(state, fock, symmetries));
    let names: Vec<String> = states.iter().map(name).collect();
    for (index, (state, name)) in states.iter_mut().zip(&names).enumerate() {
        let count = |names: &[String]| names.iter().filter(|other| *other == name).count();
        state.label =
            if count(&names) == 1 { name.clone() } else { format!("{name}.{}", count(&names[..=index])) };
    }
}

/// The usual names on one site and on a rung of two.
fn familiar(state: &ClusterState, fock: &Fock, symmetries: &Symmetries) -> Option<String> {
    if !symmetries.sz || fock.kind.twice_spin() > 1 {
        return None;
    }
    let spin = if state.twice_sz > 0 { "up" } else { "dn" };
    let name = match (fock.lattice.cluster_sites(), state.electrons, state.twice_sz) {
        (1, 0, _) => "h",
        (1, 1, _) => spin,
        (1, 2, _) => "d",
        (2, 0, _) => "hh",
        (2, 4, _) => "dd",
        (2, 1, _) if symmetries.ky_order == 2 => {
            return Some(format!("{}_{spin}", ["b", "a"][state.ky as usize]));
        }
        (2, 2, 2) => "T+",
        (2, 2, -2) => "T-",
        (2, 2, 0) if state.spin_squared == 0.0 => "S",
        (2, 2, 0) if state.spin_squared == 2.0 => "T0",
        _ => return None,
    };
    Some(name.into())
}

/// As in `n3_sz+0.5_ky1`.
fn generic(state: &ClusterState, fock: &Fock, symmetries: &Symmetries) -> String {
    let sz = f64::from(state.twice_sz) / 2.0;
    let parts = [
        fock.kind.fermionic().then(|| format!("n{}", state.electrons)),
        symmetries.sz.then(|| if sz == 0.0 { "sz0".into() } else { format!("sz{sz:+}") }),
        (symmetries.ky_order > 1).then(|| format!("ky{}", state.ky)),
    ];
    parts.into_iter().flatten().reduce(|name, part| format!("{name}_{part}")).unwrap_or("state".into())
}
