//! The command of a step, as a pipeline writes it and as a stamp records it.

use std::fmt;

use anyhow::{Context, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct CommandLine(Vec<String>);

impl CommandLine {
    /// Leaves out each `--flag=` of a stage that has no value.
    pub fn new(mut words: Vec<String>) -> Self {
        let is_stage = words.first().is_some_and(|word| word == "tlm");
        words.retain(|word| {
            !(is_stage && word.starts_with("--") && matches!(word.split_once('='), Some((_, ""))))
        });
        Self(words)
    }

    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self::new(shlex::split(text).context("a quote is not closed")?))
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn stage(&self) -> Option<&str> {
        self.words().nth(1).filter(|_| self.0[0] == "tlm")
    }

    /// The variable that names the program, if this calls a user's strategy: `"$STRATEGY_2" ...`.
    pub fn strategy(&self) -> Option<&str> {
        self.0.first()?.strip_prefix('$').filter(|name| name.starts_with("STRATEGY"))
    }

    /// What follows `--name=` or `--name` in the command of a stage.
    pub fn value(&self, name: &str) -> Option<&str> {
        let is_flag =
            |word: &&str| word.split('=').next().and_then(|flag| flag.strip_prefix("--")) == Some(name);
        let mut words = self.stage().map(|_| self.words().skip_while(|word| !is_flag(word)))?;
        Some(words.next()?.split_once('=').map(|pair| pair.1).or(words.next()).unwrap_or_default())
    }
}

/// `text` as one word of the shell. A flag keeps its name outside the quotes.
pub fn quoted(text: &str) -> String {
    let start = text.find('=').filter(|_| text.starts_with("--")).map_or(0, |sign| sign + 1);
    format!("{}{}", &text[..start], shlex::try_quote(&text[start..]).unwrap_or_default())
}

/// For the shell.
impl fmt::Display for CommandLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut words: Vec<_> = self.words().map(quoted).collect();
        if let Some(name) = self.strategy() {
            words[0] = format!("\"${name}\"");
        }
        f.write_str(&words.join(" "))
    }
}
