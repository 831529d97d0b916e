//! From the iterations of a run to energies with error bars.
//!
//! A [`Track`] is one level followed through the iterations. [`lowest_levels`] extrapolates each by the
//! chosen [`Estimator`] and returns the lowest, each with its [`Fit`]s.

mod claims;
mod estimator;
mod fast;
mod levels;
mod paper;
mod polynomial;
#[cfg(test)]
mod tests;
mod track;

pub use claims::is_solved_whole;
pub use estimator::{Estimate, Estimator, Method, ModelTraits, Window};
pub use fast::Constants;
pub use levels::{Level, lowest_levels};
pub use polynomial::Fit;
pub use track::{Point, Track};
