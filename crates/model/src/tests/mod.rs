mod mutations;
mod operators;
mod refusals;
mod spellings;
mod states;

use anyhow::Result;
use tlm_core::System;

const LADDER: &str = "\
[lattice]
legs = 2
length = 6
[hamiltonian]
kind = \"t-J\"
t = 1.0
J = 0.5
[sector]
holes = 2
sz = 0
";
const HUBBARD: &str = "kind=hubbard J= U=4";
const KONDO: &str = "kind=[hubbard,heisenberg] J= J_rung=2";
const SPINS: &str = "kind=heisenberg t= holes=";

/// `overrides` have spaces between them.
fn model(text: &str, overrides: &str) -> Result<crate::Model> {
    crate::parse(text, &overrides.split_whitespace().map(String::from).collect::<Vec<_>>())
}

#[track_caller]
fn system(text: &str, overrides: &str) -> System {
    model(text, overrides).and_then(|model| model.system()).unwrap()
}

fn system_of_file(bytes: &[u8]) -> Result<System> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    crate::load(file.path(), &[])?.system()
}

/// The ladder with terms named "a", "b", …, each given by its keys with "; " between them.
fn with_terms(terms: &[&str]) -> String {
    let table =
        |(name, keys): (char, &&str)| format!("[[term]]\nname = '{name}'\n{}\n", keys.replace("; ", "\n"));
    LADDER.to_owned() + &('a'..).zip(terms).map(table).collect::<String>()
}
