//! One site and the operators on it.
//!
//! State 0 is empty, 1 is ↑, 2 is ↓ and 3 is c†↑ c†↓|0⟩. Each kind keeps a range of them.

use std::fmt;
use std::ops::Range;

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    TJ,
    Hubbard,
    Heisenberg,
}

impl Kind {
    pub const NAMED: [(&str, Self); 3] =
        [("t-J", Self::TJ), ("hubbard", Self::Hubbard), ("heisenberg", Self::Heisenberg)];

    pub fn states(self) -> Range<usize> {
        match self {
            Self::TJ => 0..3,
            Self::Hubbard => 0..4,
            Self::Heisenberg => 1..3,
        }
    }

    pub fn fermionic(self) -> bool {
        self != Self::Heisenberg
    }

    /// The names of the operators that this kind has.
    pub fn operators(self) -> &'static [&'static str] {
        let count = match self {
            Self::Heisenberg => 5,
            Self::TJ => 13,
            Self::Hubbard => OPERATORS.len(),
        };
        &OPERATORS[..count]
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(Self::NAMED[*self as usize].0)
    }
}

pub const ELECTRONS: [i32; 4] = [0, 1, 1, 2];
pub const TWICE_SZ: [i32; 4] = [0, 1, -1, 0];
/// The image and sign of each state when c†↑ and c†↓ are swapped.
pub const INVERTED: [(usize, f64); 4] = [(0, 1.0), (2, 1.0), (1, 1.0), (3, -1.0)];

const OPERATORS: [&str; 16] = [
    "sz", "sx", "sy", "s+", "s-", "n", "n_up", "n_dn", "hole", "c_up", "c_dn", "cdag_up", "cdag_dn",
    "double", "pair", "pairdag",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Operator {
    /// Indexed `[to][from]`, and zero outside the kind's states.
    pub matrix: [[Complex64; 4]; 4],
    /// The electrons it adds.
    pub charge: i32,
}

impl Operator {
    pub fn from_fn(charge: i32, entry: impl Fn(usize, usize) -> Complex64) -> Self {
        Self { matrix: std::array::from_fn(|to| std::array::from_fn(|from| entry(to, from))), charge }
    }

    pub fn named(name: &str, kind: Kind) -> Option<Self> {
        let (factor, entries): (Complex64, &[(usize, usize, f64)]) = match name {
            _ if !kind.operators().contains(&name) => return None,
            "cdag_up" | "cdag_dn" | "pairdag" => {
                return Some(Self::named(&name.replace("dag", ""), kind)?.adjoint());
            }
            "sz" => (0.5.into(), &[(1, 1, 1.0), (2, 2, -1.0)]),
            "sx" => (0.5.into(), &[(1, 2, 1.0), (2, 1, 1.0)]),
            "sy" => (Complex64::I * 0.5, &[(1, 2, -1.0), (2, 1, 1.0)]),
            "s+" => (Complex64::ONE, &[(1, 2, 1.0)]),
            "s-" => (Complex64::ONE, &[(2, 1, 1.0)]),
            "n" => (Complex64::ONE, &[(1, 1, 1.0), (2, 2, 1.0), (3, 3, 2.0)]),
            "n_up" => (Complex64::ONE, &[(1, 1, 1.0), (3, 3, 1.0)]),
            "n_dn" => (Complex64::ONE, &[(2, 2, 1.0), (3, 3, 1.0)]),
            "hole" => (Complex64::ONE, &[(0, 0, 1.0)]),
            "double" => (Complex64::ONE, &[(3, 3, 1.0)]),
            "c_up" => (Complex64::ONE, &[(0, 1, 1.0), (2, 3, 1.0)]),
            "c_dn" => (Complex64::ONE, &[(0, 2, 1.0), (1, 3, -1.0)]),
            "pair" => (Complex64::ONE, &[(0, 3, 1.0)]),
            _ => return None,
        };
        let mut matrix = [[Complex64::ZERO; 4]; 4];
        for &(to, from, value) in entries {
            if kind.states().contains(&to) && kind.states().contains(&from) {
                matrix[to][from] = factor * value;
            }
        }
        Some(Self { matrix, charge: ELECTRONS[entries[0].0] - ELECTRONS[entries[0].1] })
    }

    /// Whether it anticommutes with odd operators on other sites.
    pub fn is_odd(&self) -> bool {
        self.charge % 2 != 0
    }

    pub fn adjoint(&self) -> Self {
        Self::from_fn(-self.charge, |to, from| self.matrix[from][to].conj())
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::from_fn(self.charge + other.charge, |to, from| {
            (0..4).map(|via| self.matrix[to][via] * other.matrix[via][from]).sum()
        })
    }

    /// The mean of the diagonal, and the operator less that multiple of the identity.
    pub fn split_trace(&self, kind: Kind) -> (Complex64, Self) {
        let mean = kind.states().map(|s| self.matrix[s][s]).sum::<Complex64>() / kind.states().len() as f64;
        let mut traceless = *self;
        kind.states().for_each(|s| traceless.matrix[s][s] -= mean);
        (mean, traceless)
    }
}
