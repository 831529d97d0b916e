//! From the iterations of a run to energies with error bars.
//!
//! A [`Track`] is one level followed through the iterations. [`forecast`] says where it may end, a
//! [`Ranking`] orders all of a run, and [`lowest_levels`] gives the lowest their error bars and warnings.

mod claims;
mod estimator;
mod forecast;
mod level;
mod levels;
mod model;
mod paper;
mod polynomial;
mod ranking;
#[cfg(test)]
mod tests;
mod track;

pub use claims::is_solved_whole;
pub use estimator::{Estimate, Estimator, Method, Window};
pub use forecast::{FORECAST, Forecast, LONG_SECTOR, SMALL_SECTOR, Source, forecast};
pub use level::Level;
pub use levels::lowest_levels;
pub use model::{Constants, ModelTraits};
pub use polynomial::Fit;
pub use ranking::{Ranking, RootForecast};
pub use track::{Point, Track};
