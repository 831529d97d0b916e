//! The memory budget: as the user writes it, and as the machine allows it.

use std::fs::read_to_string;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Parses `4G`, `1.5GiB`, `800m` or a number of bytes.
pub fn parse(text: &str) -> Result<u64> {
    let advice = "give a size such as 800M or 4G";
    let lower = text.trim().to_lowercase();
    let sized = lower.strip_suffix("ib").or(lower.strip_suffix('b')).unwrap_or(&lower);
    let power = sized.chars().last().and_then(|unit| "kmgt".find(unit)).map_or(0, |place| place + 1);
    let number: f64 = sized[..sized.len() - power.min(1)].trim().parse().ok().context(advice)?;
    let bytes = number * 1024f64.powi(power as i32);
    ensure!(bytes.is_finite() && bytes >= 1.0, advice);
    Ok(bytes as u64)
}

/// Three quarters of what the machine, or the control group of this process, has.
pub fn default() -> u64 {
    const IF_UNKNOWN: u64 = 8 << 30;
    cgroup_limits().into_iter().fold(installed().unwrap_or(IF_UNKNOWN), u64::min) / 4 * 3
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

fn kibibytes(file: &str, key: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// A batch system puts its limit on a group above that of the process.
fn cgroup_limits() -> Vec<u64> {
    let memberships = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut limits = Vec::new();
    for group in memberships.lines().filter_map(|line| line.splitn(3, ':').nth(2)) {
        for above in Path::new(group).ancestors().map(Path::display) {
            let files = [format!("{above}/memory.max"), format!("/memory{above}/memory.limit_in_bytes")];
            let limit = |file: &String| {
                read_to_string(format!("/sys/fs/cgroup{file}")).ok()?.trim().parse::<u64>().ok()
            };
            limits.extend(files.iter().filter_map(limit));
        }
    }
    limits
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, bytes) in [("4G", 4 << 30), ("1.5 GiB", 3 << 29), ("800mb", 800 << 20), ("4096", 4096)] {
            assert_eq!(super::parse(text).unwrap(), bytes, "{text}");
        }
        for text in ["", "G", "-1G", "4X", "1,5G", "nan", "é"] {
            assert!(super::parse(text).is_err(), "{text}");
        }
    }
}
