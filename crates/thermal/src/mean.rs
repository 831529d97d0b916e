//! The thermal mean of the numbers of a probe, with what tells its error.

use rustc_hash::FxHashMap;
use tlm_core::runtime::hash::fold;

use crate::{Method, Sampled};

pub(crate) const REPLICAS: usize = 32;
/// A reading with less of the weight changes no digit.
const NEGLIGIBLE: f64 = 1e-20;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cell {
    pub value: f64,
    /// The parts of it that come from traces of several levels or vectors, and from the random vectors alone.
    pub resolved: f64,
    pub sampled: f64,
    /// About the error of the interpolation in temperature.
    pub doubt: f64,
    /// How other random vectors might have changed it: the deviation of each vector from the mean of its sector gets a
    /// random sign, and they are added up.
    pub replicas: [f32; REPLICAS],
}

/// By rising index.
pub struct Mean(pub(crate) Vec<(u32, Cell)>);

impl Mean {
    pub fn new(sectors: &[Sampled], method: &Method, temperature: f64, field: f64) -> Self {
        let lowest = |sector: &Sampled| {
            let energy = sector.values().map(|value| value.energy).fold(f64::MAX, f64::min);
            sector.class.members.iter().map(|member| energy - field * member.0).fold(f64::MAX, f64::min)
        };
        let ground = sectors.iter().map(lowest).fold(f64::MAX, f64::min);
        let [weights, others] = method.nodes().weights(temperature);
        let (mut cells, mut partition) = (FxHashMap::<u32, Cell>::default(), Cell::default());
        for (number, sector) in (0u64..).zip(sectors) {
            let boltzmann = |energy: f64| {
                let of_member =
                    |&(m, count): &(f64, f64)| count * ((ground - (energy - field * m)) / temperature).exp();
                sector.class.members.iter().map(of_member).sum::<f64>()
            };
            let random =
                sector.vectors.iter().map(Vec::as_slice).zip(signs(number, sector.vectors.len()).map(Some));
            for (values, signs) in [(sector.exact, None)].into_iter().chain(random) {
                for values in values.chunk_by(|_, next| next.reading.is_none()) {
                    let weight =
                        values.iter().map(|value| value.weight * boltzmann(value.energy)).sum::<f64>()
                            / signs.map_or(1.0, |_| sector.vectors.len() as f64);
                    let Some(reading) = values[0].reading.as_ref().filter(|_| weight > NEGLIGIBLE) else {
                        continue;
                    };
                    let add = |cell: &mut Cell, [value, other]: [f64; 2]| {
                        cell.value += weight * value;
                        cell.doubt += weight * (other - value);
                        cell.resolved += if values.len() > 1 { weight * value } else { 0.0 };
                        if let Some(signs) = signs {
                            cell.sampled += weight * value;
                            cell.replicas
                                .iter_mut()
                                .zip(signs)
                                .for_each(|(sum, sign)| *sum += sign * (weight * value) as f32);
                        }
                    };
                    add(&mut partition, [1.0; 2]);
                    for row in reading.words.chunks(1 + reading.width) {
                        let numbers = || row[1..].iter().map(|&bits| f64::from(f32::from_bits(bits)));
                        let at = |weights: &Vec<f64>| match reading.width {
                            1 => numbers().sum(),
                            _ => numbers().zip(weights).map(|(number, weight)| number * weight).sum(),
                        };
                        add(cells.entry(row[0]).or_default(), [&weights, &others].map(at));
                    }
                }
            }
        }
        let normalised = |(index, cell): (u32, Cell)| {
            let [value, resolved, sampled, doubt] =
                [cell.value, cell.resolved, cell.sampled, cell.doubt].map(|sum| sum / partition.value);
            let replica =
                |n: usize| (cell.replicas[n] - value as f32 * partition.replicas[n]) / partition.value as f32;
            (index, Cell { value, resolved, sampled, doubt, replicas: std::array::from_fn(replica) })
        };
        let mut cells: Vec<_> = cells.into_iter().map(normalised).collect();
        cells.sort_by_key(|cell| cell.0);
        Self(cells)
    }
}

/// For each of the vectors of a sector, its factor in each replica: random signs less their mean.
fn signs(sector: u64, count: usize) -> impl Iterator<Item = [f32; REPLICAS]> {
    let sign = move |vector: usize, replica: usize| {
        1.0 - 2.0 * (fold(fold(sector + 1) ^ vector as u64) >> (16 + replica) & 1) as f32
    };
    let means: [f32; REPLICAS] = std::array::from_fn(|replica| {
        (0..count).map(|vector| sign(vector, replica)).sum::<f32>() / count as f32
    });
    let unbiased = (count as f32 / (count as f32 - 1.0)).sqrt();
    (0..count)
        .map(move |vector| std::array::from_fn(|replica| (sign(vector, replica) - means[replica]) * unbiased))
}
