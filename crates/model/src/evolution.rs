//! What time evolution needs of a model: a second H in the cluster states of the first, and product states.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use num_complex::Complex64;
use tlm_core::system::{Symmetries, System};

use crate::ladder::Ladder;
use crate::monomial::Monomial;
use crate::site::Kind;
use crate::site_basis::stored_eigenvectors;
use crate::tables::Eigenbasis;
use crate::{Model, SECTOR_KEYS, couplings, load};

/// The model of `initial`, which `path` and `overrides` gave, with further changes to H and no symmetry imposed.
pub fn load_quenched(
    path: &Path,
    overrides: &[String],
    quench: &[String],
    initial: &System,
) -> Result<Model> {
    const SAME_SITES: &str = "a quench changes H, and not the sites or the sector; move it to SET. A [[term]] with `x` can cut a bond";
    let is_fixed = |key: &str| {
        SECTOR_KEYS.contains(&key) || ["legs", "length", "cluster_rungs", "vacancies", "unit"].contains(&key)
    };
    for change in quench {
        ensure!(!is_fixed(change.split('=').next().unwrap_or_default()), "QUENCH {change}: {SAME_SITES}");
    }
    let opened = SECTOR_KEYS.map(|key| format!("{key}="));
    let holes = initial.fermionic.then(|| format!("holes={}", initial.holes()));
    let model = load(path, &[overrides, quench, &opened, holes.as_slice()].concat()).context("QUENCH")?;
    ensure!(
        (model.ladder.lattice, &model.ladder.legs()) == (initial.lattice, &initial.legs),
        "QUENCH: {SAME_SITES}"
    );
    Ok(model)
}

impl Model {
    pub fn symmetries(&self) -> Symmetries {
        self.symmetries
    }

    /// The numbers of rungs, above 0, by which its terms move charge.
    pub fn hop_lengths(&self) -> BTreeSet<i32> {
        self.hamiltonian
            .terms()
            .flat_map(|term| &term.monomials)
            .map(Monomial::displacement)
            .filter(|&d| d > 0)
            .collect()
    }

    /// H in the cluster states of `base`, whose symmetries it must have. A product that moves charge by d rungs is
    /// multiplied by `factor(d)`.
    pub fn in_states_of(&self, base: &System, factor: impl Fn(i32) -> Complex64) -> Result<System> {
        let (lattice, h, mut base) = (&self.ladder.lattice, &self.hamiltonian, base.clone());
        let mut monomials = Vec::new();
        for term in h.terms() {
            let weighted = term
                .threaded(lattice, h.flux())
                .map(|own| Monomial { coefficient: own.coefficient * factor(own.displacement()), ..own });
            let copies = weighted
                .filter(|own| own.coefficient != Complex64::ZERO)
                .flat_map(|own| term.placed(own, lattice));
            // The built-in terms are symmetric bond by bond.
            monomials
                .extend(copies.flat_map(|own| if h.custom.is_empty() { vec![own] } else { own.balanced() }));
        }
        base.states.iter_mut().for_each(|state| state.energy = 0.0);
        (base.energy_scale, base.wide.names) = (h.energy_scale(), h.wide_names(lattice));
        let vectors = stored_eigenvectors(&base)?;
        Ok(couplings::tabulate(
            &couplings::placed(&monomials, lattice),
            &base,
            &Eigenbasis::new(&self.ladder, &base, &vectors),
        ))
    }
}

/// For each cluster, the states of `system` with their amplitudes, if the sites have these labels, repeated.
pub fn product_state(system: &System, labels: &[&str]) -> Result<Vec<Vec<(usize, Complex64)>>> {
    let (lattice, vectors) = (&system.lattice, stored_eigenvectors(system)?);
    let sites = lattice.legs * lattice.length;
    ensure!((1..=sites).contains(&labels.len()), "give from 1 to {sites} labels, one for each site");
    let of_cluster = |x: usize| {
        let (ladder, mut configuration) = (Ladder::of(system).cluster(lattice.vacant(x)), 0);
        for (number, site) in ladder.sites().enumerate().filter(|own| ladder.kind(own.1) != Kind::VACANT) {
            let label = labels[(x * lattice.cluster_sites() + number) % labels.len()];
            let state =
                state_named(label, ladder.kind(site)).with_context(|| format!("on leg {}", site.leg))?;
            configuration += state * ladder.stride(site);
        }
        let parts = system.states_at(x).map(|(state, _)| (state, vectors[state][configuration].conj()));
        Ok(parts.filter(|part| part.1 != Complex64::ZERO).collect())
    };
    (0..lattice.clusters()).map(of_cluster).collect()
}

fn state_named(label: &str, kind: Kind) -> Result<usize> {
    let names: &[&str] = match kind {
        Kind::Heisenberg { twice_spin: 2 } => &["up", "0", "dn"],
        Kind::Heisenberg { twice_spin: 3 } => &["up", "1/2", "-1/2", "dn"],
        Kind::Heisenberg { .. } => &["up", "dn"],
        _ => &["h", "up", "dn", "d"][kind.states()],
    };
    let plain = label.to_lowercase().replace("down", "dn").replace("hole", "h").replace("double", "d");
    let found = names.iter().position(|name| *name == plain);
    found.with_context(|| format!("a {kind} site has no state `{label}`; choose from {}", names.join(", ")))
}
