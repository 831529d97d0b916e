//! Which states a run goes on with.

pub mod ranking;
pub mod truncation;
