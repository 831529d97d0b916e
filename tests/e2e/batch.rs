//! Inside a job of a batch system, as its variables and limits show it. Real ranks run in `ci/mpi.sh`.

use std::fs;
use std::process::Command;
use tlm_tests::{Outcome, Run, programs, root, tlm};

/// What `srun -n 4 --mpi=pmi2` gives its first task.
const SLURM_STEP: &str = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 PMI_RANK=0 PMI_SIZE=4";
const MPIRUN: &str = "OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=0";
const LANCZOS: &str = "lanczos --system system.bin --basis 000/seed.basis --out again.basis";

fn variables(list: &str) -> impl Iterator<Item = (&str, &str)> {
    list.split_whitespace().filter_map(|pair| pair.split_once('='))
}

/// A script in which `$0` is tlm and `$1` the model.
fn shell(run: &Run, script: &str) -> Outcome {
    let mut command = Command::new("sh");
    command.env_clear().args(["-c", script]).arg(programs().join("tlm")).arg(&run.model);
    Outcome::of(command.current_dir(&run.out))
}

#[test]
fn make_in_a_task_of_a_launcher_is_no_rank() {
    let plain = Run::finished(5, &["measure"]).snapshot();
    for launcher in [SLURM_STEP, MPIRUN] {
        let run = Run::ladder(5);
        Outcome::of(run.command(&["measure"]).envs(variables(launcher))).succeeds();
        run.snapshot().assert_same(&plain);
        let mut check = tlm();
        check.arg("check").arg(&run.model).envs(variables(launcher));
        Outcome::of(&mut check).succeeds();
        Outcome::of(check.arg("--set=lenght=3")).fails_with(&["lenght"]);
    }
}

#[test]
fn a_stage_is_a_rank_when_the_launcher_is_meant_for_it() {
    let run = Run::finished(4, &["PIPELINE=exact"]);
    let task = format!("export {SLURM_STEP} SLURM_TASK_PID=$$;");
    shell(&run, &format!("{task} \"$0\" {LANCZOS} && :")).succeeds();
    shell(&run, &format!("{task} exec \"$0\" {LANCZOS}")).fails_with(&["several ranks"]);
    Run::ladder(4).make(&[&format!("LAUNCH=env {SLURM_STEP}")]).fails_with(&["several ranks"]);
}

#[test]
fn the_default_memory_keeps_to_the_job_and_to_ulimit() {
    let run = Run::finished(4, &["PIPELINE=exact"]);
    let default = |limit: &str| {
        let printed = shell(&run, &format!("{limit} \"$0\" check \"$1\"")).succeeds();
        printed.split_once("MEMORY is ").unwrap().1.split(' ').next().unwrap().to_owned()
    };
    assert_eq!(default("SLURM_MEM_PER_NODE=400"), "300M");
    assert_eq!(default("SLURM_MEM_PER_CPU=100 SLURM_CPUS_ON_NODE=2"), "150M");
    assert_eq!(default("SLURM_MEM_PER_NODE=0"), default(""));
    if cfg!(target_os = "linux") {
        assert_eq!(default("ulimit -d 409600;"), "300M");
        // Less the allocator's 64M for the one thread.
        assert_eq!(default("ulimit -v 475136; SLURM_CPUS_PER_TASK=1"), "300M");
    }
    let mut large = run.command(&["PIPELINE=exact", "SET=length=13"]);
    Outcome::of(large.env("SLURM_MEM_PER_NODE", "40")).fails_with(&["needs at least", "30M"]);
    run.make(&["MEMORY=2048"]).fails_with(&["MEMORY=2048", "2048M"]);
}

#[test]
fn the_default_threads_keep_to_the_cores_of_the_task() {
    let run = Run::ladder(4);
    Outcome::of(run.command(&[]).env("SLURM_CPUS_PER_TASK", "1")).succeeds();
    let log = fs::read_to_string(run.out.join("run.log")).unwrap();
    assert!(!log.is_empty() && log.lines().all(|line| line.contains("threads=1 ")), "{log}");
}

#[test]
fn a_build_without_mpi_refuses_the_ranks_of_crays_launchers() {
    for rank in ["ALPS_APP_PE=0", "PALS_RANKID=0"] {
        Run::ladder(4).make(&[&format!("LAUNCH=env {rank}")]).fails_with(&["several ranks"]);
        Outcome::of(Run::ladder(4).command(&[]).envs(variables(rank))).succeeds();
    }
}

/// `make` with a folder of the user's as the current one.
fn make_beside(run: &Run, arguments: &[&str]) -> Outcome {
    let mut make = run.command(arguments);
    make.arg("-f").arg(root().join("pipelines/tlm.mk")).arg(format!("TLM={}/tlm", programs().display()));
    Outcome::of(make.current_dir(run.beside("")))
}

#[test]
fn the_paths_in_launch_start_where_make_was_called() {
    let run = Run::ladder(4);
    run.script("mpirun", "cat \"$1\" >>\"$2\" && shift 2 && exec \"$@\"");
    fs::write(run.beside("hosts"), "node").unwrap();
    make_beside(&run, &["LAUNCH=./mpirun hosts used"]).succeeds();
    assert!(fs::read_to_string(run.beside("used")).unwrap().starts_with("nodenode"));
    run.snapshot().assert_same(&Run::finished(4, &[]).snapshot());
}

#[test]
fn a_mapping_alone_binds_no_rank_and_a_narrow_binding_gets_a_warning() {
    let stderr = |options: &str, threads: &str| {
        let run = Run::ladder(4);
        let body = "echo \"binding=$OMPI_MCA_hwloc_base_binding_policy.\" >&2; shift 2
            OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1 exec \"$@\"";
        let outcome =
            run.make(&[&format!("LAUNCH={} {options}", run.script("mpirun", body).display()), threads]);
        assert!(outcome.success, "{}", outcome.stderr);
        outcome.stderr
    };
    let mapped = stderr("--map-by node", "THREADS=1");
    assert!(mapped.contains("binding=none.") && !mapped.contains("warning"), "{mapped}");
    let more_than_the_cores = format!("THREADS={}", std::thread::available_parallelism().unwrap().get() + 1);
    let bound = stderr("--map-by slot:PE=1", &more_than_the_cores);
    assert!(bound.contains("binding=.") && bound.contains("--bind-to none"), "{bound}");
}

#[test]
fn each_batch_job_has_its_own_slots() {
    let run = Run::ladder(4);
    fs::create_dir(&run.out).unwrap();
    let script =
        "for job in 1 2 1; do SLURM_JOB_ID=$job \"$0\" lock run --share 0 -- /usr/bin/true; done; /bin/ls -A";
    let listed = shell(&run, script).succeeds();
    let slots: Vec<_> = listed.lines().filter_map(|name| Some(name.rsplit_once('-')?.1)).collect();
    assert_eq!(slots, ["1.0.slot", "2.0.slot"]);
}

#[test]
fn a_bare_j_shares_the_cores_as_any_make_spells_it() {
    let run = Run::ladder(4);
    for (flags, jobs) in [("-rj", 0), ("-j", 0), ("-r -j3 --jobserver-auth=3,4", 3), ("-r -I/projects", 1)] {
        let recipes = run.make(&["-n", "sweep", "SWEEP=J=1", &format!("MFLAGS={flags}")]).succeeds();
        assert!(recipes.contains(&format!("--share {jobs} ")), "{flags}: {recipes}");
    }
}

#[test]
fn out_may_start_with_a_dash_in_a_study() {
    let run = Run::ladder(3);
    make_beside(&run, &["sweep", "SWEEP=J=1", "OUT=-dash"]).succeeds();
    assert!(run.beside("-dash/sweep/result.parquet").exists());
}
