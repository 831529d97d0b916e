//! One module a topic, in one program so that they link once.

mod batch;
mod clean;
mod damage;
mod faults;
mod fixtures;
mod front;
mod long;
mod multiplets;
mod observables;
mod physics;
mod pipelines;
mod released;
mod replaced;
mod report;
mod reruns;
mod settings;
mod spaces;
mod strategies;
mod studies;
mod thermal;
