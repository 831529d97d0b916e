//! Sectors to test on, seeded or named, and the plain steps that several tests share.

use std::fmt;
use std::ops::Range;

use tlm_core::runtime::context::Context;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::symmetry_sectors;
use tlm_core::{Complex64, System};
use tlm_product::amplitude::Amplitude;
use tlm_product::kernel::Kernel;
use tlm_product::key::Key;
use tlm_product::rows::Rows;
use tlm_product::seed;
use tlm_tests::Dice;

pub const ACCURACY: Accuracy = Accuracy { tolerance: 1e-9, relative: 0.0, max_steps: 2000 };

/// A sector of a model, which is written as words `key=value`.
pub struct SectorCase {
    pub model: String,
    pub system: System,
    pub sector: SymmetrySector,
}

impl fmt::Display for SectorCase {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {:?}", self.model, self.sector)
    }
}

impl SectorCase {
    /// Every sector of the model; none if its sector is empty.
    pub fn all(model: &str, split: bool) -> Vec<Self> {
        Self::with_terms("", model, split)
    }

    /// The same, with the `[[term]]`s of a text.
    pub fn with_terms(text: &str, model: &str, split: bool) -> Vec<Self> {
        let words: Vec<String> = model.split_whitespace().map(String::from).collect();
        let system = tlm_model::parse(text, &words).and_then(|model| model.system()).expect(model);
        let case = |sector| Self { model: model.into(), system: system.clone(), sector };
        symmetry_sectors(&system, split).unwrap_or_default().into_iter().map(case).collect()
    }

    pub fn first(model: &str) -> Self {
        Self::all(model, true).swap_remove(0)
    }

    /// Sectors of some thousand states: real, with conjugation, complex, and with wide keys.
    pub fn of_each_arithmetic() -> [Self; 4] {
        [
            "kind=t-J t=1 J=0.5 legs=2 length=8 holes=2 sz=0 kx=0 ky=0",
            "kind=t-J t=1 J=0.5 legs=2 length=7 holes=2 sz=0 kx=2 ky=0",
            "kind=hubbard t=1 U=4 legs=2 length=5 holes=2 sz=0 kx=1 ky=0 flux=0.2",
            "kind=t-J t=1 J=2 legs=2 length=18 holes=32 sz=0 kx=9 ky=0",
        ]
        .map(Self::first)
    }

    /// Every sector of some models with terms of three and four clusters, at about this length.
    pub fn of_wide_terms(length: usize) -> Vec<Self> {
        let pairs = "term = [{ coefficient = 0.7, operators = 'cdag c cdag c', add_hc = true, \
                     sites = [[0, 0], [2, 0], [3, 0], [5, 0]] }]";
        let dimers =
            "term = [{ coefficient = 0.7, operators = 's s s s', sites = [[0, 0], [1, 0], [2, 0], [3, 0]] }]";
        [
            ("", "kind=t-J t=1 J=0.5 three_site=0.2 legs=2 holes=2 sz=0"),
            ("", "kind=t-J t=1 J=0.5 three_site=0.2 legs=1 holes=3 flux=0.2"),
            ("", "kind=[t-J,heisenberg] t=1 J=0.5 three_site=0.2 legs=2 holes=2 sz=0 boundary=open"),
            (pairs, "kind=hubbard t=1 U=2 legs=1 holes=2 sz=0"),
            (dimers, "kind=heisenberg J=1 legs=1 sz=0"),
        ]
        .into_iter()
        .flat_map(|(text, model)| Self::with_terms(text, &format!("{model} length={length}"), true))
        .collect()
    }

    pub fn kernel<K: Key, S: Amplitude>(&self) -> Kernel<K, S> {
        Kernel::hamiltonian(&self.system, &self.sector)
    }

    /// The lowest levels of the basis, whose vectors, if any, are the start.
    pub fn solve<K: Key, S: Amplitude>(
        &self,
        context: &Context,
        mut basis: Rows<K, S>,
        levels: usize,
    ) -> (Rows<K, S>, Vec<f64>) {
        let dimension = basis.dimension(&self.kernel::<K, S>().group, context.comm);
        let mut record = Record::seed(&self.system, self.sector, dimension, levels);
        let (system, kernel) = (&self.system, self.kernel::<K, S>());
        let solving = Solving::new(context, system, &mut record, ACCURACY);
        if let Err(error) = basis.solve(&kernel, solving) {
            panic!("{error} in {self}");
        }
        (basis, record.energies())
    }

    pub fn whole<K: Key, S: Amplitude>(&self) -> Rows<K, S> {
        Rows { keys: seed::whole(&self.system, &self.sector), vectors: Vec::new() }
    }

    pub fn lowest<K: Key, S: Amplitude>(&self, count: u64) -> Rows<K, S> {
        Rows { keys: seed::lowest(&self.system, &self.sector, count), vectors: Vec::new() }
    }
}

pub fn random_amplitude<S: Amplitude>(dice: &mut Dice) -> S {
    S::from_complex(Complex64::new(dice.number(), dice.number()))
}

/// One sector of a random model, now and then one that uses no translation.
pub fn random_case(dice: &mut Dice, sites: Range<usize>) -> SectorCase {
    let mut cases = SectorCase::all(&dice.model_keys(sites), dice.roll(0..6) > 0);
    cases.swap_remove(dice.roll(0..cases.len()))
}
