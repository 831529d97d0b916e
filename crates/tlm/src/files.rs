//! What the front command does to files, apart from writing results.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result};
use tlm_io::atomic::write_error;

/// The first step of every pipeline.
pub const SEED: &str = "000/seed.basis";
const OUR_TYPES: [&str; 8] = ["basis", "bin", "html", "parquet", "stamp", "svg", "toml", "txt"];

/// The names in a folder, sorted; none if it is absent.
pub fn list(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// `000`, `001`, ...
pub fn iterations(folder: &Path) -> Vec<String> {
    let mut names = list(folder);
    names.retain(|name| name.len() == 3 && name.bytes().all(|byte| byte.is_ascii_digit()));
    names
}

pub fn is_pipeline(path: &Path) -> bool {
    fs::read_to_string(path).is_ok_and(|rules| rules.lines().any(|line| line.starts_with(SEED)))
}

/// For bookkeeping, whose loss only repeats a step: whole or absent, but not synced.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    replace(path, |temporary| fs::write(temporary, bytes))
}

/// Gives a file a second name, or a copy where the file system has no links. Results are only ever
/// replaced, never changed in place, so the two stay independent.
pub fn link(from: &Path, to: &Path) -> Result<()> {
    remove(to)?;
    replace(to, |temporary| fs::hard_link(from, temporary).or_else(|_| fs::copy(from, temporary).map(drop)))
}

fn replace(path: &Path, make: impl FnOnce(&Path) -> io::Result<()>) -> Result<()> {
    let temporary = path.with_file_name(format!(".{}.stamp.tmp", std::process::id()));
    let _ = fs::remove_file(&temporary);
    let made = create_parent(path).and_then(|()| make(&temporary));
    made.and_then(|()| fs::rename(&temporary, path)).map_err(|error| {
        let _ = fs::remove_file(&temporary);
        write_error(path, &error)
    })
}

/// Open for writing, which a lock on NFS needs.
pub fn append_to(path: &Path) -> Result<File> {
    File::options().append(true).create(true).open(path).map_err(|error| write_error(path, &error))
}

pub fn rename(from: &Path, to: &Path) -> Result<()> {
    create_parent(to).and_then(|()| fs::rename(from, to)).map_err(|error| write_error(to, &error))
}

/// Removes a file or a whole folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome.with_context(|| format!("cannot delete {}", path.display())),
    }
}

/// Whether both exist and hold the same bytes.
pub fn same(first: &Path, second: &Path) -> bool {
    let compare = || {
        let [a, b] = [File::open(first)?, File::open(second)?];
        let identity = |file: &File| file.metadata().map(|file| (file.dev(), file.ino()));
        while identity(&a)? != identity(&b)? {
            let mut pieces = [Vec::new(), Vec::new()];
            (&a).take(1 << 16).read_to_end(&mut pieces[0])?;
            if (&b).take(1 << 16).read_to_end(&mut pieces[1])? == 0 || pieces[0] != pieces[1] {
                return Ok(pieces[0] == pieces[1]);
            }
        }
        io::Result::Ok(true)
    };
    compare().unwrap_or(false)
}

pub fn checksum(path: &Path) -> Result<String> {
    fs::read(path).map(checksum_of).with_context(|| format!("cannot read {}", path.display()))
}

pub fn checksum_of(bytes: impl AsRef<[u8]>) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(bytes.as_ref()))
}

/// Removes what a killed stage leaves behind. A checkpoint stays until its step is done.
pub fn tidy(folder: &Path) -> Result<()> {
    for place in iterations(folder).iter().map(String::as_str).chain(["", "figures"]) {
        let path = folder.join(place);
        for name in list(&path) {
            let is_done =
                name.split_once(".checkpoint-").is_some_and(|(output, _)| path.join(output).exists());
            if is_done && place.len() == 3 || is_temporary(&name) {
                remove(&path.join(name))?;
            }
        }
    }
    Ok(())
}

pub fn is_temporary(name: &str) -> bool {
    name.ends_with(".tmp") && name.split('.').skip(1).any(|part| OUR_TYPES.contains(&part))
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}
