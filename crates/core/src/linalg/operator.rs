use super::scalar::Scalar;

/// A Hermitian matrix H, known by its product with a vector. Each rank holds some entries of every vector.
///
/// ```
/// use tlm_core::linalg::Operator;
/// use tlm_core::linalg::solver::{Problem, Solver};
/// use tlm_core::runtime::context::Context;
///
/// /// A particle that hops between two sites.
/// struct Dimer;
///
/// impl Operator<f64> for Dimer {
///     fn diagonal(&self) -> &[f64] { &[0.0, 0.0] }
///     fn bound(&self) -> f64 { 1.0 }
///     fn noise(&self, _: u64, x: &mut [f64]) { x.copy_from_slice(&[0.9, -0.2]) }
///     fn apply(&self, xs: &[Vec<f64>], ys: &mut [Vec<f64>]) {
///         xs.iter().zip(ys).for_each(|(x, y)| *y = vec![-x[1], -x[0]]);
///     }
/// }
///
/// let context = &Context::alone(1 << 20);
/// let problem = Problem { context, operator: &Dimer, energy_scale: 1.0, tolerances: &[1e-9], dimension: 2 };
/// let mut solver = Solver::start(problem, Vec::new(), 0)?;
/// while !solver.converged() {
///     solver.step()?;
/// }
/// assert!((solver.position.energies[0] + 1.0).abs() < 1e-12);
/// # anyhow::Ok(())
/// ```
pub trait Operator<S: Scalar>: Sync {
    /// The diagonal of H, or a likeness of it, with an entry for each of a vector's. If vectors obey a
    /// constraint, scaling their entries by any function of this must keep it.
    fn diagonal(&self) -> &[S::Real];

    /// y = H x for each pair of vectors.
    fn apply(&self, xs: &[Vec<S>], ys: &mut [Vec<S>]);

    /// An upper bound of ‖H‖.
    fn bound(&self) -> f64;

    /// Fills `x` with numbers between −1 and 1 that depend on `salt` and the state, but not on threads or ranks.
    fn noise(&self, salt: u64, x: &mut [S]);

    /// Projects `x` on the vectors that obey the constraint, if there is one.
    fn confine(&self, _x: &mut [S]) {}

    /// Whether a complex entry is a pair of real amplitudes, so that the inner product is Re Σ conj(x) y.
    fn pairs_real_amplitudes(&self) -> bool {
        false
    }
}
