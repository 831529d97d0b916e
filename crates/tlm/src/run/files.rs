//! What a run does to files, apart from writing results.

use std::fs;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result};
use tlm_io::atomic::write_error;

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

/// For bookkeeping, whose loss only repeats a step: whole or absent, but not synced.
pub fn write(path: &Path, text: &str) -> Result<()> {
    let temporary = path.with_extension("stamp.tmp");
    let written = create_parent(path).and_then(|()| fs::write(&temporary, text));
    written.and_then(|()| fs::rename(&temporary, path)).map_err(|error| {
        let _ = fs::remove_file(&temporary);
        write_error(path, &error)
    })
}

/// Gives a file a second name, or a copy where the file system has no links. Results are only ever
/// replaced, never changed in place, so the two stay independent.
pub fn link(from: &Path, to: &Path) -> Result<()> {
    remove(to)?;
    let copy = |_| {
        let temporary = to.with_extension("bin.tmp");
        fs::copy(from, &temporary).and_then(|_| fs::rename(&temporary, to))
    };
    create_parent(to)
        .and_then(|()| fs::hard_link(from, to).or_else(copy))
        .map_err(|error| write_error(to, &error))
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
        let mut files = [fs::File::open(first)?, fs::File::open(second)?];
        loop {
            let mut pieces = [Vec::new(), Vec::new()];
            for (file, piece) in files.iter_mut().zip(&mut pieces) {
                file.take(1 << 20).read_to_end(piece)?;
            }
            if pieces[0] != pieces[1] || pieces[0].is_empty() {
                return io::Result::Ok(pieces[0] == pieces[1]);
            }
        }
    };
    compare().unwrap_or(false)
}

/// What `cksum` prints: the CRC and the length. Stamps have recorded it since release 0.1.0.
pub fn checksum(path: &Path) -> Result<String> {
    fs::File::open(path).and_then(checksum_of).with_context(|| format!("cannot read {}", path.display()))
}

pub fn checksum_of(mut source: impl Read) -> io::Result<String> {
    let mut sum = Cksum::default();
    let length = io::copy(&mut source, &mut sum)?;
    let digits = length.to_le_bytes();
    sum.add(&digits[..digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1)]);
    Ok(format!("{} {length}", !sum.0))
}

#[derive(Default)]
struct Cksum(u32);

impl Cksum {
    fn add(&mut self, bytes: &[u8]) {
        let shift = |crc: u32, _| (crc << 1) ^ ((crc >> 31) * 0x04C1_1DB7);
        self.0 = bytes.iter().fold(self.0, |crc, &byte| (0..8).fold(crc ^ (u32::from(byte) << 24), shift));
    }
}

impl io::Write for Cksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Removes what a killed stage leaves behind. A checkpoint stays until its step is done.
pub fn tidy(folder: &Path) -> Result<()> {
    let iterations = iterations(folder);
    for place in iterations.iter().map(String::as_str).chain(["", "figures"]) {
        let path = folder.join(place);
        for name in list(&path) {
            let is_ours = |stem: &str| {
                place.len() == 3 || stem.rsplit_once('.').is_some_and(|(_, end)| OUR_TYPES.contains(&end))
            };
            let output = name.split_once(".checkpoint-").filter(|_| place.len() == 3);
            let is_done = output.is_some_and(|(output, _)| path.join(output).exists());
            if is_done || name.strip_suffix(".tmp").is_some_and(is_ours) {
                remove(&path.join(name))?;
            }
        }
    }
    Ok(())
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_checksum_is_that_of_cksum() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for bytes in [vec![], b"123456789".to_vec(), vec![7; 65536]] {
            std::fs::write(&file, bytes).unwrap();
            let printed = std::process::Command::new("cksum").stdin(file.reopen().unwrap()).output().unwrap();
            assert_eq!(
                super::checksum(file.path()).unwrap(),
                String::from_utf8_lossy(&printed.stdout).trim()
            );
        }
    }
}
