//! Eigenvalues of a small Hermitian matrix, by other means than the product's: Householder
//! reflections to tridiagonal form, then bisection on Sturm sequences.

use tlm_core::Complex64;

pub fn eigenvalues(mut matrix: Vec<Vec<Complex64>>) -> Vec<f64> {
    // Each diagonal element, with the squared size of the element that joins it to the one before.
    let mut chain: Vec<(f64, f64)> = Vec::new();
    let mut link = 0.0;
    while let Some(last) = matrix.pop() {
        let size = matrix.len();
        chain.push((last[size].re, link));
        let mut v: Vec<Complex64> = last[..size].iter().map(Complex64::conj).collect();
        link = v.iter().map(Complex64::norm_sqr).sum();
        if link < 1e-60 {
            continue;
        }
        let pivot = Complex64::from_polar(link.sqrt(), v[size - 1].arg());
        v[size - 1] += pivot;
        let scale = 2.0 / v.iter().map(Complex64::norm_sqr).sum::<f64>();
        let p: Vec<Complex64> =
            matrix.iter().map(|row| (0..size).map(|j| row[j] * v[j]).sum::<Complex64>() * scale).collect();
        let along = (0..size).map(|i| v[i].conj() * p[i]).sum::<Complex64>() * (scale / 2.0);
        let w: Vec<Complex64> = (0..size).map(|i| p[i] - along * v[i]).collect();
        for (i, row) in matrix.iter_mut().enumerate() {
            (0..size).for_each(|j| row[j] -= v[i] * w[j].conj() + w[i] * v[j].conj());
        }
    }
    let below = |x: f64| {
        let pivots = chain.iter().scan(1.0, |pivot: &mut f64, &(diagonal, link)| {
            *pivot = Some(diagonal - x - link / *pivot).filter(|&pivot| pivot != 0.0).unwrap_or(1e-100);
            Some(*pivot)
        });
        pivots.filter(|&pivot| pivot < 0.0).count()
    };
    let bound = 1.0 + 3.0 * chain.iter().map(|entry| entry.0.abs() + entry.1.sqrt()).fold(0.0, f64::max);
    let level = |index| {
        let halve = |(low, high): (f64, f64), _| match (low + high) / 2.0 {
            middle if below(middle) > index => (low, middle),
            middle => (middle, high),
        };
        (0..56).fold((-bound, bound), halve).0
    };
    (0..chain.len()).map(level).collect()
}
