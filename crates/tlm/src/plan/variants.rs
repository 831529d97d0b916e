//! The models of a study: its lengths times the values of its sweep.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use tlm_core::System;
use tlm_core::range::{Range, number};
use tlm_core::symmetry::split::sector_dimension;
use tlm_core::system::Parameter;
use tlm_model::Model;
use tlm_stages::bases::BasisKind;

use super::changes::{Changes, SWEEP_FORM, pairs};

/// More runs than this are a slip.
const MOST_VARIANTS: usize = 10_000;

/// The model file and the user's changes to it.
#[derive(Clone)]
pub struct Subject {
    pub text: String,
    pub set: Changes,
    pub basis: BasisKind,
}

impl Subject {
    pub fn model(&self, keys: &Changes) -> Result<Model> {
        tlm_model::parse(&self.text, &self.set.with(keys).words())
    }

    /// Checks each run, and leaves out with a warning those whose sector symmetry leaves empty.
    pub fn with_states(&self, runs: Vec<Changes>) -> Result<Vec<Changes>> {
        let (mut kept, mut empty) = (Vec::new(), Vec::new());
        for keys in runs {
            let system = self.model(&keys).and_then(|model| model.system());
            match sector_dimension(&system.with_context(|| format!("the run with {keys}"))?) {
                Ok(_) => kept.push(keys),
                Err(reason) => empty.push((keys, reason)),
            }
        }
        if let Some((keys, reason)) = empty.first().filter(|_| kept.is_empty()) {
            bail!("no run is left, as with {keys}: {reason}");
        }
        for (keys, _) in empty {
            eprintln!(
                "warning: the sector with {keys} is empty, since symmetry forbids its states; it is left out"
            );
        }
        Ok(kept)
    }

    pub fn can_impose_total_spin(&self, system: &System) -> bool {
        self.basis != BasisKind::Product && BasisKind::Multiplet.sectors(system, false).is_ok()
    }

    /// Refuses a key of the sector that the user gave to some variant, and that every run has replaced.
    pub fn require_use(&self, variants: &[Changes], runs: &[Changes]) -> Result<()> {
        let sector = |keys: &Changes| {
            let keys = self.set.with(keys);
            let words =
                tlm_model::SECTOR_KEYS.map(|key| format!("{key}={}", keys.get(key).unwrap_or_default()));
            tlm_model::sector_keys("", &words)
        };
        let solved = runs.iter().map(sector).collect::<Result<Vec<_>>>()?;
        for variant in variants {
            for (key, typed) in sector(variant)? {
                // `kx=pi` is no number until it meets a length.
                let is_used =
                    solved.iter().filter_map(|run| run.get(key)).any(|&own| typed.is_none() || own == typed);
                ensure!(
                    is_used || runs.is_empty(),
                    "this study chooses `{key}` itself, so {key}={} would have no effect; remove it from SET and SWEEP",
                    self.set.with(variant).get(key).unwrap_or_default()
                );
            }
        }
        Ok(())
    }

    /// With every key of the sector removed but `holes`.
    pub fn open_system(&self, keys: &Changes) -> Result<System> {
        let open = Changes::parse("", "sz= total_spin= kx= ky= spin_parity= reflection=")?;
        self.model(&keys.with(&open))?.system()
    }
}

#[derive(clap::Args)]
pub struct VariantArgs {
    /// The lengths, as LENGTHS [default: that of --set, or else the model's and up to four shorter ones]
    #[arg(long, value_name = "LENGTHS", default_value = "")]
    lengths: String,

    /// Changes with their values, as SWEEP: `J=0.3,0.5`, or `J=0.1:0.5:5` for five from 0.1 to 0.5
    #[arg(long, value_name = "SWEEP", default_value = "")]
    sweep: String,

    /// Holes per site, the same at every length, as DOPING
    #[arg(long, value_name = "SHARE")]
    doping: Option<String>,

    /// The default of --lengths for a two-leg t-J ladder; without it, there is no default for any model
    #[arg(long, value_name = "LENGTHS")]
    ladder_lengths: Option<String>,

    /// The default of --sweep for a two-leg t-J ladder
    #[arg(long, value_name = "SWEEP", default_value = "")]
    ladder_sweep: String,
}

impl VariantArgs {
    /// Whether the sweep gives this key several values.
    pub fn varies(&self, key: &str) -> bool {
        axes(&self.sweep).is_ok_and(|axes| axes.iter().any(|axis| axis.0 == key && axis.1.len() > 1))
    }

    /// Rising, for a study in which they make no models of their own.
    pub fn take_lengths(&mut self) -> Result<Vec<usize>> {
        Ok(BTreeSet::from_iter(whole_numbers(&std::mem::take(&mut self.lengths))?).into_iter().collect())
    }

    /// The first key changes most slowly.
    pub fn list(&self, subject: &Subject) -> Result<Vec<Changes>> {
        let mut axes = axes(&self.sweep)?;
        let mut lengths = whole_numbers(&self.lengths)?;
        let count = axes.iter().fold(lengths.len().max(1), |count, axis| count.saturating_mul(axis.1.len()));
        ensure!(
            count <= MOST_VARIANTS,
            "SWEEP={}: {count} models are past the limit of {MOST_VARIANTS}; give fewer values",
            self.sweep
        );
        let mut first = Changes::default();
        lengths.iter().take(1).for_each(|length| first.set("length", length));
        axes.iter().for_each(|(key, values)| first.set(key, &values[0]));
        self.check_values(subject, &axes, &first)?;
        let system = subject.open_system(&first)?;
        let kind = ("kind".into(), Parameter::Text(Some("t-J".into())));
        let is_ladder = system.lattice.legs == 2 && system.parameters.contains(&kind);
        if axes.is_empty() && is_ladder {
            axes = self::axes(&self.ladder_sweep)?;
            axes.retain(|(key, _)| subject.set.get(key).is_none());
        }
        if let (true, None, Some(usual)) =
            (lengths.is_empty(), subject.set.get("length"), &self.ladder_lengths)
        {
            let own = system.lattice.length;
            let shorter =
                (0..5).rev().filter_map(|n| own.checked_sub(2 * n).filter(|&length| length >= own.min(4)));
            let fits = is_ladder && system.lattice.cluster_rungs == 1;
            lengths = if fits { whole_numbers(usual)? } else { shorter.collect() };
        }
        if !lengths.is_empty() && axes.iter().all(|axis| axis.0 != "length") {
            axes.insert(0, ("length".into(), lengths.iter().map(usize::to_string).collect()));
        }
        let mut variants = vec![Changes::default()];
        for (key, values) in &axes {
            let with = |variant: &Changes, value| {
                let mut variant = variant.clone();
                variant.set(key, value);
                variant
            };
            variants =
                variants.iter().flat_map(|variant| values.iter().map(|value| with(variant, value))).collect();
        }
        variants.into_iter().map(|variant| self.doped(subject, variant)).collect()
    }

    /// A value that its key cannot read is most often a range in another form than ours.
    fn check_values(&self, subject: &Subject, axes: &[(String, Vec<String>)], first: &Changes) -> Result<()> {
        for (key, value) in axes.iter().flat_map(|(key, values)| values.iter().map(move |value| (key, value)))
        {
            let mut keys = first.clone();
            keys.set(key, value);
            let Err(fault) = subject.model(&keys) else { continue };
            if let Some((_, expected)) = format!("{fault:#}").split_once(&format!("{key}={value}: expected"))
            {
                bail!("SWEEP={}: for `{value}` the key `{key}` expected{expected}; {SWEEP_FORM}", self.sweep);
            }
        }
        Ok(())
    }

    fn doped(&self, subject: &Subject, mut variant: Changes) -> Result<Changes> {
        let Some(doping) = &self.doping else { return Ok(variant) };
        let (above, below) = doping.split_once('/').unwrap_or((doping, "1"));
        let share = number(above).zip(number(below)).map(|(above, below)| above / below);
        let share =
            share.with_context(|| format!("DOPING={doping}: give the holes per site, as in 0.125 or 1/8"))?;
        let is_free = subject.set.with(&variant).get("holes").is_none();
        ensure!(is_free, "DOPING={doping}: SET or SWEEP gives `holes` too; keep one of them");
        variant.set("holes", 0);
        let lattice = subject.open_system(&variant)?.lattice;
        let holes = share * lattice.sites() as f64;
        ensure!(
            (holes - holes.round()).abs() < 1e-6,
            "DOPING={doping}: length {} would have {holes:.3} holes; give LENGTHS at which that is a whole number",
            lattice.length
        );
        variant.set("holes", holes.round() as i64);
        Ok(variant)
    }
}

fn whole_numbers(lengths: &str) -> Result<Vec<usize>> {
    let numbers = lengths.split_whitespace().map(|length| length.parse().ok()).collect::<Option<_>>();
    numbers.with_context(|| format!("LENGTHS={lengths}: give whole numbers with spaces between them"))
}

/// Each key of a sweep with its values, of which there is at least one.
fn axes(sweep: &str) -> Result<Vec<(String, Vec<String>)>> {
    let mut axes: Vec<(String, Vec<String>)> = Vec::new();
    for (key, listed) in pairs("SWEEP", sweep)? {
        ensure!(axes.iter().all(|axis| axis.0 != key), "SWEEP={sweep}: name each key once");
        let mut depth = 0;
        let ends_item = |c| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            c == ',' && depth == 0
        };
        let items = listed.split(ends_item).filter(|item| !item.is_empty());
        let values =
            items.map(values).collect::<Result<Vec<_>>>().with_context(|| format!("SWEEP={sweep}"))?;
        ensure!(!values.is_empty(), "SWEEP={sweep}: {SWEEP_FORM}");
        axes.push((key.into(), values.concat()));
    }
    Ok(axes)
}

/// One value, a list `[0,0.5,0]` or `[0:0.5:0]`, or a range `first:last:points`.
fn values(item: &str) -> Result<Vec<String>> {
    if item.starts_with('[') || !item.contains(':') {
        return Ok(vec![item.replace(':', ",")]);
    }
    Ok(item.parse::<Range>()?.values().map(|value| value.to_string()).collect())
}
