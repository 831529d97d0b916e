//! Correlations and spectral functions of a state. It computes only, and knows no file format.
//!
//! A [`Wavefunction`] is one level of a basis. [`Correlator::measure`] gives its correlations between
//! all pairs of sites, and [`respond`] the poles of its response to each [`Probe`].

mod correlations;
mod excitation;
mod expectation;
mod family;
mod growth;
mod modes;
mod poles;
mod probe;
mod recurrence;
mod response;
mod sites;
mod wavefunction;

pub use correlations::{Correlations, Correlator, site_means};
pub use poles::{Pole, intensity};
pub use probe::Probe;
pub use response::{Channel, Limits, respond};
pub use wavefunction::{Amplitudes, Lookup, Wavefunction};
