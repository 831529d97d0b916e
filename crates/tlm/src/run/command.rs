//! The command of a step, as a pipeline writes it and as a stamp records it.

use std::fmt;

use anyhow::{Context, Result};

/// Stages to which the user adds flags, which then replace those of the pipeline.
const OVERRIDDEN: [&str; 3] = ["lanczos", "truncate", "extrapolate"];

#[derive(Clone, Debug, PartialEq)]
pub struct CommandLine {
    /// `tlm lanczos`, or every word of a command that is not a stage.
    head: Vec<String>,
    /// Each with its values, as written.
    flags: Vec<Vec<String>>,
}

impl CommandLine {
    /// Leaves out each `--flag=` that has no value.
    pub fn new(words: Vec<String>) -> Self {
        let is_stage = words.first().is_some_and(|word| word == "tlm");
        let mut line = Self { head: Vec::new(), flags: Vec::new() };
        for word in words {
            match line.flags.last_mut() {
                _ if is_stage && word.starts_with("--") => line.flags.push(vec![word]),
                Some(flag) => flag.push(word),
                None => line.head.push(word),
            }
        }
        line.flags.retain(|flag| flag.len() > 1 || !matches!(flag[0].split_once('='), Some((_, ""))));
        if line.stage().is_some_and(|stage| OVERRIDDEN.contains(&stage)) {
            for flag in std::mem::take(&mut line.flags) {
                line.flags.retain(|earlier| parts(earlier).0 != parts(&flag).0);
                line.flags.push(flag);
            }
        }
        line
    }

    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self::new(shlex::split(text).context("a quote is not closed")?))
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.head.iter().chain(self.flags.iter().flatten()).map(String::as_str)
    }

    pub fn stage(&self) -> Option<&str> {
        self.head.get(1).filter(|_| self.head[0] == "tlm").map(String::as_str)
    }

    /// The variable that names the program, if this calls a user's strategy: `"$STRATEGY_2" ...`.
    pub fn strategy(&self) -> Option<&str> {
        self.head.first()?.strip_prefix('$').filter(|name| name.starts_with("STRATEGY"))
    }

    /// The first value of `--name`; empty for a switch.
    pub fn value(&self, name: &str) -> Option<&str> {
        let (_, values) = self.flags.iter().map(|flag| parts(flag)).find(|flag| flag.0 == name)?;
        Some(values.first().copied().unwrap_or_default())
    }

    /// Whether the two do the same, however their flags are ordered and spelt.
    pub fn means(&self, other: &Self) -> bool {
        self.head == other.head && self.sorted_flags() == other.sorted_flags()
    }

    fn sorted_flags(&self) -> Vec<(&str, Vec<&str>)> {
        let mut flags: Vec<_> = self.flags.iter().map(|flag| parts(flag)).collect();
        flags.sort_by_key(|flag| flag.0);
        flags
    }
}

/// The name and the values of `--name=a` or `--name a b`.
fn parts(flag: &[String]) -> (&str, Vec<&str>) {
    let mut first = flag[0][2..].splitn(2, '=');
    (first.next().unwrap_or_default(), first.chain(flag[1..].iter().map(String::as_str)).collect())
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

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> CommandLine {
        CommandLine::parse(text).unwrap()
    }

    #[test]
    fn order_spelling_and_empty_flags_do_not_count_but_values_do() {
        let stored = line("tlm lanczos --basis a --relative 0.1 --out b");
        assert!(stored.means(&line("tlm lanczos --out=b --basis a --relative 0.02 --keep= --relative=0.1")));
        assert!(!stored.means(&line("tlm lanczos --out b --basis a --relative 0.1 --relative 0.02")));
        assert!(!stored.means(&line("tlm expand --basis a --relative 0.1 --out b")));
    }

    #[test]
    fn what_is_printed_reads_back() {
        for text in [r#""$STRATEGY_2" a b 5"#, r#"tlm extrapolate --made-by 'A="x y" it'\''s' --set=a=[1,2]"#]
        {
            assert_eq!(line(&line(text).to_string()), line(text));
        }
    }
}
