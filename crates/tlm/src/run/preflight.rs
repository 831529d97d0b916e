//! Tries every command of a run on the parser of its stage, before any file is touched.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tlm_core::System;
use tlm_model::Model;

use super::command::CommandLine;
use super::pipeline::{MOST_ITERATIONS, Pipeline, Progress};
use super::settings::iteration_of;
use super::step;
use crate::Command;
use crate::environment::as_given;

/// What is to be measured must also exist in the model. An error names the setting at fault, which is the one
/// without which it goes away.
pub fn check(pipeline: &Pipeline, goals: &[&str], model: &Path) -> Result<()> {
    pipeline.refuse_what_it_ignores()?;
    let load = || {
        tlm_model::load(model, &pipeline.settings.changes()).and_then(|model| Ok((model.system()?, model)))
    };
    let model = goals.iter().any(|&goal| goal != "run").then(load).transpose()?;
    let Err(fault) = first_fault(pipeline, goals, model.as_ref()) else { return Ok(()) };
    let cures = |name: &&str| {
        let mut without = pipeline.clone();
        without.settings.values.insert((*name).into(), String::new());
        !first_fault(&without, goals, model.as_ref())
            .is_err_and(|other| other.to_string() == fault.to_string())
    };
    let mut suspects = pipeline.settings.given().map(|(name, _)| name).filter(|&name| name != "PIPELINE");
    match suspects.find(cures) {
        Some(name) => Err(fault.context(as_given(name))),
        None => Err(fault),
    }
}

fn first_fault(pipeline: &Pipeline, goals: &[&str], model: Option<&(System, Model)>) -> Result<()> {
    // Every iteration with a rule of its own, and one that has none.
    let mut later: BTreeSet<_> =
        pipeline.settings.given().filter_map(|(name, _)| iteration_of(name)).collect();
    later.extend(later.last().map(|last| last + 1));

    let whole = [&["000/iteration.parquet", "001/iteration.parquet", "next"], goals].concat();
    let mut recipes = pipeline.recipes(&Progress::default(), &whole)?;
    for &n in later.range(2..=MOST_ITERATIONS) {
        let progress = Progress { finished: n, ..Progress::default() };
        recipes.extend(pipeline.recipes(&progress, &[&format!("{n:03}/iteration.parquet")])?);
    }
    for recipe in &recipes {
        let Some(step) = step::parse(recipe)? else { continue };
        let line = CommandLine::new(step.command);
        if line.stage().is_some() {
            let stage = Command::checked(line.words().map(String::from).collect())?;
            model.map_or(Ok(()), |(system, model)| stage.check(model, system))?;
        }
    }
    Ok(())
}
