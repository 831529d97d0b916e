//! Calls Make on `run.mk`, whose head lists the variables that are set here.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use tlm_stages::runtime::{budget, shortage};

use super::command::quoted;
use super::settings::{Settings, as_given};
use super::{files, start};
use crate::lock::setting;

/// Transparent huge pages spare the random lookups most of their TLB misses, and the kernel most page
/// faults. The hash tables get them only from a heap that grows in large steps.
const HUGE_PAGES: &str =
    "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4194304:glibc.malloc.mmap_threshold=4194304";
/// Such a heap holds on to some 30M that it does not use. In less memory than this, all that is freed goes back at once.
const AMPLE_MEMORY: u64 = 512 << 20;
const FRUGAL: &str = "glibc.malloc.mmap_threshold=131072";
/// Through these the outer Make would steer the inner one.
const OUTER_MAKE: [&str; 6] =
    ["MAKEFLAGS", "GNUMAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEFILES", "MAKEOVERRIDES"];

/// How far a run is.
#[derive(Clone, Default)]
pub struct Progress {
    /// The number of iterations whose table is made, that of the seed included.
    pub finished: usize,
    /// What `tlm next` said last: `grow N`, `last N` or `stop REASON`.
    pub answer: String,
}

#[derive(Clone)]
pub struct Pipeline {
    library: PathBuf,
    pub settings: Settings,
    /// BASIS, with `auto` left only where the model is to decide. Empty for the product basis unless the
    /// model imposes the total spin.
    pub basis: String,
    /// Whether the sector is small enough to solve whole.
    fits: bool,
}

impl Pipeline {
    pub fn new(library: &Path, settings: Settings) -> Result<Self> {
        let mut pipeline =
            Self { library: std::path::absolute(library)?, settings, basis: String::new(), fits: false };
        let has_seed = |file: &String| {
            let rules = std::fs::read_to_string(library.join(file)).unwrap_or_default();
            rules.lines().any(|line| line.starts_with(super::stamp::SEED))
        };
        let pages = files::list(library).into_iter().filter(has_seed);
        let mut names: Vec<String> =
            pages.filter_map(|file| Some(file.strip_suffix(".mk")?.into())).collect();
        names.sort_by_key(|name| name == "exact");
        ensure!(
            names.iter().any(|name| name == pipeline.name()),
            "{}: there is no such pipeline; choose {}",
            as_given("PIPELINE"),
            names.join(" or ")
        );
        // Strategies read the columns of product states, and the paper's scheme is defined on them.
        let has_strategy = pipeline.settings.given().any(|(name, _)| name.starts_with("STRATEGY"));
        pipeline.basis = match pipeline.settings.get("BASIS").unwrap_or("auto") {
            "auto" if has_strategy || pipeline.name() == "paper" => String::new(),
            chosen => chosen.into(),
        };
        Ok(pipeline)
    }

    fn name(&self) -> &str {
        self.settings.get("PIPELINE").unwrap_or("fast")
    }

    /// Makes `goals` in `folder`.
    pub fn make(&self, folder: &Path, progress: &Progress, goals: &[&str]) -> Result<()> {
        let status = self.command(progress)?.current_dir(folder).args(goals).status();
        start::succeeded(status.context("cannot run Make")?)
    }

    /// Asks the pipeline what follows the finished iterations.
    pub fn next(&self, folder: &Path, progress: &Progress) -> Result<String> {
        self.answer(folder, progress, &["next"])
    }

    /// Asks the pipeline, with no iterations to show, whether to solve the sector whole.
    pub fn choose_seed(&mut self, folder: &Path) -> Result<()> {
        self.fits = self.answer(folder, &Progress::default(), &["next", "tables="])? == "whole";
        Ok(())
    }

    fn answer(&self, folder: &Path, progress: &Progress, arguments: &[&str]) -> Result<String> {
        let mut make = self.command(progress)?;
        let output = make.current_dir(folder).args(arguments).stderr(Stdio::inherit()).output();
        let output = output.context("cannot run Make")?;
        start::succeeded(output.status)?;
        Ok(String::from_utf8_lossy(&output.stdout).trim().into())
    }

    /// The recipes that lead to `goals`, one a line, without running any.
    pub fn recipes(&self, progress: &Progress, goals: &[&str]) -> Result<Vec<String>> {
        let mut make = self.command(progress)?;
        let output = make.current_dir(&self.library).args(["-n", "tlm=tlm"]).args(goals).output();
        let output = output.context("cannot run Make")?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
        Ok(String::from_utf8_lossy(&output.stdout).replace("\\\n", " ").lines().map(String::from).collect())
    }

    fn command(&self, progress: &Progress) -> Result<Command> {
        let mut make = Command::new(env::var_os("TLM_MAKE").unwrap_or("make".into()));
        for name in OUTER_MAKE {
            make.env_remove(name);
        }
        make.envs(&self.settings.values).env("TLM_DECISIVE", self.settings.decisive()?.join("\n"));
        make.env("TLM_ORIGIN", env::current_dir()?).env("TLM_LIBRARY", &self.library);
        let memory = setting("MEMORY").and_then(|size| budget::bytes(&size).ok());
        let tunables = if memory.is_some_and(|bytes| bytes < AMPLE_MEMORY) { FRUGAL } else { HUGE_PAGES };
        make.env("GLIBC_TUNABLES", env::var_os("GLIBC_TUNABLES").unwrap_or(tunables.into()));
        // Make visits every step, and `tlm step` decides by the stamp, not by the clock.
        make.args(["-rRsB", "-I"]).arg(&self.library).arg("-f").arg(self.library.join("run.mk"));

        // The rules of the seed have a folder of their own, so they are read along with those of 001.
        let n = progress.finished.max(1);
        let folders: Vec<String> = (0..n).map(|number| format!("{number:03}")).collect();
        for folder in &folders[..progress.finished] {
            make.args(["state.basis", "iteration.parquet"].map(|file| format!("--old-file={folder}/{file}")));
        }
        let (verdict, detail) = progress.answer.split_once(' ').unwrap_or_default();
        make.envs(matches!(verdict, "grow" | "last").then_some((shortage::VARIABLE, "yes")));
        let own = self.settings.applying("TRUNCATE", n);
        let variables = [
            (
                "tlm",
                quoted(&env::current_exe().context("cannot find the path of tlm itself")?.to_string_lossy()),
            ),
            ("n", format!("{n:03}")),
            ("previous", folders[n - 1].clone()),
            ("iterations", folders.join(" ")),
            ("count", if matches!(verdict, "grow" | "last") { detail } else { "1" }.into()),
            ("last", if verdict == "last" { "yes" } else { "" }.into()),
            ("stop", if verdict == "stop" { detail } else { "keep" }.into()),
            ("own", own.and_then(|name| self.settings.get(&name)).unwrap_or_default().into()),
            (
                "strategy",
                self.settings.applying("STRATEGY", n).map_or(String::new(), |name| format!("'${name}'")),
            ),
            ("fits", if self.fits { "yes" } else { "" }.into()),
            ("pipeline", self.name().into()),
            ("basis", self.basis.clone()),
            ("recorded", self.settings.recorded()?.join(" ")),
        ];
        make.args(variables.map(|(name, value)| format!("{name}={}", value.replace('$', "$$"))));
        Ok(make)
    }
}
