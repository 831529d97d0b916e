//! The flags and the body of every stage.
