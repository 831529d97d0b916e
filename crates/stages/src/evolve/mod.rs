//! Evolution in time: the stage that prepares a state, follows it under H(t) and measures it.

mod ground;
mod initial;
mod meter;
mod problem;
pub mod shares;
mod store;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context as _, Result, ensure};
use tlm_core::System;
use tlm_core::linalg::Operator;
use tlm_core::range::numbers;
use tlm_core::runtime::context::Context;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_observe::Eigenstate;
use tlm_observe::evolution::{Event, Evolution, Progress, Pulse};

use crate::bases::BasisKind;
use crate::grouped;
use crate::runtime::resources::Resources;
use meter::Meter;
use problem::Problem;
use shares::Shares;
use store::Store;

/// Follow a state under exp(-iHt), by Krylov steps in a whole symmetry sector.
///
/// The state is level 0 of the model, or a product state. Writes evolution.parquet, evolved_correlations.parquet
/// and report.html. The last state is stored, so that a killed run goes on, and so does one to a later time.
///
/// Example: tlm evolve --model model.toml --quench J_rung=0.4 --times 0:10:101 --out out
#[derive(clap::Args)]
pub struct EvolveArgs {
    /// The model file
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Change a key of the model; may be repeated, or hold several with spaces between them
    #[arg(long, value_name = "KEY=VALUE", value_delimiter = ' ')]
    set: Vec<String>,

    /// The folder of the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Numbers or first:last:points, as TIMES
    #[arg(long, value_name = "LIST", default_value = "0:10:101", allow_hyphen_values = true)]
    times: String,

    /// Changes to H from time 0 on, written as for --set
    #[arg(long, value_name = "KEY=VALUE", value_delimiter = ' ')]
    quench: Vec<String>,

    /// An operator that acts on the state first
    #[arg(long, value_name = "NAME", requires = "kick_site")]
    kick: Option<String>,

    /// Where it acts: x,y, or x for an operator without legs
    #[arg(long, value_name = "X,Y", requires = "kick", value_delimiter = ',', allow_hyphen_values = true)]
    kick_site: Vec<i64>,

    /// Start from a product state: labels such as up, dn, h and d for the sites x × legs + y, repeated
    #[arg(long, value_name = "LABELS", allow_hyphen_values = true)]
    start: Option<String>,

    /// A field along the legs: 'amplitude=0.5 frequency=2 centre=3 width=1'
    #[arg(long, value_name = "KEYS")]
    pulse: Option<Pulse>,

    /// Operators whose means are followed beside energy and echo [default: n and sz, as far as the model has them]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    observe: Vec<String>,

    /// Operators, or A:B for two, whose correlations are followed
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    correlations: Vec<String>,

    /// Take correlations from this rung, counted from 0 [default: the mean over all rungs]
    #[arg(long, value_name = "X", requires = "correlations")]
    reference_rung: Option<usize>,

    /// The error that the state may gain in the time 1 / (the largest coupling between rungs), as TIME_ERROR
    #[arg(long, value_name = "NORM", default_value_t = 1e-8)]
    time_error: f64,

    /// The basis, as BASIS
    #[arg(long, value_enum, value_name = "KIND", default_value = "auto")]
    basis_kind: BasisKind,

    /// Store the state this often
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    checkpoint_seconds: f64,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(mut args: EvolveArgs) -> Result<()> {
    [&mut args.set, &mut args.quench].into_iter().for_each(|words| words.retain(|word| !word.is_empty()));
    let mut times = numbers(&args.times).context("TIMES")?;
    times.sort_by(f64::total_cmp);
    times.dedup();
    ensure!(times[0] >= 0.0, "TIMES: the evolution starts at 0, so no time is negative");
    ensure!((1e-13..=0.01).contains(&args.time_error), "TIME_ERROR lies between 1e-13 and 0.01");
    args.resources.run("evolve", |context| {
        let problem = Problem::new(&args, None)?;
        Meter::new(&problem, &problem.initial)?;
        let mut store = Store::open(&problem)?;
        let missing: Vec<f64> = times.iter().copied().filter(|&time| !store.has(time)).collect();
        if !missing.is_empty() {
            problem.check_memory(context, problem.expected_sector()?)?;
            let state =
                store.state(context, missing[0])?.map_or_else(|| initial::prepare(context, &problem), Ok)?;
            follow(context, &problem, state, &missing, &mut store)?;
        }
        if context.comm.rank() == 0 { store.publish(&times) } else { Ok(()) }
    })
}

/// A state in a whole sector, which every rank holds.
struct State {
    /// Its cluster states and its symmetries; H is not that of the evolution.
    system: System,
    record: Record,
    /// At time 0, and now.
    vectors: [Vec<f64>; 2],
    at: Progress,
    warning: Option<String>,
}

fn follow(
    context: &Context,
    problem: &Problem,
    state: State,
    times: &[f64],
    store: &mut Store,
) -> Result<()> {
    let (State { system, record, vectors: [first, now], at, warning }, comm) = (state, context.comm);
    let (vectors, memory) = problem.check_memory(context, record.sector)?;
    let (alone, meter, parts) =
        (&Context::alone(context.memory), Meter::new(problem, &system)?, problem.parts(&system)?);
    let spaces: Vec<_> = parts.iter().map(|part| shares::filled(part, &record.sector, comm)).collect();
    let space = shares::filled(&system, &record.sector, alone.comm);
    let (shares, mut saved) = (Shares::new(comm, &*space, &*spaces[0]), Instant::now());
    store.begin(format!("{}, of {} states", record.label, grouped(record.sector.dimension)), warning);
    let (mut whole, mut now) = (Eigenstate::new(&system, record, space, 0, None), shares.own(&now));
    with_hamiltonians(&Context { memory, ..*context }, &spaces, &[], &mut |hamiltonians| {
        let tolerance = problem.args.time_error * parts[0].energy_scale;
        let evolution = Evolution {
            comm,
            first: &shares.own(&first),
            parts: hamiltonians,
            pulse: problem.pulse.as_ref(),
            tolerance,
            vectors,
        };
        evolution.run(at, std::mem::take(&mut now), times, &mut |event| match event {
            Event::Reached(at, own, [energy, echo]) => {
                if meter.needs_state() {
                    whole.space.set_exact_vectors(Vec::from_iter(shares.gathered(&own(), 1)));
                }
                if comm.rank() == 0 {
                    let totals = [("energy", energy, hamiltonians[0].bound()), ("echo", echo, 1.0)];
                    store.add(at.time, meter.measure(alone, &whole, at, totals)?);
                }
                Ok(())
            }
            Event::Stepped(at, own) => {
                (context.progress)(format_args!("time {:.4} of {}", at.time, times[times.len() - 1]));
                let is_due = saved.elapsed().as_secs_f64() >= problem.args.checkpoint_seconds;
                if !comm.any(is_due || at.time >= times[times.len() - 1]) {
                    return Ok(());
                }
                saved = Instant::now();
                let Some(vector) = shares.gathered(own, 1) else { return Ok(()) };
                whole.space.set_exact_vectors(vec![first.clone(), vector]);
                store.save(&whole, at)
            }
        })
    })
}

type Job<'a> = &'a mut dyn FnMut(&[&dyn Operator<f64>]) -> Result<()>;

/// Gives `job` the H of each space, after those that are `made`.
fn with_hamiltonians(
    context: &Context,
    spaces: &[Box<dyn Observable + '_>],
    made: &[&dyn Operator<f64>],
    job: Job,
) -> Result<()> {
    let Some((space, others)) = spaces.split_first() else { return job(made) };
    space.with_hamiltonian(context, false, &mut |own| {
        with_hamiltonians(context, others, &[made, &[own]].concat(), job)
    })
}
