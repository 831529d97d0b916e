//! How a term varies along the ladder: the keys `x` and `profile`.

use std::collections::BTreeSet;

use anyhow::Result;
use tlm_core::system::Lattice;

use crate::document::Keys;
use crate::entry::Entry;

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// For the copy whose first site is on each rung. Empty if all are 1.
    pub factors: Vec<f64>,
    /// In words, to follow those of the term.
    pub written: String,
}

impl Profile {
    /// Of a term whose copy at x acts on the rungs from x + `first` to x + `last`.
    pub fn read(keys: &Keys, [first, last]: [i64; 2], lattice: &Lattice) -> Result<Self> {
        let length = lattice.length as i64;
        let fitting = |item: &Entry| {
            let x = item.rung(lattice.length)? as i64;
            let cause = format!(
                "the copy at rung {x} would leave the open ladder; choose x from {} to {}",
                (-first).max(0),
                length - 1 - last.max(0)
            );
            item.check(lattice.periodic || (x + first >= 0 && x + last < length), cause).map(|()| x)
        };
        let rungs = keys
            .optional("x", |entry| entry.several()?.iter().map(fitting).collect::<Result<BTreeSet<_>>>())?;
        let profile = keys.optional("profile", |entry| {
            let profile = entry.several()?.iter().map(Entry::real).collect::<Result<Vec<_>>>()?;
            let cause = format!(
                "{} factors do not repeat round a ring of {length} rungs; give a list whose length divides {length}, or change `length`",
                profile.len()
            );
            entry.check(!lattice.periodic || lattice.length.is_multiple_of(profile.len()), cause).map(|()| profile)
        })?;
        let factor = |rung: i64| {
            let x = if lattice.periodic { (rung - first).rem_euclid(length) } else { rung - first };
            let is_there = rungs.as_ref().is_none_or(|rungs| rungs.contains(&x));
            f64::from(is_there)
                * profile.as_ref().map_or(1.0, |all| all[x.rem_euclid(all.len() as i64) as usize])
        };
        let factors =
            Some((0..length).map(factor).collect::<Vec<_>>()).filter(|all| all.iter().any(|&own| own != 1.0));
        let at = rungs.map(|rungs| format!(" at x = {:?}", Vec::from_iter(rungs))).unwrap_or_default();
        let times = profile.map(|profile| format!(" with the profile {profile:?}")).unwrap_or_default();
        Ok(Self { factors: factors.unwrap_or_default(), written: at + &times })
    }

    pub fn at(&self, rung: usize) -> f64 {
        self.factors.get(rung).copied().unwrap_or(1.0)
    }
}
