//! How the run of an earlier release goes on. Its commands are not today's, so they are not compared: its
//! finished iterations stand as long as the model and the method are the same.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use tlm_io::table::TableReader;

use super::pipeline::Pipeline;
use super::record::Record;
use super::replaced::{self, Change, REPLACED};
use super::settings::{OWN_PIPELINE, assigned, strategy_path};
use super::stamp::{Stamp, Steps};
use crate::files::{self, SEED};

/// Before 0.4.0 stamps were in Make's syntax, and `replaced` was itself a run.
pub fn migrate(out: &Path) -> Result<()> {
    if out.join(REPLACED).join("system.bin").exists() {
        files::rename(&out.join(REPLACED), &out.join(".leaving"))?;
    }
    for run in [".returning", ".leaving"].map(|name| out.join(name)).iter().filter(|run| run.exists()) {
        migrate_stamps(run)?;
        files::rename(run, &out.join(replaced::next_place(out)))?;
    }
    migrate_stamps(out)
}

fn migrate_stamps(run: &Path) -> Result<()> {
    let old_text = |path: &Path| fs::read_to_string(path).ok().filter(|text| text.starts_with("steps += "));
    let seed = run.join("000/.seed.basis.stamp");
    if old_text(&seed).is_none() {
        return Ok(());
    }
    let places = files::iterations(run).into_iter().chain([String::new()]).map(|place| run.join(place));
    let all = places.flat_map(|place| files::list(&place).into_iter().map(move |name| place.join(name)));
    let stamps = all.filter(|path| path.extension().is_some_and(|end| end == "stamp") && *path != seed);
    for path in stamps.chain([seed.clone()]) {
        let Some(text) = old_text(&path) else { continue };
        let fields =
            text.lines().filter_map(|line| Some((line.split_once('.')?.0, line.split_once(" :=")?.1)));
        let lines = fields.map(|(key, value)| format!("{key}:{}\n", value.replace("$$", "$")));
        files::write(&path, lines.chain(["numerics: 0\n".into()]).collect::<String>())?;
    }
    Ok(())
}

/// Whether this is the run of an earlier release, which these settings continue.
pub fn goes_on(run: &Path, settings: &Record) -> bool {
    let Some(seed) = Stamp::read(run, SEED).filter(Stamp::is_of_earlier_numerics) else { return false };
    let (mut stored, wanted) =
        (Record::read(run).unwrap_or_else(|| unrecorded(run, &seed)), settings.method());
    // A strategy was known by what `cksum` prints.
    for (name, value) in stored
        .0
        .iter_mut()
        .filter(|(name, value)| value.starts_with("cksum:") && wanted.0.contains_key(*name))
    {
        let printed =
            File::open(strategy_path(name)).and_then(|file| Command::new("cksum").stdin(file).output());
        if printed.is_ok_and(|printed| printed.stdout.starts_with(format!("{} ", &value[6..]).as_bytes())) {
            value.clone_from(&wanted.0[name]);
        }
    }
    // Only an edit that comes after the first of today's runs can be seen.
    if let Some(sum) = wanted.0.get(OWN_PIPELINE) {
        stored.0.entry(OWN_PIPELINE.into()).or_insert(sum.clone());
    }
    stored.method() == wanted && stored.write(run).is_ok()
}

/// The first release told its settings only in its commands.
fn unrecorded(run: &Path, seed: &Stamp) -> Record {
    let pipeline = match seed.command.value("seed") {
        Some("paper") => "paper",
        Some("all") => "exact",
        _ => "fast",
    };
    let split = seed.command.value("whole").map_or("yes", |_| "no");
    let mut words =
        format!("PIPELINE={pipeline} SPLIT={split} LEVELS={} ", seed.command.value("levels").unwrap_or("1"));
    words.extend(
        Stamp::read(run, "result.parquet").iter().filter_map(|result| result.command.value("made-by")),
    );
    let words = shlex::split(&words).unwrap_or_default();
    Record(
        words
            .iter()
            .filter_map(|word| word.split_once('='))
            .map(|(name, value)| (name.into(), assigned(value)))
            .collect(),
    )
}

/// Whether an earlier release has finished the iteration of this table. One that has lost a file since, or that is
/// larger than KEEP, is cleared away.
pub fn stands(out: &Path, table: &str, pipeline: &Pipeline) -> Result<bool> {
    let stored = Stamp::read(out, table).filter(|step| step.is_of_earlier_numerics() && step.is_made(out));
    let Some(place) = stored.as_ref().and_then(Stamp::iteration) else { return Ok(false) };
    let sizes = TableReader::open(out.join(table))?.into_table()?;
    let keep = pipeline.settings.get("KEEP").map_or(Ok(f64::INFINITY), str::parse)?;
    let all = Steps::read_from(out, place);
    let steps: Vec<&Stamp> = all.all().filter(|step| step.iteration() == Some(place)).collect();
    let stands = !sizes.rows().filter_map(|row| row.float("dim_kept").ok()?).any(|size| size > keep)
        && out.join(place).join("state.basis").exists()
        && steps.iter().flat_map(|step| &step.outputs[1..]).all(|file| out.join(file).exists());
    if !stands {
        let change = Change { settings: &pipeline.settings.record()?, of_model: &[] };
        replaced::outdate(out, &steps.into_iter().map(Stamp::name).collect::<Vec<_>>(), &change)?;
    }
    Ok(stands)
}
