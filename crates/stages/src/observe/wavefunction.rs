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
use tlm_product::group::Group;
use tlm_product::key::{Key, Wide};

use crate::grouped;
use crate::observe::level::{LevelChoice, require_one_rank};
use crate::runtime::input::Input;
use crate::runtime::resources::Resources;
use crate::tables::new_table;

/// 4 GiB of amplitudes.
const MOST_CONFIGURATIONS: u128 = 1 << 28;
/// A smaller amplitude is what rounding leaves of zero.
const ROUNDING: f64 = 1e-15;
const BATCH_ROWS: usize = 1 << 14;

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
        let (mut amplitudes, mut is_inside) = (vec![Complex64::ZERO; sector.size() as usize], true);
        let mut add = |states: &[usize], amplitude| match sector.place(states) {
            Some(place) => amplitudes[place] += amplitude,
            None => is_inside = false,
        };
        match state.record.sector.twice_spin {
            Some(_) => unfold_multiplets(&state, context, &mut add),
            None => unfold_products(&state, &mut add),
        }
        ensure!(
            is_inside,
            "{} holds states outside its sector; delete it and run make again",
            reader.path().display()
        );
        sector.change_basis(&mut amplitudes);

        cluster_vectors(&system)?.write_if_changed(args.out.join("cluster_vectors.parquet"))?;
        let mut writer = TableWriter::create(args.out.join("wavefunction.parquet"))?;
        let empty = || new_table("wavefunction", &system, "");
        let (mut batch, mut amplitudes) = (empty(), amplitudes.into_iter());
        sector.configurations(&mut |digits| {
            if let Some(amplitude) = amplitudes.next().filter(|amplitude| amplitude.l1_norm() > ROUNDING) {
                if batch.len() == BATCH_ROWS {
                    writer.write(&std::mem::replace(&mut batch, empty()))?;
                }
                batch.push(cells(digits, amplitude));
            }
            Ok(())
        })?;
        writer.write(&batch)?;
        writer.finish()
    })
}

fn cells(digits: &str, amplitude: Complex64) -> [(&'static str, Value); 3] {
    let [real, imaginary] =
        [amplitude.re, amplitude.im].map(|part| if part.abs() > ROUNDING / 2.0 { part } else { 0.0 });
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

fn unfold_products(state: &Eigenstate, emit: ProductSink) {
    let (group, mut by_code, mut states) =
        (Group::<Wide>::new(state.system, &state.record.sector), [0; 256], Vec::new());
    state
        .system
        .states
        .iter()
        .enumerate()
        .for_each(|(place, state)| by_code[usize::from(state.code)] = place);
    for (row, parts) in
        state.space.vector(state.root).chunks(1 + usize::from(state.record.sector.complex)).enumerate()
    {
        let key = Wide::narrow(state.space.key(row));
        let Some(orbit) = group.orbit(key) else { continue };
        // ψ(key), divided among the elements that lead to the same image.
        let share = f64::from(orbit.size).sqrt() / f64::from(group.order());
        let amplitude = Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
        let value = amplitude * orbit.gauge.unwrap_or(Complex64::ONE) * share;
        for image in group.images(key) {
            states.clear();
            states.extend((0..group.ring.clusters).map(|x| by_code[group.ring.digit(image.key, x)]));
            emit(&states, image.phase * if image.conjugates { value.conj() } else { value });
        }
    }
}
