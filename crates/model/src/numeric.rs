//! Small vectors, and the removal of rounding noise.

use num_complex::Complex64;

pub type ClusterVector = Vec<Complex64>;

/// The rounding error of a dense cluster problem, relative to the size of its entries.
pub const NOISE: f64 = 2e-14;

/// exp(2πi fraction), exact at quarter turns.
pub fn turn(fraction: f64) -> Complex64 {
    let quarters = 4.0 * fraction;
    if quarters.fract() == 0.0 {
        return [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I]
            [quarters.rem_euclid(4.0) as usize];
    }
    Complex64::cis(std::f64::consts::TAU * fraction)
}

pub fn dot(left: &[Complex64], right: &[Complex64]) -> Complex64 {
    left.iter().zip(right).map(|(l, r)| l.conj() * r).sum()
}

pub fn add_scaled(sum: &mut [Complex64], factor: Complex64, vector: &[Complex64]) {
    sum.iter_mut().zip(vector).for_each(|(s, v)| *s += factor * v);
}

/// Σ weights[i] vectors[i], of at least one vector.
pub fn combine(vectors: &[ClusterVector], weights: &[Complex64]) -> ClusterVector {
    let mut sum = vec![Complex64::ZERO; vectors[0].len()];
    vectors.iter().zip(weights).for_each(|(vector, &weight)| add_scaled(&mut sum, weight, vector));
    sum
}

/// Adds the part of `vector` outside an orthonormal `basis` to it, if its squared norm passes `least`.
pub fn extend_basis(basis: &mut Vec<ClusterVector>, mut vector: ClusterVector, least: f64) {
    for known in basis.iter().chain(basis.iter()) {
        let overlap = dot(known, &vector);
        add_scaled(&mut vector, -overlap, known);
    }
    let weight = dot(&vector, &vector).re;
    if weight > least {
        basis.push(vector.iter().map(|z| z / weight.sqrt()).collect());
    }
}

/// Zeroes a real or imaginary part that is no larger than `noise`.
pub fn denoise(z: Complex64, noise: f64) -> Complex64 {
    let part = |x: f64| if x.abs() <= noise { 0.0 } else { x };
    Complex64::new(part(z.re), part(z.im))
}

/// Gives numbers whose sizes agree within `noise` the same size, and a short decimal if one is that near.
pub fn unify<'a>(numbers: impl Iterator<Item = &'a mut f64>, noise: f64) {
    let mut numbers: Vec<_> = numbers.collect();
    numbers.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let (mut first, mut common) = (0.0, 0.0);
    for number in numbers {
        if number.abs() - first > noise {
            first = number.abs();
            let short = format!("{first:.7e}").parse().unwrap_or(first);
            common = if (short - first).abs() <= noise { short } else { first };
        }
        *number = common.copysign(*number) + 0.0;
    }
}
