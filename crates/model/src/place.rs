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
    /// The four corners of each plaquette, in turn.
    Plaquettes,
    /// The sites k, j, j, i, for each site j and each ordered pair i ≠ k of its leg and rung neighbours.
    Paths,
    /// One site for each operator, counted from the first rung that they touch, and the dx of that rung.
    At(Vec<Site>, i64),
}

impl Place {
    /// From the keys `sites`, `on`, `legs` and `distance` of a term with so many operators.
    pub fn read(keys: &Keys, operators: usize, lattice: &Lattice) -> Result<Self> {
        if let Some(sites) = keys.get("sites") {
            if let Some(other) = ["on", "legs", "distance"].into_iter().find_map(|key| keys.get(key)) {
                return Err(other.error("`sites` says where every operator acts; remove this key"));
            }
            return Self::listed(sites, operators, lattice);
        }
        for key in ["on", "legs", "distance"].into_iter().filter(|_| operators > 2) {
            keys.optional(key, |entry| {
                entry.check(false, format!("this places one or two operators; for more, {SITES}"))
            })?;
        }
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
                let site = |(entry, rung): (&Entry, _)| Ok(Site { rung, leg: entry.leg(lattice.legs)? });
                let sites = listed.iter().zip([0, distance.unwrap_or(0)]).map(site);
                Ok(Self::At(sites.collect::<Result<_>>()?, 0))
            }
            (None, None) => bail!(
                "line {}: this [[{}]] does not say where it acts; add on = \"sites\", \"legs\", \"rungs\" or \
                 \"diagonals\", or `sites` with a [dx, y] for each operator",
                keys.line,
                keys.table
            ),
        }
    }

    fn listed(entry: &Entry, operators: usize, lattice: &Lattice) -> Result<Self> {
        let site = |item: &Entry| match item.list().as_deref() {
            Ok([dx, y]) => Ok((dx.whole()?, y.leg(lattice.legs)?)),
            _ => Err(entry.error(SITES)),
        };
        let sites = entry.list().map_err(|_| entry.error(SITES))?;
        let sites: Vec<_> = sites.iter().map(site).collect::<Result<_>>()?;
        let cause = format!("give one site for each of the {operators} operators, not {}", sites.len());
        entry.check(sites.len() == operators, cause)?;
        let (offsets, length) = (sites.iter().map(|site| site.0), lattice.length as i64);
        let (first, last) = (offsets.clone().min().unwrap_or(0), offsets.max().unwrap_or(0));
        entry.check(
            last.max(0) - first.min(0) < length,
            format!(
                "rung x and these sites do not fit on a ladder of {length} rungs; lower dx, or raise `length`"
            ),
        )?;
        let counted = sites.into_iter().map(|(dx, leg)| Site { rung: (dx - first) as usize, leg });
        Ok(Self::At(counted.collect(), first))
    }

    /// The dx of the first rung that it touches.
    pub fn start(&self) -> i64 {
        if let Self::At(_, first) = self { *first } else { 0 }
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
            Self::Plaquettes => {
                rung_bonds.map(|y| vec![site(0, y), site(1, y), site(1, y + 1), site(0, y + 1)]).collect()
            }
            Self::Paths => legs.flat_map(|y| paths_through(y, lattice)).collect(),
            Self::At(ref sites, _) => vec![sites.clone()],
        }
    }
}

const SITES: &str = "give `sites` a [dx, y] for each operator, as in sites = [[0, 0], [1, 0], [0, 1]]";

/// The copies of [`Place::Paths`] whose middle site is on this leg.
fn paths_through(leg: usize, lattice: &Lattice) -> Vec<Vec<Site>> {
    let (middle, legs) = (Site { rung: 1, leg }, lattice.legs);
    let mut neighbours = vec![Site { rung: 0, leg }, Site { rung: 2, leg }];
    neighbours.extend((leg > 0 || lattice.tube).then_some(Site { rung: 1, leg: (leg + legs - 1) % legs }));
    neighbours.extend((leg + 1 < legs || lattice.tube).then_some(Site { rung: 1, leg: (leg + 1) % legs }));
    let pairs = neighbours.iter().flat_map(|&k| neighbours.iter().map(move |&i| (k, i)));
    let fitting = pairs.filter(|(k, i)| k != i && k.rung.abs_diff(i.rung) < lattice.length);
    let path = |(k, i): (Site, Site)| {
        let first = k.rung.min(i.rung).min(1);
        [k, middle, middle, i].map(|site| Site { rung: site.rung - first, ..site }).to_vec()
    };
    fitting.map(path).collect()
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (family, distance) = match *self {
            Self::Sites => ("sites", 0),
            Self::Rungs => ("rungs", 0),
            Self::Legs(distance) => ("legs", distance),
            Self::Diagonals(distance) => ("diagonals", distance),
            Self::Plaquettes => ("plaquettes", 0),
            Self::Paths => ("paths k j i of two bonds", 0),
            Self::At(ref sites, first) => {
                let named = sites.iter().map(|site| match first + site.rung as i64 {
                    0 => format!("(x, {})", site.leg),
                    dx => format!("(x{dx:+}, {})", site.leg),
                });
                return f.write_str(&named.collect::<Vec<_>>().join(" "));
            }
        };
        f.write_str(family)?;
        if distance > 1 { write!(f, " at distance {distance}") } else { Ok(()) }
    }
}
