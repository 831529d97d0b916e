//! The excitations of a gapped ladder, and the sets of them that make up each continuum.

use anyhow::{Context, Result};

/// Its quantum numbers count from the undoped ground state.
#[derive(Clone, Copy, PartialEq)]
pub struct Particle {
    pub name: &'static str,
    pub holes: usize,
    pub twice_spin: i32,
    /// Under the leg flip.
    pub is_odd: bool,
}

const fn particle(name: &'static str, holes: usize, twice_spin: i32, is_odd: bool) -> Particle {
    Particle { name, holes, twice_spin, is_odd }
}

pub const VACUUM: Particle = particle("vacuum", 0, 0, false);
pub const TRIPLON: Particle = particle("triplon", 0, 2, true);
/// The lowest triplet of a ladder with ferromagnetic rungs.
pub const TRIPLON_EVEN: Particle = particle("triplon_even", 0, 2, false);
pub const HOLE: Particle = particle("hole", 1, 1, false);
pub const HOLE_ODD: Particle = particle("hole_odd", 1, 1, true);
pub const PAIR: Particle = particle("pair", 2, 0, false);
pub const PAIR_TRIPLET: Particle = particle("pair_triplet", 2, 2, true);
pub const ALL: [Particle; 6] = [TRIPLON, TRIPLON_EVEN, HOLE, HOLE_ODD, PAIR, PAIR_TRIPLET];

/// Those of `known` that the words name.
pub fn named(words: &str, known: &[Particle]) -> Result<Vec<Particle>> {
    let names: Vec<_> = known.iter().map(|particle| particle.name).collect();
    let find = |word: &str| {
        let found = known.iter().find(|particle| particle.name == word.to_lowercase().replace('-', "_"));
        found
            .copied()
            .with_context(|| format!("this model has no `{word}`; choose among {}", names.join(", ")))
    };
    let words = words.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
    words.map(find).collect()
}

impl Particle {
    /// The sets of two or three of `known`, by their places, that can have this particle's quantum numbers.
    pub fn channels(&self, known: &[Particle], has_flip: bool) -> Vec<Vec<usize>> {
        let mut sets = Vec::new();
        for (a, b) in (0..known.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            sets.push(vec![a, b]);
            sets.extend((0..=b).map(|c| vec![a, b, c]));
        }
        sets.retain(|set| {
            let parts = || set.iter().map(|&place| known[place]);
            let spins = || parts().map(|part| part.twice_spin).chain([self.twice_spin]);
            // Spins can be coupled if they close a polygon.
            2 * spins().max().unwrap_or(0) <= spins().sum()
                && parts().map(|part| part.holes).sum::<usize>() == self.holes
                && (!has_flip || parts().fold(false, |is_odd, part| is_odd ^ part.is_odd) == self.is_odd)
        });
        sets
    }
}

#[test]
fn a_pair_decays_into_two_holes_and_never_by_one_triplon() {
    let known = [TRIPLON, HOLE, HOLE_ODD, PAIR, PAIR_TRIPLET];
    let expected: [&[usize]; 5] = [&[1, 1], &[2, 1, 0], &[2, 2], &[3, 0, 0], &[4, 0]];
    assert_eq!(PAIR.channels(&known, true), expected);
    assert_eq!(TRIPLON.channels(&known, true), [[0, 0, 0]]);
    assert_eq!(TRIPLON.channels(&known[..1], false), [vec![0, 0], vec![0, 0, 0]]);
}
