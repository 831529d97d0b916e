//! The `[sector]` section.

use anyhow::Result;
use tlm_core::system::{Lattice, QuantumNumbers};

use crate::document::Keys;
use crate::entry::Entry;
use crate::site::Kind;

/// `kx` is left in units of 2π / length.
pub fn read(keys: &Keys, kind: Kind, lattice: &Lattice) -> Result<QuantumNumbers> {
    let parity = |entry: &Entry| entry.choice(&[("even", 1i8), ("odd", -1)]);
    let electrons = electrons(keys, kind, lattice.sites() as i64)?;
    let doubled = |entry: &Entry, name| doubled_spin(entry, name, kind, electrons, lattice.sites() as i32);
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
    Ok(QuantumNumbers { electrons, twice_sz, twice_spin, kx, ky, spin_parity, reflection })
}

fn electrons(keys: &Keys, kind: Kind, sites: i64) -> Result<i32> {
    if !kind.fermionic() {
        keys.optional("holes", |entry| {
            entry.check(entry.whole()? == 0, "heisenberg has no holes; remove the key")
        })?;
        return Ok(sites as i32 * kind.twice_spin());
    }
    let entry = keys.require("holes", "the number of sites minus the number of electrons")?;
    let (holes, fewest) = (entry.whole()?, if kind == Kind::Hubbard { -sites } else { 0 });
    let possible = (fewest..=sites).contains(&holes);
    entry.check(possible, format!("{kind} on {sites} sites has from {fewest} to {sites} holes"))?;
    Ok((sites - holes) as i32)
}

/// Twice the value of `sz` or of `total_spin`.
fn doubled_spin(entry: &Entry, name: &str, kind: Kind, electrons: i32, sites: i32) -> Result<i32> {
    let twice = 2.0 * entry.real()?;
    let (particles, most) = match kind.fermionic() {
        true => (format!("{electrons} electrons"), electrons.min(2 * sites - electrons)),
        false => (format!("{sites} spins {}", f64::from(kind.twice_spin()) / 2.0), electrons),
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
