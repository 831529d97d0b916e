//! The model file, which `measure` and `spectrum` read for its operators alone.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_io::system::Stored;
use tlm_model::Model;

#[derive(clap::Args)]
pub(crate) struct Definitions {
    /// The model file of the system, for its [[operator]] tables and for the operators `current` and `kinetic`
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// A change to that model, as `rung-basis` got it; may be repeated
    #[arg(long, value_name = "KEY=VALUE", requires = "model")]
    set: Vec<String>,
}

impl Definitions {
    pub fn read(&self, system: &Stored) -> Result<Option<Model>> {
        let Some(path) = &self.model else { return Ok(None) };
        let model = tlm_model::load(path, &self.set)?;
        // `rung-basis --whole` hides a symmetry, which is no part of the model.
        let own = tlm_core::System { symmetries: system.symmetries, ..model.system()? };
        ensure!(
            system.is_of_the_model_of(&own),
            "{} is not the model of this system; give the file and the --set flags that `rung-basis` got",
            path.display()
        );
        Ok(Some(model))
    }
}
