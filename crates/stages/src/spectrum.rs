use std::path::PathBuf;

use anyhow::{Context as _, Result};
use tlm_core::System;
use tlm_core::context::Context;
use tlm_core::key::{Key, Wide, key_bits};
use tlm_io::basis::Reader;
use tlm_io::table::Table;
use tlm_observe::{Channel, Limits, Pole, Probe, respond};

use crate::input::{self, Input};
use crate::observed::{lowest_level, require_one_rank, wavefunction};
use crate::resources::Resources;
use crate::tables::new_table;

/// The default of --resolution, in units of the model's energy scale.
const RESOLUTION: f64 = 0.05;

/// Find the poles and residues of a spectral function of the lowest level.
///
/// Applies O_q to the level, grows a basis from the result in each symmetry class that it reaches, and
/// expands a continued fraction there. `tlm broaden` turns the poles into intensities.
///
/// Example: spectrum --system system.bin --basis state.basis --operator sz --qx all --table poles.parquet
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// sz, sx, s+, s-, n, n_up, n_dn, c_up, c_dn (removal), c_up_dag or c_dn_dag (addition)
    #[arg(long, value_name = "NAME", default_value = "sz")]
    operator: String,

    /// Momenta in units of 2π / length, such as 1 or 0,2,4 or all [default: nearest π]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    qx: Option<String>,

    /// Nodes across the legs, or momenta round a tube [default: nearest π]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    qy: Option<String>,

    /// The most states of each class [default: all if the level is exact, else twice as many as it has]
    #[arg(long, value_name = "N", value_parser = input::count)]
    keep: Option<u64>,

    /// The least broadening that the poles must serve [default: 0.05 times the largest leg coupling]
    #[arg(long, value_name = "ETA", allow_hyphen_values = true, value_parser = input::positive)]
    resolution: Option<f64>,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: Args) -> Result<()> {
    args.resources.run_with_notes("spectrum", |context, notes| {
        require_one_rank(context, "spectrum")?;
        let (system, reader) = args.input.open()?;
        let probes = probes(&system, &args)?;
        let place = lowest_level(&reader)?;
        let record = &reader.records()[place.0];
        let limits = Limits {
            keep: args.keep.unwrap_or(if record.is_complete() { u64::MAX } else { 2 * record.dimension }),
            resolution: args.resolution.unwrap_or(RESOLUTION * system.energy_scale),
        };
        let responses = if key_bits(&system) > 64 { responses::<Wide> } else { responses::<u64> };
        let responses = responses(context, &system, &reader, place, &probes, limits)?;

        let keep = if limits.keep == u64::MAX { String::new() } else { format!(" --keep {}", limits.keep) };
        let settings = format!("--operator {} --resolution {}{keep}", args.operator, limits.resolution);
        let mut table = new_table("poles", &system, &settings);
        for (probe, channels) in probes.iter().zip(&responses) {
            add_poles(&mut table, &system, &args.operator, probe, channels);
        }
        let largest = responses.iter().flatten().map(|channel| channel.dimension).max();
        notes.push(format!("momenta={} states={}", probes.len(), largest.unwrap_or(0)));
        table.with_parameters(&system.parameters).write(&args.table)
    })
}

fn responses<K: Key>(
    context: &Context,
    system: &System,
    reader: &Reader,
    place: (usize, usize),
    probes: &[Probe],
    limits: Limits,
) -> Result<Vec<Vec<Channel>>> {
    let energy = reader.records()[place.0].levels[place.1].energy;
    respond(context, system, &wavefunction::<K>(context, system, reader, place)?, energy, probes, limits)
}

/// One for each distinct (qx, qy).
fn probes(system: &System, args: &Args) -> Result<Vec<Probe>> {
    let (lattice, mut probes) = (system.lattice, Vec::new());
    let staggered = if lattice.tube { lattice.legs / 2 } else { lattice.legs - 1 };
    for qy in momenta("QY", args.qy.as_deref(), lattice.legs, staggered)? {
        for qx in momenta("QX", args.qx.as_deref(), lattice.length, lattice.length / 2)? {
            probes.push(Probe::new(system, &args.operator, qx, qy)?);
        }
    }
    probes.sort_by_key(|probe| (probe.qy, probe.qx));
    probes.dedup_by_key(|probe| (probe.qy, probe.qx));
    Ok(probes)
}

fn momenta(name: &str, list: Option<&str>, count: usize, default: usize) -> Result<Vec<i64>> {
    match list {
        None => Ok(vec![default as i64]),
        Some("all") => Ok((0..count as i64).collect()),
        Some(list) => (list.split(',').map(|word| word.trim().parse().ok()).collect::<Option<_>>())
            .with_context(|| format!("{name}={list}: give a whole number, a list such as 0,1, or all")),
    }
}

/// A momentum with no pole gets one row with a null `omega`.
fn add_poles(table: &mut Table, system: &System, operator: &str, probe: &Probe, channels: &[Channel]) {
    let poles = || channels.iter().flat_map(|channel| channel.poles.iter().map(move |pole| (channel, pole)));
    let weight = channels.iter().fold(0.0, |sum, channel| sum + channel.weight);
    let held = poles().fold(0.0, |sum, (_, pole)| sum + pole.residue);
    let share = if weight > 0.0 { (held / weight).min(1.0) } else { 1.0 };
    let mut add = |found: Option<(&Channel, &Pole)>| {
        let (channel, pole) = found.unzip();
        table.push([
            ("operator", operator.into()),
            ("qx", probe.qx.into()),
            ("qy", probe.qy.into()),
            ("omega", pole.map(|pole| pole.omega).into()),
            ("residue", pole.map_or(0.0, |pole| pole.residue).into()),
            ("class", channel.map(|channel| channel.class.label(system)).into()),
            ("dimension", channel.map_or(0, |channel| channel.dimension).into()),
            ("weight", weight.into()),
            ("share", share.into()),
            ("resolution", channel.map_or(0.0, |channel| channel.resolution).into()),
        ]);
    };
    poles().for_each(|pole| add(Some(pole)));
    if poles().next().is_none() {
        add(None);
    }
}
