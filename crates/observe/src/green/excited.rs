//! φ = O_q ψ in one sector, ready to be laid on any rows of it.

use tlm_core::Complex64;
use tlm_core::linalg::columns::{combine, real_dot as dot};
use tlm_core::runtime::comm::Single;
use tlm_core::selection::ranking::{Importance, Ranked};
use tlm_core::selection::truncation::{Criterion, choose};
use tlm_core::space::observable::{Excitation, Observable};
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

/// A second part with less of the weight is what the solver left in ψ.
const FAINT: f64 = 1e-12;

pub(crate) struct ExcitedState<'a> {
    /// ‖φ‖², the rows that were left out included.
    pub weight: f64,
    /// Without vectors.
    rows: Box<dyn Observable + 'a>,
    /// One or two vectors whose spectra add, the heavier first.
    parts: Vec<Vec<f64>>,
    /// Of the rows, in the normalised φ.
    importances: Vec<Importance>,
}

impl<'a> ExcitedState<'a> {
    pub fn new(Excitation { weight, space: mut rows }: Excitation<'a>) -> Self {
        let mut parts: Vec<Vec<f64>> = (0..rows.roots()).map(|root| rows.vector(root)).collect();
        if let [first, second] = &mut parts[..] {
            // Turns the global phase so that φ₁ holds as much as it can, which most often is all.
            let angle = (2.0 * dot(first, second)).atan2(dot(first, first) - dot(second, second)) / 2.0;
            let ((sin, cos), old) = (angle.sin_cos(), first.clone());
            combine(cos, first, sin, second);
            combine(cos, second, -sin, &old);
        }
        parts.retain(|part| dot(part, part) > FAINT * weight);
        let mut importances = Vec::<Importance>::new();
        for part in &parts {
            rows.set_vectors(vec![part.clone()]);
            let (share, mut own) = ((dot(part, part) / weight) as f32, rows.importances(&Single));
            own.iter_mut().for_each(|row| row.score *= share);
            own.iter_mut().zip(&importances).for_each(|(row, earlier)| row.score += earlier.score);
            importances = own;
        }
        rows.keep_roots(0);
        Self { weight, rows, parts, importances }
    }

    pub fn bytes(&self) -> u64 {
        (self.parts.iter().map(|part| 8 * part.len()).sum::<usize>() + 24 * self.rows.rows()) as u64
    }

    /// The keys of at most `count` of the heaviest states.
    pub fn heaviest(&self, count: u64) -> Vec<u128> {
        let ranked = Ranked { key: &|row| self.rows.key(row), importances: &self.importances };
        let marks = choose(&Single, ranked, Criterion::Count(count), 1, u64::MAX);
        (0..marks.len()).filter(|&row| marks[row]).map(|row| self.rows.key(row)).collect()
    }

    /// Calls `visit` with each row of `space` that φ has too, and with φ's number of it.
    fn common_rows(&self, space: &dyn Observable, mut visit: impl FnMut(usize, usize)) {
        let mut own = (0..self.rows.rows()).peekable();
        for row in 0..space.rows() {
            let key = space.key(row);
            while own.next_if(|&own| self.rows.key(own) < key).is_some() {}
            own.next_if(|&own| self.rows.key(own) == key).into_iter().for_each(|own| visit(row, own));
        }
    }

    /// The parts on the rows of `space`.
    pub fn on(&self, space: &dyn Observable) -> Vec<Vec<f64>> {
        let mut vectors = vec![vec![0.0; space.reals()]; self.parts.len()];
        self.common_rows(space, |row, own| {
            for (vector, part) in vectors.iter_mut().zip(&self.parts) {
                vector[space.span(row)].copy_from_slice(&part[self.rows.span(own)]);
            }
        });
        vectors
    }

    /// Adds the weight in φ to the importances of the rows of `space`.
    pub fn add_importances(&self, space: &dyn Observable, importances: &mut [Importance]) {
        self.common_rows(space, |row, own| importances[row].score += self.importances[own].score);
    }
}

/// `other` − `vector`, after `other` is turned to the same global phase.
pub(super) fn difference(sector: &SymmetrySector, mut other: Vec<f64>, vector: &[f64]) -> Vec<f64> {
    if sector.complex && sector.mirror != Mirror::Conjugation {
        let complex = |pair: &[f64]| Complex64::new(pair[0], pair[1]);
        let overlap: Complex64 =
            other.chunks(2).zip(vector.chunks(2)).map(|(a, b)| complex(a).conj() * complex(b)).sum();
        let phase = Complex64::cis(overlap.arg());
        for pair in other.chunks_mut(2) {
            let turned = complex(pair) * phase;
            pair.copy_from_slice(&[turned.re, turned.im]);
        }
    }
    combine(dot(&other, vector).signum(), &mut other, -1.0, vector);
    other
}
