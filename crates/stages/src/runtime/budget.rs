//! Memory and cores: as the user writes them, and as the machine and the batch system allow them.

use std::fs::read_to_string;
use std::num::NonZero;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use rustix::process::{Resource, getrlimit};

/// No stage runs in fewer bytes, so a smaller number was meant in another unit, as Slurm's are.
const LEAST_WITHOUT_UNIT: u64 = 1 << 20;
/// The addresses that glibc's allocator reserves for each thread.
const ARENA_BYTES: u64 = 64 << 20;

// Each takes a dozen files to find out, and one process may run many stages.
pub(crate) static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));
static SHARED_MEMORY: LazyLock<u64> = LazyLock::new(|| {
    const IF_UNKNOWN: u64 = 8 << 30;
    let limits = cgroup_limits("/proc/self/cgroup".as_ref(), "/sys/fs/cgroup".as_ref());
    limits.into_iter().chain(slurm_limit()).fold(installed().unwrap_or(IF_UNKNOWN), u64::min)
});

/// Parses `4G`, `1.5GiB`, `800m` or a large number of bytes.
pub fn parse(text: &str) -> Result<u64> {
    let (bytes, text) = (bytes(text)?, text.trim());
    ensure!(
        bytes >= LEAST_WITHOUT_UNIT || text.ends_with(char::is_alphabetic),
        "a number alone counts bytes; add a unit, as in {text}M or {text}G"
    );
    Ok(bytes)
}

/// As [`parse`], however small.
pub fn bytes(text: &str) -> Result<u64> {
    let advice = "give a size such as 800M or 4G";
    let lower = text.trim().to_lowercase();
    let sized = lower.strip_suffix("ib").or(lower.strip_suffix('b')).unwrap_or(&lower);
    let power = sized.chars().last().and_then(|unit| "kmgt".find(unit)).map_or(0, |place| place + 1);
    let number: f64 = sized[..sized.len() - power.min(1)].trim().parse().ok().context(advice)?;
    let bytes = number * 1024f64.powi(power as i32);
    ensure!(bytes.is_finite() && bytes >= 1.0, advice);
    Ok(bytes as u64)
}

/// Three quarters of what the machine, the control group, the Slurm job and `ulimit` allow this process.
pub fn default() -> u64 {
    default_among(1, cores_among(1))
}

/// For one of `processes` on this machine, which has `threads`.
pub(crate) fn default_among(processes: usize, threads: usize) -> u64 {
    let addresses = getrlimit(Resource::As).current;
    let addresses = addresses.map(|limit| limit - (threads as u64 * ARENA_BYTES).min(limit / 2));
    addresses
        .into_iter()
        .chain(getrlimit(Resource::Data).current)
        .fold(*SHARED_MEMORY / processes as u64, u64::min)
        / 4
        * 3
}

/// The cores of one of `processes` that are bound to the same ones. Slurm need not bind a task to its own.
pub fn cores_among(processes: usize) -> usize {
    let granted = positive("SLURM_CPUS_PER_TASK").map_or(usize::MAX, |cores| cores as usize);
    (*CORES / processes).clamp(1, granted)
}

/// The most memory that this process has held, where the system tells.
pub(crate) fn peak() -> Option<u64> {
    kibibytes("/proc/self/status", "VmHWM:")
}

fn installed() -> Option<u64> {
    kibibytes("/proc/meminfo", "MemTotal:").or_else(|| {
        let answer = Command::new("sysctl").args(["-n", "hw.memsize"]).output().ok()?;
        String::from_utf8_lossy(&answer.stdout).trim().parse().ok()
    })
}

/// `--mem` or `--mem-per-cpu`, which Slurm gives in MiB. 0 asks for the whole node.
fn slurm_limit() -> Option<u64> {
    let cpus = positive("SLURM_CPUS_ON_NODE").or(positive("SLURM_CPUS_PER_TASK")).unwrap_or(1);
    let per_cpu = || positive("SLURM_MEM_PER_CPU")?.checked_mul(cpus);
    positive("SLURM_MEM_PER_NODE").or_else(per_cpu)?.checked_mul(1 << 20)
}

fn positive(variable: &str) -> Option<u64> {
    std::env::var(variable).ok()?.trim().parse().ok().filter(|&number| number > 0)
}

fn kibibytes(file: &str, key: &str) -> Option<u64> {
    Some(word_after(file, key)?.parse::<u64>().ok()? << 10)
}

/// In the line that starts with `key`.
pub(crate) fn word_after(file: &str, key: &str) -> Option<String> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next().map(String::from)
}

/// A batch system puts its limit on a group above that of the process. Above `memory.high` it is throttled.
fn cgroup_limits(memberships: &Path, mount: &Path) -> Vec<u64> {
    let memberships = read_to_string(memberships).unwrap_or_default();
    let mut limits = Vec::new();
    for group in memberships.lines().filter_map(|line| line.splitn(3, ':').nth(2)) {
        for above in Path::new(group.trim_start_matches('/')).ancestors() {
            let (unified, first) = (mount.join(above), mount.join("memory").join(above));
            let files = [
                unified.join("memory.max"),
                unified.join("memory.high"),
                first.join("memory.limit_in_bytes"),
            ];
            limits.extend(
                files.iter().filter_map(|file| read_to_string(file).ok()?.trim().parse::<u64>().ok()),
            );
        }
    }
    limits
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        let sizes = [
            ("4G", 4 << 30),
            ("1.5 GiB", 3 << 29),
            ("800mb", 800 << 20),
            ("4096B", 4096),
            ("8e6", 8_000_000),
        ];
        for (text, bytes) in sizes {
            assert_eq!(super::parse(text).unwrap(), bytes, "{text}");
        }
        for text in ["", "G", "-1G", "4X", "1,5G", "nan", "é", "2048", "240000"] {
            assert!(super::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn every_limit_of_the_groups_above_a_process_counts() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("own", "0::/job/step\n4:memory:/old\n"),
            ("job/step/memory.max", "max\n"),
            ("job/memory.high", "100\n"),
            ("memory.max", "200\n"),
            ("memory/old/memory.limit_in_bytes", "300\n"),
            ("other/memory.max", "1\n"),
        ] {
            let path = mount.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(super::cgroup_limits(&mount.path().join("own"), mount.path())[..3], [100, 200, 300]);
    }
}
