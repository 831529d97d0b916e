//! Where a term acts.

use std::fmt;

use anyhow::{Result, bail};
use tlm_core::system::Lattice;

use crate::document::Keys;
use crate::entry::Entry;
use crate::monomial::Site;

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Sites,
    /// With the distance along x.
    Legs(usize),
    Rungs,
    Diagonals(usize),
    /// One site for each operator.
    At(Vec<Site>),
}

impl Place {
    /// From the keys `on`, `legs` and `distance` of a term with so many operators.
    pub fn read(keys: &Keys, operators: usize, lattice: &Lattice) -> Result<Self> {
        let distance = keys.optional("distance", |entry| {
            let (distance, length) = (entry.whole()?, lattice.length as i64);
            entry.check(operators == 2 || distance == 0, "a single operator has no distance")?;
            entry
                .check(distance >= 0, "the second operator is the one ahead; swap the two, and their legs")?;
            entry.check(distance < length, format!("a distance must be below the length, {length}"))?;
            Ok(distance as usize)
        })?;
        match (keys.get("on"), keys.get("legs")) {
            (Some(on), Some(_)) => Err(on.error("give either `on` or `legs`, not both")),
            (Some(on), None) => Self::family(on, operators, distance),
            (None, Some(legs)) => {
                let listed = legs.list().unwrap_or(vec![legs.clone()]);
                let cause = format!("give one leg for each of the {operators} operators");
                legs.check(listed.len() == operators, cause)?;
                if operators == 2 {
                    keys.require("distance", "0 within a rung, 1 to the next rung, and so on")?;
                }
                let site = |(entry, rung): (&Entry, usize)| {
                    let (leg, last) = (entry.whole()?, lattice.legs as i64 - 1);
                    entry.check((0..=last).contains(&leg), format!("the legs are numbered 0 to {last}"))?;
                    Ok(Site { rung, leg: leg as usize })
                };
                Ok(Self::At(listed.iter().zip([0, distance.unwrap_or(0)]).map(site).collect::<Result<_>>()?))
            }
            (None, None) => bail!(
                "line {}: this [[term]] does not say where it acts; add on = \"sites\", \"legs\", \"rungs\" or \
                 \"diagonals\", or `legs` with `distance`",
                keys.line
            ),
        }
    }

    fn family(on: &Entry, operators: usize, distance: Option<usize>) -> Result<Self> {
        let along = distance.unwrap_or(1);
        let families = [Self::Sites, Self::Rungs, Self::Legs(along), Self::Diagonals(along)];
        let family = on.choice(&[("sites", 0), ("legs", 2), ("rungs", 1), ("diagonals", 3)])?;
        on.check(family == 0 || operators == 2, "a bond needs two operators; one goes on \"sites\"")?;
        match family {
            0 | 1 => on.check(distance.unwrap_or(0) == 0, "this lies within one rung; remove `distance`")?,
            _ => on.check(along > 0, "this joins two rungs, so its `distance` is at least 1")?,
        }
        Ok(families[family].clone())
    }

    /// The sites of the operators, for each copy of the term that starts on rung 0.
    pub fn copies(&self, lattice: &Lattice) -> Vec<Vec<Site>> {
        let site = |rung, leg| Site { rung, leg: leg % lattice.legs };
        let (legs, rung_bonds) = (0..lattice.legs, 0..lattice.legs - usize::from(!lattice.tube));
        match *self {
            Self::Sites => legs.map(|y| vec![site(0, y); 2]).collect(),
            Self::Legs(distance) if distance >= lattice.length => Vec::new(),
            Self::Legs(distance) => legs.map(|y| vec![site(0, y), site(distance, y)]).collect(),
            Self::Rungs => rung_bonds.map(|y| vec![site(0, y), site(0, y + 1)]).collect(),
            Self::Diagonals(x) => rung_bonds
                .flat_map(|y| [vec![site(0, y), site(x, y + 1)], vec![site(0, y + 1), site(x, y)]])
                .collect(),
            Self::At(ref sites) => vec![sites.clone()],
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (family, distance) = match *self {
            Self::Sites => ("sites", 0),
            Self::Rungs => ("rungs", 0),
            Self::Legs(distance) => ("legs", distance),
            Self::Diagonals(distance) => ("diagonals", distance),
            Self::At(ref sites) => {
                let named = sites.iter().map(|site| match site.rung {
                    0 => format!("(x, {})", site.leg),
                    ahead => format!("(x+{ahead}, {})", site.leg),
                });
                return f.write_str(&named.collect::<Vec<_>>().join(" "));
            }
        };
        f.write_str(family)?;
        if distance > 1 { write!(f, " at distance {distance}") } else { Ok(()) }
    }
}
