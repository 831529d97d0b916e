//! A user's choice among the rows of `tlm states`: a list to keep, or a score for each.
//!
//! Every rank streams the whole file and looks for its own rows, so all find the same faults.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tlm_core::comm::Communicator;
use tlm_core::key::Key;
use tlm_core::truncation::{Criterion, Merit, choose};
use tlm_io::basis;
use tlm_io::table::{Reader, Row};

use crate::states::basis_name;

const COLUMNS: [&str; 4] = ["basis", "class", "key", "score"];

pub(crate) struct Selection<'a> {
    path: PathBuf,
    basis: &'a basis::Reader,
    name: String,
    scored: bool,
}

struct Entry {
    part: usize,
    key: u128,
    score: f32,
}

impl<'a> Selection<'a> {
    pub fn open(path: &Path, basis: &'a basis::Reader) -> Result<Self> {
        let reader = Reader::open_foreign(path, Some(&COLUMNS))?;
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

    /// Marks the rows to keep of a part: those listed, or the best by score, at most `limit` states.
    pub fn marks<K: Key>(
        &self,
        comm: &dyn Communicator,
        part: usize,
        keys: &[K],
        weights: &[Merit],
        limit: u64,
    ) -> Result<Vec<bool>> {
        let row_of = |key: u128| keys.binary_search_by_key(&key, |key| key.wide()).ok();
        let merits = self.merits(comm, part, &row_of, weights)?;
        let listed = comm.sum(merits.iter().map(|merit| u64::from(merit.states)).sum::<u64>());
        if listed <= limit {
            return Ok(merits.iter().map(|merit| merit.states > 0).collect());
        }
        ensure!(
            self.scored,
            "{} lists {listed} states of the class `{}`, and at most {limit} may be kept; list fewer, add a \
             column `score`, or raise the limit with TRUNCATE='--count {listed}'",
            self.path.display(),
            self.basis.records()[part].label
        );
        Ok(choose(comm, keys, &merits, Criterion::Count(limit), 1, u64::MAX))
    }

    pub fn keeps_nothing(&self) -> String {
        format!("{} lists no row of a class that can hold the lowest levels", self.path.display())
    }

    /// A row that is not listed stands for no state, and ranks last.
    fn merits(
        &self,
        comm: &dyn Communicator,
        part: usize,
        row_of: &dyn Fn(u128) -> Option<usize>,
        weights: &[Merit],
    ) -> Result<Vec<Merit>> {
        let mut merits = vec![Merit { score: f32::NEG_INFINITY, states: 0 }; weights.len()];
        for batch in Reader::open_foreign(&self.path, Some(&COLUMNS))? {
            let mut entries = batch?.rows().map(|row| self.entry(row)).collect::<Result<Vec<_>>>()?;
            entries.retain(|entry| entry.part == part);
            // How often each has been listed, as the rank that holds it knows.
            let count = |entry: &Entry| {
                row_of(entry.key).map_or(0u8, |row| {
                    let merit = Merit { score: entry.score, ..weights[row] };
                    1 + u8::from(std::mem::replace(&mut merits[row], merit).states > 0)
                })
            };
            let counts = comm.sum_each(&entries.iter().map(count).collect::<Vec<_>>());
            if let Some((entry, count)) = entries.iter().zip(counts).find(|(_, count)| *count != 1) {
                let (key, class) = (format!("{:x}", entry.key), &self.basis.records()[part].label);
                ensure!(count > 0, self.unknown(&key, class));
                bail!(
                    "{} lists the key {key} of the class `{class}` twice; list each row once",
                    self.path.display()
                );
            }
        }
        Ok(merits)
    }

    fn entry(&self, row: Row) -> Result<Entry> {
        let path = self.path.display();
        let text = |name| row.text(name)?.with_context(|| format!("{path} has a row whose `{name}` is null"));
        let (basis, class, key) = (text("basis")?, text("class")?, text("key")?);
        ensure!(
            basis == self.name,
            "{path} was chosen from another basis ({basis}) than {} ({}); choose from the states of this one",
            self.basis.path().display(),
            self.name
        );
        let part = self.basis.records().iter().position(|record| record.label == class);
        let (part, number) =
            part.zip(u128::from_str_radix(key, 16).ok()).ok_or_else(|| self.unknown(key, class))?;
        let score = if self.scored { row.float("score")? } else { Some(0.0) };
        let score = score.map(|score| score as f32).filter(|score| score.is_finite()).with_context(|| {
            format!("{path}: the score of the key {key} is null, NaN or beyond ±3e38; give each row a number")
        })?;
        Ok(Entry { part, key: number, score })
    }

    fn unknown(&self, key: &str, class: &str) -> anyhow::Error {
        anyhow!(
            "{} lists the key {key} of the class `{class}`, which is not in {}; choose among its states",
            self.path.display(),
            self.basis.path().display()
        )
    }
}
