//! Turns a model file into a [`tlm_core::System`].
