//! Calls Make on `run.mk`, whose head lists the variables that are set here.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use tlm_core::symmetry::split::sector_dimension;
use tlm_stages::parse_count;
use tlm_stages::runtime::{budget, shortage};

use super::command::quoted;
use super::settings::Settings;
use super::{recipes, start};
use crate::environment::{self, as_given, variable};
use crate::files;

/// The folders of the iterations have three digits.
pub const MOST_ITERATIONS: usize = 999;
/// Transparent huge pages spare the random lookups most of their TLB misses, and the kernel most page
/// faults. The hash tables get them only from a heap that grows in large steps.
const HUGE_PAGES: &str =
    "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4194304:glibc.malloc.mmap_threshold=4194304";
/// Such a heap holds on to some 30M that it does not use. In less memory than this, all that is freed goes back at once.
const AMPLE_MEMORY: u64 = 512 << 20;
const FRUGAL: &str = "glibc.malloc.mmap_threshold=131072";
/// Up to this many states in all files of an iteration, starting its stages would take a good part of its time.
const SMALL_STEP_STATES: u64 = 5 << 19;
/// In a budget of this size it does not matter what small stages leave in the heap.
const SPARE_MEMORY: u64 = 4 << 30;
/// Through these the outer Make would steer the inner one.
const OUTER_MAKE: [&str; 6] =
    ["MAKEFLAGS", "GNUMAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEFILES", "MAKEOVERRIDES"];

/// What follows the finished iterations, as `tlm next` says.
#[derive(Clone, Default)]
pub enum Next {
    #[default]
    Seed,
    /// A seed that is the whole sector.
    Whole,
    /// An iteration of so many states.
    Grow(u64),
    /// One that is likely the last.
    Last(u64),
    /// With the reason, for the final tables.
    Stop(String),
}

impl Next {
    fn parse(answer: &str) -> Result<Self> {
        Ok(match answer.split_whitespace().collect::<Vec<_>>()[..] {
            ["seed"] => Self::Seed,
            ["whole"] => Self::Whole,
            ["grow", count] => Self::Grow(parse_count(count)?),
            ["last", count] => Self::Last(parse_count(count)?),
            ["stop", reason] => Self::Stop(reason.into()),
            _ => bail!(
                "the pipeline's `next` said `{}`; it must say grow N, last N or stop REASON",
                answer.trim()
            ),
        })
    }

    pub fn count(&self) -> Option<u64> {
        if let Self::Grow(count) | Self::Last(count) = *self { Some(count) } else { None }
    }
}

/// How far a run is.
#[derive(Clone, Default)]
pub struct Progress {
    /// The number of iterations whose table is made, that of the seed included.
    pub finished: usize,
    pub next: Next,
    /// The size of the iteration that is being made, or of the last.
    pub states: u64,
}

/// What the pipeline's file declares; facts.mk explains each.
#[derive(Clone, Default)]
pub struct Facts {
    pub keep: Option<u64>,
    pub basis: String,
    pub disk_copies: u64,
    pub solves_all: bool,
    ignored: Vec<String>,
}

#[derive(Clone)]
pub struct Pipeline {
    library: PathBuf,
    /// Where the user's own pipelines are, which come before the library's.
    own: Option<PathBuf>,
    pub settings: Settings,
    pub facts: Facts,
    /// Whether the sector is small enough to solve whole.
    fits: bool,
    dimension: u64,
    /// Runs of the same model, whose steps need not be made again, as seen from the folder that Make works in.
    pub sources: Vec<String>,
}

impl Pipeline {
    pub fn new(library: &Path, settings: Settings) -> Result<Self> {
        let (library, own) = (std::path::absolute(library)?, variable("TLM_OWN").map(std::path::absolute));
        let (own, facts, sources) = (own.transpose()?, Facts::default(), Vec::new());
        let mut pipeline = Self { library, own, settings, facts, fits: false, dimension: 0, sources };
        let exists =
            |name: &str| pipeline.folders().any(|at| files::is_pipeline(&at.join(format!("{name}.mk"))));
        if !exists(pipeline.settings.pipeline()) {
            let files: Vec<String> = pipeline.folders().flat_map(|folder| files::list(folder)).collect();
            let names: Vec<&str> = files
                .iter()
                .filter_map(|file| file.strip_suffix(".mk"))
                .filter(|name| exists(name))
                .collect();
            bail!("{}: there is no such pipeline; choose {}", as_given("PIPELINE"), names.join(" or "));
        }
        pipeline.facts = pipeline.read_facts()?;
        Ok(pipeline)
    }

    pub fn refuse_what_it_ignores(&self) -> Result<()> {
        let Some(name) = self.facts.ignored.first() else { return Ok(()) };
        bail!("{} has no effect on PIPELINE={}; leave it out", as_given(name), self.settings.pipeline())
    }

    fn folders(&self) -> impl Iterator<Item = &PathBuf> {
        self.own.iter().chain([&self.library])
    }

    fn read_facts(&self) -> Result<Facts> {
        let mut make = self.command(&Progress::default())?;
        let printed = start::apart(
            make.current_dir(&self.library).args(["-f", "facts.mk", "facts"]).stdout(Stdio::piped()),
        )?;
        let [keep, basis, copies, solves_all, ignored] =
            printed.split('|').map(str::trim).collect::<Vec<_>>()[..]
        else {
            bail!("the pipeline {} must print nothing while it is read", self.settings.pipeline());
        };
        Ok(Facts {
            keep: Some(keep).filter(|keep| !keep.is_empty()).map(parse_count).transpose()?,
            basis: basis.into(),
            disk_copies: parse_count(copies).context("disk_copies")?,
            solves_all: !solves_all.is_empty(),
            ignored: ignored.split_whitespace().map(String::from).collect(),
        })
    }

    /// Where a run stands before its seed.
    pub fn start(&self) -> Progress {
        let states = if self.fits || self.facts.solves_all { self.dimension } else { 0 };
        Progress { states, ..Progress::default() }
    }

    /// Makes `goals` in `folder`.
    pub fn make(&self, folder: &Path, progress: &Progress, goals: &[&str]) -> Result<()> {
        let states = progress.states.min(self.dimension).saturating_mul(self.facts.disk_copies);
        // A measurement may take far more than its basis.
        let is_small = states <= SMALL_STEP_STATES && goals.len() == 1;
        crate::print(self.build(folder, progress, goals, is_small, Stdio::inherit)?)
    }

    pub fn next(&self, folder: &Path, progress: &Progress) -> Result<Next> {
        Next::parse(&self.build(folder, progress, &["next"], true, Stdio::piped)?)
    }

    /// Asks the pipeline, with no iterations to show, whether to solve the sector whole.
    pub fn choose_seed(&mut self, folder: &Path) -> Result<()> {
        let dimension = sector_dimension(&*tlm_io::system::read(folder.join("system.bin"))?)?;
        let answer = self.build(folder, &Progress::default(), &["next", "tables="], true, Stdio::piped)?;
        (self.fits, self.dimension) =
            (matches!(Next::parse(&answer)?, Next::Whole), dimension.try_into().unwrap_or(u64::MAX));
        Ok(())
    }

    pub fn has_memory_to_spare(&self) -> bool {
        self.settings.memory().is_ok_and(|bytes| bytes >= SPARE_MEMORY)
    }

    /// Make only lists the recipes of small steps, and they run in this process. Not so a pipeline of the user's,
    /// whose recipes may count on all that Make does.
    fn build(
        &self,
        folder: &Path,
        progress: &Progress,
        goals: &[&str],
        is_small: bool,
        stdout: fn() -> Stdio,
    ) -> Result<String> {
        let mut make = self.command(progress)?;
        let is_own = |name: &str| self.own.iter().any(|own| own.join(format!("{name}.mk")).exists());
        let is_plain =
            !is_own(self.settings.pipeline()) && !is_own("observe") && self.settings.get("LAUNCH").is_none();
        if !(is_small && is_plain && self.has_memory_to_spare()) {
            return start::apart(make.current_dir(folder).args(goals).stdout(stdout()));
        }
        recipes::take_here(make, folder, goals, stdout)
    }

    /// The recipes that lead to `goals`, one a line, without running any.
    pub fn recipes(&self, progress: &Progress, goals: &[&str]) -> Result<Vec<String>> {
        recipes::list(self.command(progress)?.current_dir(&self.library), goals)
    }

    fn command(&self, Progress { finished, next, .. }: &Progress) -> Result<Command> {
        let mut make = Command::new(env::var_os("TLM_MAKE").unwrap_or("make".into()));
        for name in OUTER_MAKE {
            make.env_remove(name);
        }
        make.envs(&self.settings.values).env("TLM_RECORD", self.settings.record()?.to_string());
        make.env("TLM_ORIGIN", env::current_dir()?).env("TLM_LIBRARY", &self.library);
        make.env("TLM_SOURCES", self.sources.join(" "))
            .envs(next.count().map(|_| (shortage::VARIABLE, "yes")));
        let memory = variable("MEMORY").and_then(|size| budget::bytes(&size).ok());
        let tunables = if memory.is_some_and(|bytes| bytes < AMPLE_MEMORY) { FRUGAL } else { HUGE_PAGES };
        make.env("GLIBC_TUNABLES", env::var_os("GLIBC_TUNABLES").unwrap_or(tunables.into()));
        // Make visits every step, and `tlm step` decides by the stamp, not by the clock.
        make.args(["-rRsB", "-f"]).arg(self.library.join("run.mk"));
        make.args(self.folders().flat_map(|folder| [Path::new("-I"), folder]));

        // The rules of the seed have a folder of their own, so they are read along with those of 001.
        let n = (*finished).max(1);
        let folders: Vec<String> = (0..n).map(|number| format!("{number:03}")).collect();
        for folder in &folders[..*finished] {
            make.args(["state.basis", "iteration.parquet"].map(|file| format!("--old-file={folder}/{file}")));
        }
        let (own, strategy) = (self.settings.applying("TRUNCATE", n), self.settings.applying("STRATEGY", n));
        let switch = |is_on: bool| if is_on { "yes" } else { "" }.into();
        let variables = [
            ("tlm", quoted(&environment::this_program()?.to_string_lossy())),
            ("n", format!("{n:03}")),
            ("previous", folders[n - 1].clone()),
            ("iterations", folders.join(" ")),
            ("count", next.count().unwrap_or(1).to_string()),
            ("last", switch(matches!(next, Next::Last(_)))),
            ("stop", if let Next::Stop(reason) = next { reason } else { "keep" }.into()),
            ("own", own.and_then(|name| self.settings.get(&name)).unwrap_or_default().into()),
            ("strategy", strategy.map_or(String::new(), |name| format!("'${name}'"))),
            ("fits", switch(self.fits)),
            ("pipeline", self.settings.pipeline().into()),
            ("basis", self.facts.basis.clone()),
            ("recorded", self.settings.for_tables()?),
        ];
        make.args(variables.map(|(name, value)| format!("{name}={}", value.replace('$', "$$"))));
        Ok(make)
    }
}
