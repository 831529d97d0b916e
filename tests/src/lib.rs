//! The harness of the end-to-end tests, and what the tests of the crates share.
//!
//! A [`Run`] is a model file and an output folder in a scratch directory:
//!
//! ```text
//! let run = Run::ladder(4);
//! run.make(&["PIPELINE=exact", "SET=kx=1"]).succeeds();
//! let energies = run.floats("result", "energy");
//! ```

mod dice;
mod long;
mod process;
mod products;
mod ranks;
mod run;

pub use dice::Dice;
pub use long::{LongLadder, long_ladders};
pub use process::{Outcome, make, programs, root, stage, tlm};
pub use products::{ProductSum, apply_hamiltonian};
pub use ranks::on_ranks;
pub use run::{Run, Snapshot, ladder};

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance:e} of {expected}");
}
