//! Models to test on, and the steps that several tests share.

use std::sync::Arc;

use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::{fold, spread, uniform};
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::Space;
use tlm_core::space::expansion::{Admit, Expansion};
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_multiplet::basis::MultipletBasis;
use tlm_multiplet::space::MultipletSpace;

pub const TIGHT: Accuracy = Accuracy { tolerance: 1e-9, relative: 0.0, max_steps: 3000 };

/// One of each kind of lattice and term. A `?` becomes a random coupling.
const MODELS: [&str; 19] = [
    "kind=t-J legs=2 length=4 holes=2 t=? J=? t_rung=? J_diag=? V=?",
    "kind=t-J legs=2 length=5 holes=2 t=? J=? t_diag=?",
    "kind=t-J legs=2 length=4 holes=3 t=? J=? flux=?",
    "kind=t-J legs=2 length=4 holes=1 t=? J=? boundary=open",
    "kind=t-J legs=2 length=2 holes=2 t=? J=? flux=?",
    "kind=t-J legs=1 length=9 holes=3 t=? J=? t2=? J2=? flux=?",
    "kind=t-J legs=1 length=8 holes=2 t=? J=? cluster_rungs=2",
    "kind=t-J legs=2 length=4 holes=2 t=? J=? t2=? J2=? V2=?",
    "kind=t-J legs=3 length=3 holes=2 t=? J=? rung_boundary=periodic",
    "kind=t-J legs=4 length=2 holes=5 t=? J=? rung_boundary=periodic boundary=open",
    "kind=hubbard legs=2 length=3 holes=0 t=? U=? t_diag=?",
    "kind=hubbard legs=1 length=6 holes=1 t=? U=? t2=? boundary=open",
    "kind=hubbard legs=1 length=6 holes=-2 t=? U=? flux=?",
    "kind=heisenberg legs=2 length=6 J=? J_rung=? J_diag=?",
    "kind=heisenberg legs=1 length=11 J=? J2=?",
    "kind=heisenberg legs=3 length=4 J=? J_rung=? rung_boundary=periodic",
    "kind=heisenberg legs=4 length=3 J=? J_diag=?",
    "kind=heisenberg legs=2 length=3 J=? J_rung=? site_spin=1.5",
    "kind=heisenberg legs=2 length=2 J=? cluster_rungs=2 boundary=open",
];

/// Spin-independent hops and exchanges with no symmetry in space but translation, and complex.
const OWN_TERMS: &str = include_str!("lopsided.toml");

pub fn system(text: &str, keys: &str) -> System {
    let words: Vec<String> = keys.split_whitespace().map(String::from).collect();
    tlm_model::parse(text, &words).and_then(|model| model.system()).expect(keys)
}

/// Every model with its name.
pub fn models() -> Vec<(String, System)> {
    let mut drawn = 0;
    let mut coupling = |word: &str| {
        drawn += 1;
        word.replace('?', &format!("{:.2}", 0.25 + uniform(fold(drawn))))
    };
    let names = MODELS.map(|model| model.split(' ').map(&mut coupling).collect::<Vec<_>>().join(" "));
    let own = ("own terms".to_owned(), system(OWN_TERMS, ""));
    names.into_iter().map(|name| (name.clone(), system("", &name))).chain([own]).collect()
}

/// A few of the items, the same each time.
pub fn some_of<T: Copy>(items: &[T], count: u64) -> Vec<T> {
    (0..count.min(items.len() as u64))
        .map(|draw| items[spread(fold(draw + items.len() as u64), items.len())])
        .collect()
}

pub fn roomy() -> Context<'static> {
    Context::alone(1 << 32)
}

/// The lowest levels of a whole sector.
pub fn lowest_levels(
    system: &System,
    sector: &SymmetrySector,
    space: &mut dyn Space,
    count: usize,
) -> Vec<f64> {
    let context = &roomy();
    space.fill(context.comm);
    assert_eq!(u128::from(space.dimension(context.comm)), sector.dimension, "{sector:?}");
    let record = &mut Record::seed(system, *sector, sector.dimension as u64, count);
    space.solve(Solving::new(context, system, record, TIGHT)).unwrap();
    record.energies()
}

/// A truncated run, one step at a time.
pub struct GrowingRun<'a> {
    context: &'a Context<'a>,
    system: &'a System,
    pub space: MultipletSpace<'a>,
    pub record: Record,
}

impl<'a> GrowingRun<'a> {
    pub fn new(
        context: &'a Context<'a>,
        system: &'a System,
        sector: &SymmetrySector,
        states: u64,
        roots: usize,
    ) -> Self {
        let mut space = MultipletSpace::new(Arc::new(MultipletBasis::new(system, sector)));
        space.add(context.comm, &space.lowest(states));
        let record = Record::seed(system, *sector, space.dimension(context.comm), roots);
        Self { context, system, space, record }
    }

    pub fn solve(&mut self, accuracy: Accuracy) -> f64 {
        let Self { context, system, space, record } = self;
        space.solve(Solving::new(context, system, record, accuracy)).unwrap().stored_share
    }

    pub fn expand(&mut self, admit: Admit, batches: usize) -> Expansion {
        let expansion = self.space.expand(self.context, &self.record.energies(), admit, batches).unwrap();
        self.record.expanded(&expansion);
        expansion
    }

    pub fn keep(&mut self, states: u64) {
        keep_heaviest(self.context.comm, &mut self.space, states);
        self.record.keep(self.space.dimension(self.context.comm), &vec![1.0; self.record.levels.len()], None);
    }
}
