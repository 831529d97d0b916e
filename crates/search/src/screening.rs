//! Which symmetry sectors and roots can still hold the lowest levels.
//!
//! A root ends near E + s·PT2, where the slope s is unknown but much alike for the roots of one model. It is out
//! of contention if, for the least and for the greatest likely s, it stays above the wanted ones even when its own
//! correction is stretched and theirs are shrunk. A sector with no root in contention is parked, never dropped: it
//! is judged anew in every iteration, and the nearest ones trail behind the others.

use tlm_core::space::record::{Record, Root};

const SLOPES: [f64; 2] = [1.0, 6.0];
const STRETCH: f64 = 1.25;
/// A root that fell by more than this × PT2 in one iteration is still on its way, and its fall counts instead.
const FALL_PER_PT2: f64 = 4.0;
/// A smaller basis is too near its seed for PT2 to say where it will end.
const SETTLED_STATES: u64 = 1000;
const SETTLED_ITERATIONS: u32 = 3;
/// Energy changes smoothly with the total spin, so a sector this far above the leading spins is judged unsettled.
const REMOTE_SPIN: i32 = 2;
/// The nearest sector out of contention is this many times smaller than the largest, and each next twice more.
const TRAIL: u64 = 8;
/// Sectors up to this size cost so little that they are finished together.
const SMALL_SECTOR: u128 = 1 << 16;

/// What an iteration does with a sector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// It grows as asked, and follows this many roots.
    Contending(usize),
    /// It doubles, and follows one root.
    Trailing,
    Parked,
}

/// The standing of each sector in a search for the `lowest` levels of all.
pub fn screen(records: &[Record], lowest: usize) -> Vec<Standing> {
    let bars = |counts: fn(&Record) -> bool| {
        SLOPES.map(|slope| {
            let roots = records.iter().filter(|record| counts(record)).flat_map(|record| &record.levels);
            let mut ends: Vec<f64> = roots.filter_map(|root| forecast(root, slope / STRETCH)).collect();
            ends.sort_by(f64::total_cmp);
            (slope, ends.get(lowest - 1).copied().unwrap_or(f64::INFINITY))
        })
    };
    let (settled_bars, early_bars) = (bars(is_settled), bars(|_| true));
    let is_below =
        |root: &Root, bars: [(f64, f64); 2]| bars.into_iter().any(|(slope, bar)| floor(root, slope) <= bar);
    let contends = |root: &Root| is_below(root, settled_bars);
    let is_leading = |record: &&Record| {
        record.levels.iter().any(|root| forecast(root, 1.0 / STRETCH) <= Some(early_bars[0].1))
    };
    let leading_spin = records.iter().filter(is_leading).filter_map(|record| record.sector.twice_spin).max();
    let is_remote = |record: &Record| {
        record.iteration > 0
            && record
                .sector
                .twice_spin
                .zip(leading_spin)
                .is_some_and(|(own, leading)| own >= leading + 2 * REMOTE_SPIN)
            && !record.levels.iter().any(|root| is_below(root, early_bars))
    };
    let standing = |record: &Record| match record.levels.iter().rposition(contends) {
        _ if record.is_complete() => Standing::Contending(record.wanted),
        _ if !is_settled(record) && is_remote(record) => Standing::Parked,
        _ if !is_settled(record) => Standing::Contending(record.wanted),
        None => Standing::Parked,
        // The root above one that contends may contend too.
        Some(last) if last + 1 == record.levels.len() => {
            Standing::Contending(record.wanted.max(lowest.min(last + 2)))
        }
        Some(last) => Standing::Contending(last + 1),
    };
    let mut standings: Vec<Standing> = records.iter().map(standing).collect();
    wake(records, &mut standings);
    standings
}

/// Whether a root of this energy and PT2 may end below `rival`.
pub(crate) fn may_end_below(energy: f64, pt2: f64, rival: &Root) -> bool {
    let below =
        |slope: f64| forecast(rival, slope / STRETCH).is_none_or(|bar| energy + slope * STRETCH * pt2 < bar);
    SLOPES.into_iter().any(below)
}

fn wake(records: &[Record], standings: &mut [Standing]) {
    let mut parked: Vec<usize> =
        (0..records.len()).filter(|&part| standings[part] == Standing::Parked).collect();
    let height = |&part: &usize| records[part].levels.first().map_or(f64::MIN, |root| floor(root, SLOPES[1]));
    parked.sort_by(|first, second| height(first).total_cmp(&height(second)));
    let largest = records.iter().map(|record| record.dim_kept).max().unwrap_or(0);
    // Once the contenders are solved whole, the run has nothing better to do than to look at the others.
    let is_idle = records.iter().filter(|record| !record.is_complete()).count() == parked.len();
    for (rank, part) in parked.into_iter().enumerate() {
        let record = &records[part];
        if is_idle && (rank == 0 || record.sector.dimension <= SMALL_SECTOR) {
            standings[part] = Standing::Contending(1);
        } else if record.dim_kept <= (largest / TRAIL) >> rank.min(63) {
            standings[part] = Standing::Trailing;
        }
    }
}

fn forecast(root: &Root, slope: f64) -> Option<f64> {
    Some(root.energy_kept? + slope * root.pt2?)
}

/// The lowest likely end.
fn floor(root: &Root, slope: f64) -> f64 {
    let Some((energy, pt2)) = root.energy_kept.zip(root.pt2) else { return f64::NEG_INFINITY };
    let fall = root.energy_before.map_or(0.0, |before| before - energy);
    energy + slope * STRETCH * pt2.min(-fall / FALL_PER_PT2) - root.residual
}

fn is_settled(record: &Record) -> bool {
    record.is_complete() || (record.dim_kept >= SETTLED_STATES && record.iteration >= SETTLED_ITERATIONS)
}

#[cfg(test)]
mod tests {
    use tlm_core::symmetry::sector::SymmetrySector;
    use tlm_core::symmetry::split::symmetry_sectors;

    use super::Standing::{Contending, Parked, Trailing};
    use super::*;

    /// Of a sector of a million states, with one root.
    fn record(states: u64, energy: f64, pt2: f64) -> Record {
        let keys = ["kind=heisenberg", "J=1", "legs=1", "length=4", "sz=0"].map(String::from);
        let system = tlm_model::parse("", &keys).unwrap().system().unwrap();
        let sector = SymmetrySector { dimension: 1_000_000, ..symmetry_sectors(&system, false).unwrap()[0] };
        let levels = vec![Root { energy_kept: Some(energy), pt2: Some(pt2), ..Root::default() }];
        Record { iteration: 5, levels, ..Record::seed(&system, sector, states, 1) }
    }

    #[test]
    fn a_parked_sector_comes_back() {
        let standing = |leader: Record| screen(&[leader, record(1000, 1.0, -0.2)], 1)[1];
        assert_eq!(standing(record(1000, 0.0, -0.2)), Parked);
        assert_eq!(
            standing(record(2000, -0.1, -0.05)),
            Contending(1),
            "the leader ends higher than it seemed"
        );
        assert_eq!(standing(record(8000, -0.5, -0.1)), Trailing);
        assert_eq!(standing(record(1_000_000, -2.0, 0.0)), Contending(1), "the leader is solved whole");
    }
}
