//! Thermal averages by the finite-temperature Lanczos method (Jaklič and Prelovšek 1994).
//!
//! In each symmetry sector, with its lowest levels |q⟩ and R random unit vectors |r⟩ orthogonal to them,
//!
//! ```text
//! Tr f(H) ≈ Σ_q ⟨q|f(H)|q⟩ + (N / R) Σ_r ⟨r|f(H)|r⟩,      N = dimension − number of levels.
//! ```
//!
//! A Lanczos run turns each ⟨·|f(H)|·⟩ into Σ weight f(energy), for any f. So [`Sampler`] needs H but no temperature
//! or field, and [`Isotherm`] needs only those [`RitzValue`]s. [`Survey`] says where more vectors are needed.
//!
//! A [`Probe`] reads [`Spectra`] or [`Correlations`] in the same levels and vectors, and a [`Mean`] weighs its readings.

mod averages;
mod correlations;
mod ensemble;
mod mean;
mod probe;
mod quadrature;
mod sampler;
mod source;
mod spectra;
mod survey;
pub mod units;

pub use averages::{Averages, Isotherm, QUANTITIES};
pub use correlations::Correlations;
pub use ensemble::{Class, Sampled, Samples};
pub use mean::Mean;
pub use probe::{Needs, Probe, Reading};
pub use quadrature::RitzValue;
pub use sampler::{LowLevels, Method, Sampler};
pub use source::Source;
pub use spectra::Spectra;
pub use survey::{MOST_VECTORS, Survey};
