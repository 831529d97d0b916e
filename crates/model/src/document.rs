//! The keys of a model file and of its overrides, each with the place it came from.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail, ensure};
use toml::de::{DeTable, DeValue};

use crate::entry::{Entry, Literal, NOT_FINITE, number_fault};
use crate::{hints, text};

pub const COUPLINGS: [&str; 23] = [
    "kind",
    "t",
    "t_rung",
    "t_diag",
    "t2",
    "J",
    "J_rung",
    "J_diag",
    "J2",
    "V",
    "V_rung",
    "V_diag",
    "V2",
    "U",
    "K",
    "three_site",
    "delta",
    "site_spin",
    "flux",
    "leg_potential",
    "unit",
    "g",
    "field",
];
pub const SECTOR_KEYS: [&str; 7] = ["holes", "sz", "total_spin", "kx", "ky", "spin_parity", "reflection"];
const SECTIONS: [(&str, &[&str]); 3] = [
    ("lattice", &["legs", "length", "boundary", "rung_boundary", "cluster_rungs", "vacancies"]),
    ("hamiltonian", &COUPLINGS),
    ("sector", &SECTOR_KEYS),
];
const TERM_KEYS: [&str; 10] =
    ["name", "coefficient", "operators", "sites", "on", "legs", "distance", "add_hc", "x", "profile"];

/// The keys of the three sections together, or those of one `[[term]]` or `[[operator]]`.
#[derive(Default)]
pub struct Keys {
    entries: BTreeMap<String, Entry>,
    /// The name and the line of a header in double brackets.
    pub table: String,
    pub line: usize,
}

impl Keys {
    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.get(key)
    }

    /// `hint` completes "add it, …".
    pub fn require(&self, key: &str, hint: &str) -> Result<&Entry> {
        self.get(key).ok_or_else(|| match section_of(key) {
            Some(section) => anyhow!("`{key}` is missing from [{section}]; add it, {hint}"),
            None => {
                anyhow!("line {}: `{key}` is missing from this [[{}]]; add it, {hint}", self.line, self.table)
            }
        })
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Entry) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }
}

#[derive(Default)]
pub struct Document {
    pub keys: Keys,
    pub terms: Vec<Keys>,
    pub operators: Vec<Keys>,
}

impl Document {
    pub fn parse(text: &str, overrides: &[String]) -> Result<Self> {
        let source = ModelText::new(text);
        let root = DeTable::parse(&source.text).map_err(|error| source.syntax_error(&error))?;
        let mut document = Self::default();
        for (name, value) in root.get_ref() {
            let (line, name) = (source.line(name.span().start), name.get_ref().as_ref());
            match (name, value.get_ref(), SECTIONS.iter().find(|section| section.0 == name)) {
                (_, DeValue::Table(table), Some((_, valid))) => {
                    source.read_keys(table, &format!("[{name}]"), valid, &mut document.keys)?
                }
                (_, DeValue::String(_), Some(_)) if name == "lattice" => {
                    bail!("line {line}: {}", stray_key(name, "", &[]))
                }
                (_, _, Some(_)) => bail!("line {line}: write the section as [{name}], in single brackets"),
                ("term" | "operator", DeValue::Array(tables), _) => {
                    for table in tables.iter() {
                        let mut keys = Keys {
                            table: name.into(),
                            line: source.line(table.span().start),
                            ..Keys::default()
                        };
                        let table = table.get_ref().as_table();
                        let table =
                            table.ok_or_else(|| anyhow!("line {line}: start each {name} with [[{name}]]"))?;
                        source.read_keys(table, &format!("[[{name}]]"), &TERM_KEYS, &mut keys)?;
                        if name == "term" { &mut document.terms } else { &mut document.operators }.push(keys);
                    }
                }
                ("term" | "operator", ..) => {
                    bail!("line {line}: start each {name} with [[{name}]], in double brackets")
                }
                (_, value, _) if value.is_table() || value.is_array() && section_of(name).is_none() => {
                    let hint =
                        match hints::misspelt(name, ["lattice", "hamiltonian", "sector", "term", "operator"])
                        {
                            Some(table @ ("term" | "operator")) => format!("did you mean [[{table}]]?"),
                            Some(section) => format!("did you mean [{section}]?"),
                            None => "there are [lattice], [hamiltonian], [sector], [[term]] and [[operator]]"
                                .into(),
                        };
                    bail!("line {line}: unknown section [{}]; {hint}", excerpt(name))
                }
                _ => bail!("line {line}: {}", stray_key(name, "the top of the file", &[])),
            }
        }
        for text in overrides.iter().map(|text| text::plain(text)) {
            // One may hold several assignments, as SET does, and a value may hold spaces.
            let words: Vec<&str> = text.split_whitespace().collect();
            let mut assignments = words.chunk_by(|_, next| next.find('=').is_none_or(|sign| sign == 0));
            assignments.try_for_each(|words| document.set(&words.join(" ")))?;
        }
        Ok(document)
    }

    fn set(&mut self, assignment: &str) -> Result<()> {
        let origin = format!("--set {assignment}");
        let (key, written) =
            assignment.split_once('=').ok_or_else(|| anyhow!("{origin}: write key=value"))?;
        let (key, written) = (key.trim(), written.trim());
        let (keys, key) = match key.strip_prefix("term.") {
            Some(name) => {
                let varied = name.rsplit_once('.').filter(|(_, key)| ["x", "profile"].contains(key));
                let (name, key) = varied.unwrap_or((name, "coefficient"));
                let named =
                    |keys: &&mut Keys| keys.get("name").is_some_and(|e| e.text().is_ok_and(|n| n == name));
                let term = self.terms.iter_mut().find(named);
                (term.ok_or_else(|| anyhow!("{origin}: no [[term]] is named \"{name}\""))?, key)
            }
            None => {
                ensure!(section_of(key).is_some(), "{origin}: {}", stray_key(key, "", &[]));
                (&mut self.keys, key)
            }
        };
        if written.is_empty() {
            keys.entries.remove(key);
            return Ok(());
        }
        keys.entries.insert(key.into(), Entry { place: origin, value: unquoted(written) });
        Ok(())
    }
}

struct ModelText {
    text: String,
    line_ends: Vec<usize>,
}

impl ModelText {
    fn new(text: &str) -> Self {
        let text = text::plain(text);
        Self { line_ends: text.match_indices('\n').map(|(at, _)| at).collect(), text }
    }

    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn read_keys(&self, table: &DeTable, section: &str, valid: &[&str], keys: &mut Keys) -> Result<()> {
        for (key, value) in table {
            let (line, key) = (self.line(key.span().start), key.get_ref().as_ref());
            ensure!(valid.contains(&key), "line {line}: {}", stray_key(key, section, valid));
            let written = excerpt(self.text.get(value.span()).unwrap_or_default());
            let place = format!("line {line}: {key} = {written}");
            keys.entries.insert(key.into(), Entry { place, value: convert(value.get_ref()) });
        }
        Ok(())
    }

    fn syntax_error(&self, error: &toml::de::Error) -> anyhow::Error {
        let line = self.line(error.span().map_or(0, |span| span.start));
        let written = self.text.lines().nth(line - 1).unwrap_or_default();
        let written = written.split('#').next().unwrap_or_default().trim();
        let (key, value) =
            written.split_once('=').map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
        let fault = number_fault(value);
        let bare = !value.is_empty() && !value.contains(['"', '\'', '[', '{', '=']);
        let cause = match error.message() {
            message if message.contains("duplicate") => "this is given twice; remove one".into(),
            _ if written.starts_with("```") => "this is the fence of a Markdown block; remove it".into(),
            message if written.contains(char::REPLACEMENT_CHARACTER) => {
                format!("not valid TOML: {message}; the file is in a legacy code page, so save it as UTF-8")
            }
            _ if hints::translate_key(key, false).is_some() => stray_key(key, "", &[]),
            _ if bare && fault.is_some() => fault.unwrap_or_default(),
            _ if bare && value.parse::<f64>().is_ok_and(|number| !number.is_finite()) => NOT_FINITE.into(),
            _ if bare && value.parse::<f64>().is_ok() => "write a number as in 5, 0.5 or 5e-3".into(),
            _ if bare => format!("words and fractions need quotes, as in \"{}\"", excerpt(value)),
            message => format!("not valid TOML: {message}"),
        };
        anyhow!("line {line}: {}: {cause}", excerpt(written))
    }
}

fn excerpt(text: &str) -> String {
    text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// The value of an override. Words need no quotes there, not even in a list.
fn unquoted(written: &str) -> Literal {
    let item = |text: &str| {
        DeValue::parse(text).map_or(Literal::Text(text.into()), |value| convert(value.get_ref()))
    };
    match (item(written), written.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'))) {
        (Literal::Text(_), Some(items)) => Literal::List(items.split(',').map(str::trim).map(item).collect()),
        (value, _) => value,
    }
}

fn convert(value: &DeValue) -> Literal {
    match value {
        DeValue::String(text) => Literal::Text(text.trim().into()),
        DeValue::Integer(n) => {
            i128::from_str_radix(n.as_str(), n.radix()).map_or(Literal::Other, |n| Literal::Number(n as f64))
        }
        DeValue::Float(x) => x.as_str().parse().map_or(Literal::Other, Literal::Number),
        DeValue::Boolean(flag) => Literal::Bool(*flag),
        DeValue::Array(items) => Literal::List(items.iter().map(|item| convert(item.get_ref())).collect()),
        DeValue::Datetime(_) | DeValue::Table(_) => Literal::Other,
    }
}

fn section_of(key: &str) -> Option<&'static str> {
    SECTIONS.iter().find(|(_, keys)| keys.contains(&key)).map(|section| section.0)
}

/// Why `key` cannot stand in `section`, whose keys are `valid`.
fn stray_key(key: &str, section: &str, valid: &[&str]) -> String {
    if let Some(home) = section_of(key) {
        return format!("`{key}` belongs under [{home}], not in {section}");
    }
    let (unknown, in_term) = (format!("unknown key `{}`", excerpt(key)), valid == TERM_KEYS);
    if let Some(advice) = hints::translate_key(key, in_term) {
        return format!("{unknown}; {advice}");
    }
    let all = || SECTIONS.iter().flat_map(|section| section.1).copied();
    let Some(guess) = hints::misspelt(key, valid.iter().copied().chain(all())) else {
        let known: Vec<_> = if valid.is_empty() { all().collect() } else { valid.to_vec() };
        return format!(
            "{unknown}; the keys{} are {}",
            if valid.is_empty() { "" } else { " here" },
            known.join(", ")
        );
    };
    let home = section_of(guess).filter(|_| !valid.contains(&guess) && !section.is_empty());
    format!(
        "{unknown}; did you mean `{guess}`{}?",
        home.map_or(String::new(), |home| format!(" under [{home}]"))
    )
}
