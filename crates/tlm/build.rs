//! Lists the files that are built into the program, for `include_bytes!`.

#[path = "../programs/build.rs"]
mod linking;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const PATHS: [&str; 3] = ["pipelines", "data/models", "data/reference/large.jsonl"];
/// The benchmark and the calibration need the checkout.
const LEFT_OUT: [&str; 3] = ["bench", "calibration", "__pycache__"];

fn main() -> io::Result<()> {
    linking::main();
    let root = Path::new(&env::var_os("CARGO_MANIFEST_DIR").expect("set by Cargo")).join("../..");
    let mut files = Vec::new();
    for path in PATHS.map(|path| root.join(path)) {
        println!("cargo::rerun-if-changed={}", path.display());
        list(&path, &mut files)?;
    }
    files.sort();
    let entry = |path: &PathBuf| {
        let name = path.strip_prefix(&root).expect("listed under the root");
        format!("({name:?}, include_bytes!({path:?})),\n")
    };
    let entries: String = files.iter().map(entry).collect();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("set by Cargo"));
    fs::write(out.join("library.rs"), format!("&[\n{entries}]"))
}

fn list(path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if name.starts_with('.') || LEFT_OUT.iter().any(|start| name.starts_with(start)) {
        return Ok(());
    }
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| list(&entry?.path(), files));
    }
    files.push(path.into());
    Ok(())
}
