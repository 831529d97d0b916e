//! The rows that are measured so far, and the state from which a run goes on.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use tlm_core::System;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::fold;
use tlm_core::system::Parameter;
use tlm_io::basis::{BasisReader, BasisWriter};
use tlm_io::table::{Provenance, Table, Value};
use tlm_io::{NUMERICS_REVISION, atomic, system};
use tlm_observe::Eigenstate;
use tlm_observe::evolution::Progress;

use super::meter::Cells;
use super::problem::Problem;
use super::{EvolveArgs, State};
use crate::bases::observable_space;

const KINDS: [&str; 2] = ["evolution", "evolved_correlations"];
const PROGRESS: &str = "progress";

type StoredRow = Vec<(String, Value)>;

/// A folder that is named by a hash of all that decides the values but the times, so no other evolution overwrites it.
pub struct Store<'a> {
    problem: &'a Problem<'a>,
    folder: PathBuf,
    settings: String,
    /// By the bits of the time, which sort as it does, the rows of both tables.
    rows: BTreeMap<u64, [Vec<StoredRow>; 2]>,
    /// Of the stored state.
    at: Option<Progress>,
    sector: String,
    warning: Option<String>,
}

impl<'a> Store<'a> {
    pub fn open(problem: &'a Problem) -> Result<Self> {
        let EvolveArgs {
            quench,
            kick,
            kick_site,
            start,
            pulse,
            observe,
            correlations,
            reference_rung,
            time_error,
            ..
        } = problem.args;
        let words = [
            ("QUENCH", quench.join(" ")),
            ("KICK", kick.as_ref().map(|name| format!("{name} at {kick_site:?}")).unwrap_or_default()),
            ("START", start.clone().unwrap_or_default()),
            ("PULSE", pulse.as_ref().map(ToString::to_string).unwrap_or_default()),
        ];
        let settings = words
            .iter()
            .filter(|own| !own.1.is_empty())
            .map(|(name, value)| format!("{name}: {value}"))
            .collect::<Vec<_>>()
            .join("; ");
        let operators: Vec<_> =
            problem.model.operators().iter().map(|own| format!("{} {own}", own.name)).collect();
        let identity = (
            NUMERICS_REVISION,
            &settings,
            &problem.initial.parameters,
            problem.quenched.describe(),
            problem.kind as u8,
        );
        let identity = format!(
            "{identity:?} {operators:?} {observe:?} {correlations:?} {reference_rung:?} {time_error}"
        );
        let folder = problem.args.out.join(format!(
            "sectors/{:016x}",
            identity.bytes().fold(0, |hash, byte| fold(hash ^ u64::from(byte)))
        ));
        let mut store = Self {
            problem,
            folder,
            settings,
            rows: BTreeMap::new(),
            at: None,
            sector: String::new(),
            warning: None,
        };
        if store.path(PROGRESS).exists() {
            store.read().with_context(|| {
                format!("cannot go on from {}; delete that folder and run make again", store.folder.display())
            })?;
        }
        Ok(store)
    }

    fn path(&self, kind: &str) -> PathBuf {
        self.folder.join(format!("{kind}.parquet"))
    }

    fn basis(&self, at: Progress) -> PathBuf {
        self.folder.join(format!("{:016x}.basis", at.time.to_bits()))
    }

    fn table(&self, kind: &str) -> Table {
        Table::new(Provenance { kind: kind.into(), system: None, settings: self.settings.clone() })
    }

    fn read(&mut self) -> Result<()> {
        let progress = Table::read(self.path(PROGRESS), PROGRESS)?;
        let row = progress.rows().next().context("it is empty")?;
        let [time, error, step] =
            ["time", "error", "step"].map(|column| row.float(column)?.context("it lacks a number"));
        self.at = Some(Progress { time: time?, error: error?, step: step? });
        (self.sector, self.warning) =
            (row.text("sector")?.unwrap_or_default().into(), row.text("warning")?.map(String::from));
        // The correlations are written first, so only a time that has means is complete.
        for (number, kind) in KINDS.into_iter().enumerate() {
            for row in Table::read(self.path(kind), kind)?.rows() {
                let time = row.float("time")?.context("it lacks a time")?;
                if number == 0 || self.has(time) {
                    let cells = row.cells().map(|(key, value)| (key.into(), value.clone()));
                    self.rows.entry(time.to_bits()).or_default()[number].push(cells.collect());
                }
            }
        }
        Ok(())
    }

    pub fn has(&self, time: f64) -> bool {
        self.rows.contains_key(&time.to_bits())
    }

    /// The stored state, unless it is past this time.
    pub(super) fn state(&self, context: &Context, time: f64) -> Result<Option<State>> {
        let Some(at) = self.at.filter(|at| at.time <= time) else { return Ok(None) };
        let stored = system::read(self.folder.join("system.bin"))?;
        let reader = BasisReader::open(self.basis(at), &stored)?;
        let record = reader.records()[0].clone();
        let mut space = observable_space(&stored, &record.sector);
        space.read(&Context::alone(context.memory), &reader.source(0))?;
        let vectors = [0, 1].map(|root| space.vector(root));
        Ok(Some(State { system: System::clone(&stored), record, vectors, at, warning: self.warning.clone() }))
    }

    pub fn begin(&mut self, sector: String, warning: Option<String>) {
        (self.sector, self.warning) = (sector, warning);
    }

    pub fn add(&mut self, time: f64, rows: [Vec<Cells>; 2]) {
        let timed = |cells: Cells| {
            [("time", time.into())].into_iter().chain(cells).map(|(key, value)| (key.into(), value)).collect()
        };
        self.rows.insert(time.to_bits(), rows.map(|rows| rows.into_iter().map(timed).collect()));
    }

    /// The progress goes last, and names the state that belongs to it.
    pub fn save(&mut self, state: &Eigenstate, at: Progress) -> Result<()> {
        let stored = system::write(self.folder.join("system.bin"), state.system.clone())?;
        let mut writer = BasisWriter::create(self.basis(at), &stored, 1, &Single)?;
        writer.add(&state.record, &*state.space)?;
        writer.finish()?;
        for (number, kind) in KINDS.into_iter().enumerate().rev() {
            let mut table = self.table(kind);
            table.declare([("time", 0.0.into())]);
            self.rows
                .values()
                .flat_map(|rows| &rows[number])
                .for_each(|row| table.push(row.iter().map(|(key, value)| (key.as_str(), value.clone()))));
            table.write(self.path(kind))?;
        }
        let (mut table, numbers) =
            (self.table(PROGRESS), [("time", at.time), ("error", at.error), ("step", at.step)]);
        let words = [("sector", self.sector.as_str().into()), ("warning", self.warning.clone().into())];
        table.push(numbers.map(|(key, value)| (key, value.into())).into_iter().chain(words));
        table.write(self.path(PROGRESS))?;
        if let Some(before) = self.at.replace(at).filter(|before| before.time != at.time) {
            _ = std::fs::remove_file(self.basis(before));
        }
        Ok(())
    }

    /// Writes the tables and the page of these times.
    pub fn publish(&self, times: &[f64]) -> Result<()> {
        let (out, parameters) = (&self.problem.args.out, &self.problem.initial.parameters);
        let units = parameters.iter().find_map(|own| match own {
            (key, Parameter::Text(Some(unit))) if key == "unit" => tlm_thermal::units::Units::new(unit, None),
            _ => None,
        });
        let tables = [0, 1].map(|number| {
            let mut table = self.table(KINDS[number]);
            for (time, row) in times
                .iter()
                .flat_map(|time| self.rows[&time.to_bits()][number].iter().map(move |row| (time, row)))
            {
                let more = [
                    ("time_ps", units.map(|units| time * units.picoseconds()).into()),
                    ("warning", self.warning.clone().into()),
                ];
                table.push(row.iter().map(|(key, value)| (key.as_str(), value.clone())).chain(more));
            }
            table.with_parameters(parameters)
        });
        for (table, path) in tables.iter().zip(KINDS.map(|kind| out.join(format!("{kind}.parquet")))) {
            if !table.is_empty() {
                table.write_if_changed(path)?;
            } else if Table::read(&path, KINDS[1]).is_ok() {
                // Its rows stay in the folder of the evolution that made them.
                std::fs::remove_file(path)?;
            }
        }
        let mut summary = format!("The state lies in the symmetry sector {}.\n", self.sector);
        summary.extend(self.warning.iter().map(|warning| format!("warning: {warning}\n")));
        for row in &self.rows[&times[times.len() - 1].to_bits()][0][..2] {
            let cell = |name: &str| {
                row.iter().find(|cell| cell.0 == name).map(|cell| cell.1.to_string()).unwrap_or_default()
            };
            summary += &format!("{} at time {}: {}\n", cell("operator"), cell("time"), cell("value"));
        }
        atomic::write_if_changed(out.join("summary.txt"), summary.as_bytes())?;
        tlm_report::report_evolution(&tables, out)
    }
}
