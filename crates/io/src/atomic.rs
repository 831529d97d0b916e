//! Files that appear whole or not at all: written to `<name>.tmp`, synced, then renamed.

use anyhow::{Result, anyhow};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

pub fn write(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let pending = Pending::create(path)?;
    pending.file().write_all(bytes).map_err(|error| write_error(path, &error))?;
    pending.commit()
}

/// Leaves a file that already holds `bytes` alone, so that Make sees nothing new.
pub fn write_if_changed(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let same_length = fs::metadata(path).is_ok_and(|file| file.len() == bytes.len() as u64);
    if same_length && fs::read(path).is_ok_and(|old| old == bytes) {
        // A killed writer may have left one behind.
        let _ = fs::remove_file(temporary_path(path));
        return Ok(());
    }
    write(path, bytes)
}

/// The message for a failed write to `path`, with the remedy where there is one.
pub fn write_error(path: &Path, error: &io::Error) -> anyhow::Error {
    let remedy = match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            "; free some disk space or raise the limit, then run again: finished steps are kept"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "; choose a folder you may write to",
        _ => "",
    };
    anyhow!("cannot write {}: {error}{remedy}", path.display())
}

pub(crate) fn temporary_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".tmp");
    name.into()
}

/// A file being written. Dropping it without [`Pending::commit`] removes what was written.
pub struct Pending {
    file: File,
    path: PathBuf,
    temporary: PathBuf,
    committed: bool,
}

impl Pending {
    /// Creates missing folders too. The file is open for reading as well as writing.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let temporary = temporary_path(path);
        let file = path
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| {
                File::options().read(true).write(true).create(true).truncate(true).open(&temporary)
            })
            .map_err(|error| write_error(path, &error))?;
        Ok(Self { file, path: path.to_owned(), temporary, committed: false })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    pub fn commit(mut self) -> Result<()> {
        self.file
            .sync_data()
            .and_then(|()| fs::rename(&self.temporary, &self.path))
            .map_err(|error| write_error(&self.path, &error))?;
        self.committed = true;
        Ok(())
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        if !self.committed {
            let _ = fs::remove_file(&self.temporary);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::SystemTime;

    #[test]
    fn an_abandoned_write_keeps_the_old_file_and_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, b"old").unwrap();
        Pending::create(&path).unwrap().file().write_all(b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn only_new_bytes_touch_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, b"old").unwrap();
        File::options().write(true).open(&path).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        write_if_changed(&path, b"old").unwrap();
        assert_eq!(fs::metadata(&path).unwrap().modified().unwrap(), SystemTime::UNIX_EPOCH);
        write_if_changed(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_full_disk_names_the_file_and_the_remedy() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result");
        std::os::unix::fs::symlink("/dev/full", temporary_path(&path)).unwrap();
        let message = write(&path, b"bytes").unwrap_err().to_string();
        assert!(message.contains("result") && message.contains("free some disk space"), "{message}");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}
