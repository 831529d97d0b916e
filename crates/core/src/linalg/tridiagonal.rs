//! The matrix that a Lanczos recurrence leaves, and its eigenvalues.

use anyhow::{Result, ensure};

use super::dense::{Eigen, eigh};
use crate::Complex64;

/// H in the Lanczos vectors. `couplings[n]` joins vector n to n + 1, so the last one leads out.
#[derive(Clone, Debug, Default)]
pub struct Tridiagonal {
    pub energies: Vec<f64>,
    pub couplings: Vec<f64>,
}

#[expect(clippy::len_without_is_empty)]
impl Tridiagonal {
    pub fn len(&self) -> usize {
        self.energies.len()
    }

    /// As it was after at most so many steps.
    pub fn shortened(&self, steps: usize) -> Self {
        let steps = steps.min(self.len());
        Self { energies: self.energies[..steps].to_vec(), couplings: self.couplings[..steps].to_vec() }
    }

    /// The Ritz values, and the Ritz vectors as coefficients of the Lanczos vectors. It takes cubic time.
    pub fn ritz(&self) -> Result<Eigen> {
        eigh(self.len(), &|i, j| match i.abs_diff(j) {
            0 => self.energies[i].into(),
            1 => self.couplings[i.min(j)].into(),
            _ => Complex64::ZERO,
        })
    }

    /// The Gauss rule of the start: each Ritz value, rising, with its share of the start's weight.
    pub fn gauss_rule(&self) -> Result<Vec<(f64, f64)>> {
        let mut first = [(0..self.len()).map(|term| f64::from(term == 0)).collect()];
        let values = eigenvalues(&self.energies, &self.couplings, &mut first)?;
        let mut nodes: Vec<_> = values.into_iter().zip(first[0].iter().map(|x| x * x)).collect();
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(nodes)
    }
}

impl Eigen {
    /// The first column of f(matrix). For a Lanczos matrix, these are the coefficients of f(H) v₀.
    pub fn function(&self, f: impl Fn(f64) -> Complex64) -> Vec<Complex64> {
        let mut column = vec![Complex64::ZERO; self.values.len()];
        for (&value, vector) in self.values.iter().zip(&self.vectors) {
            let factor = f(value) * vector[0].conj();
            column.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * x);
        }
        column
    }
}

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
    let found = Tridiagonal { energies: vec![3.0; 9], couplings: vec![-1.0; 9] }.gauss_rule().unwrap();
    for (n, (value, share)) in (1..).zip(found) {
        let k = std::f64::consts::PI * f64::from(n) / 10.0;
        assert!((value - 3.0 + 2.0 * k.cos()).abs() < 1e-13);
        assert!((share - k.sin().powi(2) / 5.0).abs() < 1e-13);
    }
}
