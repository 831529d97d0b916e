//! Clebsch–Gordan coefficients and 6j symbols, by Racah's sums, with the Condon–Shortley phases.

use std::sync::LazyLock;

static FACTORIALS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let next = |product: &mut f64, n: u32| {
        *product *= f64::from(n.max(1));
        Some(*product)
    };
    (0..=170).scan(1.0, next).collect()
});

/// (`twice` / 2)!
fn factorial(twice: i32) -> f64 {
    FACTORIALS[twice as usize / 2]
}

/// (−1)^(`twice` / 2).
pub fn sign(twice: usize) -> f64 {
    if twice.is_multiple_of(4) { 1.0 } else { -1.0 }
}

/// The spins that `a` and `b` can couple to, rising.
#[inline]
pub fn couplings(a: u8, b: u8) -> impl Iterator<Item = u8> + Clone {
    (0..a.min(b) + 1).map(move |step| a.abs_diff(b) + 2 * step)
}

/// Racah's Δ(a b c), or `None` if the three cannot couple.
fn triangle([a, b, c]: [i32; 3]) -> Option<f64> {
    let couples = (a + b + c) % 2 == 0 && ((a - b).abs()..=a + b).contains(&c);
    couples.then(|| {
        (factorial(a + b - c) * factorial(a + c - b) / factorial(a + b + c + 2) * factorial(b + c - a)).sqrt()
    })
}

/// Σ (−1)^t `top`(t) / (Π (t − low)! Π (high − t)!).
fn racah_sum(lows: &[i32], highs: &[i32], top: impl Fn(i32) -> f64) -> f64 {
    let (first, last) =
        (lows.iter().copied().fold(0, i32::max), highs.iter().copied().fold(i32::MAX, i32::min));
    let term = |t: i32| {
        let below = lows.iter().map(|low| t - low).chain(highs.iter().map(|high| high - t));
        below.fold(sign(t as usize) * top(t), |term, twice| term / factorial(twice))
    };
    (first..=last).step_by(2).map(term).sum()
}

/// ⟨j₁ m₁, j₂ m₂ | J, m₁ + m₂⟩.
pub fn clebsch_gordan((j1, m1): (u8, i32), (j2, m2): (u8, i32), total: u8) -> f64 {
    let (j1, j2, j, m) = (i32::from(j1), i32::from(j2), i32::from(total), m1 + m2);
    let Some(delta) = triangle([j1, j2, j]).filter(|_| m1.abs() <= j1 && m2.abs() <= j2 && m.abs() <= j)
    else {
        return 0.0;
    };
    let norm = [j1 + m1, j1 - m1, j2 + m2, j2 - m2, j + m, j - m].map(|twice| factorial(twice).sqrt());
    let sum = racah_sum(&[0, j2 - j - m1, j1 - j + m2], &[j1 + j2 - j, j1 - m1, j2 + m2], |_| 1.0);
    f64::from(j + 1).sqrt() * delta * norm.iter().product::<f64>() * sum
}

/// The 6j symbol {a b c; d e f}.
pub fn six_j(spins: [u8; 6]) -> f64 {
    let [a, b, c, d, e, f] = spins.map(i32::from);
    let triads = [[a, b, c], [a, e, f], [d, b, f], [d, e, c]];
    let Some(deltas) = triads.into_iter().map(triangle).product::<Option<f64>>() else { return 0.0 };
    let highs = [a + b + d + e, b + c + e + f, a + c + d + f];
    deltas * racah_sum(&triads.map(|triad| triad.iter().sum()), &highs, |t| factorial(t + 2))
}

/// ⟨(a j₁) b, j₂; c | a, (j₁ j₂) `pair`; c⟩ for the piece a, b, c of a path.
pub fn recoupling([a, b, c]: [u8; 3], [j1, j2]: [u8; 2], pair: u8) -> f64 {
    let phase = sign([a, j1, j2, c].map(usize::from).iter().sum());
    phase * ((f64::from(b) + 1.0) * (f64::from(pair) + 1.0)).sqrt() * six_j([a, j1, b, j2, c, pair])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recoupling_is_the_overlap_of_two_coupling_orders() {
        for (a, j1, j2) in [(0, 1, 1), (1, 1, 2), (2, 2, 2), (3, 4, 1), (40, 3, 2), (100, 2, 2)] {
            let members = |j: u8| (-i32::from(j)..=i32::from(j)).step_by(2);
            for (b, pair) in couplings(a, j1).flat_map(|b| couplings(j1, j2).map(move |pair| (b, pair))) {
                for c in couplings(b, j2) {
                    let term = |m1: i32, m2: i32| {
                        let m = i32::from(c) - m1 - m2;
                        (clebsch_gordan((a, m), (j1, m1), b) * clebsch_gordan((b, m + m1), (j2, m2), c))
                            * (clebsch_gordan((j1, m1), (j2, m2), pair)
                                * clebsch_gordan((a, m), (pair, m1 + m2), c))
                    };
                    let overlap: f64 =
                        members(j1).flat_map(|m1| members(j2).map(move |m2| term(m1, m2))).sum();
                    assert!(
                        (overlap - recoupling([a, b, c], [j1, j2], pair)).abs() < 1e-12,
                        "{a} {b} {c} {pair}"
                    );
                }
            }
        }
        assert!((clebsch_gordan((1, -1), (1, 1), 0) + 0.5f64.sqrt()).abs() < 1e-15);
    }
}
