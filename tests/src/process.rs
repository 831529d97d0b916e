use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

/// The checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The folder of the release programs. Cargo does not build them for a test of another package.
pub fn programs() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        // This test is <target>/<profile>/deps/<name>.
        let target = env::current_exe().unwrap().ancestors().nth(3).unwrap().to_owned();
        let mut build = Command::new("make");
        build.arg("build").current_dir(root()).env("CARGO_TARGET_DIR", &target);
        Outcome::of(build.env_remove("MAKEFLAGS").env_remove("LAUNCH")).succeeds();
        target.join("release")
    });
    &FOLDER
}

/// A command that sees none of the caller's Make variables.
fn isolated(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    let kept = ["PATH", "HOME", "TMPDIR"].into_iter().filter_map(|name| Some((name, env::var_os(name)?)));
    command.env_clear().envs(kept).stdin(Stdio::null());
    command
}

/// `make` in the checkout, with the programs already built.
pub fn make() -> Command {
    let mut command = isolated("make");
    command.current_dir(root()).env("TLM_BIN", programs());
    command
}

/// The separate program of a stage.
pub fn stage(name: &str) -> Command {
    isolated(programs().join(name))
}

/// The front command.
pub fn tlm() -> Command {
    stage("tlm")
}

/// How a command ended.
pub struct Outcome {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { success: output.status.success(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")).into()
    }

    /// Returns what it printed.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert!(self.success, "the command failed:\n{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Requires a failure, with no panic, whose message holds each of `words`. Returns the message.
    #[track_caller]
    pub fn fails_with(self, words: &[&str]) -> String {
        assert!(!self.success, "the command should fail with {words:?}:\n{}{}", self.stdout, self.stderr);
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "`{word}` is missing from:\n{}", self.stderr);
        }
        self.stderr
    }
}
