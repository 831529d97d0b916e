//! Which symmetry sectors and roots can still hold the lowest levels.
//!
//! A root contends while it may end, by one error bar of its forecast, below the highest wanted level. A sector
//! with no such root is parked, never dropped: it is judged anew in every iteration, and the nearest ones trail
//! behind the others. A root that stops contending in a sector that goes on is dropped, since it takes its share of
//! the basis.

use std::ops::Range;

use tlm_core::runtime::side_by_side::SMALL_STATES;
use tlm_core::space::record::Record;
use tlm_fit::{FORECAST, Ranking, RootForecast, SMALL_SECTOR};

tlm_core::thresholds! {
    const SCREENING: ScreeningThresholds {
        /// The nearest sector out of contention is this many times smaller than the largest, and each next twice more.
        trail: u64 = 8,
        /// A small sector costs little to grow, and a basis of a few rows can be many bars off.
        small_sector_bars: f64 = 3.0,
        /// On a long ladder the bars stay wider than the spacing of the levels, so a buffer root would never be dropped.
        /// From this size on it contends only by `strict_bars`.
        strict_states: u64 = 4000,
        /// A root that near the level is as likely to end lowest.
        strict_bars: f64 = 0.1,
        /// A whole sector of no more states is solved in full wherever it lies, since that takes milliseconds.
        always_solved: u128 = 1 << 13,
    }
}

/// What an iteration does with a sector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// It grows as asked, and follows this many roots.
    Contending(usize),
    /// It is solved whole, from a random vector: its own roots could lack a diffuse level.
    Whole,
    /// It doubles, and follows one root.
    Trailing,
    Parked,
}

/// The standing of each sector in a search for the `levels` lowest of all.
pub fn screen(records: &[Record], ranking: &Ranking, levels: usize) -> Vec<Standing> {
    let highest = ranking.lowest.get(levels - 1).map(|level| level.forecast);
    let standing = |record: &Record| {
        let is_strict = crate::is_long(&record.sector) && record.dim_kept >= SCREENING.strict_states;
        let contends = |root: &&RootForecast| {
            let is_buffer = record.levels.first().is_some_and(|level| level.track != root.track.id);
            let bars = match is_buffer {
                true if is_strict => SCREENING.strict_bars,
                false if record.sector.dimension <= SMALL_SECTOR.into() => SCREENING.small_sector_bars,
                _ => 1.0,
            };
            highest.is_none_or(|level| {
                // No forecast parks a sector that has already come lower than the level has.
                root.forecast.floor(bars) <= level.energy
                    || (!is_buffer && root.forecast.reached < level.reached)
            })
        };
        let followed =
            |root: &RootForecast| record.levels.iter().position(|level| level.track == root.track.id);
        match roots_of(ranking, record).filter(contends).filter_map(followed).max() {
            _ if is_whole(record) || roots_of(ranking, record).next().is_none() => {
                Standing::Contending(record.wanted)
            }
            None => Standing::Parked,
            Some(_) if record.dim_kept < FORECAST.settled_states => Standing::Contending(record.wanted),
            // The root above one that contends may contend too.
            Some(last) if last + 1 == record.levels.len() => {
                Standing::Contending(record.wanted.max(levels.min(last + 2)))
            }
            Some(last) => Standing::Contending(last + 1),
        }
    };
    let mut standings: Vec<Standing> = records.iter().map(standing).collect();
    wake(records, ranking, &mut standings);
    standings
}

/// Screens whole sectors as they are solved in turn: each is solved only until it is seen to lie above the wanted levels.
#[derive(Clone)]
pub struct WholeScreening {
    levels: usize,
    /// Of the whole sectors so far, rising.
    energies: Vec<f64>,
}

impl WholeScreening {
    /// It starts from the sectors that earlier iterations have solved whole.
    pub fn new(records: &[Record], levels: usize) -> Self {
        let mut screening = Self { levels, energies: Vec::new() };
        records.iter().filter(|record| record.parked).for_each(|record| screening.add(record));
        screening
    }

    /// The sectors of a round are solved side by side, and learn from the rounds before. Rounds do not depend on
    /// the threads, so neither do the results.
    pub fn rounds(records: &[Record]) -> Vec<Range<usize>> {
        let (mut ends, mut screened) = (vec![0], 0usize);
        for (part, record) in records.iter().enumerate() {
            screened += usize::from(is_screened(record));
            let is_end =
                is_screened(record) && (screened.is_power_of_two() || record.dimension > SMALL_STATES);
            ends.extend((is_end || part + 1 == records.len()).then_some(part + 1));
        }
        ends.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The energy above which this sector's levels are not wanted, once enough are known.
    pub fn ceiling(&self, record: &Record) -> Option<f64> {
        self.energies.get(self.levels - 1).copied().filter(|_| is_screened(record))
    }

    pub fn add(&mut self, solved: &Record) {
        self.energies.extend(solved.energies().into_iter().filter(|_| is_whole(solved)));
        self.energies.sort_by(f64::total_cmp);
    }
}

fn is_screened(record: &Record) -> bool {
    record.is_complete() && !record.parked && record.sector.dimension > SCREENING.always_solved
}

fn is_whole(record: &Record) -> bool {
    record.is_complete() && !record.is_waiting()
}

/// Each root of a sector once.
pub fn roots_of<'a>(
    ranking: &'a Ranking,
    record: &Record,
) -> impl Iterator<Item = &'a RootForecast<'a>> + Clone {
    ranking.all().filter(|root| root.copy == 0 && root.track.sector == record.label)
}

fn wake(records: &[Record], ranking: &Ranking, standings: &mut [Standing]) {
    let floor = |part: usize| {
        roots_of(ranking, &records[part]).map(|root| root.forecast.floor(1.0)).fold(f64::INFINITY, f64::min)
    };
    let parked = (0..records.len()).filter(|&part| standings[part] == Standing::Parked);
    let mut parked: Vec<(f64, usize)> = parked.map(|part| (floor(part), part)).collect();
    parked.sort_by(|first, second| first.0.total_cmp(&second.0));
    let largest = records.iter().map(|record| record.dim_kept).max().unwrap_or(0);
    // Once the contenders are solved whole, the run has nothing better to do than to look at the others.
    let is_idle = records.iter().filter(|record| !is_whole(record)).count() == parked.len();
    for (rank, (_, part)) in parked.into_iter().enumerate() {
        let record = &records[part];
        if is_idle && (rank == 0 || record.sector.dimension <= SMALL_SECTOR.into()) {
            standings[part] = Standing::Contending(1);
        } else if record.dim_kept <= (largest / SCREENING.trail) >> rank.min(63) {
            standings[part] = Standing::Trailing;
        }
    }
}

#[cfg(test)]
mod tests {
    use tlm_core::space::record::Root;
    use tlm_core::symmetry::sector::SymmetrySector;
    use tlm_core::symmetry::split::symmetry_sectors;
    use tlm_fit::{ModelTraits, Point, Track};

    use super::Standing::{Contending, Parked, Trailing};
    use super::*;

    /// The standing of a root at 1 with this PT2, beside a leader of so many of a million states.
    fn standing(pt2: f64, leader: (u64, f64, f64)) -> Standing {
        let keys = ["kind=heisenberg", "J=1", "legs=1", "length=4", "sz=0"].map(String::from);
        let system = tlm_model::parse("", &keys).unwrap().system().unwrap();
        let sector = SymmetrySector { dimension: 1_000_000, ..symmetry_sectors(&system, false).unwrap()[0] };
        let record = |(label, (states, energy, pt2)): (&str, (u64, f64, f64))| {
            let root =
                Root { energy_kept: Some(energy), pt2: Some(pt2), variance: Some(1.0), ..Root::default() };
            Record { label: label.into(), levels: vec![root], ..Record::seed(&system, sector, states, 1) }
        };
        let records = [("leader", leader), ("other", (1000, 1.0, pt2))].map(record);
        let track = |record: &Record| Track {
            sector: record.label.clone(),
            sector_dimension: 1_000_000,
            copies: 1,
            points: vec![Point::of(record, &record.levels[0])],
            ..Track::default()
        };
        let tracks = records.each_ref().map(track);
        let model = ModelTraits { clusters: 4, energy_scale: 1.0, ..ModelTraits::default() };
        screen(&records, &Ranking::new(&tracks, 1, &model, None), 1)[1]
    }

    #[test]
    fn a_parked_sector_comes_back() {
        assert_eq!(standing(-0.25, (1000, 0.9, -0.35)), Parked);
        assert_eq!(
            standing(-0.25, (2000, 0.5, -0.05)),
            Contending(1),
            "the leader ends higher than it seemed"
        );
        assert_eq!(standing(-0.25, (8000, -0.5, -0.1)), Trailing);
        assert_eq!(standing(-0.25, (1_000_000, -2.0, 0.0)), Contending(1), "the leader is solved whole");
    }

    #[test]
    fn a_sector_that_has_come_lower_is_not_parked_by_a_forecast() {
        assert_eq!(standing(-0.01, (1000, 1.1, -0.5)), Contending(1));
    }

    #[test]
    fn a_divergent_pt2_is_grown_but_parks_no_other_sector() {
        assert_eq!(standing(-1e3, (1000, -9.0, -0.2)), Contending(1));
        assert_eq!(standing(-0.25, (1000, 5.0, -1e3)), Contending(1));
    }
}
