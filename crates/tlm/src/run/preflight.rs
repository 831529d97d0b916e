//! Tries every command of a run on the parser of its stage, before any file is touched.

use std::collections::BTreeSet;

use anyhow::{Context, Result, anyhow};
use clap::Parser;
use tlm_core::System;

use super::command::CommandLine;
use super::pipeline::{Pipeline, Progress};
use super::settings::{as_given, iteration_of};
use super::step::StepArgs;
use crate::Command;

/// With `system`, what is to be measured must also exist in that model. An error names the setting at
/// fault, which is the one without which it goes away.
pub fn check(pipeline: &Pipeline, goals: &[&str], system: Option<&System>) -> Result<()> {
    let Err(fault) = first_fault(pipeline, goals, system) else { return Ok(()) };
    let cures = |name: &&str| {
        let mut without = pipeline.clone();
        without.settings.values.insert((*name).into(), String::new());
        !first_fault(&without, goals, system).is_err_and(|other| other.to_string() == fault.to_string())
    };
    let mut suspects = pipeline.settings.given().map(|(name, _)| name).filter(|&name| name != "PIPELINE");
    match suspects.find(cures) {
        Some(name) => Err(fault.context(as_given(name))),
        None => Err(fault),
    }
}

/// The steps that lead to `goals`.
pub fn steps(pipeline: &Pipeline, progress: &Progress, goals: &[&str]) -> Result<Vec<StepArgs>> {
    let mut steps = Vec::new();
    for recipe in pipeline.recipes(progress, goals)?.iter().filter(|line| line.starts_with("tlm step ")) {
        if let Command::Step(step) = parse(shlex::split(recipe).context("a quote is not closed")?)? {
            steps.push(step);
        }
    }
    Ok(steps)
}

fn first_fault(pipeline: &Pipeline, goals: &[&str], system: Option<&System>) -> Result<()> {
    // Every iteration with a rule of its own, and one that has none.
    let mut later: BTreeSet<_> =
        pipeline.settings.given().filter_map(|(name, _)| iteration_of(name)).collect();
    later.extend(later.last().map(|last| last + 1));
    later.remove(&1);

    let whole = [&["000/iteration.parquet", "001/iteration.parquet", "next"], goals].concat();
    let mut all = steps(pipeline, &Progress::default(), &whole)?;
    for n in later.into_iter().filter(|&n| n <= super::MOST_ITERATIONS) {
        let progress = Progress { finished: n, ..Progress::default() };
        all.extend(steps(pipeline, &progress, &[&format!("{n:03}/iteration.parquet")])?);
    }
    let changes = std::env::var("SET").unwrap_or_default();
    let changes: Vec<String> = changes.split_whitespace().map(String::from).collect();
    let model = || tlm_model::load(&super::settings::path("MODEL")?, &changes);
    for line in
        all.into_iter().map(|step| CommandLine::new(step.command)).filter(|line| line.stage().is_some())
    {
        let stage = parse(line.words().map(String::from).collect())?;
        system.map_or(Ok(()), |system| stage.check(&model()?, system))?;
    }
    Ok(())
}

/// The error is clap's, in one line and without the usage.
fn parse(words: Vec<String>) -> Result<Command> {
    Command::try_parse_from(words).map_err(|error| {
        let text = error.to_string();
        let is_news = |part: &&str| !part.starts_with("Usage:") && !part.starts_with("For more");
        let parts =
            text.split("\n\n").take_while(is_news).map(|part| part.split_whitespace().collect::<Vec<_>>());
        let line = parts.map(|words| words.join(" ")).collect::<Vec<_>>().join("; ");
        anyhow!("{}", line.trim_start_matches("error: "))
    })
}
