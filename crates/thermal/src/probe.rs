//! What is measured in the levels and random vectors, and how it is kept for every temperature.

use std::f64::consts::PI;

use anyhow::Result;
use tlm_core::runtime::context::Context;

use crate::{Mean, Sampler, Source};

/// Numbers that are linear in the density matrix, each named by an index.
pub trait Probe: Sync {
    fn needs(&self) -> &Needs;
    /// Whether the sector is small enough to take all its levels.
    fn takes_whole(&self, sampler: &Sampler) -> bool;
    /// For each source, its numbers at each β of [`Source::boltzmann`].
    fn read(&self, context: &Context, sampler: &Sampler, sources: &[Source]) -> Result<Vec<Reading>>;
    /// The part of the error that is due to the random vectors, in the measure of its target.
    fn noise(&self, mean: &Mean) -> f64;
}

#[derive(Clone)]
pub struct Needs {
    /// All that decides the numbers.
    pub name: String,
    /// Up to which the Lanczos runs must follow exp(−iHt).
    pub time: f64,
    /// The levels of a whole sector that are read one by one. The rest is read as one trace.
    pub single_levels: usize,
    /// Whether the numbers of a sector serve for −k too, and for −Sz.
    pub is_even: [bool; 2],
}

/// Rows of an index and its numbers, as the bits of single precision.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// The numbers in a row: one for each β, or one for all.
    pub width: usize,
    pub words: Vec<u32>,
}

impl Reading {
    /// A row whose numbers are all below `least` is left out.
    pub(crate) fn push(&mut self, index: u32, numbers: &[f64], least: impl Fn(usize) -> f64) {
        self.width = numbers.len();
        if numbers.iter().enumerate().any(|(node, number)| number.abs() > least(node)) {
            self.words.extend([index].into_iter().chain(numbers.iter().map(|&x| (x as f32).to_bits())));
        }
    }
}

/// The β at which a vector is read. A thermal mean is smooth in u = ln(β + shift), so these are Chebyshev points of u.
pub(crate) struct Nodes {
    shift: f64,
    points: Vec<f64>,
}

impl Nodes {
    /// `width` is the largest local energy, far above which nothing changes with the temperature.
    pub fn new(coldest: f64, width: f64) -> Self {
        let range = (width / (2.0 * coldest)).ln_1p();
        let steps = (2.0 + 2.0 * range).ceil().min(32.0);
        let point = |step: u32| range * (1.0 - (PI * f64::from(step) / steps).cos()) / 2.0;
        Self { shift: 2.0 / width, points: (0..=steps as u32).map(point).collect() }
    }

    pub fn betas(&self) -> Vec<f64> {
        self.points.iter().map(|u| self.shift * u.exp_m1()).collect()
    }

    /// The weights of the nodes at this temperature, and other weights, which differ by about the error. Those leave out
    /// one node, and below the coldest node they belong to a temperature e times as high.
    pub fn weights(&self, temperature: f64) -> [Vec<f64>; 2] {
        let (u, points) = ((temperature * self.shift).recip().ln_1p(), &self.points);
        let lagrange = |u: f64, without: usize| {
            let factor = |own: usize, other: usize| match other {
                _ if own == without => 0.0,
                _ if other == own || other == without => 1.0,
                _ => (u - points[other]) / (points[own] - points[other]),
            };
            (0..points.len()).map(|own| (0..points.len()).map(|other| factor(own, other)).product()).collect()
        };
        let last = points[points.len() - 1];
        let other = if u > last { last - (u - last).min(1.0).min(last) } else { u };
        [lagrange(u.min(last), usize::MAX), lagrange(other, points.len() / 2)]
    }
}
