//! Changes to the keys of a model, as SET gives them.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result, ensure};

/// Changes end up in rules and recipes, so none may mean anything to the shell or to Make.
const SPECIAL: &str = "$`;&|<>(){}*?!'#\\%~";

pub const SWEEP_FORM: &str =
    "write words like J=0.3,0.5 for some values, or key=first:last:points for a range, as in J=0.1:0.5:5";

/// An empty value removes its key from the model.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Changes(BTreeMap<String, String>);

/// The words `key=value` of a variable, in their order.
pub fn pairs<'a>(variable: &str, words: &'a str) -> Result<Vec<(&'a str, &'a str)>> {
    let form = if variable == "SWEEP" { SWEEP_FORM } else { "write words like key=value" };
    ensure!(
        !words.contains(|c| SPECIAL.contains(c)),
        "{variable}={words}: it may hold none of {SPECIAL}; {form}"
    );
    let advice = || format!("{variable}={words}: {form}, with no space inside a word");
    words.split_whitespace().map(|word| word.split_once('=').with_context(advice)).collect()
}

impl Changes {
    pub fn parse(variable: &str, words: &str) -> Result<Self> {
        Ok(Self(pairs(variable, words)?.into_iter().map(|(key, value)| (key.into(), value.into())).collect()))
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.0.insert(key.into(), value.to_string());
    }

    /// These keys, and `later` in their place or beside them.
    pub fn with(&self, later: &Self) -> Self {
        Self(self.0.clone().into_iter().chain(later.0.clone()).collect())
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub fn words(&self) -> Vec<String> {
        let mut words: Vec<_> = self.0.iter().map(|(key, value)| format!("{key}={value}")).collect();
        words.sort();
        words
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "`{}`", self.words().join(" "))
    }
}
