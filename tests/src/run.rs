use crate::process::{Outcome, make, tlm};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;
use tlm_io::table::{Table, TableReader};

/// The model file of the paper's two-hole t-J ladder at zero momentum.
pub fn ladder(length: usize) -> String {
    format!(
        "[lattice]\nlegs = 2\nlength = {length}\n\n[hamiltonian]\nkind = \"t-J\"\nt = 1.0\nJ = 0.5\n\n\
         [sector]\nholes = 2\nsz = 0\nkx = 0\nky = 0\n"
    )
}

/// A model file and an output folder, in a scratch directory that goes when this is dropped.
pub struct Run {
    scratch: TempDir,
    pub model: PathBuf,
    pub out: PathBuf,
}

impl Run {
    pub fn new(model_text: &str) -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let (model, out) = (scratch.path().join("m.toml"), scratch.path().join("out"));
        fs::write(&model, model_text).unwrap();
        Self { scratch, model, out }
    }

    pub fn ladder(length: usize) -> Self {
        Self::new(&ladder(length))
    }

    /// The ladder after a `make` that succeeded.
    #[track_caller]
    pub fn finished(length: usize, arguments: &[&str]) -> Self {
        let run = Self::ladder(length);
        run.make(arguments).succeeds();
        run
    }

    /// A path for other files, outside `out`.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Writes an executable shell script outside `out`.
    pub fn script(&self, name: &str, body: &str) -> PathBuf {
        let path = self.beside(name);
        fs::write(&path, format!("#!/bin/sh\n{body}\n")).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        path
    }

    /// `make MODEL=… OUT=… arguments`. The default goal is `run`.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = make();
        command.arg(format!("MODEL={}", self.model.display())).arg(format!("OUT={}", self.out.display()));
        command.args(arguments);
        command
    }

    pub fn make(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Runs `tlm` inside `out`, with the words of `line` as its arguments.
    pub fn tlm(&self, line: &str) -> Outcome {
        Outcome::of(tlm().current_dir(&self.out).args(line.split_whitespace()))
    }

    /// The table `out/<name>.parquet`.
    pub fn table(&self, name: &str) -> Table {
        TableReader::open(self.out.join(format!("{name}.parquet"))).and_then(TableReader::into_table).unwrap()
    }

    /// The values of a numeric column that are not null.
    pub fn floats(&self, table: &str, column: &str) -> Vec<f64> {
        self.table(table).rows().filter_map(|row| row.float(column).unwrap()).collect()
    }

    /// The values of a text column that are not null.
    pub fn texts(&self, table: &str, column: &str) -> Vec<String> {
        self.table(table).rows().filter_map(|row| row.text(column).unwrap().map(String::from)).collect()
    }

    /// The folder of the last iteration, such as `004`.
    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.out.join(name)).unwrap()
    }

    pub fn last_folder(&self) -> String {
        format!("{:03}", self.floats("iterations", "iteration").pop().unwrap())
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot(BTreeMap::new());
        snapshot.add(&self.out, "");
        snapshot
    }

    /// Runs `make`, which must succeed, and lists the visible files that it wrote.
    #[track_caller]
    pub fn written_by(&self, arguments: &[&str]) -> Vec<String> {
        let before = self.snapshot();
        self.make(arguments).succeeds();
        let written = |(name, now): &(String, StoredFile)| {
            !name.ends_with(".stamp") && before.0.get(name).is_none_or(|then| then.identity != now.identity)
        };
        self.snapshot().0.into_iter().filter(written).map(|(name, _)| name).collect()
    }
}

/// Every file of an output folder but `run.log` and the replaced run.
pub struct Snapshot(BTreeMap<String, StoredFile>);

struct StoredFile {
    bytes: Vec<u8>,
    /// The inode and the time of the last write.
    identity: (u64, i64, i64),
}

impl Snapshot {
    fn add(&mut self, folder: &Path, prefix: &str) {
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let name = format!("{prefix}{}", entry.file_name().display());
            let file = entry.metadata().unwrap();
            if name == "replaced" {
                continue;
            } else if file.is_dir() {
                self.add(&entry.path(), &format!("{name}/"));
            } else if entry.file_name() != "run.log" {
                let identity = (file.ino(), file.mtime(), file.mtime_nsec());
                self.0.insert(name, StoredFile { bytes: fs::read(entry.path()).unwrap(), identity });
            }
        }
    }

    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.iter().map(|(name, entry)| (name.as_str(), entry.bytes.as_slice()))
    }

    /// Leaves out the folders of the iterations.
    #[must_use]
    pub fn results(mut self) -> Self {
        self.0.retain(|name, _| !name.starts_with(|first: char| first.is_ascii_digit()));
        self
    }

    /// Requires the same files with the same bytes.
    #[track_caller]
    pub fn assert_same(&self, other: &Self) {
        let differs = |name: &&String| {
            self.0.get(*name).map(|entry| &entry.bytes) != other.0.get(*name).map(|entry| &entry.bytes)
        };
        let different: BTreeSet<_> = self.0.keys().chain(other.0.keys()).filter(differs).collect();
        assert!(different.is_empty(), "these files differ, or only one folder has them: {different:?}");
    }
}
