//! The `[sector]` section.

use anyhow::Result;
use tlm_core::symmetry::charges::LegElectrons;
use tlm_core::system::{Lattice, Leg, QuantumNumbers};

use crate::document::Keys;
use crate::entry::Entry;
use crate::ladder::Ladder;

/// `kx` is left in units of 2π / length.
pub fn read(keys: &Keys, ladder: &Ladder) -> Result<QuantumNumbers> {
    let lattice = &ladder.lattice;
    let parity = |entry: &Entry| entry.choice(&[("even", 1i8), ("odd", -1)]);
    let (electrons, leg_electrons) = electrons(keys, ladder)?;
    let doubled = |entry: &Entry, name| doubled_spin(entry, name, ladder, electrons);
    let twice_sz = keys.optional("sz", |entry| doubled(entry, "sz"))?;
    let twice_spin = keys.optional("total_spin", |entry| {
        entry.check(entry.real()? >= 0.0, "a total spin is not negative")?;
        let (twice_spin, sz) = (doubled(entry, "total_spin")?, f64::from(twice_sz.unwrap_or(0)) / 2.0);
        let cause =
            format!("this multiplet has no member with sz = {sz}; remove sz, or change one of the two");
        entry.check(twice_sz.unwrap_or(0).abs() <= twice_spin, cause)?;
        Ok(twice_spin)
    })?;
    let kx = keys.optional("kx", |entry| {
        entry.check(
            lattice.periodic,
            "an open ladder has no momentum; remove kx, or make the boundary periodic",
        )?;
        entry.momentum(lattice.length)
    })?;
    let ky = keys.optional("ky", |entry| ky(entry, lattice))?;
    let spin_parity = keys.optional("spin_parity", |entry| {
        entry.check(twice_sz == Some(0), "spin inversion needs sz = 0; set that, or remove spin_parity")?;
        let (sign, spin) = (parity(entry)?, twice_spin.map(|twice| twice / 2));
        let agrees = spin.is_none_or(|spin| (spin % 2 == 0) == (sign > 0));
        entry.check(
            agrees,
            format!("this contradicts total_spin = {}; remove spin_parity", spin.unwrap_or(0)),
        )?;
        Ok(sign)
    })?;
    let reflection = keys.optional("reflection", |entry| {
        let m = kx.unwrap_or(0);
        entry.check(
            (2 * m).is_multiple_of(lattice.clusters()),
            format!("reflection turns kx = {m} into -{m}, so it needs momentum 0 or pi; remove reflection"),
        )?;
        parity(entry)
    })?;
    Ok(QuantumNumbers { electrons, leg_electrons, twice_sz, twice_spin, kx, ky, spin_parity, reflection })
}

/// The sum of `count` over all sites.
fn over_sites(ladder: &Ladder, count: fn(Leg) -> i32) -> i32 {
    ladder.lattice.over_sites(&ladder.legs(), count)
}

/// Those of the lattice, and those of each leg if `holes` is a list and several legs hold electrons.
fn electrons(keys: &Keys, ladder: &Ladder) -> Result<(i32, Option<LegElectrons>)> {
    let (undoped, all) = (over_sites(ladder, Leg::undoped_electrons), ladder.legs());
    let entry = match keys.get("holes") {
        None if ladder.electron_legs() == 0 => return Ok((undoped, None)),
        _ => keys.require("holes", "the number of sites minus the number of electrons")?,
    };
    let checked = |item: &Entry, subject: String, legs: std::ops::Range<usize>| {
        let holding =
            legs.filter(|&y| all[y].fermionic).map(|y| (all[y], ladder.lattice.leg_sites(y) as i64));
        let sites: i64 = holding.clone().map(|(_, sites)| sites).sum();
        let fewest = sites - holding.map(|(leg, sites)| i64::from(leg.most_electrons()) * sites).sum::<i64>();
        let cause = match sites {
            0 if entry.list().is_ok() => format!("{subject} has no holes, so its entry is 0"),
            0 => format!("{subject} has no holes; remove the key"),
            _ => format!("{subject} on {sites} sites has from {fewest} to {sites} holes"),
        };
        let holes = item.whole()?;
        entry.check((fewest..=sites).contains(&holes), cause).map(|()| (holes as i32, (sites - holes) as i16))
    };
    if entry.list().is_err() {
        return Ok((undoped - checked(entry, ladder.name(), 0..all.len())?.0, None));
    }
    let (mut electrons, mut share) = (undoped, LegElectrons::default());
    for (leg, (item, kind)) in entry.by_leg(ladder.kinds.len())?.iter().zip(&ladder.kinds).enumerate() {
        let (holes, own) = checked(item, format!("leg {leg}, {kind},"), leg..leg + 1)?;
        (electrons, share.0[leg]) = (electrons - holes, own);
    }
    Ok((electrons, (ladder.electron_legs() > 1).then_some(share)))
}

/// Twice the value of `sz` or of `total_spin`.
fn doubled_spin(entry: &Entry, name: &str, ladder: &Ladder, electrons: i32) -> Result<i32> {
    let (twice, sites) = (2.0 * entry.real()?, ladder.lattice.sites());
    let most = electrons.min(2 * over_sites(ladder, Leg::undoped_electrons) - electrons);
    let particles = match (over_sites(ladder, Leg::spin_electrons), ladder.common_spin()) {
        (0, _) => format!("{electrons} electrons"),
        (_, Some(spin)) if ladder.electron_legs() == 0 => format!("{sites} spins {spin}"),
        (_, None) if ladder.electron_legs() == 0 => "these spins".into(),
        (in_spins, _) => format!("the spins and {} electrons", electrons - in_spins),
    };
    let allowed = match electrons % 2 {
        0 => format!("a whole {name}: 0, 1, ..."),
        _ => format!("a half-integer {name}: 0.5, 1.5, ..."),
    };
    entry.check(twice.rem_euclid(2.0) == f64::from(electrons % 2), format!("{particles} have {allowed}"))?;
    let cause = format!("{particles} on {sites} sites have |{name}| at most {}", f64::from(most) / 2.0);
    entry.check(twice.abs() <= most.into(), cause)?;
    Ok(twice as i32)
}

fn ky(entry: &Entry, lattice: &Lattice) -> Result<i32> {
    if lattice.tube {
        return Ok(entry.momentum(lattice.legs)? as i32);
    }
    let named = entry.choice(&[("even", 0), ("odd", 1), ("pi", 1), ("π", 1)]);
    let ky = named.or_else(|_| entry.whole()).unwrap_or(-1);
    entry
        .check(matches!(ky, 0 | 1), "with open rungs ky is 0 (even under the leg flip) or 1 (odd, \"pi\")")?;
    entry.check(lattice.legs > 1 || ky == 0, "a single leg has only ky = 0")?;
    Ok(ky as i32)
}
