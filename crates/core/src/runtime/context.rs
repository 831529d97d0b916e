//! What a computation may use. None of it changes a result.

use crate::runtime::comm::{Communicator, Single};

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub comm: &'a dyn Communicator,
    /// Bytes that this rank may hold.
    pub memory: u64,
    /// Takes a line that says how far the work is.
    pub progress: &'a (dyn Fn(std::fmt::Arguments) + Sync),
}

impl Context<'_> {
    /// One silent process with this budget.
    pub fn alone(memory: u64) -> Self {
        Context { comm: &Single, memory, progress: &|_| {} }
    }
}
