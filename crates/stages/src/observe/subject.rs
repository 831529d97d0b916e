//! What `measure` and `spectrum` look at: a level of a basis file, or the model at temperatures.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_io::basis::BasisReader;
use tlm_io::system::{self, Stored};
use tlm_model::Model;

use crate::thermal::warm::{Warm, WarmArgs};

#[derive(clap::Args)]
pub(crate) struct Subject {
    /// The system file, from `rung-basis`
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The basis file to read
    #[arg(long, value_name = "FILE", required_unless_present = "temperatures", conflicts_with = "WarmArgs")]
    basis: Option<PathBuf>,

    /// The model file of the system, for --temperatures, its [[operator]] tables and the operators `current` and `kinetic`
    #[arg(long, value_name = "FILE", required_unless_present = "basis")]
    model: Option<PathBuf>,

    /// A change to that model, as `rung-basis` got it; may be repeated
    #[arg(long, value_name = "KEY=VALUE", requires = "model")]
    set: Vec<String>,
}

impl Subject {
    pub fn open(&self) -> Result<(Stored, Option<Model>)> {
        let system = system::read(&self.system)?;
        let Some(path) = &self.model else { return Ok((system, None)) };
        let model = tlm_model::load(path, &self.set)?;
        // `rung-basis --whole` hides a symmetry, which is no part of the model.
        let own = tlm_core::System { symmetries: system.symmetries, ..model.system()? };
        ensure!(
            system.is_of_the_model_of(&own),
            "{} is not the model of this system; give the file and the --set flags that `rung-basis` got",
            path.display()
        );
        Ok((system, Some(model)))
    }

    /// `None` at temperatures.
    pub fn basis(&self, system: &Stored) -> Result<Option<BasisReader>> {
        self.basis.as_ref().map(|path| BasisReader::open(path, system)).transpose()
    }

    pub fn warm<'a>(&'a self, args: &'a WarmArgs) -> Result<Warm<'a>> {
        Warm::new(args, self.model.as_ref().context("--temperatures needs --model")?, &self.set)
    }
}
