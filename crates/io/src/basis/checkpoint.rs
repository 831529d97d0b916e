//! The state of a long `lanczos`, kept beside its output as `<output>.checkpoint-<part>`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use tlm_core::context::Context;
use tlm_core::key::Key;
use tlm_core::levels::{Accuracy, Checkpoint, Position};
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;

use super::{Reader, Writer, block_checksum};
use crate::atomic::temporary_path;
use crate::system::Stored;

pub struct Checkpoints<'a> {
    output: &'a Path,
    input: &'a Reader,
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
        input: &'a Reader,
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
            // Most never existed.
            let _ = (std::fs::remove_file(temporary_path(&path)), std::fs::remove_file(path));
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

impl<K: Key, S: Scalar> Checkpoint<K, S> for Checkpoints<'_> {
    fn load(&mut self) -> Result<Option<(Position, Vec<Vec<S>>)>> {
        let path = self.path(self.part);
        if self.context.comm.any(!path.exists()) {
            return Ok(None);
        }
        let reader = Reader::open_any(&path)?;
        let Some((_, position)) = reader.resume().filter(|resume| resume.0 == self.problem) else {
            return Ok(None);
        };
        Ok(Some((position.clone(), reader.read::<K, S>(0, self.system, self.context)?.vectors)))
    }

    fn is_due(&mut self, finished: bool) -> bool {
        // A finished class that took long is saved too, since the output is whole only after the last.
        let due = match finished {
            true => {
                self.part + 1 < self.input.records().len() && self.part_started.elapsed() >= self.interval / 8
            }
            false => self.last_saved.elapsed() >= self.interval,
        };
        self.context.comm.any(due)
    }

    fn save(&mut self, position: &Position, keys: &[K], columns: &[&[S]]) -> Result<()> {
        let mut writer =
            Writer::create(self.path(self.part), self.system, self.input.levels(), self.context.comm)?;
        writer.mark_as_checkpoint(self.problem, position);
        writer.add_columns(self.record(), keys, columns)?;
        writer.finish()?;
        self.last_saved = Instant::now();
        Ok(())
    }
}
