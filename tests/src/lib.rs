//! The harness of the end-to-end tests.
//!
//! A [`Run`] is a model file and an output folder in a scratch directory:
//!
//! ```text
//! let run = Run::ladder(4);
//! run.make(&["PIPELINE=exact", "SET=kx=1"]).succeeds();
//! let energies = run.floats("result", "energy");
//! ```

mod process;
mod run;

pub use process::{Outcome, make, programs, root, stage, tlm};
pub use run::{Run, Snapshot, ladder};

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance:e} of {expected}");
}
