//! A model as flat JSON keys, the form of the reference files. `term` is a list of objects.

use std::fmt;

use serde_json::{Map, Value};

const SECTIONS: [(&str, &[&str]); 2] = [
    ("lattice", &["legs", "length", "boundary", "rung_boundary", "cluster_rungs", "vacancies"]),
    ("sector", &["holes", "sz", "total_spin", "kx", "ky", "spin_parity", "reflection"]),
];

#[derive(Clone)]
pub struct Spec(pub Map<String, Value>);

impl Spec {
    /// The two-hole t-J ladder with no lattice symmetry, then changed as by [`Self::with`].
    pub fn ladder(changes: &str) -> Self {
        Self(Map::new()).with("kind=t-J legs=2 t=1 J=0.5 holes=2 sz=0").with(changes)
    }

    pub fn spins(changes: &str) -> Self {
        Self(Map::new()).with("kind=heisenberg legs=2 J=1 sz=0").with(changes)
    }

    /// Applies words `key=value`, and `key=` to remove a key.
    pub fn with(&self, changes: &str) -> Self {
        let mut keys = self.0.clone();
        for (key, value) in changes.split_whitespace().map(|word| word.split_once('=').unwrap()) {
            match value {
                "" => keys.remove(key),
                _ => keys.insert(key.into(), serde_json::from_str(value).unwrap_or(value.into())),
            };
        }
        Self(keys)
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.0.get(key)?.as_f64()
    }

    /// The numbers of a key that is a list, or none.
    pub fn list(&self, key: &str) -> Vec<f64> {
        self.0.get(key).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_f64).collect()
    }

    /// The value on one leg of a key that may be a list.
    pub fn of_leg(&self, key: &str, leg: usize) -> Option<&Value> {
        self.0.get(key).map(|value| value.get(leg).unwrap_or(value))
    }

    pub fn count(&self, key: &str) -> usize {
        self.number(key).map_or(1, |number| number as usize)
    }

    pub fn is(&self, key: &str, word: &str) -> bool {
        self.0.get(key).is_some_and(|value| value == word)
    }

    pub fn is_vacant(&self, x: usize, y: usize) -> bool {
        self.0
            .get("vacancies")
            .and_then(Value::as_array)
            .is_some_and(|all| all.contains(&serde_json::json!([x, y])))
    }

    pub fn terms(&self) -> &[Value] {
        self.0.get("term").and_then(Value::as_array).map_or(&[], Vec::as_slice)
    }

    /// Whether H allows the multiplet basis.
    pub fn has_multiplets(&self) -> bool {
        let system = tlm_model::parse(&self.toml(), &[]).and_then(|model| model.system());
        system.is_ok_and(|system| system.symmetries.su2 && system.wide.products.is_empty())
    }

    pub fn toml(&self) -> String {
        let mut text = String::new();
        for (key, value) in self.0.iter().filter(|entry| entry.0 != "term") {
            let section = SECTIONS.iter().find(|section| section.1.contains(&key.as_str()));
            text += &format!("{}.{key} = {value}\n", section.map_or("hamiltonian", |section| section.0));
        }
        for term in self.terms() {
            text += "[[term]]\n";
            text.extend(term.as_object().unwrap().iter().map(|(key, value)| format!("{key} = {value}\n")));
        }
        text
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "the model\n{}", self.toml())
    }
}
