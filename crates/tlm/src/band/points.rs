//! The bands of one model: which ring each point takes next, and where it lies against its continuum.

use anyhow::{Result, ensure};
use tlm_report::{Energy, LengthSample, Limit};

use super::SIZES;
use super::curve::{Curve, edge, folded};
use super::particles::{HOLE, PAIR, Particle, TRIPLON_EVEN};
use super::rings::{Ring, Rings};

pub struct Point {
    pub particle: Particle,
    pub k: f64,
    pub rings: Vec<Ring>,
    /// The lengths to solve next.
    pending: Vec<usize>,
    /// Whether a longer ring would be of no use.
    is_spent: bool,
    pub limit: Option<Limit>,
    pub edge: Energy,
}

impl Point {
    fn own(&self) -> Energy {
        self.limit.as_ref().map_or(Energy::NONE, |limit| Energy { value: limit.value, error: limit.error })
    }

    /// An attraction would pull a twist of the last two rings below the edge.
    pub fn is_inside(&self) -> bool {
        let (own, edge) = (self.own(), self.edge.value);
        self.rings.iter().rev().take(2).all(|ring| ring.lowest > edge) && own.value + own.error > edge
    }

    /// The lowest level of the infinite ladder.
    pub fn level(&self) -> Energy {
        let (own, edge) = (self.own(), self.edge);
        match self.is_inside() {
            true => Energy { error: edge.error + (edge.value - own.value).max(0.0), ..edge },
            false => own.least(edge),
        }
    }

    /// The part of the error that its own longer rings would lower.
    pub fn doubt(&self) -> f64 {
        if self.is_inside() { 0.0 } else { self.own().error.min(self.level().error) }
    }

    pub fn length(&self) -> usize {
        self.rings.last().map_or(0, |ring| ring.sample.length as usize)
    }
}

pub struct Bands<'a> {
    pub rings: Rings<'a>,
    pub asked: Vec<Particle>,
    /// Those, and all that their continua are made of. `curves` has one for each.
    known: Vec<Particle>,
    curves: Vec<Curve>,
    pub points: Vec<Point>,
}

impl<'a> Bands<'a> {
    /// Only the particles that were asked for get long rings: `lengths`, or else as long as they need.
    pub fn solve(rings: Rings<'a>, asked: Vec<Particle>, momenta: &[f64], lengths: &[usize]) -> Result<Self> {
        let mut known = rings.particles();
        let is_needed = |part: &Particle| {
            (*part != TRIPLON_EVEN || rings.has_even_triplon)
                && asked.iter().any(|whole| whole.holes >= part.holes)
        };
        known.retain(|particle| asked.contains(particle) || is_needed(particle));
        let mut points: Vec<Point> = Vec::new();
        for &particle in &known {
            let own = if asked.contains(&particle) { momenta } else { &[] };
            let pending = rings.short_lengths(particle, lengths.last().copied().unwrap_or(usize::MAX));
            let mut all: Vec<f64> = grid().chain(own.iter().map(|&k| folded(k))).collect();
            all.sort_by(f64::total_cmp);
            all.dedup();
            let (limit, edge) = (None, Energy::NONE);
            let point = |k| Point {
                particle,
                k,
                rings: Vec::new(),
                pending: pending.clone(),
                is_spent: false,
                limit,
                edge,
            };
            points.extend(all.into_iter().map(point));
        }
        let mut bands = Self { rings, asked, known, curves: Vec::new(), points };
        while bands.points.iter().any(|point| !point.pending.is_empty()) {
            bands.add_rings()?;
            // The edges follow from the levels, which they cap. More turns would only compound the errors.
            bands.points.iter_mut().for_each(|point| point.edge = Energy::NONE);
            (0..2).for_each(|_| bands.place_edges());
            bands.choose_rings(momenta, lengths);
        }
        Ok(bands)
    }

    fn add_rings(&mut self) -> Result<()> {
        let rings = &mut self.rings;
        let of_point = |point: &Point| -> Vec<_> {
            point.pending.iter().flat_map(|&length| rings.sectors(point.particle, point.k, length)).collect()
        };
        let sectors: Vec<_> = self.points.iter().flat_map(of_point).flat_map(|sector| sector.1).collect();
        rings.levels.solve(sectors.into_iter())?;
        for point in self.points.iter_mut().filter(|point| !point.pending.is_empty()) {
            for length in std::mem::take(&mut point.pending) {
                let is_sharp = |ring: &Ring| {
                    point.rings.len() < 3 || point.limit.is_none_or(|limit| ring.truncation < limit.error)
                };
                let ring = rings.ring(point.particle, point.k, length).filter(is_sharp);
                point.is_spent |= ring.is_none() && !point.rings.is_empty();
                point.rings.extend(ring);
            }
            point.limit = Limit::of(&point.rings.iter().map(|ring| ring.sample).collect::<Vec<_>>(), &[]);
            ensure!(
                point.limit.is_some(),
                "fewer than three rings give the `{}` with an error bar; raise KEEP, or give other LENGTHS",
                point.particle.name
            );
        }
        Ok(())
    }

    fn place_edges(&mut self) {
        let curve = |&particle: &Particle| {
            let on_grid =
                self.points.iter().filter(|point| point.particle == particle && grid().any(|k| k == point.k));
            Curve::through(
                &on_grid.map(|point| (point.k, point.level())).collect::<Vec<_>>(),
                particle.holes == 0,
            )
        };
        self.curves = self.known.iter().map(curve).collect();
        for place in 0..self.points.len() {
            self.points[place].edge = self.edge(self.points[place].particle, self.points[place].k);
        }
    }

    /// Of the continuum that has the quantum numbers of the particle.
    pub fn edge(&self, particle: Particle, k: f64) -> Energy {
        let of_set =
            |set: Vec<usize>| edge(&set.into_iter().map(|place| &self.curves[place]).collect::<Vec<_>>(), k);
        particle
            .channels(&self.known, self.rings.has_flip())
            .into_iter()
            .map(of_set)
            .fold(Energy::NONE, Energy::least)
    }

    pub fn curve(&self, particle: Particle) -> &Curve {
        &self.curves[self.known.iter().position(|&known| known == particle).unwrap_or(0)]
    }

    fn bottom(&self, is_meant: impl Fn(&Particle) -> bool) -> Energy {
        let bottoms =
            self.known.iter().copied().filter(is_meant).map(|particle| self.curve(particle).bottom().1);
        bottoms.fold(Energy::NONE, Energy::least)
    }

    /// Longer rings for each point that was asked for, or that lies at the bottom of a band that gives a limit.
    fn choose_rings(&mut self, momenta: &[f64], lengths: &[usize]) {
        let gives_limit =
            |particle: Particle| particle.holes == 0 || self.asked.contains(&PAIR) && self.asked.len() > 1;
        let (levels, target) = (&self.rings.levels, self.rings.levels.args.target_error);
        let at_bottom = |point: &Point| {
            (self.curve(point.particle).bottom().0 - point.k).abs() * f64::from(SIZES.grid) < 0.9
        };
        let is_wanted = |point: &Point| {
            let is_meant = momenta.iter().any(|&k| folded(k) == point.k)
                || at_bottom(point) && gives_limit(point.particle);
            self.asked.contains(&point.particle) && is_meant && !point.is_spent && !point.is_inside()
        };
        let one_more = |point: &Point| {
            let (length, error) = (point.length() + 1, Some(point.doubt()).filter(|&doubt| doubt > target)?);
            let states = self.rings.dimension(point.particle, length)?;
            let is_near = error < SIZES.near_target * target || at_bottom(point);
            let is_worth = levels.args.keep.is_some() || is_near && states <= SIZES.truncated;
            let is_sharp = SIZES.noise_ratio * point.rings.last()?.truncation < error;
            (levels.is_whole(states) || is_worth && is_sharp).then_some(length)
        };
        let next = |point: &Point| match (is_wanted(point), lengths) {
            (false, _) => Vec::new(),
            (true, []) => one_more(point).into_iter().collect(),
            (true, _) => lengths.to_vec(),
        };
        let chosen: Vec<_> = self.points.iter().map(next).collect();
        for (point, pending) in self.points.iter_mut().zip(chosen) {
            if pending.len() > 1 {
                (point.rings, point.is_spent) = (Vec::new(), true);
            }
            point.pending = pending;
        }
    }

    /// Those that the asked particles give.
    pub fn limits(&self) -> Vec<(&'static str, Energy)> {
        let per_site = |length: usize| {
            let (Energy { value, error }, sites) = (
                self.rings.levels.get(&self.rings.vacuum(length))?,
                (length * self.rings.system.lattice.legs) as f64,
            );
            Some(LengthSample { length: length as f64, value: value / sites, error: Some(error / sites) })
        };
        let longest = self.points.iter().map(Point::length).max().unwrap_or(0);
        let energy = Limit::of(&(3..=longest).filter_map(per_site).collect::<Vec<_>>(), &[]);
        let has = |holes, spin| {
            self.asked.iter().any(|particle| (particle.holes, particle.twice_spin) == (holes, spin))
        };
        let bottom =
            |holes, spin| self.bottom(|particle| (particle.holes, particle.twice_spin) == (holes, spin));
        let above_pair = |energy| Energy::sum(&[(1.0, energy), (-1.0, bottom(PAIR.holes, 0))]);
        // Two holes far apart are also a triplet.
        let apart = Energy::sum(&[(2.0, bottom(HOLE.holes, 1))]);
        let limits = [
            ("energy_per_site", energy.map(|limit| Energy { value: limit.value, error: limit.error })),
            ("triplon_gap", has(0, 2).then(|| bottom(0, 2))),
            ("pair_binding", (has(2, 0) && has(1, 1)).then(|| above_pair(apart))),
            ("spin_gap", (has(2, 0) && has(2, 2)).then(|| above_pair(bottom(2, 2).least(apart)))),
        ];
        limits.into_iter().filter_map(|(name, limit)| Some((name, limit?))).collect()
    }
}

fn grid() -> impl Iterator<Item = f64> {
    (0..=SIZES.grid).map(|step| f64::from(step) / f64::from(SIZES.grid))
}
