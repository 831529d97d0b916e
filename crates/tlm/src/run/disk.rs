//! The disk that a run may need, and the end of a run whose next iteration would not fit.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use clap::ValueEnum;
use tlm_core::System;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_io::room::bytes_in;
use tlm_stages::bases::{BasisKind, empty_space};
use tlm_stages::parse_count;

use super::pipeline::{Next, Pipeline, Progress};
use super::settings::Settings;
use crate::environment;
use crate::share::disk_limit;

/// The final tables and the report.
const SMALL_FILES_BYTES: u64 = 1 << 20;
/// An iteration may take this many times what its growth suggests: checkpoints, temporary files, a woken sector.
const MARGIN: f64 = 2.0;

/// Say how much disk the runs of a study may need; the studies call this, with their variables in the environment.
#[derive(clap::Args)]
pub struct DiskArgs {
    /// The folder of run.mk and the pipelines
    #[arg(long, value_name = "DIR")]
    library: PathBuf,

    /// What each run adds to SET and to the variables: 'length=9 kx=1 KEEP=5000'
    runs: Vec<String>,
}

pub fn run(args: DiskArgs) -> Result<()> {
    // A study may give each run its own model.
    let (model, shared) = (environment::path("MODEL").unwrap_or_default(), Settings::from_environment()?);
    let (mut total, mut pipelines) = ([0u64; 2], HashMap::new());
    for words in &args.runs {
        let (mut model, mut settings, mut changes) = (model.clone(), shared.clone(), shared.changes());
        for word in shlex::split(words).unwrap_or_default() {
            match word.split_once('=') {
                Some(("MODEL", path)) => model = path.into(),
                Some((name, value)) if settings.values.contains_key(name) => {
                    settings.values.insert(name.into(), value.into());
                }
                _ => changes.extend(word.split_whitespace().map(String::from)),
            }
        }
        let pipeline = pipelines
            .entry(settings.values.clone())
            .or_insert_with(|| Pipeline::new(&args.library, settings));
        // A run that cannot start says so itself, and names the setting at fault.
        let system = tlm_model::load(&model, &changes).and_then(|model| model.system());
        let (Ok(pipeline), Ok(system)) = (pipeline, system) else { return Ok(()) };
        let Ok(need) = need(&system, pipeline) else { return Ok(()) };
        total = [0, 1].map(|index| total[index].saturating_add(need[index]));
    }
    let subject = format!("The {} runs", args.runs.len());
    if args.runs.is_empty() { Ok(()) } else { tell(&subject, total, &environment::path("OUT")?) }
}

/// Says what the run in `out`, which has its system file, may need.
pub fn announce(out: &Path, pipeline: &Pipeline) -> Result<()> {
    tell("This run", need(&*tlm_io::system::read(out.join("system.bin"))?, pipeline)?, out)
}

/// The bytes of a run that goes as far as KEEP and MEMORY let it: if it grows one symmetry sector a level, as is
/// usual, and if it grows all.
fn need(system: &System, Pipeline { settings, facts, .. }: &Pipeline) -> Result<[u64; 2]> {
    let levels = settings.get("LEVELS").map_or(Ok(1), parse_count)?;
    let memory = match settings.get("LAUNCH") {
        Some(_) => u64::MAX,
        None => settings.memory()?,
    };
    let kind = match facts.basis.as_str() {
        "" => BasisKind::plainest(system),
        name => BasisKind::from_str(name, false).map_err(|error| anyhow!(error))?,
    };
    let bytes = |sector: &SymmetrySector| {
        let mut states = sector.dimension.min(facts.keep.unwrap_or(u64::MAX).into()) as u64;
        let space = empty_space(system, sector);
        while states > 1 && space.least_memory(states, levels as usize) > memory {
            states -= states.div_ceil(8);
        }
        // A block of multiplets has one key for many amplitudes. One buffer root is counted.
        let (key, amplitude) = tlm_product::memory::row_bytes(system, sector);
        let (key, amplitude) =
            if sector.twice_spin.is_some() { (1, amplitude / 2) } else { (key, amplitude) };
        (states / sector.states_per_row())
            .saturating_mul(facts.disk_copies * (key + amplitude * (levels + 1)))
    };
    let mut each: Vec<u64> =
        kind.sectors(system, settings.get("SPLIT") != Some("no"))?.iter().map(bytes).collect();
    each.sort_unstable();
    let usual = if facts.solves_all { each.len() } else { levels as usize };
    let sum =
        |count| each.iter().rev().take(count).fold(SMALL_FILES_BYTES, |sum, &more| sum.saturating_add(more));
    Ok([sum(usual), sum(each.len())])
}

fn tell(subject: &str, [usual, most]: [u64; 2], out: &Path) -> Result<()> {
    let (room, need) = (room(out, 1)?, readable(usual));
    let all = match need == readable(most) {
        true => String::new(),
        false => format!(", or {} if every symmetry sector has to be grown", readable(most)),
    };
    let free =
        if room == u64::MAX { String::new() } else { format!(" There is room for {}.", readable(room)) };
    crate::print(format!("{subject} may need about {need} of disk{all}.{free}\n"))?;
    if usual > room && usual - room > bytes_in(out) {
        eprintln!(
            "warning: {} may need {need} of disk and has room for {}. A truncated run ends with a result \
             before the disk is full; PRUNE=yes lets it go further",
            out.display(),
            readable(room)
        );
    }
    Ok(())
}

/// What `tlm next` has answered after `progress`, or a stop if that iteration might not fit. `jobs` runs share the disk.
pub fn allow(answer: Next, out: &Path, progress: &Progress, jobs: usize) -> Result<Next> {
    let [last, next] = [progress.finished - 1, progress.finished].map(|n| out.join(format!("{n:03}")));
    let Some(wanted) = answer.count().filter(|_| !next.join("iteration.parquet").exists()) else {
        return Ok(answer);
    };
    let growth = progress.next.count().map_or(1.0, |before| (wanted as f64 / before as f64).max(1.0));
    let needed = (MARGIN * growth * bytes_in(&last) as f64) as u64 + SMALL_FILES_BYTES;
    let room = room(out, jobs)?.saturating_add(bytes_in(&next));
    if needed <= room {
        return Ok(answer);
    }
    eprintln!(
        "warning: {} stops here, since its next iteration may need {} of disk and has room for {}. To go on, \
         free some space (`make prune`, PRUNE=yes) or raise DISK, and run make again",
        out.display(),
        readable(needed),
        readable(room)
    );
    Ok(Next::Stop("disk".into()))
}

/// The bytes that may be added to `out`, which need not exist yet. A file system that tells no size has no end.
fn room(out: &Path, jobs: usize) -> Result<u64> {
    // There `statvfs` counts blocks in 32 bits.
    #[cfg(target_vendor = "apple")]
    let blocks =
        |path| rustix::fs::statfs(path).map(|disk| (disk.f_blocks, disk.f_bavail, u64::from(disk.f_bsize)));
    #[cfg(not(target_vendor = "apple"))]
    let blocks = |path| rustix::fs::statvfs(path).map(|disk| (disk.f_blocks, disk.f_bavail, disk.f_frsize));
    let disk = out.ancestors().chain([Path::new(".")]).find_map(|folder| blocks(folder).ok());
    let free = disk.filter(|&(all, ..)| all > 0).map(|(_, free, size)| free.saturating_mul(size));
    let allowed = disk_limit()?.map(|limit| limit.left());
    Ok(free.into_iter().chain(allowed).min().map_or(u64::MAX, |bytes| bytes / jobs as u64))
}
