//! One module a topic, in one program so that they link once.

mod damage;
mod faults;
mod fixtures;
mod front;
mod observables;
mod physics;
mod pipelines;
mod report;
mod reruns;
mod settings;
mod strategies;
mod studies;
