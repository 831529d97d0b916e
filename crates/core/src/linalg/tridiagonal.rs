//! The eigenvalues of the matrix that a Lanczos recurrence leaves.

use anyhow::{Result, ensure};

/// The eigenvalues, in no order, of the symmetric tridiagonal matrix with this diagonal. `couplings[i]` joins i
/// to i + 1, and one beyond the last is ignored. Each of `vectors` is replaced by its overlaps with the eigenvectors.
///
/// These are implicit QL steps that carry only those vectors (Golub and Welsch 1969); a dense solver would take
/// cubic time.
pub fn eigenvalues(diagonal: &[f64], couplings: &[f64], vectors: &mut [Vec<f64>]) -> Result<Vec<f64>> {
    let size = diagonal.len();
    // In this unit no square overflows.
    let unit = diagonal.iter().chain(couplings).fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
    let [mut d, mut e] =
        [diagonal, couplings].map(|terms| terms.iter().map(|x| x / unit).collect::<Vec<_>>());
    e.resize(size, 0.0);
    for low in 0..size {
        for sweep in 0.. {
            let high = (low..size - 1).find(|&term| e[term].abs() <= f64::EPSILON).unwrap_or(size - 1);
            if high == low {
                break;
            }
            ensure!(sweep < 200, "the eigenvalues of a Lanczos matrix of {size} terms did not converge");
            let slope = (d[low + 1] - d[low]) / (2.0 * e[low]);
            let mut g = d[high] - d[low] + e[low] / (slope + slope.hypot(1.0).copysign(slope));
            let (mut sin, mut cos, mut shift) = (1.0, 1.0, 0.0);
            for i in (low..high).rev() {
                let (bulge, b) = (sin * e[i], cos * e[i]);
                let norm = (bulge * bulge + g * g).sqrt();
                e[i + 1] = if norm > 1e-100 { norm } else { bulge.hypot(g) };
                (sin, cos) = if e[i + 1] == 0.0 { (0.0, 1.0) } else { (bulge / e[i + 1], g / e[i + 1]) };
                g = d[i + 1] - shift;
                let r = (d[i] - g) * sin + 2.0 * cos * b;
                shift = sin * r;
                d[i + 1] = g + shift;
                g = cos * r - b;
                for x in vectors.iter_mut() {
                    (x[i], x[i + 1]) = (cos * x[i] - sin * x[i + 1], sin * x[i] + cos * x[i + 1]);
                }
            }
            (d[low], e[low], e[high]) = (d[low] - shift, g, 0.0);
        }
    }
    Ok(d.into_iter().map(|value| value * unit).collect())
}

#[test]
fn a_uniform_chain_has_standing_waves() {
    let mut first = [(0..9).map(|site| f64::from(site == 0)).collect()];
    let values = eigenvalues(&[3.0; 9], &[-1.0; 8], &mut first).unwrap();
    let mut found: Vec<_> = values.into_iter().zip(&first[0]).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (n, (value, overlap)) in (1..).zip(found) {
        let k = std::f64::consts::PI * f64::from(n) / 10.0;
        assert!((value - 3.0 + 2.0 * k.cos()).abs() < 1e-13);
        assert!((overlap * overlap - k.sin().powi(2) / 5.0).abs() < 1e-13);
    }
}
