//! How the runs of a study share the cores, the memory and the disk.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use tlm_io::room::Limit;
use tlm_stages::runtime::budget;

use crate::environment::{as_given, path, variable};
use crate::files;

pub struct Share {
    /// How many go side by side.
    pub jobs: usize,
    is_alone: bool,
}

impl Share {
    /// 0 stands for one job a core.
    pub fn among(asked: usize) -> Self {
        let cores = if asked == 1 { 1 } else { budget::cores_among(1) };
        Self { jobs: if asked == 0 { cores } else { asked.min(cores) }, is_alone: asked == 1 }
    }

    /// The environment of one job.
    pub fn variables(&self) -> Result<Vec<(String, String)>> {
        let mut variables = Vec::from_iter(disk_limit()?.map(|limit| limit.variable()));
        if self.jobs > 1 {
            let memory = variable("MEMORY").map(|size| budget::bytes(&size).context(as_given("MEMORY")));
            let memory = memory.transpose()?.unwrap_or_else(budget::default);
            let threads = variable("THREADS").unwrap_or((budget::cores_among(1) / self.jobs).to_string());
            variables.push(("THREADS".into(), threads));
            variables.push(("MEMORY".into(), memory.div_ceil(self.jobs as u64).to_string()));
            // Several progress bars would garble one terminal.
            variables.push(("TERM".into(), "dumb".into()));
        }
        Ok(variables)
    }

    /// A bare `make -j` starts every run at once. Other hosts and batch jobs may work in the same folder, as the
    /// tasks of an array do, on cores of their own.
    pub fn wait_for_slot(&self, folder: &Path) -> Result<Option<File>> {
        if self.is_alone {
            return Ok(None);
        }
        let job =
            ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"].into_iter().find_map(variable).unwrap_or_default();
        let mut owner = format!("{}-{job}", rustix::system::uname().nodename().to_string_lossy());
        owner.retain(|c| c.is_ascii_alphanumeric() || c == '-');
        loop {
            for place in 0..self.jobs {
                let file = files::append_to(&folder.join(format!(".{owner:.200}.{place}.slot")))?;
                if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                    return Ok(Some(file));
                }
            }
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

/// DISK bounds the OUT that the user gave, of which the run of a study has only a part.
pub fn disk_limit() -> Result<Option<Limit>> {
    let Some(size) = variable("DISK").filter(|_| variable("TLM_OUT").is_some()) else { return Ok(None) };
    let bytes = budget::parse(&size).with_context(|| as_given("DISK"))?;
    Ok(Some(Limit { bytes, folder: std::path::absolute(path("TLM_OUT")?)? }))
}
