//! Amplitudes, real or complex, and the real-linear maps that are the matrix elements between them.

use std::fmt::Debug;
use std::ops::Mul;

use bytemuck::Pod;
use num_complex::Complex64;
use tlm_core::linalg::scalar::Scalar;

pub trait Amplitude: Scalar<Real = f64> + Mul<f64, Output = Self> {
    /// A matrix element. Under mirror conjugation it may conjugate the amplitude that it acts on,
    /// so the complex one is a real 2×2 matrix.
    type Map: Pod + Debug + PartialEq + Send + Sync;

    /// x ↦ self · x, or self · conj(x).
    fn map(self, conjugates: bool) -> Self::Map;
    /// Confines the input, the output or both to the real line.
    fn confine(map: Self::Map, real_input: bool, real_output: bool) -> Self::Map;
    fn apply(map: &Self::Map, x: Self) -> Self;
    fn apply_transposed(map: &Self::Map, x: Self) -> Self;
}

impl Amplitude for f64 {
    type Map = f64;

    #[inline(always)]
    fn map(self, _conjugates: bool) -> f64 {
        self
    }
    fn confine(map: f64, _real_input: bool, _real_output: bool) -> f64 {
        map
    }
    #[inline(always)]
    fn apply(map: &f64, x: Self) -> Self {
        map * x
    }
    #[inline(always)]
    fn apply_transposed(map: &f64, x: Self) -> Self {
        map * x
    }
}

impl Amplitude for Complex64 {
    /// The images of 1 and of i.
    type Map = [Complex64; 2];

    #[inline(always)]
    fn map(self, conjugates: bool) -> Self::Map {
        let flip = u64::from(conjugates) << 63;
        let signed = |part: f64| f64::from_bits(part.to_bits() ^ flip);
        [self, Complex64::new(signed(-self.im), signed(self.re))]
    }
    fn confine(mut map: Self::Map, real_input: bool, real_output: bool) -> Self::Map {
        if real_input {
            map[1] = <Self as Scalar>::ZERO;
        }
        if real_output { map.map(|image| image.re.into()) } else { map }
    }
    #[inline(always)]
    fn apply(map: &Self::Map, x: Self) -> Self {
        map[0] * x.re + map[1] * x.im
    }
    #[inline(always)]
    fn apply_transposed(map: &Self::Map, x: Self) -> Self {
        Complex64::new(map[0].re * x.re + map[0].im * x.im, map[1].re * x.re + map[1].im * x.im)
    }
}

/// Calls `function::<K, S>(arguments)` with the key and scalar that a sector of a system needs.
#[macro_export]
macro_rules! dispatch {
    ($system:expr, $sector:expr, $function:ident($($argument:expr),* $(,)?)) => {
        match ($crate::key::key_bits($system) > 64, $sector.complex) {
            (false, false) => $function::<u64, f64>($($argument),*),
            (false, true) => $function::<u64, tlm_core::Complex64>($($argument),*),
            (true, false) => $function::<$crate::key::Wide, f64>($($argument),*),
            (true, true) => $function::<$crate::key::Wide, tlm_core::Complex64>($($argument),*),
        }
    };
}
