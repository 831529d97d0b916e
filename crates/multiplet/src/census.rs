//! What the numbers of configurations and states tell of the cost of this basis.

use tlm_core::System;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

use crate::basis::obstacle;
use crate::configuration::bonds::ReducedBond;
use crate::configuration::multiplets::{Multiplet, multiplets};
use crate::space::memory::fixed_bytes;

/// The product states of a mean configuration. Planning a link and its moves pays only for large blocks.
const LEAST_MEMBERS: f64 = 1500.0;
/// The same for each cluster. Below this, as on a Hubbard ladder, the blocks that a truncation keeps are small.
const LEAST_MEMBERS_PER_CLUSTER: f64 = 1.75;
/// With fewer configurations than this a cluster, the vector lanes stay empty and the rows are too coarse to truncate.
const LEAST_CONFIGURATIONS: f64 = 64.0;
/// A symmetric block of more product states than this is too large for the walks of a search.
const SEARCHED_MEMBERS: f64 = 1e4;

/// The sum over the configurations with the system's electrons of the product of their multiplets' `weight`.
fn sum_over_configurations(system: &System, weight: impl Fn(&Multiplet) -> f64) -> f64 {
    let (multiplets, electrons) = (multiplets(system), system.sector.electrons as usize);
    let mut sums = vec![0.0; electrons + 1];
    sums[0] = 1.0;
    for x in 0..system.lattice.clusters() {
        let there = multiplets.iter().filter(|of| of.state(system).vacant == system.lattice.vacant(x));
        let with =
            |all: usize, of: &Multiplet| Some(sums[all.checked_sub(of.electrons as usize)?] * weight(of));
        sums = (0..=electrons).map(|all| there.clone().filter_map(|of| with(all, of)).sum()).collect();
    }
    sums[electrons]
}

/// The multiplets with a spin that can fill every cluster, as the triplet can on an undoped ladder. That
/// configuration and those near it are symmetric, so their large blocks cannot be truncated.
fn uniform_multiplets(system: &System, multiplets: &[Multiplet]) -> Vec<usize> {
    let fills = |of: &Multiplet| {
        of.state(system).vacant == 0
            && system.holes_in(of.state(system)) * system.lattice.clusters() as i32 == system.holes()
    };
    (0..multiplets.len())
        .filter(|&number| multiplets[number].spin > 0 && fills(&multiplets[number]))
        .collect()
}

/// A lower bound on H within the uniform configurations that are too large for a search to try, or infinity.
pub fn uniform_floor(system: &System) -> f64 {
    if obstacle(system).is_some() {
        return f64::INFINITY;
    }
    let (multiplets, clusters) = (multiplets(system), system.lattice.clusters() as f64);
    let bonds: Vec<_> =
        system.bonds.iter().map(|bond| ReducedBond::new(bond, &system.lattice, multiplets.len())).collect();
    let is_large =
        |&number: &usize| (multiplets[number].members.len() as f64).powf(clusters) > SEARCHED_MEMBERS;

    let floor = |number: usize| {
        let bonds: f64 =
            bonds.iter().map(|bond| bond.least_energy(&multiplets, number).min(0.0) * bond.share).sum();
        clusters * (multiplets[number].energy + bonds)
    };
    uniform_multiplets(system, &multiplets)
        .into_iter()
        .filter(is_large)
        .map(floor)
        .fold(f64::INFINITY, f64::min)
}

/// Whether this basis can serve and is likely the better one: there are many configurations, each stands for
/// many product states, and none is uniform.
pub fn suits(system: &System) -> bool {
    if !system.is_coupled()
        || obstacle(system).is_some()
        || !uniform_multiplets(system, &multiplets(system)).is_empty()
    {
        return false;
    }
    let configurations = sum_over_configurations(system, |_| 1.0);
    let products = sum_over_configurations(system, |multiplet| multiplet.members.len() as f64);
    let clusters = system.lattice.clusters() as f64;
    products >= LEAST_MEMBERS.max(LEAST_MEMBERS_PER_CLUSTER.powf(clusters)) * configurations
        && configurations >= LEAST_CONFIGURATIONS * clusters
}

/// The time of one element of H in a whole sector, in units of what it takes in the product basis. To the arithmetic
/// it adds the links, which a block's product states share, and the vector lanes that few blocks leave empty.
pub fn cost_of_element(system: &System, sector: &SymmetrySector) -> f64 {
    let configurations = sum_over_configurations(system, |_| 1.0);
    let members =
        sum_over_configurations(system, |multiplet| multiplet.members.len() as f64) / configurations;
    let is_uniform = !uniform_multiplets(system, &multiplets(system)).is_empty();
    if is_uniform { f64::INFINITY } else { 0.6 + 200.0 / members + 400.0 / blocks(system, sector) }
}

/// About how many a whole sector has.
fn blocks(system: &System, sector: &SymmetrySector) -> f64 {
    let translations = if sector.kx.is_some() { system.lattice.clusters() } else { 1 };
    let images =
        (translations * system.symmetries.ky_order as usize) << usize::from(sector.mirror != Mirror::Unused);
    sum_over_configurations(system, |_| 1.0) / images as f64
}

/// About the memory in which every rank lists the blocks of a whole sector.
pub fn directory_bytes(system: &System, sector: &SymmetrySector) -> u64 {
    fixed_bytes(blocks(system, sector).min(sector.dimension as f64) as u64)
}
