//! Classes to test on, seeded or named, and the plain steps that several tests share.

use std::fmt;
use std::ops::Range;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tlm_core::basis::Basis;
use tlm_core::classes::{Class, classes};
use tlm_core::context::Context;
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::levels::{Accuracy, NoCheckpoint, solve};
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;
use tlm_core::{Complex64, System, seed};

pub const ACCURACY: Accuracy = Accuracy { tolerance: 1e-9, relative: 0.0, max_steps: 2000 };

/// A class of a model, which is written as words `key=value`.
pub struct Case {
    pub model: String,
    pub system: System,
    pub class: Class,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {:?}", self.model, self.class)
    }
}

impl Case {
    /// Every class of the model; none if its sector is empty.
    pub fn all(model: &str, split: bool) -> Vec<Self> {
        let words: Vec<String> = model.split_whitespace().map(String::from).collect();
        let system = tlm_model::parse("", &words).and_then(|model| model.system()).expect(model);
        let case = |class| Self { model: model.into(), system: system.clone(), class };
        classes(&system, split).unwrap_or_default().into_iter().map(case).collect()
    }

    pub fn first(model: &str) -> Self {
        Self::all(model, true).swap_remove(0)
    }

    /// Classes of some thousand states: real, with conjugation, complex, and with wide keys.
    pub fn of_each_arithmetic() -> [Self; 4] {
        [
            "kind=t-J t=1 J=0.5 legs=2 length=8 holes=2 sz=0 kx=0 ky=0",
            "kind=t-J t=1 J=0.5 legs=2 length=7 holes=2 sz=0 kx=2 ky=0",
            "kind=hubbard t=1 U=4 legs=2 length=5 holes=2 sz=0 kx=1 ky=0 flux=0.2",
            "kind=t-J t=1 J=2 legs=2 length=18 holes=32 sz=0 kx=9 ky=0",
        ]
        .map(Self::first)
    }

    pub fn kernel<K: Key, S: Scalar>(&self) -> Kernel<K, S> {
        Kernel::hamiltonian(&self.system, &self.class)
    }

    /// The lowest levels of the basis, whose vectors, if any, are the start.
    pub fn solve<K: Key, S: Scalar>(
        &self,
        context: &Context,
        mut basis: Basis<K, S>,
        levels: usize,
    ) -> (Basis<K, S>, Vec<f64>) {
        let dimension = basis.dimension(&self.kernel::<K, S>().group, context.comm);
        let mut record = Record::seed(&self.system, self.class, dimension, levels);
        if let Err(error) = solve(context, &self.system, &mut record, &mut basis, ACCURACY, &mut NoCheckpoint)
        {
            panic!("{error} in {self}");
        }
        (basis, record.energies())
    }

    pub fn whole<K: Key, S: Scalar>(&self) -> Basis<K, S> {
        Basis { keys: seed::whole(&self.system, &self.class), vectors: Vec::new() }
    }

    pub fn lowest<K: Key, S: Scalar>(&self, count: u64) -> Basis<K, S> {
        Basis { keys: seed::lowest(&self.system, &self.class, count), vectors: Vec::new() }
    }
}

pub struct Dice(TestRunner);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() }))
    }

    pub fn roll(&mut self, range: Range<usize>) -> usize {
        range.new_tree(&mut self.0).unwrap().current()
    }

    pub fn number(&mut self) -> f64 {
        self.roll(0..2001) as f64 / 1000.0 - 1.0
    }

    pub fn amplitude<S: Scalar>(&mut self) -> S {
        S::from_complex(Complex64::new(self.number(), self.number()))
    }

    /// A model of any kind on a number of sites in `sites`, with only its electrons and Sz imposed.
    pub fn model(&mut self, sites: Range<usize>) -> String {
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

    /// One class of such a model, now and then one that uses no translation.
    pub fn case(&mut self, sites: Range<usize>) -> Case {
        let mut cases = Case::all(&self.model(sites), self.roll(0..6) > 0);
        cases.swap_remove(self.roll(0..cases.len()))
    }
}
