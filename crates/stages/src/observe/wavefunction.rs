use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::Space;
use tlm_core::space::observable::Observable;
use tlm_core::{Complex64, System};
use tlm_io::system::Stored;
use tlm_io::table::{Table, TableWriter, Value};
use tlm_model::{Eigenvectors, SiteSector};
use tlm_multiplet::basis::MultipletBasis;
use tlm_multiplet::space::MultipletSpace;
use tlm_observe::Eigenstate;

use crate::grouped;
use crate::observe::level::{LevelChoice, require_one_rank};
use crate::runtime::input::Input;
use crate::runtime::resources::Resources;
use crate::tables::new_table;

/// 4 GiB of amplitudes.
const MOST_CONFIGURATIONS: u128 = 1 << 28;
/// A smaller amplitude is what rounding leaves of zero.
const ROUNDING: f64 = 1e-15;
const BATCH_ROWS: usize = 1 << 16;

/// Export a level in the site basis, and the eigenvectors of one cluster.
///
/// Writes wavefunction.parquet and cluster_vectors.parquet. A configuration has one digit a site, rung after
/// rung: 0 empty, 1 up, 2 down, 3 both; for a spin s, digit i has Sz = s - i. It stands for the creation
/// operators in that order, up before down, on the vacuum.
///
/// Example: tlm wavefunction --system system.bin --basis 005/state.basis --result result.parquet --out .
#[derive(clap::Args)]
pub struct WavefunctionArgs {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    level: LevelChoice,

    /// The folder of the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    #[command(flatten)]
    resources: Resources,
}

/// Refuses a sector that is too large, if its Sz is known before the run.
pub fn check(system: &System) -> Result<()> {
    let twice_sz =
        if system.symmetries.sz { system.sector.twice_sz.or(system.sector.twice_spin) } else { Some(0) };
    twice_sz.map_or(Ok(()), |twice_sz| site_sector(system, twice_sz).map(drop))
}

fn site_sector(system: &System, twice_sz: i32) -> Result<SiteSector> {
    let sector = SiteSector::new(system, twice_sz)?;
    ensure!(
        sector.size() <= MOST_CONFIGURATIONS,
        "the wavefunction has {} configurations in the site basis, and the limit is {}; shorten the ladder, or use `make states`",
        grouped(sector.size()),
        grouped(MOST_CONFIGURATIONS)
    );
    Ok(sector)
}

pub fn run(args: WavefunctionArgs) -> Result<()> {
    args.resources.run("wavefunction", |context| {
        require_one_rank(context, "wavefunction")?;
        let (system, reader) = args.input.open()?;
        let mut level = args.level.find(&reader, &system)?;
        let (state, _) = level.refined(context, &system, &reader)?;
        level.warning.iter().for_each(|warning| eprintln!("warning: {warning}"));
        let sector = site_sector(&system, state.record.sector.twice_sz)?;
        // A stored state comes with its key, and is held up to three times.
        let bytes = sector.size() as u64 * size_of::<Complex64>() as u64 + 64 * state.record.dimension;
        require(context, bytes, "the wavefunction in the site basis")?;
        let (mut amplitudes, mut is_inside) =
            (bytemuck::zeroed_vec::<Complex64>(sector.size() as usize), true);
        // The places lie far apart, so they are visited in a loop of their own, where the waits for memory overlap.
        let mut waiting = Vec::new();
        let mut settle = |waiting: &mut Vec<(usize, Complex64)>| {
            waiting.drain(..).for_each(|(place, amplitude)| amplitudes[place] += amplitude)
        };
        let mut add = |states: &[usize], amplitude| match sector.place(states) {
            Some(place) => {
                waiting.push((place, amplitude));
                if waiting.len() == BATCH_ROWS {
                    settle(&mut waiting);
                }
            }
            None => is_inside = false,
        };
        match state.record.sector.twice_spin {
            Some(_) => unfold_multiplets(&state, context, &mut add),
            None => unfold_products(&state, context, &mut add)?,
        }
        settle(&mut waiting);
        ensure!(
            is_inside,
            "{} holds states outside its sector; delete it and run make again",
            reader.path().display()
        );
        sector.change_basis(&mut amplitudes);

        cluster_vectors(&system)?.write_if_changed(args.out.join("cluster_vectors.parquet"))?;
        let mut writer = TableWriter::create(args.out.join("wavefunction.parquet"))?;
        let mut header = new_table("wavefunction", &system, "");
        header.declare(cells("", Complex64::ZERO));
        let spell = |first: usize| {
            let (mut texts, mut numbers) = (String::new(), vec![Vec::new(); 2]);
            sector.configurations(&(first..first + BATCH_ROWS), &mut |place, digits| {
                if amplitudes[place].l1_norm() > ROUNDING {
                    texts.push_str(digits);
                    numbers
                        .iter_mut()
                        .zip(parts(amplitudes[place]))
                        .for_each(|(column, part)| column.push(part));
                }
            });
            (texts, numbers)
        };
        // One batch is written while the next is spelt.
        let mut batch = spell(0);
        for first in (0..amplitudes.len()).step_by(BATCH_ROWS) {
            let (texts, numbers) = batch;
            let written;
            (written, batch) =
                rayon::join(|| writer.write_dense(&header, &texts, numbers), || spell(first + BATCH_ROWS));
            written?;
        }
        writer.finish()
    })
}

fn parts(amplitude: Complex64) -> [f64; 2] {
    [amplitude.re, amplitude.im].map(|part| if part.abs() > ROUNDING / 2.0 { part } else { 0.0 })
}

fn cells(digits: &str, amplitude: Complex64) -> [(&'static str, Value); 3] {
    let [real, imaginary] = parts(amplitude);
    [("configuration", digits.into()), ("amplitude", real.into()), ("amplitude_imaginary", imaginary.into())]
}

fn cluster_vectors(system: &Stored) -> Result<Table> {
    let (vectors, mut table) = (Eigenvectors::new(system)?, new_table("cluster_vectors", system, ""));
    for (number, state) in system.states.iter().enumerate() {
        for (digits, amplitude) in vectors.of(number) {
            let names = [("state", number.into()), ("label", state.label.as_str().into())];
            table.push(names.into_iter().chain(cells(digits, amplitude)));
        }
    }
    Ok(table)
}

/// Gets a product of cluster states, as places in `System::states`. One may come several times, and its
/// amplitudes then add up.
type ProductSink<'a> = &'a mut dyn FnMut(&[usize], Complex64);

fn unfold_multiplets(state: &Eigenstate, context: &Context, emit: ProductSink) {
    let (sector, rows) = (&state.record.sector, 0..state.space.rows());
    let mut space = MultipletSpace::new(Arc::new(MultipletBasis::new(state.system, sector)));
    space.add(context.comm, &rows.map(|row| state.space.key(row)).collect::<Vec<_>>());
    // A large space rounds the vectors that it is given to single precision, so it gets the remainder too.
    let split = |x: f64| (f64::from(x as f32), x - f64::from(x as f32));
    let (leading, remainder) = state.space.vector(state.root).into_iter().map(split).unzip();
    space.set_vectors(vec![leading, remainder]);
    (0..2).for_each(|part| space.product_amplitudes(part, sector.twice_sz, emit));
}

fn unfold_products(state: &Eigenstate, context: &Context, emit: ProductSink) -> Result<()> {
    let (system, bits, mut by_code) = (state.system, state.system.code_bits(), [0; 256]);
    system.states.iter().enumerate().for_each(|(place, state)| by_code[usize::from(state.code)] = place);
    let mut states = vec![0; system.lattice.clusters()];
    // With no cluster in the first half, the second is the whole key.
    state.space.halves(context, state.root, 0, &mut |entry| {
        let mut key = entry.states[1].0;
        for state in &mut states {
            (*state, key) = (by_code[key as usize & ((1 << bits) - 1)], key >> bits);
        }
        emit(&states, entry.amplitude);
        ControlFlow::Continue(())
    })
}
