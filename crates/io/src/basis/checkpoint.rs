//! The state of a long `lanczos`, kept beside its output as `<output>.checkpoint-<part>`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use tlm_core::linalg::solver::Position;
use tlm_core::runtime::context::Context;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Checkpoint};
use tlm_core::space::storage::{Sink, Source};

use super::directory::block_checksum;
use super::read::BasisReader;
use super::write::BasisWriter;
use crate::atomic::remove_temporaries;
use crate::system::Stored;

pub struct Checkpoints<'a> {
    output: &'a Path,
    input: &'a BasisReader,
    system: &'a Stored,
    context: &'a Context<'a>,
    /// Stands for the input and the accuracy, so that a checkpoint of another problem is ignored.
    problem: u64,
    interval: Duration,
    last_saved: Instant,
    part_started: Instant,
    part: usize,
}

impl<'a> Checkpoints<'a> {
    pub fn new(
        output: &'a Path,
        input: &'a BasisReader,
        system: &'a Stored,
        context: &'a Context<'a>,
        accuracy: Accuracy,
        interval: Duration,
    ) -> Self {
        let words = [input.checksum(), accuracy.tolerance.to_bits(), accuracy.relative.to_bits()];
        let (problem, now) = (block_checksum([bytemuck::cast_slice(&words)]), Instant::now());
        Self {
            output,
            input,
            system,
            context,
            problem,
            interval,
            last_saved: now,
            part_started: now,
            part: 0,
        }
    }

    /// Turns to another part of the input.
    pub fn start(&mut self, part: usize) {
        (self.part, self.part_started) = (part, Instant::now());
    }

    /// Call once the output is complete.
    pub fn remove(self) {
        for part in (0..self.input.records().len()).filter(|_| self.context.comm.rank() == 0) {
            let path = self.path(part);
            remove_temporaries(&path);
            // Most never existed.
            let _ = std::fs::remove_file(path);
        }
    }

    fn path(&self, part: usize) -> PathBuf {
        let mut name = self.output.as_os_str().to_owned();
        name.push(format!(".checkpoint-{part}"));
        name.into()
    }

    fn record(&self) -> &Record {
        &self.input.records()[self.part]
    }
}

impl Checkpoint for Checkpoints<'_> {
    fn load(&mut self) -> Result<Option<(Position, Box<dyn Source>)>> {
        let path = self.path(self.part);
        if self.context.comm.any(!path.exists()) {
            return Ok(None);
        }
        let reader = BasisReader::open_any(&path)?;
        let Some((_, position)) = reader.resume().filter(|resume| resume.0 == self.problem) else {
            return Ok(None);
        };
        Ok(Some((position.clone(), Box::new(reader.source(0)))))
    }

    fn is_due(&mut self, finished: bool) -> bool {
        // A finished sector that took long is saved too, since the output is whole only after the last.
        let due = match finished {
            true => {
                self.part + 1 < self.input.records().len() && self.part_started.elapsed() >= self.interval / 8
            }
            false => self.last_saved.elapsed() >= self.interval,
        };
        self.context.comm.any(due)
    }

    fn save(&mut self, position: &Position, write: &dyn Fn(&mut dyn Sink) -> Result<()>) -> Result<()> {
        let mut writer =
            BasisWriter::create(self.path(self.part), self.system, self.input.levels(), self.context.comm)?;
        writer.start_checkpoint(self.record(), self.problem, position);
        write(&mut writer)?;
        writer.finish()?;
        self.last_saved = Instant::now();
        Ok(())
    }
}
