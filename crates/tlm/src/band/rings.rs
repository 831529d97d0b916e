//! The energy of a particle on one ring, at any momentum. Momenta are in units of π.

use anyhow::{Result, bail, ensure};
use tlm_core::System;
use tlm_core::system::MAX_KEY_BITS;
use tlm_report::{Energy, LengthSample};
use tlm_stages::bases::BasisKind;

use super::SIZES;
use super::curve::{folded, interpolate_squares, nearest};
use super::levels::Levels;
use super::particles::{self, HOLE_ODD, Particle, TRIPLON, TRIPLON_EVEN, VACUUM};
use crate::plan::{Changes, has_even_dispersion};

const NO_GAP: &str =
    "so there are no bands to extrapolate; `make dispersion` and `make scaling` suit such a model";

/// The rings of one model.
pub struct Rings<'a> {
    pub levels: Levels<'a>,
    keys: Changes,
    pub system: System,
    /// The longest ring in the multiplet basis, without holes and with them.
    in_multiplets: [usize; 2],
    /// The quantum numbers of the undoped ground state on even and on odd rings: whether it has momentum π, and is odd.
    ground: [(bool, bool); 2],
    /// Whether its lowest triplet is even under the leg flip.
    pub has_even_triplon: bool,
}

/// What a ring says of a particle.
#[derive(Clone, Copy)]
pub struct Ring {
    pub sample: LengthSample,
    /// Of the twists that `sample` is the mean of.
    pub lowest: f64,
    /// The largest error of its runs.
    pub truncation: f64,
}

impl<'a> Rings<'a> {
    /// `keys` make the model an undoped ring.
    pub fn new(levels: Levels<'a>, keys: Changes) -> Result<Self> {
        let system = levels.subject.model(&keys)?.system()?;
        let has = system.symmetries;
        ensure!(
            system.is_uniform(),
            "a band needs a uniform ladder; remove `vacancies`, and `x` and `profile` from the terms"
        );
        ensure!(
            has.sz && has.spin_inversion && has_even_dispersion(&system),
            "a band needs a model that conserves Sz and tells neither up from down nor k from −k; remove the terms that \
             do, or use `make dispersion`"
        );
        ensure!(
            system.undoped_electrons() % 2 == 0,
            "with a half-integer spin on each rung the undoped ground state is gapless or degenerate, {NO_GAP}"
        );
        let (basis, can) = (levels.subject.basis, levels.subject.can_impose_total_spin(&system));
        let in_multiplets = [if can { usize::MAX } else { 0 }; 2];
        let mut rings =
            Self { levels, keys, system, in_multiplets, ground: Default::default(), has_even_triplon: false };
        // Without holes the multiplets form huge blocks, which cannot be truncated. A chain has only one, which is slow.
        if basis == BasisKind::Auto {
            let is_cut = |&length: &usize| {
                rings.dimension(TRIPLON, length).is_some_and(|states| !rings.levels.is_whole(states))
            };
            let first_cut = (3..=MAX_KEY_BITS).find(is_cut).filter(|_| can && rings.system.lattice.legs > 1);
            rings.in_multiplets[0] = first_cut.map_or(0, |length| length - 1);
        }
        Ok(rings)
    }

    pub fn has_flip(&self) -> bool {
        self.system.symmetries.ky_order % 2 == 0
    }

    pub fn particles(&self) -> Vec<Particle> {
        let exists = |particle: &Particle| {
            (self.system.fermionic || particle.holes == 0)
                && (self.has_flip() || ![HOLE_ODD, TRIPLON_EVEN].contains(particle))
        };
        particles::ALL.into_iter().filter(exists).collect()
    }

    /// With `kx` and the parity counted from the ground state.
    fn sector(&self, particle: Particle, length: usize, kx: usize, flux: f64) -> Changes {
        let (mut keys, (at_pi, is_odd)) = (self.keys.clone(), self.ground[length % 2]);
        keys.set("length", length);
        keys.set("kx", (kx + usize::from(at_pi) * length / 2) % length);
        if self.has_flip() {
            keys.set("ky", i32::from(particle.is_odd ^ is_odd) * self.system.symmetries.ky_order / 2);
        }
        if self.system.fermionic {
            keys.set("holes", particle.holes);
            keys.set("flux", flux);
        }
        let spin_key = if length <= self.in_multiplets[particle.holes.min(1)] { "total_spin" } else { "sz" };
        keys.set(spin_key, f64::from(particle.twice_spin) / 2.0);
        if spin_key == "sz" && particle.twice_spin == 0 && self.system.symmetries.su2 {
            keys.set("spin_parity", "even");
        }
        keys
    }

    pub fn vacuum(&self, length: usize) -> Changes {
        self.sector(VACUUM, length, 0, 0.0)
    }

    pub fn dimension(&self, particle: Particle, length: usize) -> Option<u128> {
        self.levels.dimension(&self.sector(particle, length, 1, 0.0))
    }

    /// The longest few rings on which the particle costs next to nothing, or else the shortest few.
    pub fn short_lengths(&self, particle: Particle, longest: usize) -> Vec<usize> {
        let mut lengths = Vec::new();
        for (length, states) in
            (3..=longest).filter_map(|length| Some((length, self.dimension(particle, length)?)))
        {
            if states > SIZES.short && lengths.len() >= SIZES.rings.0 {
                break;
            }
            lengths.push(length);
        }
        lengths.split_off(lengths.len().saturating_sub(SIZES.rings.1))
    }

    /// The sectors of the particle and of the ground state that it is measured from, with the momentum in each.
    ///
    /// With n holes, `kx` = m and `flux` = f give the momentum 2 (m − n f) / L, so n twists have each momentum.
    /// A triplon feels no flux, and has only the momenta of the ring.
    pub fn sectors(&self, particle: Particle, k: f64, length: usize) -> Vec<(f64, [Changes; 2])> {
        let (holes, place) = (particle.holes, (folded(k) * length as f64 * 5e8).round() / 1e9);
        let pair = |kx: usize, flux: f64| {
            // Only where electrons can pass each other does the undoped ring feel the flux.
            let feels_flux = self.system.legs.iter().any(|leg| leg.fermionic && leg.most_electrons() > 1);
            let vacuum = self.sector(VACUUM, length, 0, if feels_flux { flux } else { 0.0 });
            [self.sector(particle, length, kx, flux), vacuum]
        };
        if holes == 0 {
            let momenta = (0..=length / 2).map(|kx| (2.0 * kx as f64 / length as f64, kx));
            return nearest(momenta.collect(), k).into_iter().map(|(q, kx)| (q, pair(kx, 0.0))).collect();
        }
        let twist = |kx: usize| (k, pair(kx, ((kx as f64 - place) / holes as f64 * 1e9).round() / 1e9));
        (place.ceil() as usize..).take(holes).map(twist).collect()
    }

    /// Once its [`Self::sectors`] are solved.
    pub fn ring(&self, particle: Particle, k: f64, length: usize) -> Option<Ring> {
        let above = |(q, [level, vacuum]): (f64, [Changes; 2])| {
            Some((q, Energy::sum(&[(1.0, self.levels.get(&level)?), (-1.0, self.levels.get(&vacuum)?)])))
        };
        let found: Vec<_> =
            self.sectors(particle, k, length).into_iter().map(above).collect::<Option<_>>()?;
        let (Energy { value, error }, lowest) = match particle.holes {
            0 => (interpolate_squares(&found, k), f64::INFINITY),
            // The mean cancels the term in which one hole of the pair runs round the ring.
            holes => (
                Energy::sum(&found.iter().map(|twist| (1.0 / holes as f64, twist.1)).collect::<Vec<_>>()),
                found.iter().map(|twist| twist.1.value).fold(f64::INFINITY, f64::min),
            ),
        };
        let sample = LengthSample { length: length as f64, value, error: Some(error) };
        Some(Ring {
            sample,
            lowest: lowest.min(value),
            truncation: found.iter().map(|run| run.1.error).fold(0.0, f64::max),
        })
    }

    /// The lowest singlets at momentum 0 and π and triplets at any, by rising energy, with whether that is π.
    fn low_levels(&mut self, length: usize) -> Result<Vec<(f64, Particle, bool)>> {
        let kinds = [VACUUM, TRIPLON, TRIPLON_EVEN, Particle { is_odd: true, ..VACUUM }];
        let kinds = &kinds[..if self.has_flip() { 4 } else { 2 }];
        let mut sectors = Vec::new();
        for (&kind, kx) in kinds.iter().flat_map(|kind| (0..=length / 2).map(move |kx| (kind, kx))) {
            let is_sought =
                (2 * kx).is_multiple_of(length) || kind.twice_spin > 0 && length.is_multiple_of(2);
            sectors.extend(is_sought.then(|| (kind, kx > 0, self.sector(kind, length, kx, 0.0))));
        }
        self.levels.solve(sectors.iter().map(|sector| sector.2.clone()))?;
        let level = |(kind, at_pi, keys)| Some((self.levels.get(&keys)?.value, kind, at_pi));
        let mut levels: Vec<_> = sectors.into_iter().filter_map(level).collect();
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        ensure!(levels.len() > 1, "the undoped ring of {length} rungs cannot be solved; raise KEEP");
        Ok(levels)
    }

    /// Finds the quantum numbers of the ground state, on the first rings that show a gap above it.
    pub fn find_ground_state(&mut self) -> Result<()> {
        let mut length =
            self.short_lengths(TRIPLON, usize::MAX).last().map_or(6, |&short| (short / 2 * 2).max(6));
        loop {
            let [short, long] = [self.low_levels(length - 2)?, self.low_levels(length)?];
            let [before, gap] = [&short, &long].map(|levels| levels[1].0 - levels[0].0);
            // A gap that closes falls as 1 / L or faster, so its line against 1 / L ends near zero or below.
            let remains = (length as f64 * gap - (length - 2) as f64 * before) / 2.0;
            let (_, ground, at_pi) = long[0];
            let is_steady = ground.twice_spin == 0 && (short[0].1, short[0].2) == (ground, at_pi);
            if is_steady && remains > SIZES.gap_share * gap && gap > 1e-4 * self.system.energy_scale {
                let odd = self.low_levels(length - 1)?.into_iter().find(|level| level.1.twice_spin == 0);
                let triplet = long.iter().find(|level| level.1.twice_spin > 0);
                self.has_even_triplon =
                    self.has_flip() && triplet.is_some_and(|level| level.1.is_odd == ground.is_odd);
                self.ground = [(at_pi, ground.is_odd), (false, odd.is_some_and(|level| level.1.is_odd))];
                return Ok(());
            }
            if self.dimension(TRIPLON, length + 2).is_none_or(|states| states > SIZES.probe) {
                bail!(
                    "the first level above the undoped ground state lies {before:.4} higher on {} rungs and {gap:.4} on \
                     {length}. That state is gapless or degenerate, or its gap is too small for short rings, {NO_GAP}",
                    length - 2
                );
            }
            length += 2;
        }
    }
}
