//! The numbers that vectors are made of.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::Pod;
use num_complex::Complex;

use crate::Complex64;

pub trait Scalar:
    Pod
    + Debug
    + PartialEq
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + AddAssign
{
    type Real: Real;
    /// Real numbers in one.
    const PARTS: usize;
    const ZERO: Self;

    /// Drops the imaginary part if the type has none.
    fn from_complex(value: Complex64) -> Self;
    fn complex(self) -> Complex64;
    fn conj(self) -> Self;
    fn norm_sqr(self) -> f64;
    fn scaled(self, factor: Self::Real) -> Self;
}

pub trait Real: Scalar<Real = Self> + Div<Output = Self> + Into<f64> {
    /// The spacing of the numbers next to 1.
    const EPSILON: f64;

    fn rounded(value: f64) -> Self;
    fn larger(self, other: Self) -> Self;
}

macro_rules! scalars {
    ($($real:ty),*) => {$(
        impl Real for $real {
            const EPSILON: f64 = <$real>::EPSILON as f64;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn larger(self, other: Self) -> Self {
                self.max(other)
            }
        }

        impl Scalar for $real {
            type Real = Self;
            const PARTS: usize = 1;
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                value.re as Self
            }

            #[inline(always)]
            fn complex(self) -> Complex64 {
                f64::from(self).into()
            }

            #[inline(always)]
            fn conj(self) -> Self {
                self
            }

            #[inline(always)]
            fn norm_sqr(self) -> f64 {
                f64::from(self) * f64::from(self)
            }

            #[inline(always)]
            fn scaled(self, factor: Self) -> Self {
                self * factor
            }
        }

        impl Scalar for Complex<$real> {
            type Real = $real;
            const PARTS: usize = 2;
            const ZERO: Self = Self::new(0.0, 0.0);

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                Self::new(value.re as $real, value.im as $real)
            }

            #[inline(always)]
            fn complex(self) -> Complex64 {
                Complex64::new(self.re.into(), self.im.into())
            }

            #[inline(always)]
            fn conj(self) -> Self {
                Self::new(self.re, -self.im)
            }

            #[inline(always)]
            fn norm_sqr(self) -> f64 {
                self.re.norm_sqr() + self.im.norm_sqr()
            }

            #[inline(always)]
            fn scaled(self, factor: $real) -> Self {
                self * factor
            }
        }
    )*};
}

scalars!(f32, f64);
