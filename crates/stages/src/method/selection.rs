//! A user's choice among the rows of `tlm states`: a list to keep, or a score for each.
//!
//! Every rank streams the whole file and looks for its own rows, so all find the same faults.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tlm_core::runtime::comm::Communicator;
use tlm_core::selection::ranking::{Importance, Ranked};
use tlm_core::selection::truncation::{Criterion, choose, marked_states, mass};
use tlm_io::basis;
use tlm_io::table::{Row, TableReader};
use tlm_multiplet::basis::HEIGHT_BITS;

use crate::observe::states::basis_name;

const COLUMNS: [&str; 4] = ["basis", "class", "key", "score"];

pub(crate) struct Selection<'a> {
    path: PathBuf,
    basis: &'a basis::BasisReader,
    name: String,
    scored: bool,
}

struct Choice {
    part: usize,
    key: u128,
    score: f64,
}

impl<'a> Selection<'a> {
    pub fn open(path: &Path, basis: &'a basis::BasisReader) -> Result<Self> {
        let reader = TableReader::open_foreign(path, Some(&COLUMNS))?;
        if let Some(missing) = COLUMNS[..3].iter().find(|name| !reader.header().has_column(name)) {
            bail!(
                "{} has no column `{missing}`; copy basis, class and key from the table of states",
                path.display()
            );
        }
        Ok(Self {
            path: path.to_owned(),
            basis,
            name: basis_name(basis),
            scored: reader.header().has_column("score"),
        })
    }

    /// Marks the rows to keep of a part: those listed, or the best by score. The user may list `allowed` states, and
    /// the plan may leave room for fewer, which are then the heaviest.
    pub fn marks(
        &self,
        comm: &dyn Communicator,
        part: usize,
        rows: Ranked,
        [allowed, limit]: [u64; 2],
    ) -> Result<Vec<bool>> {
        let keys: Vec<u128> = (0..rows.importances.len()).map(rows.key).collect();
        let (mut importances, mut scores) =
            self.importances(comm, part, &|key| keys.binary_search(&key).ok(), rows.importances)?;
        let states =
            |rows: &[Importance]| comm.sum(rows.iter().map(|row| u64::from(row.states)).sum::<u64>());
        let listed = states(&importances);
        ensure!(
            self.scored || listed <= allowed,
            "{} lists {listed} states of the symmetry sector `{}`, and at most {allowed} may be kept; list at most \
             COUNT, or add a column `score`",
            self.path.display(),
            self.basis.records()[part].label
        );
        if self.basis.records()[part].sector.twice_spin.is_some() {
            // A height of a configuration brings the lower ones, which rank at least as high.
            for row in (1..keys.len()).rev().filter(|&row| (keys[row - 1] ^ keys[row]) >> HEIGHT_BITS == 0) {
                if importances[row].states > 0 {
                    scores[row - 1] = scores[row].max(scores[row - 1]);
                    importances[row - 1] = rows.importances[row - 1];
                }
            }
        }
        if states(&importances) <= limit {
            return Ok(importances.iter().map(|importance| importance.states > 0).collect());
        }
        if self.scored {
            grade(comm, &mut importances, &scores, limit);
        }
        Ok(choose(comm, Ranked { importances: &importances, ..rows }, Criterion::Count(limit), 1, u64::MAX))
    }

    pub fn keeps_nothing(&self) -> String {
        format!("{} lists no row of a symmetry sector that can hold the lowest levels", self.path.display())
    }

    /// With the score of each row. One that is not listed stands for no state, and ranks last.
    fn importances(
        &self,
        comm: &dyn Communicator,
        part: usize,
        row_of: &dyn Fn(u128) -> Option<usize>,
        weights: &[Importance],
    ) -> Result<(Vec<Importance>, Vec<f64>)> {
        let mut scores = vec![f64::NEG_INFINITY; weights.len()];
        let mut importances = vec![Importance { score: f32::NEG_INFINITY, states: 0 }; weights.len()];
        for batch in TableReader::open_foreign(&self.path, Some(&COLUMNS))? {
            let mut entries = batch?.rows().map(|row| self.entry(row)).collect::<Result<Vec<_>>>()?;
            entries.retain(|entry| entry.part == part);
            // How often each has been listed, as the rank that holds it knows.
            let count = |entry: &Choice| {
                row_of(entry.key).map_or(0u8, |row| {
                    scores[row] = entry.score;
                    1 + u8::from(std::mem::replace(&mut importances[row], weights[row]).states > 0)
                })
            };
            let counts = comm.sum_each(&entries.iter().map(count).collect::<Vec<_>>());
            if let Some((entry, count)) = entries.iter().zip(counts).find(|(_, count)| *count != 1) {
                let (key, sector) = (format!("{:x}", entry.key), &self.basis.records()[part].label);
                ensure!(count > 0, self.unknown(&key, sector));
                bail!(
                    "{} lists the key {key} of the symmetry sector `{sector}` twice; list each row once",
                    self.path.display()
                );
            }
        }
        Ok((importances, scores))
    }

    fn entry(&self, row: Row) -> Result<Choice> {
        let path = self.path.display();
        let text = |name| row.text(name)?.with_context(|| format!("{path} has a row whose `{name}` is null"));
        let (basis, sector, key) = (text("basis")?, text("class")?, text("key")?);
        ensure!(
            basis == self.name,
            "{path} was chosen from another basis ({basis}) than {} ({}); choose from the states of this one",
            self.basis.path().display(),
            self.name
        );
        let part = self.basis.records().iter().position(|record| record.label == sector);
        let (part, number) =
            part.zip(u128::from_str_radix(key, 16).ok()).ok_or_else(|| self.unknown(key, sector))?;
        let score = if self.scored { row.float("score")? } else { Some(0.0) };
        let score = score.filter(|score| score.is_finite()).with_context(|| {
            format!("{path}: the score of the key {key} is null, NaN or infinite; give each row a number")
        })?;
        Ok(Choice { part, key: number, score })
    }

    fn unknown(&self, key: &str, sector: &str) -> anyhow::Error {
        anyhow!(
            "{} lists the key {key} of the symmetry sector `{sector}`, which is not in {}; choose among its states",
            self.path.display(),
            self.basis.path().display()
        )
    }
}

/// Whether these marks lose much more weight than the heaviest states of the same number would. The extrapolation
/// rests on a basis that takes in all that is heavy.
pub(crate) fn is_biased(comm: &dyn Communicator, rows: Ranked, marks: &[bool]) -> bool {
    // A mere change of the order, as by the factor 1 + triplets, loses a few percent more.
    const MOST_LOSS: f64 = 1.5;
    let count = Criterion::Count(marked_states(comm, marks, rows.importances));
    let [lost, least] = [marks, &choose(comm, rows, count, 1, u64::MAX)].map(|marks| {
        let left_out = marks.iter().zip(rows.importances).filter(|(mark, _)| !**mark);
        comm.sum(left_out.map(|(_, &row)| mass(row)).sum::<u64>())
    });
    lost as f64 > MOST_LOSS * least as f64
}

/// Grades the rows as above, at or below the score at which `limit` is passed. The ranking compares 32-bit
/// floats, which would tie scores that are tiny or close.
fn grade(comm: &dyn Communicator, importances: &mut [Importance], scores: &[f64], limit: u64) {
    let order = |score: f64| {
        let bits = (score + 0.0).to_bits();
        if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
    };
    let states_from = |least: u64| {
        let rows = scores.iter().zip(&*importances).filter(|(score, _)| order(**score) >= least);
        comm.sum(rows.map(|(_, row)| u64::from(row.states)).sum::<u64>())
    };
    let raise = |cut: u64, bit: u32| if states_from(cut | 1 << bit) > limit { cut | 1 << bit } else { cut };
    let cut = (0..64).rev().fold(0, raise);
    for (row, &score) in importances.iter_mut().zip(scores) {
        row.score = f32::from(order(score).cmp(&cut) as i8);
    }
}
