//! A checksum of the whole file, kept in the file's own metadata.
//!
//! It is XXH3 of every byte but its own 16 hexadecimal digits. They are found by their prefix, so
//! a table is verified before the Parquet decoder trusts a single length in it.

use std::io::{self, Read, Seek, SeekFrom, Write};
use xxhash_rust::xxh3::Xxh3;

const PREFIX: &str = "tlm-xxh3:";
const DIGITS: usize = 16;
/// The metadata is last in the footer but for a few bytes a column.
const SEARCHED_TAIL: u64 = 1 << 16;

pub(super) enum Verdict {
    Intact,
    Damaged,
    Absent,
}

pub(super) fn placeholder() -> String {
    format!("{PREFIX}{:0DIGITS$}", 0)
}

/// Replaces the placeholder in a finished file.
pub(super) fn seal(file: &mut (impl Read + Write + Seek)) -> io::Result<()> {
    let (offset, _) = locate(file)?.ok_or_else(|| io::Error::other("the table has too many columns"))?;
    let digits = compute(file, offset)?;
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(&digits)
}

pub(super) fn verify(file: &mut (impl Read + Seek)) -> io::Result<Verdict> {
    Ok(match locate(file)? {
        None => Verdict::Absent,
        Some((offset, stored)) if stored == compute(file, offset)? => Verdict::Intact,
        Some(_) => Verdict::Damaged,
    })
}

/// The offset of the digits, and the digits.
fn locate(file: &mut (impl Read + Seek)) -> io::Result<Option<(u64, Vec<u8>)>> {
    let start = file.seek(SeekFrom::End(0))?.saturating_sub(SEARCHED_TAIL);
    file.seek(SeekFrom::Start(start))?;
    let mut tail = Vec::new();
    file.read_to_end(&mut tail)?;
    let found = tail.windows(PREFIX.len() + DIGITS).rposition(|window| window.starts_with(PREFIX.as_bytes()));
    Ok(found.map(|at| at + PREFIX.len()).map(|at| (start + at as u64, tail[at..at + DIGITS].to_vec())))
}

fn compute(file: &mut (impl Read + Seek), offset: u64) -> io::Result<Vec<u8>> {
    let mut hash = Xxh3::new();
    let mut buffer = [0; 1 << 14];
    for (start, length) in [(0, offset), (offset + DIGITS as u64, u64::MAX)] {
        file.seek(SeekFrom::Start(start))?;
        let mut part = file.by_ref().take(length);
        while let count @ 1.. = part.read(&mut buffer)? {
            hash.update(&buffer[..count]);
        }
    }
    Ok(format!("{:0DIGITS$x}", hash.digest()).into_bytes())
}
