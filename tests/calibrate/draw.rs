//! Random sectors on which a truncated run is likely to go wrong, small enough to solve whole.

use tlm_core::runtime::hash::{fold, spread, uniform};

/// A stream of random numbers, the same on every machine.
pub struct Draw(u64);

impl Draw {
    pub fn new(draw: u64, number: u64) -> Self {
        Self(fold(fold(draw).wrapping_add(number)))
    }

    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(1);
        fold(fold(self.0))
    }

    pub fn below(&mut self, count: usize) -> usize {
        spread(self.word(), count)
    }

    pub fn among<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// To two decimals.
    pub fn between(&mut self, least: f64, most: f64) -> f64 {
        ((least + (most - least) * (1.0 + uniform(self.word())) / 2.0) * 100.0).round() / 100.0
    }
}

/// The keys of one kind of model, with ranges `key=least:most` and choices `key=a|b`.
pub const HARD_KINDS: [&str; 20] = [
    "kind=t-J t=1 legs=2 length=9 holes=2 J=0.3:1.0",
    "kind=t-J t=1 legs=2 length=9 holes=1|2 J=0.05:0.3",
    "kind=t-J t=1 legs=2 length=8 holes=3 J=0.2:1.5 J_rung=0.1:1.0 t_diag=-0.5:0.5",
    "kind=t-J t=1 legs=2 length=8 holes=4 J=0.2:1.5 J_rung=0.1:1.0 t_diag=-0.5:0.5",
    "kind=t-J t=1 legs=2 length=8 holes=2 J=0.3:0.8 t2=-0.3:0.3 t_diag=-0.3:0.3",
    "kind=t-J t=1 legs=2 length=7 holes=2 J=0.3:1.0 t_rung=0.6:1.5 boundary=open",
    "kind=t-J t=1 legs=2 length=8 holes=2 J=0.3:1.0 V=0:1 flux=0.1:0.4",
    "kind=t-J t=1 legs=2 length=8 holes=2|3 J=0.3:1.0 cluster_rungs=2",
    "kind=t-J t=1 legs=3 length=6 holes=1 J=0.2:0.8 t_rung=0.7:1.4",
    "kind=hubbard t=1 legs=2 length=6 holes=0|2|3|4 U=0.2:3",
    "kind=hubbard t=1 legs=2 length=6 holes=0|2|4 U=3:10 t_rung=0.6:1.5 t_diag=-0.3:0.3",
    "kind=hubbard t=1 legs=2 length=6 holes=1|2|4 U=-6:-1 t_rung=0.6:1.5 t_diag=-0.3:0.3",
    "kind=hubbard t=1 legs=1 length=12 holes=0 U=1:8 V=0:2",
    "kind=hubbard t=1 legs=1 length=12 holes=2 U=1:8 V=0:2",
    "kind=heisenberg J=1 legs=2 length=11 J_rung=-0.3:1.2 J_diag=0.1:0.9",
    "kind=heisenberg J=1 legs=2 length=11 J_rung=0.3:1.5 J2=0:0.5",
    "kind=heisenberg J=1 legs=3 length=7 J_rung=0.2:1.4 delta=0.4:1.5",
    "kind=heisenberg J=1 legs=3 length=7 J_rung=0.2:1.4",
    "kind=heisenberg J=1 legs=1 length=22 J2=0:0.8 cluster_rungs=1|2",
    "kind=heisenberg J=1 legs=1 length=13 site_spin=1 J2=0:0.4",
];

/// Ladders for which `BASIS=auto` takes multiplets, in sectors of under a million states. A given spin keeps them cheap to solve whole.
pub const MULTIPLET_KINDS: [&str; 5] = [
    "kind=t-J t=1 legs=2 length=11 holes=2 J=0.3:1.0 total_spin=0|1",
    "kind=t-J t=1 legs=2 length=11 holes=1 J=0.1:0.6 sz=0.5",
    "kind=t-J t=1 legs=2 length=11 holes=2 J=0.1:0.6 J_rung=0.1:1.0 t_diag=-0.5:0.5 total_spin=0|1",
    "kind=t-J t=1 legs=2 length=12 holes=2 J=0.3:0.8 t_rung=0.6:1.5 total_spin=0",
    "kind=t-J t=1 legs=2 length=10 holes=3 J=0.3:1.0 t_diag=-0.3:0.3 total_spin=0.5",
];

/// Sectors of one to three million states, in which a diffuse level can lie below a compact one.
pub const MOVING_KINDS: [&str; 5] = [
    "kind=t-J t=1 legs=2 length=12 holes=2 J=0.3:0.9 t_diag=-0.3:0.3 total_spin=1 kx=1|2|3|4|5",
    "kind=t-J t=1 legs=2 length=11 holes=4 J=0.3:0.9 t_diag=-0.3:0.3 total_spin=0 kx=1|2|3|4|5",
    "kind=t-J t=1 legs=2 length=13 holes=2 J=0.3:0.9 t_rung=0.7:1.3 J_rung=0.3:1.1 total_spin=0 kx=1|2|3|4|5|6",
    "kind=t-J t=1 legs=2 length=14 holes=1 J=0.3:0.9 total_spin=0.5 kx=1|2|3|4|5|6",
    "kind=heisenberg J=1 legs=2 length=16 J_rung=0.6:1.4 J_diag=0:0.4 total_spin=0 kx=1|2|3|4|5|6|7",
];

/// Kondo chains, and ladders without rung hopping.
pub const MIXED_KINDS: [&str; 4] = [
    "kind=[hubbard,heisenberg] t=1 legs=2 length=8 holes=0 J_rung=1.5:5",
    "kind=[hubbard,heisenberg] t=1 legs=2 length=8 holes=1|2 J_rung=2:6 J=0:0.3",
    "kind=t-J t=1 t_rung=0 legs=2 length=10 holes=2 J=0.05:0.5 J_rung=0.6:2",
    "kind=t-J t=1 t_rung=0 legs=2 length=9 holes=[2,1]|[3,1]|[2,2] J=0.05:0.5 J_rung=0.6:2",
];

/// Vacancies, weak bonds, traps and disorder. `key=~least:most` draws a number for each rung.
pub const IMPURE_KINDS: [&str; 8] = [
    "kind=heisenberg J=1 legs=2 length=10 J_rung=0.5:1.6 vacancies=[[2,0]] sz=0.5",
    "kind=heisenberg J=1 legs=2 length=10 J_rung=0.5:1.6 vacancies=[[0,0],[3,1]]|[[1,0],[5,0]]|[[2,1],[3,1]] sz=0",
    "kind=heisenberg J=1 legs=2 length=10 J_rung=0.6:1.5 term.rung=1 term.rung.profile=~-0.6:0.6 sz=0|1",
    "kind=heisenberg J=1 legs=2 length=10 J_rung=0.4:1.4 term.leg=-0.9:0.6 term.leg.x=3 sz=0|1",
    "kind=t-J t=1 legs=2 length=7 holes=2 J=0.3:0.9 vacancies=[[0,0]]|[[3,1]] sz=0.5",
    "kind=t-J t=1 legs=2 length=8 holes=1 J=0.3:0.9 boundary=open vacancies=[[2,0]]|[[4,1]] sz=0",
    "kind=t-J t=1 legs=2 length=8 holes=2 J=0.3:0.9 term.site=0.2:2 term.site.x=2 sz=0",
    "kind=t-J t=1 legs=2 length=7 holes=2 J=0.3:0.9 term.site=0.3:1.5 term.site.profile=~-1:1 sz=0",
];

/// The terms that these name.
pub const TERMS: [&str; 3] = [
    "{ name = 'site', coefficient = 0, operators = 'n', on = 'sites' }",
    "{ name = 'rung', coefficient = 0, operators = 's s', on = 'rungs' }",
    "{ name = 'leg', coefficient = 0, operators = 's s', on = 'legs' }",
];

/// A model of one kind, as words `key=value`.
pub fn model(draw: &mut Draw, kind: &str) -> Vec<String> {
    let mut keys = Vec::new();
    for (key, values) in kind.split(' ').filter_map(|word| word.split_once('=')) {
        let value = match values.split_once(':') {
            Some((least, most)) if least.starts_with('~') => {
                let length =
                    kind.split("length=").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
                let factors = (0..length)
                    .map(|_: usize| draw.between(least[1..].parse().unwrap(), most.parse().unwrap()));
                format!("{:?}", factors.collect::<Vec<_>>()).replace(' ', "")
            }
            Some((least, most)) => draw.between(least.parse().unwrap(), most.parse().unwrap()).to_string(),
            None => draw.among(&values.split('|').collect::<Vec<_>>()).into(),
        };
        keys.push((key, value));
    }
    let value = |name: &str| keys.iter().find(|pair| pair.0 == name).map(|pair| pair.1.clone());
    let sum =
        |list: String| list.split(['[', ',', ']']).filter_map(|entry| entry.parse::<usize>().ok()).sum();
    let count = |name: &str, default: usize| value(name).map_or(default, sum);
    let (legs, length) = (count("legs", 0), count("length", 0));
    let is_odd = count("site_spin", 0) == 0 && (legs * length - count("holes", 0)) % 2 == 1;
    let is_uniform = !IMPURE_KINDS.contains(&kind);
    let momenta = (is_uniform && value("boundary").or(value("kx")).is_none())
        .then(|| length / count("cluster_rungs", 1) / 2 + 1);
    let has_spin = value("sz").or(value("total_spin")).is_some();
    if !has_spin {
        keys.push(("sz", if is_odd { "0.5" } else { draw.among(&["0", "0", "0", "1"]) }.into()));
    }
    // One time in ten each momentum of a short ladder is left open, so that sectors are screened.
    let is_given = |draw: &mut Draw| draw.below(10) > 0 || has_spin;
    if let Some(momenta) = momenta.filter(|_| is_given(draw)) {
        keys.push(("kx", draw.below(momenta).to_string()));
    }
    if legs > 1 && !kind.contains('[') && is_given(draw) {
        keys.push(("ky", draw.below(2).to_string()));
    }
    keys.iter().map(|(key, value)| format!("{key}={value}")).collect()
}
