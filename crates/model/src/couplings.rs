//! From the monomials of H to the couplings of a [`System`].

use std::collections::BTreeMap;

use tlm_core::symmetry::charges::Charges;
use tlm_core::system::{Bond, ClusterProduct, EVERYWHERE, Element, Lattice, Product, Sparse, System};

use crate::monomial::{Monomial, Site, shortest_starts};
use crate::tables::{Eigenbasis, by_clusters};

/// Monomials that act on the same clusters, counted from the first, with a copy on each of the `starts`.
pub struct Coupling {
    pub offsets: Vec<usize>,
    starts: u128,
    monomials: Vec<Monomial>,
}

/// Those of a uniform ladder, whose H is the sum of the monomials moved to each rung.
pub fn repeated(monomials: &[Monomial], lattice: &Lattice) -> Vec<Coupling> {
    let groups = by_clusters(monomials, 0..lattice.cluster_rungs, lattice).into_iter();
    groups.map(|(offsets, monomials)| Coupling { offsets, starts: EVERYWHERE, monomials }).collect()
}

/// Those of monomials on definite sites. Each cluster has one of its own, and equal ones are listed once.
pub fn placed(monomials: &[Monomial], lattice: &Lattice) -> Vec<Coupling> {
    let (rungs, length) = (lattice.cluster_rungs, lattice.length);
    let ring = Lattice { length: lattice.clusters(), ..*lattice };
    let mut groups: BTreeMap<_, _> = (0..ring.length).map(|x| ((vec![0], x), Vec::new())).collect();
    for monomial in monomials {
        let start = shortest_starts(monomial.rungs().map(|rung| rung / rungs), &ring)[0];
        let moved =
            monomial.moved(|site| Site { rung: (site.rung + length - start * rungs) % length, ..site });
        groups.entry((moved.clusters(lattice), start)).or_default().push(moved);
    }
    let mut all: Vec<Coupling> = Vec::new();
    for ((offsets, start), monomials) in groups {
        match all.iter_mut().find(|known| known.offsets == offsets && known.monomials == monomials) {
            Some(known) => known.starts |= 1 << start,
            None => all.push(Coupling { offsets, starts: 1 << start, monomials }),
        }
    }
    for coupling in &mut all {
        let copies = |starts| lattice.starts(starts, coupling.offsets[coupling.offsets.len() - 1]).count();
        if copies(coupling.starts) == copies(EVERYWHERE) {
            coupling.starts = EVERYWHERE;
        }
    }
    all
}

/// The H whose eigenstates serve all clusters with these vacancies: their commonest, which an impurity leaves as it
/// is. Of several it is the mean, and mirror images count alike, so that it has the symmetries of the ladder.
pub fn usual_cluster(couplings: &[Coupling], system: &System, vacant: u8) -> Vec<Monomial> {
    let alike = (0..system.lattice.clusters()).filter(|&x| system.lattice.vacant(x) == vacant);
    let own = |x: usize| couplings.iter().find(|own| own.offsets == [0] && own.starts >> x & 1 == 1);
    let count = |x| own(x).map_or(0, |own| alike.clone().filter(|y| own.starts >> y & 1 == 1).count());
    let mirrors = system.symmetries.reflection || system.symmetries.mirror_conjugation;
    let most = alike.clone().map(count).max();
    let is_usual =
        |&x: &usize| Some(count(x)) == most || (mirrors && Some(count(system.mirror_image(x))) == most);
    let chosen: Vec<&Coupling> = alike.clone().filter(is_usual).filter_map(own).collect();
    let share = |own: &Coupling| {
        chosen.iter().filter(|other| std::ptr::eq(**other, own)).count() as f64 / chosen.len() as f64
    };
    let parts = couplings.iter().filter(|own| share(own) > 0.0);
    parts.flat_map(|own| own.monomials.iter().map(|monomial| monomial.clone().scaled(share(own)))).collect()
}

/// `base` with these couplings, less the energies that its states have.
pub fn tabulate(couplings: &[Coupling], base: &System, eigenbasis: &Eigenbasis) -> System {
    let mut system = base.clone();
    system.wide.products.clear();
    system.bonds = vec![Bond { distance: 1, starts: EVERYWHERE, products: Vec::new() }];
    for Coupling { offsets, starts, monomials } in couplings {
        let (products, starts) =
            (eigenbasis.products(offsets, monomials, |added| added == Charges::default()), *starts);
        match offsets[..] {
            [_] => {
                for vacant in base.lattice.vacancy_patterns() {
                    let clusters =
                        base.lattice.starts(starts, 0).filter(|&x| base.lattice.vacant(x) == vacant);
                    let excess = eigenbasis.less_energies(&products, vacant);
                    system.bonds.extend(as_bonds(excess, clusters.map(|x| 1 << x).sum(), base));
                }
            }
            [_, distance] => {
                let products = products.into_iter().filter_map(|product| eigenbasis.bond(product)).collect();
                match (distance, starts) {
                    (1, EVERYWHERE) => system.bonds[0].products = products,
                    _ if products.is_empty() => {}
                    _ => system.bonds.push(Bond { distance, starts, products }),
                }
            }
            _ => {
                system.wide.products.extend(products.into_iter().map(|own| ClusterProduct { starts, ..own }))
            }
        }
    }
    system
}

/// An operator on some clusters, as the right end of the bond that leads there, or the left end of the first bond.
fn as_bonds(operator: Sparse, clusters: u128, system: &System) -> impl Iterator<Item = Bond> {
    let one: Sparse =
        (0..system.states.len()).map(|a| Element { to: a, from: a, value: 1.0.into() }).collect();
    let ends = [(clusters & 1, operator.clone(), one.clone()), (clusters >> 1, one, operator.clone())];
    let used = ends.into_iter().filter(move |end| end.0 != 0 && !operator.is_empty());
    used.map(|(starts, left, right)| Bond { distance: 1, starts, products: vec![Product { left, right }] })
}
