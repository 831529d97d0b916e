//! Correlations and Green functions of a state, in either basis. It computes only, and knows no file format.
//!
//! An [`Eigenstate`] is one root of a space. A [`Measurement`] holds its correlations between all pairs
//! of sites, and [`green_functions`] gives its poles for each [`MomentumOperator`]. All that depends on the basis is
//! behind [`tlm_core::space::observable::Observable`].

mod correlations;
mod eigenstate;
mod green;
mod modes;
mod operator;

pub use correlations::measurement::{AtDistance, Correlations, Estimated, Measurement};
pub use correlations::{Correlator, SiteMeans};
pub use eigenstate::{Eigenstate, Limit};
pub use green::error::ErrorByEta;
pub use green::poles::{Pole, intensity};
pub use green::{SectorSpectrum, Sizing, green_functions};
pub use operator::MomentumOperator;
