//! One module a topic, in one program so that they link once.

mod physics;
mod observables;
mod damage;
mod faults;
mod front;
mod pipelines;
mod reruns;
mod settings;
mod strategies;
