//! A chain of identical clusters: all that the stages know about a model.
//!
//! A product state is |a₀ a₁ …⟩ = O†(a₀) O†(a₁) … |vacuum⟩, with cluster 0 leftmost.
//!
//! The fields that serde skips are those that format 1 of the system file lacks; format 2 stores them after the rest.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// The most states a cluster may have.
pub const MAX_CLUSTER_STATES: usize = 256;
/// The widest key.
pub const MAX_KEY_BITS: usize = 128;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct System {
    /// The model's keys with defaults filled in, which become columns of the tables.
    pub parameters: Vec<(String, Parameter)>,
    pub lattice: Lattice,
    /// Whether an odd number of electrons makes a cluster anticommute. False for spins.
    pub fermionic: bool,
    /// The eigenstates of one cluster. Matrices are indexed by position in this list.
    pub states: Vec<ClusterState>,
    /// The coupling of a cluster to the next: h = Σ left ⊗ right, fermion signs included.
    pub bond: Vec<Product>,
    /// The couplings past the next cluster, by rising distance.
    #[serde(skip)]
    pub distant: Vec<DistantBond>,
    /// One-cluster operators for measurements.
    pub operators: Vec<LocalOperator>,
    pub symmetries: Symmetries,
    pub sector: QuantumNumbers,
    /// The size of a typical coupling, to which tolerances are relative.
    pub energy_scale: f64,
}

impl System {
    /// The couplings between clusters, each with its distance.
    pub fn bonds(&self) -> impl Iterator<Item = (usize, &[Product])> {
        let distant = self.distant.iter().map(|bond| (bond.distance, &bond.products[..]));
        [(1, &self.bond[..])].into_iter().chain(distant)
    }

    /// Whether H joins any two clusters.
    pub fn is_coupled(&self) -> bool {
        self.bonds().any(|(_, products)| !products.is_empty())
    }

    /// What rounding leaves of an energy or a residual: a few ε ‖H‖. It matters only where the clusters' own
    /// energies dwarf their coupling, so the bonds are left out.
    pub fn rounding(&self) -> f64 {
        let largest = self.states.iter().map(|state| state.energy.abs()).fold(self.energy_scale, f64::max);
        16.0 * f64::EPSILON * largest * self.lattice.clusters() as f64
    }

    /// Hides the transverse symmetry, unless the sector imposes it, so that nothing is split by `ky`.
    pub fn forget_open_ky(&mut self) {
        if self.sector.ky.is_none() && self.symmetries.ky_order > 1 {
            self.states.iter_mut().for_each(|state| state.ky = 0);
            self.symmetries.ky_order = 1;
            // A tube's mirror also reverses y, which is only expected of it where ky is known.
            self.symmetries.mirror_conjugation &= !self.lattice.tube;
        }
    }

    /// The electrons of a cluster without holes.
    pub fn undoped_electrons(&self) -> i32 {
        if self.fermionic { self.lattice.cluster_sites() as i32 } else { self.states[0].electrons }
    }
}

/// The parameters that format 1 lacks, in their order: the name, a parameter that the same kinds of
/// model have, and the default for those kinds.
pub const LATER_PARAMETERS: [(&str, &str, Option<f64>); 5] = [
    ("t2", "t", Some(0.0)),
    ("J2", "J", Some(0.0)),
    ("V2", "V", Some(0.0)),
    ("site_spin", "delta", Some(0.5)),
    ("total_spin", "sz", None),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Parameter {
    Int(Option<i64>),
    Float(Option<f64>),
    Text(Option<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub legs: usize,
    /// Rungs.
    pub length: usize,
    pub cluster_rungs: usize,
    pub periodic: bool,
    pub tube: bool,
}

impl Lattice {
    pub fn clusters(&self) -> usize {
        self.length / self.cluster_rungs
    }

    pub fn sites(&self) -> usize {
        self.legs * self.length
    }

    pub fn cluster_sites(&self) -> usize {
        self.legs * self.cluster_rungs
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClusterState {
    /// A short name without spaces, unique in the cluster.
    pub label: String,
    /// The digit that stands for this state in a key; see [`assign_codes`].
    pub code: u8,
    pub energy: f64,
    /// A spin s counts as 2s electrons, so that `twice_sz` is bounded by this and has its parity.
    pub electrons: i32,
    /// 0 throughout unless [`Symmetries::sz`].
    pub twice_sz: i32,
    /// Adds up modulo [`Symmetries::ky_order`].
    pub ky: i32,
    /// ⟨S²⟩ of the cluster.
    pub spin_squared: f64,
    /// Z|a⟩ = `inversion_sign` |`inversion_image`⟩, if [`Symmetries::spin_inversion`].
    pub inversion_image: usize,
    pub inversion_sign: i8,
    /// The state's eigenvalue ±1 under the cluster's own reflection, and under its mirror
    /// conjugation, whichever of them are symmetries.
    pub mirror_sign: i8,
}

/// The non-zero entries of a one-cluster operator.
pub type Sparse = Vec<Element>;

/// ⟨to|O|from⟩.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Element {
    pub to: usize,
    pub from: usize,
    pub value: Complex64,
}

/// |a, b⟩ → Σ left[a′, a] right[b′, b] |a′, b′⟩, with no further sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Product {
    pub left: Sparse,
    pub right: Sparse,
}

/// The coupling of each cluster x to x + `distance`. A product that moves an odd number of electrons gets
/// a further sign from each odd cluster between the two.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DistantBond {
    /// In clusters: at least 2, and below their number.
    pub distance: usize,
    pub products: Vec<Product>,
}

/// An operator on one site of a cluster, as it acts on that cluster alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocalOperator {
    pub name: String,
    /// The rung within the cluster.
    pub rung: usize,
    pub leg: usize,
    pub matrix: Sparse,
}

/// What commutes with H, whether or not the sector imposes it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Symmetries {
    pub sz: bool,
    /// Every rotation of the spins. The cluster's energies and each bond then have this symmetry on their own.
    #[serde(skip)]
    pub su2: bool,
    /// 2 for the leg flip, the number of legs for a tube's rotation, 1 for neither.
    pub ky_order: i32,
    /// Z, which swaps ↑ and ↓.
    pub spin_inversion: bool,
    /// R: x → L−1−x.
    pub reflection: bool,
    /// R times complex conjugation, and on a tube times y → −y, so that it keeps both momenta.
    pub mirror_conjugation: bool,
}

/// The quantum numbers asked for; `None` stands for all values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct QuantumNumbers {
    pub electrons: i32,
    pub twice_sz: Option<i32>,
    /// Twice the total spin. Each multiplet then counts once, whatever `twice_sz`.
    #[serde(skip)]
    pub twice_spin: Option<i32>,
    /// m in 0..clusters: moving every cluster one place on multiplies ψ by exp(2πi m / clusters).
    pub kx: Option<usize>,
    pub ky: Option<i32>,
    /// +1 for even total spin, −1 for odd. Z has this eigenvalue times (−1)^(electrons / 2).
    pub spin_parity: Option<i8>,
    /// The eigenvalue of R.
    pub reflection: Option<i8>,
}

/// The bits that one cluster takes in a key.
pub fn code_bits(cluster_states: usize) -> usize {
    cluster_states.next_power_of_two().ilog2().max(1) as usize
}

/// Gives common states low codes, so that the few high digits of a key anchor its canonical
/// rotation. For fermions the top bit of a code also tells the parity of the electron number.
pub fn assign_codes(states: &mut [ClusterState], fermionic: bool, electrons_per_cluster: f64) {
    let usual = electrons_per_cluster.round() as i32;
    let mut order: Vec<usize> = (0..states.len()).collect();
    order.sort_by_key(|&a| ((states[a].electrons - usual).abs(), states[a].twice_sz.abs(), a));
    let mut next = [0, 1usize << (code_bits(states.len()) - 1)];
    for a in order {
        let half = usize::from(fermionic && (states[a].electrons - usual) % 2 != 0);
        states[a].code = next[half] as u8;
        next[half] += 1;
    }
}
