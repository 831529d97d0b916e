//! The seeded random numbers of all tests.

use std::ops::Range;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};

pub struct Dice(TestRunner);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() }))
    }

    pub fn roll(&mut self, range: Range<usize>) -> usize {
        range.new_tree(&mut self.0).unwrap().current()
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.roll(0..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.roll(0..options.len())]
    }

    /// Between −1 and 1.
    pub fn number(&mut self) -> f64 {
        self.roll(0..2001) as f64 / 1000.0 - 1.0
    }

    /// The words `key=value` of a model of any kind on a number of sites in `sites`, with only its
    /// electrons and Sz imposed.
    pub fn model_keys(&mut self, sites: Range<usize>) -> String {
        loop {
            let (legs, length) = (self.roll(1..5), self.roll(2..sites.end));
            let count = legs * length;
            let kind = self.roll(0..3);
            let mut couplings =
                ["t J t_rung J_diag V", "t U t_diag V_rung", "J J_rung J_diag delta"][kind].to_owned();
            let electrons = [self.roll(0..count + 1), self.roll(0..2 * count + 1), count][kind];
            let twice_sz = electrons % 2 + if self.roll(0..4) == 0 { 2 } else { 0 };
            let mut model = format!(
                "kind={} legs={legs} length={length} sz={twice_sz}/2",
                ["t-J", "hubbard", "heisenberg"][kind]
            );
            if kind < 2 {
                model += &format!(" holes={}", count as i64 - electrons as i64);
                couplings += if self.roll(0..4) == 0 { " flux" } else { "" };
            }
            if length > 2 && self.roll(0..3) == 0 {
                couplings += [" t2 J2", " t2 V2", " J2"][kind];
            }
            if kind == 2 && count < 24 && legs < 3 && self.roll(0..3) == 0 {
                model += [" site_spin=1", " site_spin=1.5"][self.roll(0..2)];
            }
            couplings.split(' ').for_each(|key| model += &format!(" {key}={}", self.number()));
            for (word, possible) in [
                (" boundary=open", true),
                (" rung_boundary=periodic", legs > 2),
                (" cluster_rungs=2", legs < 3),
            ] {
                model += if possible && self.roll(0..3) == 0 { word } else { "" };
            }
            let words: Vec<String> = model.split(' ').map(String::from).collect();
            let small_cluster = kind != 1 || legs * (1 + usize::from(model.contains("cluster"))) < 4;
            if sites.contains(&count) && small_cluster && tlm_model::parse("", &words).is_ok() {
                return model;
            }
        }
    }
}
