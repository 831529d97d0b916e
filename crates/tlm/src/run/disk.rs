//! The disk that a run may need, and the end of a run whose next iteration would not fit.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use clap::ValueEnum;
use tlm_core::System;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_stages::bases::{BasisKind, empty_space};
use tlm_stages::parse_count;
use tlm_stages::runtime::budget;

use super::command::CommandLine;
use super::pipeline::{Pipeline, Progress};
use super::settings::{self, Settings};
use super::{files, preflight};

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
    let (model, shared) = (settings::path("MODEL")?, Settings::from_environment()?);
    if args.runs.is_empty() {
        return Ok(());
    }
    let mut total = Need::default();
    for words in &args.runs {
        let (mut model, mut settings) = (model.clone(), shared.clone());
        for word in shlex::split(words).unwrap_or_default() {
            match word.split_once('=') {
                Some(("MODEL", path)) => model = path.into(),
                Some((name, value)) if settings.values.contains_key(name) => {
                    settings.values.insert(name.into(), value.into());
                }
                _ => *settings.values.entry("SET".into()).or_default() += &format!(" {word}"),
            }
        }
        // A run that cannot start says so itself, and names the setting at fault.
        let Ok(need) = Pipeline::new(&args.library, settings).and_then(|pipeline| {
            let changes = pipeline.settings.get("SET").unwrap_or_default().split_whitespace();
            let system = tlm_model::load(&model, &changes.map(String::from).collect::<Vec<_>>())?.system()?;
            Need::of(&system, &pipeline)
        }) else {
            return Ok(());
        };
        total.usual = total.usual.saturating_add(need.usual);
        total.most = total.most.saturating_add(need.most);
    }
    total.announce(&format!("The {} runs", args.runs.len()), &settings::path("OUT")?, None)
}

/// Says what the run in `out`, which has its system file, may need.
pub fn announce(out: &Path, pipeline: &Pipeline) -> Result<()> {
    let system = tlm_io::system::read(out.join("system.bin"))?;
    Need::of(&system, pipeline)?.announce("This run", out, limit(pipeline)?)
}

/// In bytes, for a run that goes as far as KEEP and MEMORY let it.
#[derive(Default)]
struct Need {
    /// If one symmetry sector is grown, which is usual where one level is wanted.
    usual: u64,
    /// If all are.
    most: u64,
}

impl Need {
    fn of(system: &System, pipeline: &Pipeline) -> Result<Self> {
        let setting = |name| pipeline.settings.get(name);
        let levels = setting("LEVELS").map_or(Ok(1), parse_count)?;
        let memory = match setting("LAUNCH") {
            Some(_) => u64::MAX,
            None => setting("MEMORY").map_or(Ok(budget::default()), budget::bytes)?,
        };
        let kind = match pipeline.basis.as_str() {
            "" => BasisKind::plainest(system),
            name => BasisKind::from_str(name, false).map_err(|error| anyhow!(error))?,
        };
        // How often the files of a run hold each state of its last basis. An iteration of `fast` writes the basis
        // twice and an expansion of three times its size, and the earlier ones add as much again. `paper` writes
        // all that H reaches twice, and repeats its last size. `exact` has a seed, a state and a checkpoint.
        let name = setting("PIPELINE").unwrap_or("fast");
        let (copies, vectors) = match name {
            "exact" => (3, levels),
            "paper" => (70, levels),
            _ => (10, levels + 1),
        };
        let keep = keep_of(pipeline)?;
        let bytes = |sector: &SymmetrySector| {
            let mut states = sector.dimension.min(keep.into()) as u64;
            let space = empty_space(system, sector);
            while states > 1 && space.least_memory(states, levels as usize) > memory {
                states -= states.div_ceil(8);
            }
            (states / sector.states_per_row()).saturating_mul(copies * row_bytes(system, sector, vectors))
        };
        let splits = setting("SPLIT") != Some("no") && name != "paper";
        let mut each: Vec<u64> = kind.sectors(system, splits)?.iter().map(bytes).collect();
        each.sort_unstable();
        let grown = if name == "exact" { each.len() } else { levels as usize };
        let sum = |count| {
            each.iter().rev().take(count).fold(SMALL_FILES_BYTES, |sum, &more| sum.saturating_add(more))
        };
        Ok(Self { usual: sum(grown), most: sum(each.len()) })
    }

    fn announce(&self, subject: &str, out: &Path, limit: Option<u64>) -> Result<()> {
        let (usual, most, room) = (readable(self.usual), readable(self.most), room(out, limit, 1));
        let all = match usual == most {
            true => String::new(),
            false => format!(", or {most} if every symmetry sector has to be grown"),
        };
        let free =
            if room == u64::MAX { String::new() } else { format!(" There is room for {}.", readable(room)) };
        crate::print(format!("{subject} may need about {usual} of disk{all}.{free}\n"))?;
        if self.usual > room && self.usual - room > bytes_in(out) {
            eprintln!(
                "warning: {} may need {usual} of disk and has room for {}. A truncated run ends with a result \
                 before the disk is full; PRUNE=yes lets it go further",
                out.display(),
                readable(room)
            );
        }
        Ok(())
    }
}

/// A key and its amplitudes. A block of multiplets has one key for many amplitudes.
fn row_bytes(system: &System, sector: &SymmetrySector, vectors: u64) -> u64 {
    let (key, amplitude) = tlm_product::memory::row_bytes(system, sector);
    if sector.twice_spin.is_some() { 1 + amplitude / 2 * vectors } else { key + amplitude * vectors }
}

/// KEEP or the default of the pipeline, as it tells the final tables.
fn keep_of(pipeline: &Pipeline) -> Result<u64> {
    let last = preflight::steps(pipeline, &Progress::default(), &["run"])?.pop();
    let line = CommandLine::new(last.map(|step| step.command).unwrap_or_default());
    let mut made_by = line.value("made-by").unwrap_or_default().split_whitespace();
    made_by.find_map(|word| word.strip_prefix("KEEP=")).map_or(Ok(u64::MAX), parse_count)
}

/// What `tlm next` has answered after `progress`, or `stop disk` if that iteration might not fit.
/// `jobs` runs share the disk.
pub fn allow(
    answer: String,
    out: &Path,
    pipeline: &Pipeline,
    progress: &Progress,
    jobs: usize,
) -> Result<String> {
    let count = |answer: &str| answer.split_once(' ')?.1.parse::<f64>().ok();
    let [last, next] = [progress.finished - 1, progress.finished].map(|n| out.join(format!("{n:03}")));
    let Some(wanted) = count(&answer).filter(|_| !next.join("iteration.parquet").exists()) else {
        return Ok(answer);
    };
    let growth = count(&progress.answer).map_or(1.0, |before| (wanted / before).max(1.0));
    let needed = (MARGIN * growth * bytes_in(&last) as f64) as u64 + SMALL_FILES_BYTES;
    let room = room(out, limit(pipeline)?, jobs).saturating_add(bytes_in(&next));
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
    Ok("stop disk".into())
}

fn limit(pipeline: &Pipeline) -> Result<Option<u64>> {
    pipeline.settings.get("DISK").map(budget::parse).transpose()
}

/// The bytes that may be added to `out`, which need not exist yet. A file system that tells no size has no end.
fn room(out: &Path, limit: Option<u64>, jobs: usize) -> u64 {
    let mut folders = out.ancestors().chain([Path::new(".")]);
    let system =
        folders.find_map(|folder| rustix::fs::statvfs(folder).ok()).filter(|system| system.f_blocks > 0);
    let free =
        system.map_or(u64::MAX, |system| system.f_bavail.saturating_mul(system.f_frsize) / jobs as u64);
    limit.map_or(free, |limit| free.min(limit.saturating_sub(bytes_in(out))))
}

/// A file with several names counts once.
fn bytes_in(folder: &Path) -> u64 {
    let (mut waiting, mut seen, mut bytes) = (vec![folder.to_owned()], HashSet::new(), 0);
    while let Some(folder) = waiting.pop() {
        for path in files::list(&folder).into_iter().map(|name| folder.join(name)) {
            match fs::symlink_metadata(&path) {
                Ok(entry) if entry.is_dir() => waiting.push(path),
                Ok(entry) if seen.insert(entry.ino()) => bytes += entry.len(),
                _ => {}
            }
        }
    }
    bytes
}
