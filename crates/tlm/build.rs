//! Lists the files that `tlm init` copies into a study folder, for `include_bytes!`.

#[path = "../programs/build.rs"]
mod linking;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const FOLDERS: [&str; 2] = ["pipelines", "data"];
/// The benchmark needs the checkout.
const LEFT_OUT: [&str; 2] = ["bench", "__pycache__"];

fn main() -> io::Result<()> {
    linking::main();
    let root = Path::new(&env::var_os("CARGO_MANIFEST_DIR").expect("set by Cargo")).join("../..");
    let mut files = Vec::new();
    for folder in FOLDERS.map(|folder| root.join(folder)) {
        println!("cargo::rerun-if-changed={}", folder.display());
        list(&folder, &mut files)?;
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

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || LEFT_OUT.iter().any(|start| name.starts_with(start)) {
            continue;
        }
        if entry.file_type()?.is_dir() {
            list(&entry.path(), files)?;
        } else {
            files.push(entry.path());
        }
    }
    Ok(())
}
