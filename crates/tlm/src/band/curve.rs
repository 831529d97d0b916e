//! A band between its points, and the least energy of several particles. Momenta are in units of π.

use std::f64::consts::PI;

use tlm_report::Energy;

/// The points that an interpolation takes. More would carry the kink at the edge of a continuum further.
const NODES: usize = 6;
/// The steps of a curve from 0 to π, between which it is straight.
const STEPS: usize = 512;
/// A minimum is sought at so many momenta of the zone, and then closed in on.
const SCAN: u32 = 32;

/// Into 0..=1, since a band is even and periodic.
pub fn folded(k: f64) -> f64 {
    (k - 2.0 * (k / 2.0).round()).abs()
}

/// The nodes that an interpolation to `k` takes, nearest first.
pub fn nearest<T>(mut nodes: Vec<(f64, T)>, k: f64) -> Vec<(f64, T)> {
    let distance = |node: &(f64, T)| (node.0 - folded(k)).abs();
    nodes.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    nodes.truncate(if nodes.first().is_some_and(|node| distance(node) < 1e-9) { 1 } else { NODES });
    nodes
}

/// A polynomial in cos k through the [`nearest`] nodes. What the furthest adds counts as error.
fn interpolate(nodes: &[(f64, Energy)], k: f64) -> Energy {
    let cos = |k: f64| (PI * k).cos();
    let through = |nodes: &[(f64, Energy)]| {
        let others = |q: f64| nodes.iter().map(|node| node.0).filter(move |&other| other != q);
        let weight = |q| others(q).map(|other| (cos(k) - cos(other)) / (cos(q) - cos(other))).product();
        Energy::sum(&nodes.iter().map(|&(q, energy)| (weight(q), energy)).collect::<Vec<_>>())
    };
    let (all, fewer) = (through(nodes), through(&nodes[..(nodes.len() - 1).max(1)]));
    Energy { error: all.error + (all.value - fewer.value).abs(), ..all }
}

/// For a triplon, whose ω² = Δ² + v² q² is smoother than ω.
pub fn interpolate_squares(nodes: &[(f64, Energy)], k: f64) -> Energy {
    let square = |&(q, Energy { value, error })| {
        (q, Energy { value: value * value.abs(), error: 2.0 * value.abs() * error })
    };
    let Energy { value, error } = interpolate(&nodes.iter().map(square).collect::<Vec<_>>(), k);
    let root = |square: f64| square.abs().sqrt().copysign(square);
    // Near zero the root has a cusp, into which a short odd ring can fall.
    let cusp = (nodes[0].1.value / 2.0 - root(value)).max(0.0);
    Energy { value: root(value), error: root(value) - root(value - error) + cusp }
}

pub struct Curve(Vec<Energy>);

impl Curve {
    pub fn through(nodes: &[(f64, Energy)], is_triplon: bool) -> Self {
        let at = |step: usize| {
            let k = step as f64 / STEPS as f64;
            (if is_triplon { interpolate_squares } else { interpolate })(&nearest(nodes.to_vec(), k), k)
        };
        Self((0..=STEPS).map(at).collect())
    }

    pub fn at(&self, k: f64) -> Energy {
        let place = folded(k) * STEPS as f64;
        let below = (place as usize).min(STEPS - 1);
        let (a, b, share) = (self.0[below], self.0[below + 1], place - below as f64);
        Energy { value: a.value + share * (b.value - a.value), error: a.error + share * (b.error - a.error) }
    }

    /// The momentum and the energy.
    pub fn bottom(&self) -> (f64, Energy) {
        let step = (0..=STEPS).min_by(|&a, &b| self.0[a].value.total_cmp(&self.0[b].value)).unwrap_or(0);
        (step as f64 / STEPS as f64, self.0[step])
    }
}

/// The least energy of these particles far apart, with the total momentum `k`.
pub fn edge(particles: &[&Curve], k: f64) -> Energy {
    let [first, others @ ..] = particles else { return Energy::NONE };
    if others.is_empty() {
        return first.at(k);
    }
    let shared = |q: f64| (q, Energy::sum(&[(1.0, first.at(q)), (1.0, edge(others, k - q))]));
    let lower = |a: (f64, Energy), b: (f64, Energy)| if b.1.value < a.1.value { b } else { a };
    let mut step = 2.0 / f64::from(SCAN);
    let mut best = (1..SCAN).map(|n| shared(f64::from(n) * step)).fold(shared(0.0), lower);
    while step * STEPS as f64 > 1.0 {
        step /= 2.0;
        best = [best.0 - step, best.0 + step].map(shared).into_iter().fold(best, lower);
    }
    best.1
}

#[test]
fn two_cosine_bands_have_the_known_edge() {
    let band = |width: f64| {
        let node = |n: u8| {
            (f64::from(n) / 8.0, Energy { value: width * (PI * f64::from(n) / 8.0).cos(), error: 0.0 })
        };
        Curve::through(&(0..=8).map(node).collect::<Vec<_>>(), false)
    };
    for k in [0.0, 0.3, 0.77, 1.0] {
        let exact = -(1.0 + 0.25 + (PI * k).cos()).sqrt();
        assert!((edge(&[&band(1.0), &band(0.5)], k).value - exact).abs() < 1e-5, "{k}");
    }
}
