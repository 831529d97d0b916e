//! The numerical core of tlm. It knows no model by name and no file format.
//!
//! A [`System`] splits into [`classes`]. A [`basis::Basis`] holds rows of one class, and its
//! [`record::Record`] says what is known about them. A run takes a [`seed`] and then repeats
//! [`levels::solve`], [`expansion::expand`] and [`truncation::choose`]. All of them apply H through the
//! one [`kernel::Kernel`], and are generic over the key and the scalar, which [`dispatch!`] picks.

mod anchor;
pub mod basis;
mod bonds;
pub mod classes;
pub mod comm;
pub mod conserved;
pub mod context;
mod count;
mod cpu;
pub mod dense;
pub mod expansion;
pub mod group;
pub mod index;
pub mod kernel;
pub mod key;
pub mod levels;
pub mod locator;
pub mod matrix;
pub mod memory;
pub mod race;
mod reach;
pub mod record;
pub mod scalar;
pub mod scout;
pub mod seed;
mod select;
mod solver;
pub mod system;
pub mod truncation;

pub use num_complex::Complex64;
pub use solver::columns::dots;
pub use system::System;
