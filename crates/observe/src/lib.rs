//! Correlations, Green functions and entropies of a state, in either basis. It computes only, and knows no file format.
//!
//! An [`Eigenstate`] is one root of a space. The [`Catalogue`] turns the name of an operator, the user's or a built-in
//! one, into a [`Family`]: that operator at every place. A [`Request`] measures the means and correlations of
//! families, [`entropies`] the entanglement, and a [`Measurement`] gives either its error bars. [`green_functions`]
//! finds the poles of a [`MomentumOperator`]. All that depends on the basis is behind
//! [`tlm_core::space::observable::Observable`].

mod catalogue;
mod correlations;
mod degeneracy;
mod eigenstate;
mod entanglement;
pub mod evolution;
mod extrapolation;
mod family;
mod green;
mod measurement;
mod member;
mod operator;
mod overlaps;

pub use catalogue::Catalogue;
pub use correlations::Request;
pub use eigenstate::{Eigenstate, Limit};
pub use entanglement::entropies;
pub use family::Family;
pub use green::error::ErrorByEta;
pub use green::poles::{Pole, distance, intensity};
pub use green::{SectorSpectrum, Sizing, green_functions};
pub use measurement::{Entry, List, Measure, Measurement, Quantity};
pub use member::highest_member;
pub use operator::MomentumOperator;
