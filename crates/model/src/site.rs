//! One site and the operators on it.
//!
//! For electrons, state 0 is empty, 1 is ↑, 2 is ↓ and 3 is c†↑ c†↓|0⟩. For a spin s, state i has Sᶻ = s − i.

use std::fmt;
use std::ops::Range;

use num_complex::Complex64;
use tlm_core::system::Leg;

use crate::numeric::{NOISE, denoise};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    TJ,
    Hubbard,
    Heisenberg { twice_spin: i32 },
}

impl Kind {
    pub const NAMED: [(&str, Self); 3] =
        [("t-J", Self::TJ), ("hubbard", Self::Hubbard), ("heisenberg", Self::Heisenberg { twice_spin: 1 })];

    /// A missing site, which has one state and no operator.
    pub const VACANT: Self = Self::Heisenberg { twice_spin: 0 };

    pub fn of(leg: Leg) -> Self {
        match leg {
            Leg { fermionic: false, states } => Self::Heisenberg { twice_spin: states as i32 - 1 },
            Leg { states: 3, .. } => Self::TJ,
            _ => Self::Hubbard,
        }
    }

    pub fn leg(self) -> Leg {
        Leg { states: self.states().len(), fermionic: self.fermionic() }
    }

    pub fn states(self) -> Range<usize> {
        match self {
            Self::TJ => 0..3,
            Self::Hubbard => 0..4,
            Self::Heisenberg { twice_spin } => 0..twice_spin as usize + 1,
        }
    }

    pub fn fermionic(self) -> bool {
        matches!(self, Self::TJ | Self::Hubbard)
    }

    /// Whether both have the same `kind`, whatever their spins.
    pub fn is_like(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }

    pub fn spin(self) -> f64 {
        f64::from(self.twice_spin()) / 2.0
    }

    /// Twice the largest spin of a site.
    pub fn twice_spin(self) -> i32 {
        if let Self::Heisenberg { twice_spin } = self { twice_spin } else { 1 }
    }

    /// A spin s counts as the 2s electrons that could make it up.
    pub fn electrons(self, state: usize) -> i32 {
        if self.fermionic() { [0, 1, 1, 2][state] } else { self.twice_spin() }
    }

    /// The electrons that take part in fermion signs.
    pub fn fermions(self, state: usize) -> i32 {
        self.electrons(state) - self.leg().spin_electrons()
    }

    pub fn twice_sz(self, state: usize) -> i32 {
        if self.fermionic() { [0, 1, -1, 0][state] } else { self.twice_spin() - 2 * state as i32 }
    }

    /// The image and sign of a state when ↑ and ↓ are swapped.
    pub fn inverted(self, state: usize) -> (usize, f64) {
        match self {
            Self::Heisenberg { twice_spin } => (twice_spin as usize - state, 1.0),
            _ => [(0, 1.0), (2, 1.0), (1, 1.0), (3, -1.0)][state],
        }
    }

    /// The names of the operators that this kind has.
    pub fn operators(self) -> &'static [&'static str] {
        let count = match self {
            Self::VACANT => 0,
            Self::Heisenberg { .. } => 5,
            Self::TJ => 13,
            Self::Hubbard => OPERATORS.len(),
        };
        &OPERATORS[..count]
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::TJ => "t-J",
            Self::Hubbard => "hubbard",
            Self::Heisenberg { .. } => "heisenberg",
        })
    }
}

const OPERATORS: [&str; 16] = [
    "sz", "sx", "sy", "s+", "s-", "n", "n_up", "n_dn", "hole", "c_up", "c_dn", "cdag_up", "cdag_dn",
    "double", "pair", "pairdag",
];

/// The one name of an operator that has several spellings: `cdag_dn` for `C_down_dag`.
pub fn operator_name(written: &str) -> String {
    written.to_lowercase().replace("down", "dn").replace("c_up_dag", "cdag_up").replace("c_dn_dag", "cdag_dn")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SiteOperator {
    /// Indexed `[to][from]`, and zero outside the kind's states.
    pub matrix: [[Complex64; 4]; 4],
    /// The electrons it adds.
    pub charge: i32,
    pub kind: Kind,
}

impl SiteOperator {
    pub fn on_states(kind: Kind, charge: i32, entry: impl Fn(usize, usize) -> Complex64) -> Self {
        let entry = |to: usize, from: usize| {
            if kind.states().contains(&to.max(from)) { entry(to, from) } else { Complex64::ZERO }
        };
        Self { matrix: std::array::from_fn(|to| std::array::from_fn(|from| entry(to, from))), charge, kind }
    }

    /// An operator, or a product such as `cdag_up*n_dn`. The error is the name that the kind lacks.
    pub fn product(names: &str, kind: Kind) -> Result<Self, &str> {
        let mut factors = names.split('*').map(|name| Self::named(name, kind).ok_or(name));
        let first = factors.next().unwrap_or(Err(names))?;
        factors.try_fold(first, |left, right| Ok(left.times(&right?)))
    }

    pub fn named(name: &str, kind: Kind) -> Option<Self> {
        let entries: &[(usize, usize, f64)] = match name {
            _ if !kind.operators().contains(&name) => return None,
            "cdag_up" | "cdag_dn" | "pairdag" => {
                return Some(Self::named(&name.replace("dag", ""), kind)?.adjoint());
            }
            "sz" => return Some(Self::spin(kind, [0.0.into(), 0.0.into(), 1.0.into()])),
            "sx" => return Some(Self::spin(kind, [0.5.into(), 0.5.into(), 0.0.into()])),
            "sy" => return Some(Self::spin(kind, [Complex64::I * -0.5, Complex64::I * 0.5, 0.0.into()])),
            "s+" => return Some(Self::raising(kind)),
            "s-" => return Some(Self::spin(kind, [0.0.into(), 1.0.into(), 0.0.into()])),
            "n" => &[(1, 1, 1.0), (2, 2, 1.0), (3, 3, 2.0)],
            "n_up" => &[(1, 1, 1.0), (3, 3, 1.0)],
            "n_dn" => &[(2, 2, 1.0), (3, 3, 1.0)],
            "hole" => &[(0, 0, 1.0)],
            "double" => &[(3, 3, 1.0)],
            "c_up" => &[(0, 1, 1.0), (2, 3, 1.0)],
            "c_dn" => &[(0, 2, 1.0), (1, 3, -1.0)],
            "pair" => &[(0, 3, 1.0)],
            _ => return None,
        };
        let entry = |to, from| entries.iter().find(|e| (e.0, e.1) == (to, from)).map_or(0.0, |e| e.2).into();
        Some(Self::on_states(kind, kind.electrons(entries[0].0) - kind.electrons(entries[0].1), entry))
    }

    /// S⁺.
    pub fn raising(kind: Kind) -> Self {
        Self::spin(kind, [1.0.into(), 0.0.into(), 0.0.into()])
    }

    /// A combination of S⁺, S⁻ and Sᶻ, with ⟨m′|S⁺|m⟩ = √(s (s + 1) − m m′) for m′ = m + 1.
    fn spin(kind: Kind, [raising, lowering, z]: [Complex64; 3]) -> Self {
        Self::on_states(kind, 0, |to, from| {
            let (s, new, old) = (kind.twice_spin(), kind.twice_sz(to), kind.twice_sz(from));
            let step = || f64::from(s * (s + 2) - new * old).sqrt() / 2.0;
            match new - old {
                2 => raising * step(),
                -2 => lowering * step(),
                _ if to == from => z * f64::from(old) / 2.0,
                _ => Complex64::ZERO,
            }
        })
    }

    /// Whether it anticommutes with odd operators on other sites.
    pub fn is_odd(&self) -> bool {
        self.charge % 2 != 0
    }

    pub fn adjoint(&self) -> Self {
        Self::on_states(self.kind, -self.charge, |to, from| self.matrix[from][to].conj())
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::on_states(self.kind, self.charge + other.charge, |to, from| {
            denoise((0..4).map(|via| self.matrix[to][via] * other.matrix[via][from]).sum(), NOISE)
        })
    }

    /// Its coefficients in the basis of the identity, which is `None`, and every |to⟩⟨from| except |0⟩⟨0|.
    pub fn units(&self) -> impl Iterator<Item = (Option<(usize, usize)>, Complex64)> {
        let pairs = self.kind.states().flat_map(|to| self.kind.states().map(move |from| (to, from)));
        let units = pairs.map(|(to, from)| {
            let identity = if to == from && to != 0 { self.matrix[0][0] } else { Complex64::ZERO };
            (((to, from) != (0, 0)).then_some((to, from)), self.matrix[to][from] - identity)
        });
        units.filter(|unit| unit.1.l1_norm() > NOISE)
    }

    /// The mean of the diagonal, and the operator less that multiple of the identity.
    pub fn split_trace(&self) -> (Complex64, Self) {
        let kind = self.kind;
        let mean = kind.states().map(|s| self.matrix[s][s]).sum::<Complex64>() / kind.states().len() as f64;
        let mut traceless = *self;
        kind.states().for_each(|s| traceless.matrix[s][s] -= mean);
        (mean, traceless)
    }
}
