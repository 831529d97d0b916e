//! The `[lattice]` section, the kind of each leg, and the limits on their size.

use anyhow::Result;
use tlm_core::System;
use tlm_core::system::{Lattice, Leg, MAX_CLUSTER_STATES, MAX_KEY_BITS, code_bits};

use crate::document::Keys;
use crate::entry::Entry;
use crate::monomial::Site;
use crate::site::Kind;

#[derive(Clone, Debug)]
pub struct Ladder {
    pub lattice: Lattice,
    /// One for each leg.
    pub kinds: Vec<Kind>,
    /// The sites that the first cluster lacks: none, except in a [`Self::cluster`].
    pub vacant: u8,
}

impl Ladder {
    pub fn read(keys: &Keys) -> Result<Self> {
        let kind = keys.require("kind", "one of \"t-J\", \"hubbard\", \"heisenberg\"")?;
        let lattice = read_lattice(keys)?;
        let mut kinds = read_kinds(kind, keys.get("site_spin"), lattice.legs)?;
        check_cluster(keys, &kinds, &lattice)?;
        kinds.resize(lattice.legs, kinds[0]);
        let mut ladder = Self { lattice, kinds, vacant: 0 };
        ladder.check_key(keys.get("legs"), keys.get("length"))?;
        if let Some(entry) = keys.get("vacancies") {
            ladder.remove_sites(entry)?;
            ladder.check_key(Some(entry), Some(entry))?;
        }
        Ok(ladder)
    }

    pub fn of(system: &System) -> Self {
        Self {
            lattice: system.lattice,
            kinds: system.legs.iter().copied().map(Kind::of).collect(),
            vacant: 0,
        }
    }

    /// The same with these sites missing from the first cluster.
    pub fn cluster(&self, vacant: u8) -> Self {
        Self { vacant, ..self.clone() }
    }

    fn remove_sites(&mut self, entry: &Entry) -> Result<()> {
        const FORM: &str = "give a list of sites [x, y], as in vacancies = [[3, 0]]";
        let lattice = &mut self.lattice;
        for item in entry.list().map_err(|_| entry.error(FORM))? {
            let [x, y] = &item.list().unwrap_or_default()[..] else { return Err(entry.error(FORM)) };
            lattice.vacancies |= 1 << (x.rung(lattice.length)? * lattice.legs + y.leg(lattice.legs)?);
        }
        entry.check(
            (0..lattice.legs).all(|y| lattice.leg_sites(y) > 0),
            "this removes a whole leg; lower `legs` in its place",
        )
    }

    /// The value of `vacancies`.
    pub fn vacancies(&self) -> Option<String> {
        let Lattice { legs, length, .. } = self.lattice;
        let sites = (0..legs * length).map(|site| [site / legs, site % legs]);
        let missing: Vec<_> =
            sites.filter(|&[x, y]| !self.lattice.has_site(x, y)).map(|site| bracketed(&site)).collect();
        (!missing.is_empty()).then(|| bracketed(&missing))
    }

    pub fn kind(&self, site: Site) -> Kind {
        let is_vacant = self.vacant.unbounded_shr((site.rung * self.lattice.legs + site.leg) as u32) & 1 == 1;
        if is_vacant { Kind::VACANT } else { self.kinds[site.leg] }
    }

    pub fn legs(&self) -> Vec<Leg> {
        self.kinds.iter().map(|kind| kind.leg()).collect()
    }

    /// How many legs hold electrons.
    pub fn electron_legs(&self) -> usize {
        self.kinds.iter().filter(|kind| kind.fermionic()).count()
    }

    /// Whether the legs differ in `kind`, and not merely in their spin.
    pub fn is_mixed(&self) -> bool {
        self.kinds.iter().any(|kind| !kind.is_like(self.kinds[0]))
    }

    /// The value of `kind`.
    pub fn name(&self) -> String {
        if self.is_mixed() { bracketed(&self.kinds) } else { self.kinds[0].to_string() }
    }

    /// The spin that all legs of spins have, if there is one such.
    pub fn common_spin(&self) -> Option<f64> {
        let mut spins = self.kinds.iter().filter(|kind| !kind.fermionic()).map(|kind| kind.spin());
        spins.next().filter(|&first| spins.all(|spin| spin == first))
    }

    /// The list of `site_spin`, if one number cannot stand for it.
    pub fn leg_spins(&self) -> Option<String> {
        let differ = self.electron_legs() < self.kinds.len() && self.common_spin().is_none();
        differ.then(|| bracketed(&self.kinds.iter().map(|kind| kind.spin()).collect::<Vec<_>>()))
    }

    /// The entries are those to blame for too wide a cluster, and for too long a key.
    fn check_key(&self, width: Option<&Entry>, length: Option<&Entry>) -> Result<()> {
        let bits = self.lattice.cluster_bits(&self.legs());
        let cause = match self.lattice.vacancies {
            0 => format!(
                "past the limit of {} even or odd states a cluster; use fewer legs or smaller spins",
                MAX_CLUSTER_STATES / 2
            ),
            _ => format!(
                "the clusters with and without vacancies are together past the limit of {MAX_CLUSTER_STATES} states, \
                 or half as many even or odd ones; use fewer legs, or vacancies on fewer of them"
            ),
        };
        width.map_or(Ok(()), |entry| entry.check(bits <= code_bits(MAX_CLUSTER_STATES), cause))?;
        let longest = MAX_KEY_BITS / bits * self.lattice.cluster_rungs;
        let cause = format!(
            "past the limit of {MAX_KEY_BITS} bits a key; a cluster of this model takes {bits}, \
             so the length is at most {longest}"
        );
        length.map_or(Ok(()), |entry| entry.check(self.lattice.length <= longest, cause))
    }
}

/// A list as `SET` takes it.
fn bracketed(items: &[impl ToString]) -> String {
    format!("[{}]", items.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
}

/// One kind for each leg, or a single one for all.
fn read_kinds(kind: &Entry, site_spin: Option<&Entry>, legs: usize) -> Result<Vec<Kind>> {
    let mut kinds: Vec<Kind> =
        kind.by_leg(legs)?.iter().map(|item| item.choice(&Kind::NAMED)).collect::<Result<_>>()?;
    if let Some(entry) = site_spin.filter(|_| kinds.iter().any(|kind| !kind.fermionic())) {
        let spins = entry.by_leg(legs)?;
        kinds.resize(kinds.len().max(spins.len()), kinds[0]);
        for (leg, (kind, item)) in kinds.iter_mut().zip(spins.iter().cycle()).enumerate() {
            let twice_spin = 2.0 * item.real()?;
            entry.check([1.0, 2.0, 3.0].contains(&twice_spin), "the spin of a site is 0.5, 1 or 1.5")?;
            if kind.fermionic() {
                let cause = format!("leg {leg} holds electrons, so its entry is 0.5");
                entry.check(twice_spin == 1.0 || spins.len() == 1, cause)?;
            } else {
                *kind = Kind::Heisenberg { twice_spin: twice_spin as i32 };
            }
        }
    }
    if kinds.iter().all(|&kind| kind == kinds[0]) {
        kinds.truncate(1);
    }
    Ok(kinds)
}

fn check_cluster(keys: &Keys, kinds: &[Kind], lattice: &Lattice) -> Result<()> {
    let (sites, rung) =
        (lattice.cluster_sites(), kinds.iter().map(|kind| kind.states().len() as f64).product::<f64>());
    let (fits, states, remedy) = match kinds {
        [kind] => {
            let most = MAX_CLUSTER_STATES.ilog(kind.states().len()) as usize;
            let remedy = format!("for {kind}, legs times cluster_rungs is at most {most}");
            (sites <= most, format!("{rung}^{sites}"), remedy)
        }
        _ => {
            let states = rung.powi(lattice.cluster_rungs as i32);
            (states <= MAX_CLUSTER_STATES as f64, states.to_string(), "lower legs or cluster_rungs".into())
        }
    };
    let cause = format!(
        "a cluster of {sites} sites has {states} states, past the limit of {MAX_CLUSTER_STATES}; {remedy}"
    );
    keys.optional("legs", |entry| entry.check(fits, cause)).map(drop)
}

fn read_lattice(keys: &Keys) -> Result<Lattice> {
    let is_periodic = |entry: &Entry| entry.choice(&[("periodic", true), ("open", false)]);
    let legs_entry = keys.require("legs", "as in legs = 2")?;
    let length_entry = keys.require("length", "the number of rungs")?;
    let (legs, length) = (legs_entry.whole()?, length_entry.whole()?);
    legs_entry.check(legs >= 1, "a ladder has at least 1 leg")?;
    length_entry.check(length >= 2, "a ladder has at least 2 rungs")?;

    let periodic = keys.optional("boundary", is_periodic)?.unwrap_or(true);
    let tube = keys.optional("rung_boundary", |entry| {
        let tube = is_periodic(entry)?;
        entry
            .check(!tube || legs >= 3, format!("a tube needs at least 3 legs, and this ladder has {legs}"))?;
        Ok(tube)
    })?;
    let cluster_rungs = keys.optional("cluster_rungs", |entry| {
        let rungs = entry.whole()?;
        entry.check(matches!(rungs, 1 | 2), "a cluster is 1 rung or a plaquette of 2")?;
        entry.check(length % rungs == 0, format!("plaquettes need an even length, not {length}"))?;
        Ok(rungs)
    })?;
    Ok(Lattice {
        legs: legs as usize,
        length: length as usize,
        cluster_rungs: cluster_rungs.unwrap_or(1) as usize,
        periodic,
        tube: tube.unwrap_or(false),
        vacancies: 0,
    })
}
