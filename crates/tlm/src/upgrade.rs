use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_io::atomic;

use crate::{files, init, library};

/// The checksum and the name of each file that `tlm init` has ever put into `pipelines`, with tlm.mk last.
const RELEASED: &str = include_str!("released.txt");
const ASIDE: &str = "before-upgrade";
const OLD_INCLUDE: &str = "include pipelines/tlm.mk";
/// The rule of `make test` in the old Makefile, from its first words to its last.
const OLD_TEST: [&str; 2] = ["##\n## In this folder\n", "\tdone\n"];

/// Make a study folder that an earlier `tlm init` wrote use the library of this tlm.
///
/// Its copy of the library is deleted, but for the files that you changed. Your settings, models, runs,
/// pipelines, studies and strategies stay.
#[derive(clap::Args)]
pub struct UpgradeArgs {
    /// The study folder
    folder: PathBuf,
}

pub fn run(UpgradeArgs { folder }: UpgradeArgs) -> Result<()> {
    let (name, path) = (folder.display(), folder.join("Makefile"));
    let old = by_bytes(&fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?);
    let new = upgraded(&old)?;
    ensure!(
        new.contains("/folder.mk") && !folder.join("crates/tlm").exists(),
        "{name} is no study folder of `tlm init`, whose Makefile has the line `{OLD_INCLUDE}`"
    );
    // Written in place, since it may be a link.
    if new != old {
        fs::write(&path, new.chars().map(|byte| byte as u8).collect::<Vec<_>>())
            .map_err(|error| atomic::write_error(&path, &error))?;
    }
    let released = RELEASED.lines().filter(|_| library::has_copy(&folder));
    let mut names: Vec<&str> = released.filter_map(|line| Some(line.split_once(' ')?.1)).collect();
    names.dedup();
    for name in names.into_iter().filter(|name| folder.join(name).is_file()) {
        let path = folder.join(name);
        if is_released(&fs::read(&path)?, name) {
            files::remove(&path)?;
            let _ = path.parent().map(fs::remove_dir);
        } else if is_users_to_edit(name) || files::is_pipeline(&path) {
            crate::print(format!("kept your {name}, which is used in place of the library's\n"))?;
        } else {
            files::rename(&path, &folder.join(ASIDE).join(name))?;
            crate::print(format!("moved your edited {name} to {ASIDE}/, since it cannot drive this tlm\n"))?;
        }
    }
    init::add_examples(&folder)?;
    crate::print(format!("{name} now uses the library of the installed tlm\n"))
}

/// A character for each byte, so that the user's comments last in any encoding.
fn by_bytes(text: &[u8]) -> String {
    text.iter().copied().map(char::from).collect()
}

fn is_released(bytes: &[u8], name: &str) -> bool {
    RELEASED.contains(&format!("{} {name}\n", files::checksum_of(bytes)))
}

/// A study, a strategy or a job script.
fn is_users_to_edit(name: &str) -> bool {
    name.matches('/').count() == 2
}

/// With today's lines in place of those that `tlm init` wrote, and all others as they are.
fn upgraded(makefile: &str) -> Result<String> {
    let today = by_bytes(init::makefile()?.as_bytes());
    let line_of = |start| today.lines().find(|line| line.starts_with(start)).unwrap_or_default();
    let test = makefile.find(OLD_TEST[0]).and_then(|start| {
        let rule = makefile[start..].split_inclusive(OLD_TEST[1]).next()?;
        is_released(rule.as_bytes(), "make-test").then_some(rule)
    });
    let makefile =
        test.map_or(makefile.into(), |rule| makefile.replace(rule, &format!("{}\n", line_of("test"))));
    let renewed = |line: &str| match line.trim() {
        old if old.starts_with(OLD_INCLUDE) => line.replace(OLD_INCLUDE, line_of("include")),
        old if old.starts_with("TLM := $(shell test -x '") => line.replace(old, line_of("TLM")),
        _ => line.into(),
    };
    Ok(makefile.split_inclusive('\n').map(renewed).collect())
}
