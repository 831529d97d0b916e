//! Files that appear whole or not at all: written to `<name>.tmp`, synced, then renamed.

use anyhow::{Result, anyhow};
use rustix::io::Errno;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

pub fn write(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    crate::room::ask(path, bytes.len() as u64)?;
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

/// The temporary name of a file that several machines write. It must be new each time: NFS would lead a
/// machine that has seen the name before to the file that was renamed then.
pub(crate) fn shared_temporary_path(path: &Path, token: u64) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{token:016x}.tmp"));
    name.into()
}

/// Removes what killed writers of `path` have left.
pub(crate) fn remove_temporaries(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let token = name.to_str().and_then(|name| u64::from_str_radix(name.rsplit('.').nth(1)?, 16).ok());
        if token.is_some_and(|token| shared_temporary_path(path, token).file_name() == Some(&name)) {
            let _ = fs::remove_file(entry.path());
        }
    }
    let _ = fs::remove_file(temporary_path(path));
}

/// Makes a file as durable as its file system can. SMB shares refuse the full sync of macOS, and some
/// refuse any; a sync that reports lost data is still a failure.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    let is_refusal = |error: &io::Error| {
        let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::INVAL, Errno::NOTTY];
        Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
    };
    file.sync_data()
        .or_else(|error| if is_refusal(&error) { Ok(rustix::fs::fsync(file)?) } else { Err(error) })
        .or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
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
        Self::under(path.as_ref(), temporary_path(path.as_ref()))
    }

    pub(crate) fn under(path: &Path, temporary: PathBuf) -> Result<Self> {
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
        // Others may have written meanwhile.
        crate::room::ask(&self.path, 0)?;
        sync(&self.file)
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

    #[test]
    fn a_file_that_cannot_be_synced_is_no_failure() {
        let pipe = File::from(std::os::fd::OwnedFd::from(io::pipe().unwrap().1));
        assert!(pipe.sync_data().is_err() && sync(&pipe).is_ok());
    }

    #[test]
    fn only_the_temporaries_of_one_file_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let [path, other] = ["a.basis", "a.basis.checkpoint-0"].map(|name| folder.path().join(name));
        let ours = [temporary_path(&path), shared_temporary_path(&path, 7)];
        let others = [shared_temporary_path(&other, 7), path.with_extension("basis.1.tmp"), path.clone()];
        ours.iter().chain(&others).for_each(|file| fs::write(file, "").unwrap());
        remove_temporaries(&path);
        assert!(!ours.iter().any(|file| file.exists()) && others.iter().all(|file| file.exists()));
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
