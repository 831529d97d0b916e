//! What the configurations of a system tell of the cost and the limits of this basis.

use tlm_core::System;
use tlm_core::symmetry::charges::ChargeGraph;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

use crate::basis::{Block, MultipletBasis, obstacle};
use crate::configuration::bonds::ReducedBond;
use crate::configuration::multiplets::{Multiplet, multiplets};
use crate::space::memory::fixed_bytes;

/// With fewer configurations than this a cluster, the rows are too coarse to truncate.
const LEAST_CONFIGURATIONS: f64 = 64.0;
const SAMPLED_BLOCKS: usize = 16;
/// A symmetric block of more product states than this is too large for the walks of a search.
const SEARCHED_MEMBERS: f64 = 1e4;

/// Those with the system's electrons.
fn configurations(system: &System) -> f64 {
    let (multiplets, electrons) = (multiplets(system), system.sector.electrons as usize);
    let mut sums = vec![0.0; electrons + 1];
    sums[0] = 1.0;
    for x in 0..system.lattice.clusters() {
        let there = multiplets.iter().filter(|of| of.state(system).vacant == system.lattice.vacant(x));
        let with = |all: usize, of: &Multiplet| Some(sums[all.checked_sub(of.electrons as usize)?]);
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

/// Whether `BASIS=auto` may take this basis, for sectors that are solved `whole` or may be truncated.
pub fn can_serve(system: &System, whole: bool) -> bool {
    let clusters = system.lattice.clusters();
    let truncates_well = || {
        system.lattice.sites() > clusters && configurations(system) >= LEAST_CONFIGURATIONS * clusters as f64
    };
    system.is_coupled()
        && obstacle(system).is_none()
        && uniform_multiplets(system, &multiplets(system)).is_empty()
        && (whole || truncates_well())
}

/// What a typical block of a sector has.
pub struct TypicalBlock {
    pub paths: f64,
    pub links: f64,
    /// The orders in which its spins can stand. Each needs tables of its own.
    pub orders: f64,
}

/// The geometric means over a sample of the configurations that the spin allows.
pub fn typical_block(system: &System, sector: &SymmetrySector) -> Option<TypicalBlock> {
    let (basis, graph) = (MultipletBasis::new(system, sector), ChargeGraph::new(system, sector, &|_, _| 0));
    let (mut random, factorial) = (1, |n: usize| (1..=n).map(|factor| factor as f64).product::<f64>());
    let count = |_| {
        let block = basis.locate(&graph.sample(&mut random).into_iter().rev().collect::<Vec<_>>())?;
        let (mut links, mut spins) = (0, basis.ring().spins(block.key));
        basis.couplings(&basis.ring().configuration(block.key), Block::ALL_BONDS, |_| links += 1);
        spins.sort_unstable();
        let repeats: f64 = spins.chunk_by(u8::eq).map(|same| factorial(same.len())).product();
        Some([
            block.sequence.length(u8::MAX) as f64,
            f64::from(links.max(1)),
            factorial(spins.len()) / repeats,
        ])
    };
    let sample: Vec<[f64; 3]> = (0..SAMPLED_BLOCKS).filter_map(count).collect();
    let mean =
        |place: usize| (sample.iter().map(|own| own[place].ln()).sum::<f64>() / sample.len() as f64).exp();
    (!sample.is_empty()).then(|| TypicalBlock { paths: mean(0), links: mean(1), orders: mean(2) })
}

/// About how many a whole sector has.
fn blocks(system: &System, sector: &SymmetrySector) -> f64 {
    let translations = if sector.kx.is_some() { system.lattice.clusters() } else { 1 };
    let images =
        (translations * system.symmetries.ky_order as usize) << usize::from(sector.mirror != Mirror::Unused);
    configurations(system) / images as f64
}

/// About the memory in which every rank lists the blocks of a whole sector.
pub fn directory_bytes(system: &System, sector: &SymmetrySector) -> u64 {
    fixed_bytes(blocks(system, sector).min(sector.dimension as f64) as u64)
}
