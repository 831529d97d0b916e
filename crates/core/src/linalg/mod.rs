//! The eigensolver and the algebra under it. They know a basis only as an [`Operator`].

pub mod columns;
pub mod dense;
mod multiply;
mod operator;
pub mod recurrence;
mod ritz;
pub mod scalar;
pub mod solver;
pub mod tridiagonal;

pub use multiply::multiply;
pub use operator::Operator;
