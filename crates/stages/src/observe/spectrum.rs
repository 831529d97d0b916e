use std::path::PathBuf;

use anyhow::{Context as _, Result};
use rayon::prelude::*;
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::Shortage;
use tlm_io::system::Stored;
use tlm_io::table::{Table, Value};
use tlm_model::Model;
use tlm_observe::{Catalogue, Eigenstate, MomentumOperator, Pole, SectorSpectrum, Sizing, green_functions};
use tlm_thermal::Spectra;

use super::photoemission::{ADDITION, ELECTRON, REMOVAL, opposite};
use crate::observe::level::{LevelChoice, require_one_rank};
use crate::observe::subject::Subject;
use crate::runtime::input;
use crate::runtime::resources::Resources;
use crate::tables::new_table;
use crate::thermal::warm::{WarmArgs, point_cells};

/// The default of --resolution, in units of the model's energy scale.
const RESOLUTION: f64 = 0.05;
/// By default a target has at most this many times the states of the run, and beyond the second number twice them.
const GROWTH: (u64, u64) = (64, 8_000_000);
/// A target that MEMORY would cut below this is refused.
const LEAST_TARGET: u64 = 10_000;

/// Find the poles and residues of a spectral function of a level, or at temperatures.
///
/// Applies O_q to the level, grows a target basis from the result in each symmetry sector that it reaches, and
/// expands a continued fraction there. `tlm broaden` turns the poles into intensities.
///
/// Example: spectrum --system system.bin --basis state.basis --operator sz --qx all --table poles.parquet
#[derive(clap::Args)]
pub struct SpectrumArgs {
    #[command(flatten)]
    subject: Subject,

    #[command(flatten)]
    level: LevelChoice,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// An operator of the model, a built-in one such as sz, n, c_up, c_up_dag or pair, or electron (removal and addition)
    #[arg(long, value_name = "NAME", default_value = "sz")]
    operator: String,

    /// Momenta in units of 2π / length, such as 1 or 0,2,4 or pi or all [default: nearest π; for electron all]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    qx: Option<String>,

    /// Nodes across the legs, or momenta round a tube [default: nearest π; for electron all]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    qy: Option<String>,

    /// The most states of a target [default: 64 times --least, but beyond 8e6 twice it]
    #[arg(long, value_name = "N", value_parser = input::count)]
    keep: Option<u64>,

    /// The states that a target has at least [default: all if the level is exact, else as many as it has]
    #[arg(long, value_name = "N", value_parser = input::count)]
    least: Option<u64>,

    /// A target grows, or random vectors are added, until the error at twice --resolution is below this share of the weight
    #[arg(long, value_name = "SHARE", default_value_t = 0.05, value_parser = input::share)]
    error: f64,

    /// The least broadening that the poles must serve [default: 0.05 times the largest leg coupling]
    #[arg(long, value_name = "ETA", allow_hyphen_values = true, value_parser = input::positive)]
    resolution: Option<f64>,

    #[command(flatten)]
    warm: WarmArgs,

    #[command(flatten)]
    resources: Resources,
}

impl SpectrumArgs {
    /// Refuses what `run` would refuse of these flags, so that Make can ask before a run starts.
    pub fn check(&self, model: &Model, system: &System) -> Result<()> {
        self.operators(system, Some(model)).map(drop)
    }

    /// One for each distinct (qx, qy), and for an electron two.
    fn operators(&self, system: &System, model: Option<&Model>) -> Result<Vec<MomentumOperator>> {
        let (lattice, is_electron) = (system.lattice, self.operator == ELECTRON);
        let catalogue = Catalogue::new(system, model);
        let of_electron =
            |name| catalogue.built_in(name)?.context("a model of spins has no electron to remove or add");
        let family = if is_electron { of_electron(REMOVAL)? } else { catalogue.named(&self.operator)? };
        let lines = family.lines.unwrap_or(1);
        let staggered = if lattice.tube { lines / 2 } else { lines - 1 };
        let list = |given: &Option<String>, nearest_pi: usize| {
            given.clone().unwrap_or(if is_electron { "all".into() } else { nearest_pi.to_string() })
        };
        let across = |word: &str| match word {
            _ if lattice.tube => tlm_model::momentum(word, lattice.legs).map(|m| m as i64),
            "pi" | "π" if lattice.legs > 1 => Ok(staggered as i64),
            _ => word.parse().ok().context("give a whole number or pi, a list such as 0,1, or all"),
        };
        let along = |word: &str| tlm_model::momentum(word, lattice.length).map(|m| m as i64);
        let mut operators = Vec::new();
        // An operator without lines has no use for QY, which may be meant for another one.
        let waves = family.lines.map(|lines| momenta("QY", &list(&self.qy, staggered), lines, &across));
        for qy in waves.transpose()?.unwrap_or(vec![0]) {
            for qx in momenta("QX", &list(&self.qx, lattice.length / 2), lattice.length, &along)? {
                operators.push(MomentumOperator::new(system, family.clone(), qx, qy)?);
                if is_electron {
                    let [qx, qy] = opposite(system, [qx, qy]);
                    operators.push(MomentumOperator::new(system, of_electron(ADDITION)?, qx, qy)?);
                }
            }
        }
        let order = |operator: &MomentumOperator| (operator.family.name.clone(), operator.qy, operator.qx);
        operators.sort_by_key(order);
        operators.dedup_by_key(|operator| order(operator));
        Ok(operators)
    }

    fn resolution(&self, system: &System) -> f64 {
        self.resolution.unwrap_or(RESOLUTION * system.energy_scale)
    }

    /// The levels and random vectors are stored beside the table.
    fn at_temperatures(&self, context: &Context, system: &Stored, notes: &mut Vec<String>) -> Result<()> {
        let (warm, resolution) = (self.subject.warm(&self.warm)?, self.resolution(system));
        let probe = Spectra::new(&warm.system, self.operators(&warm.system, Some(&warm.model))?, resolution);
        let Some(drawn) = warm.draw(context, &self.table.with_file_name(""), Some(&probe), self.error)?
        else {
            return Ok(());
        };
        notes.push(drawn.note());
        let settings = format!("--operator {} --resolution {resolution} {}", self.operator, drawn.settings);
        let mut table = new_table("poles", system, &settings);
        for point in warm.points() {
            let (mean, cells) = (warm.mean(&drawn, point), point_cells(system, point));
            let curves: Vec<_> =
                (0..probe.operators.len()).into_par_iter().map(|n| probe.curve(&mean, n, point[1])).collect();
            for (operator, (poles, errors)) in probe.operators.iter().zip(curves) {
                let weight = poles.iter().fold(0.0, |sum, pole| sum + pole.residue);
                let curve = [
                    ("weight", weight.into()),
                    ("share", 1.0.into()),
                    ("resolution", resolution.into()),
                    ("error_by_eta", errors.to_string().into()),
                ];
                for pole in poles.iter().map(Some).chain(poles.is_empty().then_some(None)) {
                    table.push(
                        pole_cells(operator, pole).into_iter().chain(curve.clone()).chain(cells.clone()),
                    );
                }
            }
        }
        table.with_parameters(&system.parameters).write_if_changed(&self.table)
    }

    fn sizing(&self, state: &Eigenstate, most_that_fit: u64) -> Sizing {
        let least = self.least.unwrap_or(if state.is_exact() { u64::MAX } else { state.record.dimension });
        let most =
            self.keep.unwrap_or(least.saturating_mul(GROWTH.0).min(least.saturating_mul(2).max(GROWTH.1)));
        let most = most.min(most_that_fit);
        let resolution = self.resolution(state.system);
        Sizing { least: least.min(most), most, error: self.error, eta: 2.0 * resolution, resolution }
    }
}

pub fn run(args: SpectrumArgs) -> Result<()> {
    args.resources.run_with_notes("spectrum", |context, notes| {
        require_one_rank(context, "spectrum")?;
        let context = &super::level::beside_operators(context);
        let (system, model) = args.subject.open()?;
        let Some(reader) = args.subject.basis(&system)? else { return args.at_temperatures(context, &system, notes) };
        let operators = args.operators(&system, model.as_ref())?;
        let mut most_that_fit = u64::MAX;
        let (Sizing { least, most, error, resolution, .. }, mut spectra, level, are_all) = loop {
            let mut level = args.level.find(&reader, &system)?;
            let (mut state, are_all) = level.refined(context, &system, &reader)?;
            let sizing = args.sizing(&state, most_that_fit);
            match green_functions(context, &mut state, &operators, sizing) {
                Err(error) if error.is::<Shortage>() => {
                    let fits = |&states: &u64| state.space.least_memory(states, 2) <= context.memory;
                    let halves = (1..64).map(|halvings| sizing.most >> halvings);
                    most_that_fit = halves.take_while(|&states| states >= LEAST_TARGET).find(fits).ok_or(error)?;
                }
                spectra => break (sizing, spectra?, level, are_all),
            }
        };
        if most_that_fit < u64::MAX {
            eprintln!("note: MEMORY holds targets of {most} states; for a smaller error raise it, and set SPECTRUM_KEEP");
        }
        if !level.rivals.is_empty() || !are_all {
            spectra.iter_mut().flatten().for_each(SectorSpectrum::doubt);
        }

        let sizes = if most == u64::MAX {
            String::new()
        } else {
            format!(" --least {least} --keep {most} --error {error}")
        };
        let settings = format!("--operator {} --resolution {resolution}{sizes}", args.operator);
        let mut table = new_table("poles", &system, &settings);
        for (operator, sectors) in operators.iter().zip(&spectra) {
            add_poles(&mut table, &system, operator, sectors, level.warning.as_deref());
        }
        let largest = spectra.iter().flatten().map(|sector| sector.dimension).max();
        notes.push(format!("momenta={} states={}", operators.len(), largest.unwrap_or(0)));
        table.with_parameters(&system.parameters).write(&args.table)
    })
}

fn momenta(name: &str, list: &str, count: usize, read: &dyn Fn(&str) -> Result<i64>) -> Result<Vec<i64>> {
    if list == "all" {
        return Ok((0..count as i64).collect());
    }
    list.split(',')
        .map(|word| read(word.trim()))
        .collect::<Result<_>>()
        .with_context(|| format!("{name}={list}"))
}

/// A momentum with no pole gets one row with a null `omega`.
fn pole_cells(operator: &MomentumOperator, pole: Option<&Pole>) -> [(&'static str, Value); 5] {
    [
        ("operator", operator.family.name.as_str().into()),
        ("qx", operator.qx.into()),
        ("qy", operator.qy.into()),
        ("omega", pole.map(|pole| pole.omega).into()),
        ("residue", pole.map_or(0.0, |pole| pole.residue).into()),
    ]
}

fn add_poles(
    table: &mut Table,
    system: &System,
    operator: &MomentumOperator,
    sectors: &[SectorSpectrum],
    warning: Option<&str>,
) {
    let poles = || sectors.iter().flat_map(|sector| sector.poles.iter().map(move |pole| (sector, pole)));
    let weight = sectors.iter().fold(0.0, |sum, sector| sum + sector.weight);
    let of_weight = |part: f64| if weight > 0.0 { part / weight } else { 0.0 };
    let share =
        if weight > 0.0 { of_weight(poles().map(|(_, pole)| pole.residue).sum()).min(1.0) } else { 1.0 };
    let errors = SectorSpectrum::error(sectors).to_string();
    let parts = [0, 1].map(|part| of_weight(sectors.iter().map(|sector| sector.error_parts[part]).sum()));
    let mut add = |found: Option<(&SectorSpectrum, &Pole)>| {
        let (sector, pole) = found.unzip();
        table.push(pole_cells(operator, pole).into_iter().chain([
            ("class", sector.map(|sector| sector.sector.label(system)).into()),
            ("dimension", sector.map_or(0, |sector| sector.dimension).into()),
            ("weight", weight.into()),
            ("share", share.into()),
            ("resolution", sector.map_or(0.0, |sector| sector.resolution).into()),
            ("error_by_eta", errors.as_str().into()),
            ("error_source", parts[0].into()),
            ("error_target", parts[1].into()),
            ("warning", warning.map(String::from).into()),
        ]));
    };
    poles().for_each(|pole| add(Some(pole)));
    if poles().next().is_none() {
        add(None);
    }
}
