//! The waves in which structure factors and spectra are resolved. Each has mean square 1.

use std::f64::consts::{PI, SQRT_2, TAU};

use tlm_core::Complex64;
use tlm_core::system::Lattice;

/// exp(−2πi q x / period).
pub(crate) fn plane_wave(q: usize, x: usize, period: usize) -> Complex64 {
    Complex64::cis(-TAU * (q * x % period) as f64 / period as f64)
}

/// A plane wave round a tube, and otherwise the standing wave with `qy` nodes: (−1)^(qy y) on two lines.
pub(crate) fn transverse(lattice: &Lattice, qy: usize, y: usize, lines: usize) -> Complex64 {
    match qy {
        0 => Complex64::ONE,
        _ if lattice.tube => plane_wave(qy, y, lines),
        _ => (SQRT_2 * (PI * qy as f64 * (y as f64 + 0.5) / lines as f64).cos()).into(),
    }
}
