//! One module a topic, in one program so that they link once.

mod physics;
mod observables;
mod settings;
