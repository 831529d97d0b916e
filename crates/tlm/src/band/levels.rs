//! The lowest level of each sector that a band needs: a run in OUT/runs, unless it is solved sooner than a run starts.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, bail};
use rayon::prelude::*;
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::{hash, side_by_side};
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, ROUGH, Solving};
use tlm_core::symmetry::split::sector_dimension;
use tlm_io::table::Table;
use tlm_report::Energy;
use tlm_stages::bases::{BasisKind, empty_space};
use tlm_stages::runtime::budget;

use super::SIZES;
use crate::environment::variable;
use crate::plan::{Changes, Subject};
use crate::run::Reported;

#[derive(clap::Args)]
pub struct RunnerArgs {
    /// Each point takes longer rings until its error bar is this small
    #[arg(long, value_name = "E", default_value_t = 1e-3)]
    pub target_error: f64,

    /// The largest basis of a ring [default: a million, or a whole sector of up to three]
    #[arg(long, value_name = "N", value_parser = tlm_stages::parse_count)]
    pub keep: Option<u64>,

    /// How the folder of each run begins
    #[arg(long, value_name = "PATH", allow_hyphen_values = true)]
    runs: PathBuf,

    /// The runs that go side by side (0: one a core)
    #[arg(long, value_name = "JOBS", default_value_t = 1)]
    share: usize,

    /// The command that makes a run, with its settings in the environment
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

pub struct Levels<'a> {
    pub subject: &'a Subject,
    pub args: &'a RunnerArgs,
    /// `None` for a sector that is empty, or whose run has no error bar to trust.
    known: BTreeMap<Changes, Option<Energy>>,
}

impl<'a> Levels<'a> {
    pub fn new(subject: &'a Subject, args: &'a RunnerArgs) -> Self {
        Self { subject, args, known: BTreeMap::new() }
    }

    pub fn get(&self, keys: &Changes) -> Option<Energy> {
        *self.known.get(keys)?
    }

    /// `None` if the model cannot have such a ring.
    pub fn dimension(&self, keys: &Changes) -> Option<u128> {
        sector_dimension(&self.subject.model(keys).ok()?.system().ok()?).ok()
    }

    pub fn is_whole(&self, dimension: u128) -> bool {
        dimension <= self.args.keep.unwrap_or(SIZES.whole).into()
    }

    pub fn solve(&mut self, sectors: impl Iterator<Item = Changes>) -> Result<()> {
        let (mut small, mut large) = (Vec::new(), Vec::new());
        for keys in sectors.filter(|keys| !self.known.contains_key(keys)).collect::<BTreeSet<_>>() {
            let system = self.subject.model(&keys)?.system()?;
            match sector_dimension(&system) {
                Ok(states) if states <= SIZES.in_place && self.is_whole(states) => {
                    small.push((keys, system, states))
                }
                Ok(states) => large.push((keys, system, states)),
                Err(_) => drop(self.known.insert(keys, None)),
            }
        }
        let memory = variable("MEMORY").map_or(Ok(budget::default()), |size| budget::parse(&size))?;
        let (context, sizes) =
            (Context::alone(memory), small.iter().map(|sector| sector.2 as u64).collect::<Vec<_>>());
        let mut found: Vec<_> =
            side_by_side::map(&context, &sizes, &|context, n| self.in_place(context, &small[n].1))
                .collect::<Result<_>>()?;

        large.sort_by_key(|sector| u128::MAX - sector.2);
        let jobs = rayon::ThreadPoolBuilder::new().num_threads(self.args.share).build()?;
        let runs =
            large.par_iter().with_max_len(1).map(|(keys, system, states)| self.run(keys, system, *states));
        found.extend(jobs.install(|| runs.collect::<Result<Vec<_>>>())?);
        self.known.extend(small.into_iter().chain(large).map(|sector| sector.0).zip(found));
        Ok(())
    }

    /// The residual of a solution, in units of the coupling. Its square is what the energy is then off by.
    fn residual(&self, system: &System) -> f64 {
        if self.args.target_error >= 25.0 * ROUGH * ROUGH * system.energy_scale { ROUGH } else { 1e-5 }
    }

    fn solved(&self, system: &System, value: f64, truncation: f64) -> Energy {
        Energy { value, error: truncation + self.residual(system).powi(2) * system.energy_scale }
    }

    fn in_place(&self, context: &Context, system: &System) -> Result<Option<Energy>> {
        let accuracy = Accuracy { tolerance: self.residual(system), relative: 0.0, max_steps: 5000 };
        let mut lowest = f64::INFINITY;
        for sector in BasisKind::plainest(system).sectors(system, true)? {
            let mut space = empty_space(system, &sector);
            space.fill(context.comm);
            let mut record = Record::seed(system, sector, sector.dimension as u64, 1);
            space.solve(Solving::new(context, system, &mut record, accuracy))?;
            lowest = lowest.min(record.levels[0].energy);
        }
        Ok(Some(self.solved(system, lowest, 0.0)))
    }

    fn run(&self, keys: &Changes, system: &System, states: u128) -> Result<Option<Energy>> {
        let (words, mut out) = (self.subject.set.with(keys).words(), self.args.runs.clone().into_os_string());
        let named = words.iter().filter(|word| !word.ends_with('=')).map(|word| word.replace('=', ""));
        let name = named
            .collect::<Vec<_>>()
            .join("_")
            .replace(|c: char| !c.is_alphanumeric() && !"._-".contains(c), "+");
        // A file's name has at most 255 bytes.
        let checksum = name.bytes().fold(0, |sum, byte| hash::fold(sum ^ u64::from(byte)));
        out.push(if name.len() > 180 { format!("_{checksum:016x}") } else { format!("_{name}") });

        let (keep, target) = match self.is_whole(states) {
            true => (states as u64, String::new()),
            false => (
                self.args.keep.unwrap_or(SIZES.keep),
                (self.args.target_error / SIZES.noise_ratio).to_string(),
            ),
        };
        let mut run = Command::new(&self.args.command[0]);
        run.args(&self.args.command[1..]).stdout(Stdio::null()).env("OUT", &out).envs([
            ("SET", words.join(" ")),
            ("BASIS", if system.sector.twice_spin.is_some() { "multiplet" } else { "product" }.into()),
            ("KEEP", keep.to_string()),
            ("TARGET_ERROR", target),
            ("LANCZOS", format!("--tolerance {}", self.residual(system))),
        ]);
        if !run.status().context("cannot start a run")?.success() {
            bail!(Reported);
        }
        tlm_stages::print(format!("done: {}\n", out.display()))?;
        let result = Table::read(PathBuf::from(out).join("result.parquet"), "result")?;
        let level = result.rows().next().context("a run has no level")?;
        let estimate = level.float("energy")?.zip(level.float("error")?);
        let (is_sound, is_cut) =
            (level.text("warning")?.is_none(), !matches!(level.text("stop")?, Some("exhausted" | "whole")));
        Ok(estimate
            .filter(|_| is_sound)
            .map(|(value, error)| self.solved(system, value, if is_cut { error } else { 0.0 })))
    }
}
