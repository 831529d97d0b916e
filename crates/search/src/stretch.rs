//! The heavy configurations of a long ladder are those of a short one, with more background between the holes and
//! the excited clusters. With the background SS, and four clusters to add:
//!
//! ```text
//! S S S b b S S  →  [S S S S] S S S b b S S
//!                →  [S S] S S S b b [S S] S S
//!                →  S S S b b [S S S S] S S
//! ```

use std::cmp::Reverse;
use std::collections::BTreeMap;

use tlm_core::System;
use tlm_core::symmetry::sector::SymmetrySector;

/// Products of the length of `system`, from the heaviest of the short ones down.
pub fn stretched<'a>(
    system: &'a System,
    sector: &SymmetrySector,
    heavy: &'a [(Vec<usize>, f32)],
) -> impl Iterator<Item = Vec<usize>> + 'a {
    let of_each = move |pair| heavy.iter().flat_map(move |(short, _)| with_background(system, short, pair));
    background(system, sector, heavy).into_iter().flat_map(of_each)
}

/// The commonest pair of neighbours that can be added without a change of the sector, such as SS or ↑↓.
fn background(system: &System, sector: &SymmetrySector, heavy: &[(Vec<usize>, f32)]) -> Option<[usize; 2]> {
    let is_neutral = |pair: &[usize; 2]| {
        let [a, b] = pair.map(|state| &system.states[state]);
        a.electrons + b.electrons == 2 * system.undoped_electrons()
            && system.legs.iter().zip((a.leg_electrons + b.leg_electrons).0).all(|(leg, electrons)| {
                !(system.symmetries.leg_charges && leg.fermionic)
                    || electrons as usize == 2 * system.lattice.cluster_rungs
            })
            && (a.ky + b.ky) % system.symmetries.ky_order == 0
            && (sector.twice_spin.is_some() || a.twice_sz + b.twice_sz == 0)
    };
    let mut weights = BTreeMap::<[usize; 2], f32>::new();
    for (product, weight) in heavy {
        let pairs = product.windows(2).map(|pair| [pair[0].min(pair[1]), pair[0].max(pair[1])]);
        pairs.filter(is_neutral).for_each(|pair| *weights.entry(pair).or_default() += weight);
    }
    weights.into_iter().max_by(|first, second| first.1.total_cmp(&second.1)).map(|(pair, _)| pair)
}

/// Shares the missing clusters between the two longest runs of background in every way, and evenly among three.
fn with_background(system: &System, short: &[usize], pair: [usize; 2]) -> Vec<Vec<usize>> {
    let (mut short, is_plain) = (short.to_vec(), |state: &usize| pair.contains(state));
    if system.lattice.periodic {
        // No run may straddle the ends.
        let first = short.iter().position(|state| !is_plain(state)).unwrap_or(0);
        short.rotate_left(first);
    }
    let runs: Vec<&[usize]> = short.chunk_by(|first, second| is_plain(first) == is_plain(second)).collect();
    let mut longest: Vec<usize> = (0..runs.len()).filter(|&run| is_plain(&runs[run][0])).collect();
    longest.sort_by_key(|&run| Reverse(runs[run].len()));
    // A much shorter run is part of a bound object, such as the singlet between the holes of a pair.
    let most = longest.first().map_or(0, |&run| runs[run].len());
    longest.retain(|&run| 2 * runs[run].len() >= most);
    let pairs = (system.lattice.clusters() - short.len()) / 2;
    let among_two = (0..=pairs).map(|second| [pairs - second, second, 0]);
    let among_three = [pairs.div_ceil(3), (pairs + 1) / 3, pairs / 3];
    let filled = |shares: [usize; 3]| {
        let mut long = Vec::new();
        for (number, run) in runs.iter().enumerate() {
            let share = longest.iter().zip(shares).find(|gap| *gap.0 == number).map_or(0, |gap| gap.1);
            long.extend(if run[0] == pair[0] { pair } else { [pair[1], pair[0]] }.repeat(share));
            long.extend(*run);
        }
        // There may be fewer runs than shares.
        (long.len() == system.lattice.clusters()).then_some(long)
    };
    among_two.chain((pairs >= 3).then_some(among_three)).filter_map(filled).collect()
}

#[cfg(test)]
mod tests {
    use tlm_core::symmetry::split::symmetry_sectors;

    #[test]
    fn the_background_goes_into_the_longest_gaps() {
        let keys = ["kind=t-J", "t=1", "J=1", "legs=2", "length=9", "holes=2", "sz=0", "boundary=open"];
        let system = tlm_model::parse("", &keys.map(String::from)).unwrap().system().unwrap();
        let place = |label: &str| system.states.iter().position(|state| state.label == label).unwrap();
        let product = |labels: &str| labels.split(' ').map(place).collect::<Vec<_>>();
        let (heavy, sector) =
            ([(product("S S b_up b_dn S"), 1.0)], symmetry_sectors(&system, true).unwrap()[0]);
        let found: Vec<_> = super::stretched(&system, &sector, &heavy).collect();
        assert_eq!(
            found,
            ["S S S S S S b_up b_dn S", "S S S S b_up b_dn S S S", "S S b_up b_dn S S S S S"].map(product)
        );
    }
}
