//! From the iterations of a run to energies with error bars.
//!
//! A [`Track`] is one level followed through the iterations. [`forecast`] says where it may end, an
//! [`Outlook`] ranks all of a run, and [`lowest_levels`] gives the lowest their error bars and warnings.

mod claims;
mod estimator;
mod forecast;
mod levels;
mod outlook;
mod paper;
mod polynomial;
#[cfg(test)]
mod tests;
mod track;

pub use claims::is_solved_whole;
pub use estimator::{Estimate, Estimator, Method, ModelTraits, Window};
pub use forecast::{Constants, Forecast, LONG_SECTOR, SETTLED_STATES, SMALL_SECTOR, Source, forecast};
pub use levels::{Level, lowest_levels};
pub use outlook::{Outlook, Prospect};
pub use polynomial::Fit;
pub use track::{Point, Track};
