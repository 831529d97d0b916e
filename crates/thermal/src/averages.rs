//! Thermal averages and their errors, from the Ritz values of all sectors.
//!
//! A state of energy E and spin m has the weight exp(−x), with x = (E − field m − G) / T and G the lowest such
//! energy. Every quantity is a function of five sums over the states. With x = ε + y, where ε = (E − E₀) / T is
//! measured from the lowest level E₀ of a sector, those follow from three moments of ε that no field enters.

use std::array::from_fn;

use crate::{RitzValue, Sampled};

/// The order of [`Averages::values`], and their columns.
pub const QUANTITIES: [&str; 5] = ["energy", "specific_heat", "entropy", "magnetisation", "susceptibility"];
pub(crate) const MAGNETISATION: usize = 3;
/// exp(−x) is zero beyond this.
const FROZEN: f64 = 700.0;

pub struct Averages {
    pub values: [f64; 5],
    /// One standard deviation.
    pub errors: [f64; 5],
}

/// Σ weight exp(−ε) εᵏ for k = 0, 1, 2.
type Moments = [f64; 3];
/// Σ exp(−x) times 1, x, x², m and m².
type Sums = [f64; 5];
/// The rows that turn a sector's moments into its sums.
type FieldMap = [Moments; 5];

struct SectorMoments<'a> {
    members: &'a [(f64, f64)],
    lowest: f64,
    /// Of the exact levels and the mean random vector together.
    total: Moments,
    /// Of each random vector, and their mean.
    vectors: Vec<Moments>,
    mean: Moments,
    /// The mean over the vectors of Σ weight exp(−2ε) εᵏ.
    squares: [f64; 5],
    /// The levels that a random vector stands for.
    left: f64,
    repeats: f64,
}

impl<'a> SectorMoments<'a> {
    fn new(sector: &Sampled<'a>, temperature: f64, rule: fn(&RitzValue) -> (f64, f64)) -> Self {
        let nodes = sector.values().map(rule).filter(|node| node.1 > 0.0);
        let lowest = nodes.fold(f64::INFINITY, |lowest, node| lowest.min(node.0));
        let moments = |values: &[RitzValue], squares: &mut [f64; 5]| {
            let mut moments = [0.0; 3];
            for (energy, weight) in values.iter().map(rule) {
                let height = (energy - lowest) / temperature;
                if weight > 0.0 && height < FROZEN {
                    let (factor, square) = ((-height).exp(), height * height);
                    let powers = [1.0, height, square, square * height, square * square];
                    add(&mut moments, weight * factor, &powers);
                    add(squares, weight * factor * factor / sector.vectors.len() as f64, &powers);
                }
            }
            moments
        };
        let (mut total, mut mean, mut squares) = (moments(sector.exact, &mut [0.0; 5]), [0.0; 3], [0.0; 5]);
        let vectors: Vec<Moments> =
            sector.vectors.iter().map(|values| moments(values, &mut squares)).collect();
        vectors.iter().for_each(|vector| add(&mut mean, 1.0 / vectors.len() as f64, vector));
        add(&mut total, 1.0, &mean);
        let left = sector.vectors.first().map_or(1.0, |values| values.iter().map(|value| value.weight).sum());
        let (members, repeats) = (&sector.class.members[..], sector.class.repeats() as f64);
        Self { members, lowest, total, vectors, mean, squares, left, repeats }
    }

    /// The variance of ⟨r|g|r⟩ over the directions r, for g = exp(−ε) Σ aₖ εᵏ. For a real vector with `left` = N
    /// it is 2 (Tr g² − (Tr g)² / N), and for a complex one half of that.
    fn variance(&self, a: &Moments) -> f64 {
        let squared: f64 = (0..3).map(|k| a[k] * dot(a, &self.squares[k..])).sum();
        (2.0 / self.repeats * (squared - dot(a, &self.mean).powi(2) / self.left)).max(0.0)
    }
}

/// The sums at one temperature and field.
struct State {
    temperature: f64,
    ground: f64,
    maps: Vec<FieldMap>,
    sums: Sums,
}

impl State {
    fn new(sectors: &[SectorMoments], temperature: f64, field: f64) -> Self {
        let lowest =
            sectors.iter().flat_map(|sector| sector.members.iter().map(|m| sector.lowest - field * m.0));
        let ground = lowest.fold(f64::INFINITY, f64::min);
        let map = |sector: &SectorMoments| {
            let mut sums = [0.0; 5];
            for &(m, count) in sector.members {
                let y = (sector.lowest - field * m - ground) / temperature;
                if y < FROZEN {
                    add(&mut sums, count * (-y).exp(), &[1.0, y, y * y, m, m * m]);
                }
            }
            let [z, y, yy, m, mm] = sums;
            [[z, 0.0, 0.0], [y, z, 0.0], [yy, 2.0 * y, z], [m, 0.0, 0.0], [mm, 0.0, 0.0]]
        };
        let (maps, mut sums): (Vec<FieldMap>, _) = (sectors.iter().map(map).collect(), [0.0; 5]);
        for (map, sector) in maps.iter().zip(sectors) {
            add(&mut sums, 1.0, &map.map(|row| dot(&row, &sector.total)));
        }
        Self { temperature, ground, maps, sums }
    }

    fn quantities(&self, sums: &Sums) -> [f64; 5] {
        let [_, x, xx, m, mm] = sums.map(|sum| sum / sums[0]);
        let [heat, fluctuation] = [xx - x * x, mm - m * m].map(|variance| variance.max(0.0));
        [self.ground + self.temperature * x, heat, sums[0].ln() + x, m, fluctuation / self.temperature]
    }

    /// The derivative of each quantity by each sum.
    fn gradients(&self) -> [Sums; 5] {
        let ([_, x, xx, m, mm], t) = (self.sums.map(|sum| sum / self.sums[0]), self.temperature);
        let gradients = [
            [-t * x, t, 0.0, 0.0, 0.0],
            [2.0 * x * x - xx, -2.0 * x, 1.0, 0.0, 0.0],
            [1.0 - x, 1.0, 0.0, 0.0, 0.0],
            [-m, 0.0, 0.0, 1.0, 0.0],
            [(2.0 * m * m - mm) / t, 0.0, 0.0, -2.0 * m / t, 1.0 / t],
        ];
        gradients.map(|gradient| gradient.map(|entry| entry / self.sums[0]))
    }

    /// For each sector, the variance that each quantity would have from a single random vector.
    fn variances(&self, sectors: &[SectorMoments]) -> Vec<[f64; 5]> {
        let gradients = self.gradients();
        let of_sector = |(map, sector): (&FieldMap, &SectorMoments)| {
            gradients.map(|gradient| sector.variance(&from_fn(|k| dot(&gradient, &map.map(|row| row[k])))))
        };
        self.maps.iter().zip(sectors).map(of_sector).collect()
    }

    /// The variance from leaving out each vector in turn. Sectors are independent, so theirs add up.
    fn jackknife(&self, sectors: &[SectorMoments]) -> [f64; 5] {
        let (values, mut variances) = (self.quantities(&self.sums), [0.0; 5]);
        for (map, sector) in self.maps.iter().zip(sectors).filter(|pair| pair.1.vectors.len() > 1) {
            let count = sector.vectors.len() as f64;
            for vector in &sector.vectors {
                let change: Moments = from_fn(|k| (sector.mean[k] - vector[k]) / (count - 1.0));
                let without = self.quantities(&from_fn(|sum| self.sums[sum] + dot(&map[sum], &change)));
                let squares: [f64; 5] = from_fn(|quantity| (without[quantity] - values[quantity]).powi(2));
                add(&mut variances, (count - 1.0) / count, &squares);
            }
        }
        variances
    }
}

/// The ensemble at one temperature.
pub struct Isotherm<'a> {
    pub(crate) temperature: f64,
    gauss: Vec<SectorMoments<'a>>,
    sectors: &'a [Sampled<'a>],
}

impl<'a> Isotherm<'a> {
    pub fn new(sectors: &'a [Sampled<'a>], temperature: f64) -> Self {
        let gauss = sectors.iter().map(|sector| SectorMoments::new(sector, temperature, RitzValue::gauss));
        Self { temperature, gauss: gauss.collect(), sectors }
    }

    /// An error has two parts. That of the random vectors is the jackknife's, but at least what [`Self::variances`]
    /// expects, since a few vectors may agree by chance. The other is the distance between the two rules.
    pub fn averages(&self, fields: &[f64]) -> Vec<Averages> {
        let moments = |sector| SectorMoments::new(sector, self.temperature, RitzValue::radau);
        let radau: Vec<_> = self.sectors.iter().map(moments).collect();
        let at = |&field: &f64| {
            let [state, upper] = [&self.gauss, &radau].map(|rule| State::new(rule, self.temperature, field));
            let (values, others) = (state.quantities(&state.sums), upper.quantities(&upper.sums));
            let (jackknife, mut expected) = (state.jackknife(&self.gauss), [0.0; 5]);
            for (variances, sector) in state.variances(&self.gauss).iter().zip(&self.gauss) {
                add(&mut expected, 1.0 / sector.vectors.len().max(1) as f64, variances);
            }
            let error = |n: usize| jackknife[n].max(expected[n]).sqrt().hypot(others[n] - values[n]);
            Averages { values, errors: from_fn(error) }
        };
        fields.iter().map(at).collect()
    }

    /// For each sector, the sum of the squared Boltzmann weights of the states that a random vector stands for.
    pub(crate) fn spreads(&self, field: f64) -> Vec<f64> {
        let maps = State::new(&self.gauss, self.temperature, field).maps;
        maps.iter().zip(&self.gauss).map(|(map, sector)| map[0][0].powi(2) * sector.squares[0]).collect()
    }

    pub(crate) fn values(&self, field: f64) -> [f64; 5] {
        let state = State::new(&self.gauss, self.temperature, field);
        state.quantities(&state.sums)
    }

    /// For each sector, the variance that each quantity would have from a single random vector.
    pub(crate) fn variances(&self, field: f64) -> Vec<[f64; 5]> {
        State::new(&self.gauss, self.temperature, field).variances(&self.gauss)
    }
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
