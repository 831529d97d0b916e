//! What the stages need at least, and the refusal when they cannot have it.

use anyhow::{Error, Result};

use super::context::Context;

/// Buffers that do not grow with the basis.
pub const WORKSPACE: u64 = 4 << 20;
/// What a run needs however small its basis.
pub const FIXED_BYTES: u64 = 2 * WORKSPACE;

/// So many bytes of data together with the program itself, which takes about 12M. A budget as small as that could
/// never hold it, and limits the data alone.
pub fn with_program(bytes: u64) -> u64 {
    bytes.saturating_add((bytes.saturating_sub(16 << 20) / 2).min(12 << 20))
}

/// What is left of the budget beside these bytes, for what a stage can do without. The allocator holds on to a little
/// more than is in use.
pub fn room_beside(context: &Context, bytes: u64) -> u64 {
    let program = with_program(context.memory) - context.memory;
    context.memory.saturating_sub(bytes + program + context.memory / 16)
}

/// The error of a stage that does not fit in its budget. A run that meets it stops with what it has.
#[derive(Debug)]
pub struct Shortage(String);

impl std::fmt::Display for Shortage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

/// Fails on every rank, with a [`Shortage`], if one of them needs more than its budget.
pub fn require(context: &Context, bytes: u64, purpose: &str) -> Result<()> {
    let bytes = with_program(bytes);
    let needed = context.comm.max(bytes);
    if !context.comm.any(bytes > context.memory) {
        return Ok(());
    }
    Err(Error::msg(Shortage(format!(
        "{purpose} needs at least {} of memory{}, and the budget is {}; raise MEMORY, lower KEEP or use more ranks",
        readable(needed),
        if context.comm.size() > 1 { " a rank" } else { "" },
        readable(context.memory)
    ))))
}

/// A size as `MEMORY` takes it, rounded up.
pub fn readable(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).clamp(1, 4);
    let size = (bytes as f64 / f64::from(1024u32).powi(power as i32) * 10.0).ceil() / 10.0;
    format!("{size}{}", ["K", "M", "G", "T"][power as usize - 1])
}
