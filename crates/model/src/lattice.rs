//! The `[lattice]` section and the limits on its size.

use anyhow::Result;
use tlm_core::system::{Lattice, MAX_CLUSTER_STATES, MAX_KEY_BITS, code_bits};

use crate::document::Keys;
use crate::entry::Entry;
use crate::site::Kind;

pub fn read(keys: &Keys, kind: Kind) -> Result<Lattice> {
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
    let cluster_rungs = cluster_rungs.unwrap_or(1);

    let (site_states, sites) = (kind.states().len(), legs * cluster_rungs);
    let most_sites = MAX_CLUSTER_STATES.ilog(site_states);
    legs_entry.check(
        sites <= most_sites.into(),
        format!(
            "a cluster of {sites} sites has {site_states}^{sites} states, past the limit of {MAX_CLUSTER_STATES}; \
             for {kind}, legs times cluster_rungs is at most {most_sites}"
        ),
    )?;
    let bits = code_bits(site_states.pow(sites as u32));
    let longest = (MAX_KEY_BITS / bits) as i64 * cluster_rungs;
    length_entry.check(
        length <= longest,
        format!(
            "past the limit of {MAX_KEY_BITS} bits a key; a cluster of this model takes {bits}, \
             so the length is at most {longest}"
        ),
    )?;
    Ok(Lattice {
        legs: legs as usize,
        length: length as usize,
        cluster_rungs: cluster_rungs as usize,
        periodic,
        tube: tube.unwrap_or(false),
    })
}
