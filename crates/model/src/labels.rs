//! Readable names for cluster states.

use tlm_core::system::{ClusterState, Symmetries};

use crate::ladder::Ladder;

/// States that would share a name are numbered in rising energy: `S.1`, `S.2`. One without site 0 ends in `_no0`.
pub fn assign(states: &mut [ClusterState], ladder: &Ladder, symmetries: &Symmetries) {
    let lacking: String =
        (0..8).filter(|site| ladder.vacant >> site & 1 == 1).map(|site| format!("_no{site}")).collect();
    let name = |state| {
        familiar(state, ladder, symmetries).unwrap_or_else(|| generic(state, ladder, symmetries)) + &lacking
    };
    let names: Vec<String> = states.iter().map(name).collect();
    for (index, (state, name)) in states.iter_mut().zip(&names).enumerate() {
        let count = |names: &[String]| names.iter().filter(|other| *other == name).count();
        state.label =
            if count(&names) == 1 { name.clone() } else { format!("{name}.{}", count(&names[..=index])) };
    }
}

/// The usual names on one site and on a rung of two.
fn familiar(state: &ClusterState, ladder: &Ladder, symmetries: &Symmetries) -> Option<String> {
    if !symmetries.sz || ladder.kinds.iter().any(|kind| kind.twice_spin() > 1) {
        return None;
    }
    let spin = if state.twice_sz > 0 { "up" } else { "dn" };
    let name = match (
        ladder.lattice.cluster_sites() - ladder.vacant.count_ones() as usize,
        state.electrons,
        state.twice_sz,
    ) {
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

/// As in `n3_sz+0.5_ky1`, or `n1:0_sz+0.5` with the electrons of each leg.
fn generic(state: &ClusterState, ladder: &Ladder, symmetries: &Symmetries) -> String {
    let sz = f64::from(state.twice_sz) / 2.0;
    let in_spins: i32 = ladder.sites().map(|site| ladder.kind(site).leg().spin_electrons()).sum();
    let electrons = match symmetries.leg_charges {
        true => state.leg_electrons.0.map(|own| own.to_string())[..ladder.lattice.legs].join(":"),
        false => (state.electrons - in_spins).to_string(),
    };
    let parts = [
        (ladder.electron_legs() > 0).then(|| format!("n{electrons}")),
        symmetries.sz.then(|| if sz == 0.0 { "sz0".into() } else { format!("sz{sz:+}") }),
        (symmetries.ky_order > 1).then(|| format!("ky{}", state.ky)),
    ];
    parts.into_iter().flatten().reduce(|name, part| format!("{name}_{part}")).unwrap_or("state".into())
}
