//! What every stage needs: its input, its resources and its terminal.

pub mod budget;
pub(crate) mod input;
pub mod launch;
pub mod progress;
pub(crate) mod resources;
pub mod shortage;
pub(crate) mod terminal;
