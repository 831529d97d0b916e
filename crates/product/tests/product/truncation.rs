use std::cmp::Reverse;

use tlm_core::runtime::comm::Single;
use tlm_core::selection::ranking::Importance;
use tlm_core::selection::truncation::Criterion;

use tlm_core::runtime::comm::Communicator;
use tlm_core::selection::ranking::Ranked;
use tlm_product::key::Key;
use tlm_tests::Dice;

/// Rows with many equal scores, some of them zero. Scores are multiples of 2⁻¹², so their sums are exact.
pub fn rows(dice: &mut Dice) -> (Vec<u64>, Vec<Importance>) {
    let (count, distinct, most_states) = (dice.roll(1..200), dice.roll(2..16), dice.roll(1..3));
    let keys = (0..count as u64).map(|row| (row << 56) + dice.roll(0..1000) as u64).collect();
    let importance = |row| Importance {
        score: dice.roll(usize::from(row == 0)..distinct) as f32 / 4096.0,
        states: dice.roll(1..most_states + 1) as u32,
    };
    (keys, (0..count).map(importance).collect())
}

pub fn choose<K: Key>(
    comm: &dyn Communicator,
    keys: &[K],
    importances: &[Importance],
    criterion: Criterion,
    least: u64,
    cap: u64,
) -> Vec<bool> {
    let rows = Ranked { key: &|row| keys[row].wide(), importances };
    tlm_core::selection::truncation::choose(comm, rows, criterion, least, cap)
}

pub fn criteria(dice: &mut Dice) -> [Criterion; 4] {
    [
        Criterion::Count(dice.roll(0..300) as u64),
        Criterion::Weight(dice.roll(0..16) as f64 / 4096.0),
        Criterion::Overlap(dice.roll(1..64) as f64 / 64.0),
        Criterion::Overlap(1.0),
    ]
}

#[test]
fn every_criterion_keeps_the_start_of_a_plain_sort() {
    for seed in 0..300 {
        let mut dice = Dice::new(seed);
        let (keys, importances) = rows(&mut dice);
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by_key(|&row| (Reverse(importances[row].score.to_bits()), keys[row]));
        let states =
            |rows: usize| order[..rows].iter().map(|&row| u64::from(importances[row].states)).sum::<u64>();
        let weight = |rows: usize| {
            order[..rows]
                .iter()
                .map(|&row| f64::from(importances[row].score) * f64::from(importances[row].states))
                .sum::<f64>()
        };
        let first =
            |enough: &dyn Fn(usize) -> bool| (0..keys.len()).find(|&rows| enough(rows)).unwrap_or(keys.len());
        let fitting = |count: u64| first(&|rows| states(rows + 1) > count);
        for criterion in criteria(&mut dice) {
            let (least, cap) = (dice.roll(1..5) as u64, dice.roll(6..400) as u64);
            let wanted = match criterion {
                Criterion::Count(count) => fitting(count),
                Criterion::Weight(least) => first(&|rows| f64::from(importances[order[rows]].score) < least),
                Criterion::Overlap(share) => first(&|rows| weight(rows) >= share * weight(keys.len())),
            };
            let kept = wanted.min(fitting(cap)).max(first(&|rows| states(rows) >= least));
            let marks = choose(&Single, &keys, &importances, criterion, least, cap);
            let found: Vec<bool> = order.iter().map(|&row| marks[row]).collect();
            assert_eq!(
                found,
                (0..keys.len()).map(|place| place < kept).collect::<Vec<_>>(),
                "{criterion:?}, seed {seed}"
            );
        }
    }
}
