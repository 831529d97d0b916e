//! What `thermal`, `measure` and `spectrum` share at a temperature: their flags, and sampling until an error is met.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use tlm_core::System;
use tlm_core::range::MOST_POINTS;
use tlm_core::runtime::context::Context;
use tlm_io::table::Value;
use tlm_model::Model;
use tlm_thermal::units::Units;
use tlm_thermal::{Class, MOST_VECTORS, Mean, Method, Probe, Sampled, Samples, Survey};

use super::ensemble::{self, Ensemble};
use super::grid::{self, Amount, Grid, rounded};
use super::sampling::Sampling;
use super::store::Store;
use crate::bases::BasisKind;

/// The default of `--coldest`, in units of the system's energy scale.
const COLDEST: f64 = 0.05;

#[derive(clap::Args)]
#[command(next_help_heading = "At a temperature")]
pub(crate) struct WarmArgs {
    /// Numbers, first:last:points or @FILE, as TEMPERATURES; a last word K or mK is their unit [thermal: two decades from --coldest]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub temperatures: Option<Grid>,

    /// The same for the fields, as FIELDS, with T or mT [default: 0]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    fields: Option<Grid>,

    /// The lowest temperature at which --error must hold, as COLDEST [default: a twentieth of the largest coupling between rungs]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    coldest: Option<Amount>,

    /// The least number of random vectors in a sector, as VECTORS
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(2..=MOST_VECTORS as i64))]
    vectors: u16,

    /// The lowest levels of each sector that are found exactly, as LEVELS [default: 1 to 4, more where sectors are few]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    levels: Option<u8>,

    /// Another number gives other random vectors, as SEED
    #[arg(long, value_name = "N", default_value_t = 0)]
    random_seed: u64,

    /// The basis, as BASIS
    #[arg(long, value_enum, value_name = "KIND", default_value = "auto")]
    basis_kind: BasisKind,

    /// Only check the flags, and that the model fits the memory
    #[arg(long)]
    pub check: bool,
}

/// A model with every spin and momentum, and the points at which it is wanted.
pub(crate) struct Warm<'a> {
    args: &'a WarmArgs,
    file: (&'a Path, &'a [String]),
    pub model: Model,
    pub system: System,
    pub method: Method,
    pub temperatures: Vec<f64>,
    pub fields: Vec<f64>,
}

/// The levels and vectors that an error needed.
pub(crate) struct Drawn {
    classes: Vec<Class>,
    samples: Vec<Samples>,
    counts: Vec<usize>,
    /// Their folder, and the flags that decided them.
    pub folder: String,
    pub settings: String,
}

impl Drawn {
    pub fn sectors(&self) -> Vec<Sampled<'_>> {
        let sectors = self.samples.iter().zip(&self.classes).zip(&self.counts);
        sectors.map(|((samples, class), &count)| samples.first(class, count)).collect()
    }

    pub fn vectors(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn note(&self) -> String {
        format!("sectors={} vectors={}", self.counts.len(), self.vectors())
    }
}

impl<'a> Warm<'a> {
    pub fn new(args: &'a WarmArgs, path: &'a Path, set: &'a [String]) -> Result<Self> {
        let model = ensemble::model((path, set), None)?;
        let system = model.system()?;
        let units = Units::of(&system);
        let coldest = args.coldest.as_ref().map(|coldest| coldest.temperature(units)).transpose();
        let coldest = coldest.context("COLDEST")?.unwrap_or(COLDEST * system.energy_scale);
        let temperatures = args.temperatures.as_ref().map(|grid| grid.temperatures(units)).transpose();
        let temperatures =
            temperatures.context("TEMPERATURES")?.unwrap_or_else(|| grid::two_decades(coldest));
        let fields =
            args.fields.as_ref().map_or(Ok(vec![0.0]), |grid| grid.fields(units)).context("FIELDS")?;
        ensure!(
            temperatures.len() * fields.len() <= MOST_POINTS,
            "TEMPERATURES and FIELDS make more than {MOST_POINTS} points together; give fewer"
        );
        let method = Method::new(&system, coldest, args.levels.map(usize::from), args.random_seed);
        Ok(Self { args, file: (path, set), model, system, method, temperatures, fields })
    }

    /// `None` with --check. The rounds are the same whatever `out` has stored, and use no vector beyond those that they
    /// ask for, so the result does not depend on earlier runs.
    pub fn draw(
        &self,
        context: &Context,
        out: &Path,
        probe: Option<&dyn Probe>,
        error: f64,
    ) -> Result<Option<Drawn>> {
        let Self { args, method, system, fields, .. } = self;
        ensure!(
            system.symmetries.sz || fields.iter().all(|&field| field == 0.0),
            "this model does not conserve Sz, so a field changes its eigenstates; leave FIELDS out, and give the model the \
             field, as in SWEEP=field=0,0.5"
        );
        let at = |system: System| Ensemble::new(system, args.basis_kind, *method, probe);
        let ensemble = at(system.clone())?;
        ensemble.check_memory(context.memory, &|length| {
            at(ensemble::model(self.file, Some(length))?.system()?)
        })?;
        if args.check {
            return Ok(None);
        }
        let store = Store::new(out, &ensemble, &self.model);
        let mut sampling = Sampling::resume(context, &ensemble, &store)?;
        let (mut counts, mut wanted) = (Vec::new(), vec![usize::from(args.vectors); ensemble.classes.len()]);
        while counts.is_empty() || wanted.iter().zip(&counts).any(|(wanted, count)| wanted > count) {
            counts = wanted;
            sampling.extend_to(&counts)?;
            let sectors = sampling.first(&counts);
            let survey = Survey::new(&sectors, method.coldest);
            let own = match probe {
                Some(probe) => survey.vectors_for_probe(probe, method, &self.fields, error),
                None => survey.vectors_for(error),
            };
            // Ranks on different processors could round differently.
            wanted = context.comm.all_gather(&own).swap_remove(0);
        }
        let (samples, folder, settings) =
            (sampling.samples, store.name(), format!("{} --error {error}", store.settings));
        Ok(Some(Drawn { classes: ensemble.classes, samples, counts: wanted, folder, settings }))
    }

    /// By field and then by temperature.
    pub fn points(&self) -> Vec<[f64; 2]> {
        self.fields
            .iter()
            .flat_map(|&field| self.temperatures.iter().map(move |&temperature| [temperature, field]))
            .collect()
    }

    pub fn mean(&self, drawn: &Drawn, [temperature, field]: [f64; 2]) -> Mean {
        Mean::new(&drawn.sectors(), &self.method, temperature, field)
    }
}

/// The columns that name a point.
pub(crate) fn point_cells(system: &System, [temperature, field]: [f64; 2]) -> [(&'static str, Value); 4] {
    let units = Units::of(system);
    [
        ("temperature", temperature.into()),
        ("field", field.into()),
        ("kelvin", units.map(|units| rounded(temperature * units.kelvin, 12)).into()),
        ("tesla", units.map(|units| rounded(field * units.tesla(), 12)).into()),
    ]
}
