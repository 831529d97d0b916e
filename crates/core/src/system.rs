//! A chain of identical clusters: all that the stages know about a model.
//!
//! A product state is |a₀ a₁ …⟩ = O†(a₀) O†(a₁) … |vacuum⟩, with cluster 0 leftmost.
//!
//! The fields that serde skips are those that format 1 of the system file lacks; later formats store them after the rest.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::symmetry::charges::LegElectrons;

/// The most states a cluster may have.
pub const MAX_CLUSTER_STATES: usize = 256;
/// The most legs: each site has at least two states.
pub const MAX_LEGS: usize = MAX_CLUSTER_STATES.ilog2() as usize;
/// The most clusters that one term of H may act on.
pub const MAX_TERM_CLUSTERS: usize = 4;
/// The widest key.
pub const MAX_KEY_BITS: usize = 128;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct System {
    /// The model's keys with defaults filled in, which become columns of the tables.
    pub parameters: Vec<(String, Parameter)>,
    pub lattice: Lattice,
    /// The sites of each leg.
    #[serde(skip)]
    pub legs: Vec<Leg>,
    /// Whether any leg holds electrons.
    pub fermionic: bool,
    /// The eigenstates of one cluster. Matrices are indexed by position in this list.
    pub states: Vec<ClusterState>,
    /// The coupling of a cluster to the next: h = Σ left ⊗ right, fermion signs included.
    pub bond: Vec<Product>,
    /// The couplings past the next cluster, by rising distance.
    #[serde(skip)]
    pub distant: Vec<DistantBond>,
    /// The couplings of three or more clusters.
    #[serde(skip)]
    pub wide: WideTerms,
    /// One-cluster operators for measurements.
    pub operators: Vec<LocalOperator>,
    pub symmetries: Symmetries,
    pub sector: QuantumNumbers,
    /// The size of a typical coupling, to which tolerances are relative.
    pub energy_scale: f64,
}

impl System {
    /// The couplings between two clusters, each with its distance.
    pub fn bonds(&self) -> impl Iterator<Item = (usize, &[Product])> {
        let distant = self.distant.iter().map(|bond| (bond.distance, &bond.products[..]));
        [(1, &self.bond[..])].into_iter().chain(distant)
    }

    /// The elements of every factor of every coupling between clusters.
    pub fn coupling_elements(&self) -> impl Iterator<Item = &Element> {
        let pairs = self.bonds().flat_map(|bond| bond.1).flat_map(|product| [&product.left, &product.right]);
        pairs.chain(self.wide.products.iter().flat_map(|product| &product.factors)).flatten()
    }

    /// Whether H joins any clusters.
    pub fn is_coupled(&self) -> bool {
        self.coupling_elements().next().is_some()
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
        self.per_cluster(Leg::undoped_electrons)
    }

    /// Whether a cluster with so many electrons anticommutes with another such. Those that stand for spins do not count.
    pub fn is_odd(&self, electrons: i32) -> bool {
        (electrons - self.per_cluster(Leg::spin_electrons)) % 2 != 0
    }

    /// Whether carrying an odd cluster round the ring costs a sign, if the lattice has so many electrons: taking
    /// n fermions past the other N − n gives (−1)^(n (N − n)).
    pub fn is_twisted(&self, electrons: i32) -> bool {
        let in_spins = self.per_cluster(Leg::spin_electrons) * self.lattice.clusters() as i32;
        self.fermionic && (electrons - in_spins) % 2 == 0
    }

    fn per_cluster(&self, count: fn(Leg) -> i32) -> i32 {
        self.legs.iter().copied().map(count).sum::<i32>() * self.lattice.cluster_rungs as i32
    }

    /// The bits that one cluster takes in a key of the product basis.
    pub fn code_bits(&self) -> usize {
        cluster_bits(&self.legs, self.lattice.cluster_rungs)
    }

    /// Gives common states low codes, so that the few high digits of a key anchor its canonical
    /// rotation. For fermions the top bit of a code also tells the parity of the electron number.
    pub fn assign_codes(&mut self) {
        let usual = (f64::from(self.sector.electrons) / self.lattice.clusters() as f64).round() as i32;
        let (mut next, states) = ([0, 1usize << (self.code_bits() - 1)], &mut self.states);
        let mut order: Vec<usize> = (0..states.len()).collect();
        order.sort_by_key(|&a| ((states[a].electrons - usual).abs(), states[a].twice_sz.abs(), a));
        for a in order {
            let half = usize::from(self.fermionic && (states[a].electrons - usual) % 2 != 0);
            states[a].code = next[half] as u8;
            next[half] += 1;
        }
    }

    /// The ways to share the electrons that have the same levels as this one, itself first.
    pub fn leg_images(&self, share: LegElectrons) -> Vec<LegElectrons> {
        let (mut images, mut image) = (vec![share], share);
        loop {
            let legs = &mut image.0[..self.lattice.legs];
            if self.lattice.tube {
                legs.rotate_right(1)
            } else {
                legs.reverse()
            }
            if image == share || !self.symmetries.permutes_legs {
                return images;
            }
            images.push(image);
        }
    }

    /// The same clusters, couplings and holes on a shorter ladder, with the momentum and the reflection left open.
    /// `None` if a coupling, the holes or the spin do not fit.
    pub fn shortened(&self, clusters: usize) -> Option<Self> {
        let removed = self.lattice.clusters().checked_sub(clusters)? as i32;
        let lattice = Lattice { length: clusters * self.lattice.cluster_rungs, ..self.lattice };
        let reaches = self.wide.products.iter().flat_map(|product| product.offsets.iter().copied());
        let reach = self.bonds().map(|bond| bond.0).chain(reaches).max()?;

        let mut sector = QuantumNumbers { kx: None, reflection: None, ..self.sector };
        sector.electrons -= removed * self.undoped_electrons();
        let rungs = lattice.length as i32;
        sector.leg_electrons =
            sector.leg_electrons.map(|share| share.shortened(self, self.lattice.length - lattice.length));
        let mut by_leg = sector.leg_electrons.unwrap_or_default().0.into_iter().zip(&self.legs);
        let mut fits = reach < clusters
            && by_leg.all(|(own, leg)| (0..=leg.most_electrons() * rungs).contains(&own.into()));
        let all = |count: fn(Leg) -> i32| self.per_cluster(count) * clusters as i32;
        fits &= (all(Leg::spin_electrons)..=all(Leg::most_electrons)).contains(&sector.electrons);
        let largest_spin = sector.electrons.min(2 * all(Leg::undoped_electrons) - sector.electrons);
        fits &= [sector.twice_sz, sector.twice_spin]
            .into_iter()
            .flatten()
            .all(|twice| twice.abs() <= largest_spin && (twice - sector.electrons) % 2 == 0);

        let mut parameters = self.parameters.clone();
        for (key, value) in &mut parameters {
            match key.as_str() {
                "length" => *value = Parameter::Int(Some(rungs.into())),
                "kx" => *value = Parameter::Int(None),
                "reflection" => *value = Parameter::Text(None),
                _ => {}
            }
        }
        fits.then(|| Self { parameters, lattice, sector, ..self.clone() })
    }
}

/// What the sites of one leg can hold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leg {
    /// For electrons 3, or 4 with double occupancy; for a spin s, 2s + 1.
    pub states: usize,
    pub fermionic: bool,
}

impl Leg {
    /// The electrons that stand for the spin of a site; 0 on a leg of electrons.
    pub fn spin_electrons(self) -> i32 {
        if self.fermionic { 0 } else { self.states as i32 - 1 }
    }

    /// Those of a site without a hole.
    pub fn undoped_electrons(self) -> i32 {
        self.spin_electrons().max(1)
    }

    pub fn most_electrons(self) -> i32 {
        self.states as i32 - 1 - i32::from(self.fermionic)
    }
}

/// The parameters that format 1 lacks, in their order: the name, the format that brought it, and its value in a
/// model of an earlier format. Such a model has that value only if it has all the listed parameters, and else a null.
pub const LATER_PARAMETERS: [(&str, u32, Parameter, &[&str]); 11] = [
    ("t2", 2, Parameter::Float(Some(0.0)), &["t"]),
    ("J2", 2, Parameter::Float(Some(0.0)), &["J"]),
    ("V2", 2, Parameter::Float(Some(0.0)), &["V"]),
    ("site_spin", 2, Parameter::Float(Some(0.5)), &["delta"]),
    ("total_spin", 2, Parameter::Float(None), &[]),
    ("K", 3, Parameter::Float(Some(0.0)), &["J"]),
    ("three_site", 3, Parameter::Float(Some(0.0)), &["t", "J"]),
    ("leg_spins", 3, Parameter::Text(None), &[]),
    ("leg_holes", 3, Parameter::Text(None), &[]),
    ("unit", 3, Parameter::Text(None), &[]),
    ("g", 3, Parameter::Float(None), &[]),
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
    /// The digit that stands for this state in a key; see [`System::assign_codes`].
    pub code: u8,
    pub energy: f64,
    /// A spin s counts as 2s electrons, so that `twice_sz` is bounded by this and has its parity.
    pub electrons: i32,
    /// 0 throughout unless [`Symmetries::leg_charges`].
    #[serde(skip)]
    pub leg_electrons: LegElectrons,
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

/// F₀(x + `offsets[0]`) F₁(x + `offsets[1]`) …, with the coefficient in the matrices.
///
/// Each factor changes the charges of its cluster by one amount. The last acts first, and one that moves an odd
/// number of electrons takes a sign from each odd cluster before its own, which also holds across the end of a ring.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClusterProduct {
    /// In clusters: rising, and below their number.
    pub offsets: Vec<usize>,
    pub factors: Vec<Sparse>,
}

/// The part of H that acts on three to [`MAX_TERM_CLUSTERS`] clusters. It has a copy for each x that fits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WideTerms {
    /// Sorted by their offsets, which start with 0.
    pub products: Vec<ClusterProduct>,
    /// What the model file calls them, for messages.
    pub names: String,
}

impl WideTerms {
    /// The products that have the same offsets, together.
    pub fn by_offsets(&self) -> impl Iterator<Item = &[ClusterProduct]> {
        self.products.chunk_by(|first, second| first.offsets == second.offsets)
    }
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
    /// The electrons of each leg are conserved, and the cluster's states have definite numbers of them. The leg
    /// flip then permutes these states, so `ky_order` is 1.
    #[serde(skip)]
    pub leg_charges: bool,
    /// With `leg_charges`: H has the leg flip, or a tube's rotation.
    #[serde(skip)]
    pub permutes_legs: bool,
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct QuantumNumbers {
    pub electrons: i32,
    /// Ignored unless [`Symmetries::leg_charges`].
    #[serde(skip)]
    pub leg_electrons: Option<LegElectrons>,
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

/// The bits that number so many things.
pub fn code_bits(count: usize) -> usize {
    count.next_power_of_two().ilog2().max(1) as usize
}

/// The bits of a cluster's code. With electrons, the even and the odd states each have half of the codes.
pub fn cluster_bits(legs: &[Leg], cluster_rungs: usize) -> usize {
    let (mut even, mut odd) = (1, 0);
    for leg in std::iter::repeat_n(legs, cluster_rungs).flatten() {
        let single = if leg.fermionic { 2 } else { 0 };
        let rest = leg.states - single;
        (even, odd) = (even * rest + odd * single, odd * rest + even * single);
    }
    code_bits(if odd == 0 { even } else { 2 * even.max(odd) })
}
