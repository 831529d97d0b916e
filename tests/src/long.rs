//! Ladders beyond exact diagonalisation, with their DMRG energies.

use serde_json::Value;

pub struct LongLadder {
    /// As words `key=value`.
    pub keys: Vec<String>,
    pub energy: f64,
    pub tolerance: f64,
}

/// The rows of a file of the checkout.
pub fn long_ladders(file: &str) -> Vec<LongLadder> {
    let ladder = |line: &str| {
        let row: Value = serde_json::from_str(line).unwrap();
        let word = |(key, value): (&String, &Value)| format!("{key}={}", value.to_string().replace('"', ""));
        LongLadder {
            keys: row["model"].as_object().unwrap().iter().map(word).collect(),
            energy: row["energy"].as_f64().unwrap(),
            tolerance: row["tolerance"].as_f64().unwrap(),
        }
    };
    std::fs::read_to_string(crate::root().join(file)).unwrap().lines().map(ladder).collect()
}
