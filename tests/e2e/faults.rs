//! Runs that are killed, interrupted, starved of disk or started twice.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};
use tlm_tests::{Outcome, Run, programs, tlm};

const PAPER: [&str; 2] = ["PIPELINE=paper", "ITERATIONS=1"];
const FAST: [&str; 2] = ["ITERATIONS=1", "SET=spin_parity=even reflection=even"];
const STAGES: [&str; 7] =
    ["rung-basis", "expand", "lanczos", "truncate", "variance", "extrapolate", "report"];

/// A `make` in a process group of its own, whose `wrapped` programs are the script `body`.
/// The script finds the true program in `$program`.
fn make_through(run: &Run, settings: &[&str], wrapped: &[&str], body: &str) -> Command {
    fs::create_dir_all(run.beside("bin")).unwrap();
    for name in STAGES.into_iter().chain(["tlm"]) {
        let body = if wrapped.contains(&name) { body } else { "" };
        let program = programs().join(name);
        let script = format!("program='{}'\n{body}\nexec \"$program\" \"$@\"", program.display());
        run.script(&format!("bin/{name}"), &script);
    }
    let mut command = run.command(settings);
    command.env("TLM_BIN", run.beside("bin")).process_group(0);
    command
}

/// Sends `signal` to the whole run `faults.len()` times for each command line of a stage, each time
/// after the matching fault, and calls `make` until it gets through.
fn survives(length: usize, settings: &[&str], signal: &str, faults: &[&str]) {
    let run = Run::ladder(length);
    let mut body = String::from("mark=$0.$(echo \"$@\" | cksum | tr ' ' -)\n");
    for (turn, fault) in faults.iter().enumerate() {
        body += &format!(
            "if [ ! -e \"$mark.{turn}\" ]; then : >\"$mark.{turn}\"; {fault}\nkill -{signal} 0; exit 1; fi\n"
        );
    }
    let mut make = make_through(&run, settings, &STAGES, &body);
    let failures = (0..100).take_while(|_| !Outcome::of(&mut make).success).count();
    assert!((10 * faults.len()..100).contains(&failures), "{failures} runs failed");
    run.snapshot().assert_same(&Run::finished(length, settings).snapshot());
}

/// The file size limit ends the stage by a signal in the middle of its write.
const HALF_WRITTEN: &str = "(ulimit -c 0; ulimit -f 1; exec \"$program\" \"$@\")";
const RUNNING: &str = "\"$program\" \"$@\" &";
const JUST_DONE: &str = "\"$program\" \"$@\"";

#[test]
fn two_kills_in_every_stage_change_no_byte() {
    survives(6, &PAPER, "KILL", &[HALF_WRITTEN, JUST_DONE]);
    survives(9, &FAST, "KILL", &[RUNNING, JUST_DONE]);
}

#[test]
fn ctrl_c_in_every_stage_changes_no_byte() {
    survives(6, &PAPER, "INT", &[JUST_DONE]);
}

#[test]
fn kills_at_arbitrary_moments_of_a_changed_run_change_no_byte() {
    let run = Run::finished(7, &["PIPELINE=paper", "ITERATIONS=3", "SET=J=0.4"]);
    let settings = ["KEEP=300", "LANCZOS=--checkpoint-seconds 0"];
    for milliseconds in (1..60).step_by(3) {
        let mut make = run.command(&settings);
        let mut child = make.process_group(0).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        thread::sleep(Duration::from_millis(milliseconds));
        // The child is not yet waited for, so its number is still its own.
        Outcome::of(Command::new("sh").args(["-c", &format!("kill -s KILL -- -{}", child.id())]));
        child.wait().unwrap();
    }
    run.make(&settings).succeeds();
    run.snapshot().assert_same(&Run::finished(7, &settings).snapshot());
}

#[test]
fn a_full_disk_is_named_and_loses_nothing() {
    let run = Run::ladder(8);
    let settings = ["PIPELINE=paper", "ITERATIONS=2"];
    let mut refusals = 0;
    for blocks in [2, 8, 16, 32, 64] {
        let limit = format!("trap '' XFSZ; ulimit -f {blocks}");
        let outcome = Outcome::of(&mut make_through(&run, &settings, &["tlm"], &limit));
        if !outcome.success {
            outcome.fails_with(&["cannot write", "free some disk space"]);
            assert!(run.snapshot().files().all(|(name, _)| !name.ends_with(".tmp")));
            refusals += 1;
        }
    }
    assert!(refusals >= 3);
    assert!(!run.written_by(&settings).contains(&"000/state.basis".into()));
    run.snapshot().assert_same(&Run::finished(8, &settings).snapshot());
}

#[test]
fn makes_on_one_folder_take_turns_even_behind_an_orphan() {
    let run = Run::ladder(6);
    // The shell ends at once, and leaves `cat` holding the lock until its input closes.
    let mut holder = tlm();
    holder.arg("lock").arg(&run.out).args(["--", "sh", "-c", "exec 5<&0; cat <&5 &"]);
    let mut holder = holder.stdin(Stdio::piped()).spawn().unwrap();
    let input = holder.stdin.take();
    holder.wait().unwrap();

    let makes = [(); 2].map(|()| {
        let mut child = run.command(&PAPER).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert!(line.contains("another make"), "{line}");
        child
    });
    assert!(!run.out.join("system.bin").exists());
    drop(input);
    for child in makes {
        Outcome::from(child.wait_with_output().unwrap()).succeeds();
    }
    run.snapshot().assert_same(&Run::finished(6, &PAPER).snapshot());
}

#[test]
fn lanczos_goes_on_from_its_checkpoint_to_the_same_bytes() {
    let run = Run::ladder(8);
    let settings = ["PIPELINE=exact", "SET=spin_parity=even reflection=even"];
    let checkpoint = run.out.join("000/state.basis.checkpoint-0");
    let cut = "set -- \"$@\" --max-steps $STEPS";
    let mut make = make_through(&run, &settings, &["lanczos"], cut);
    Outcome::of(make.env("STEPS", "20")).fails_with(&["in 20 steps"]);
    // A solver that began anew would give up after 10.
    Outcome::of(make.env("STEPS", "10")).fails_with(&["in 20 steps"]);

    // This one is killed as soon as the clock has made it save.
    fs::remove_file(&checkpoint).unwrap();
    let kill = "\"$program\" \"$@\" --checkpoint-seconds 0 &
        until [ -e 000/state.basis.checkpoint-0 ] || [ -e 000/state.basis ]; do :; done; kill -KILL 0";
    Outcome::of(&mut make_through(&run, &settings, &["lanczos"], kill)).fails_with(&[]);
    run.make(&settings).succeeds();
    run.snapshot().assert_same(&Run::finished(8, &settings).snapshot());
}

#[test]
fn a_run_ends_with_a_result_before_its_disk_is_full_and_goes_on_later() {
    let settings = ["SET=spin_parity=even reflection=even", "KEEP=20000", "BASIS=product"];
    let run = Run::ladder(10);
    let outcome = run.make(&[&settings[..], &["DISK=2M"]].concat());
    assert!(
        outcome.stderr.contains("may need") && outcome.stderr.contains("stops here"),
        "{}",
        outcome.stderr
    );
    outcome.succeeds();
    let bytes = |run: &Run| run.snapshot().files().map(|file| file.1.len()).sum::<usize>() as f64;
    assert_eq!(run.texts("result", "stop"), ["disk"]);
    assert!(bytes(&run) < 2e6);

    let printed = run.make(&settings).succeeds();
    assert_eq!(run.texts("result", "stop"), ["keep"]);
    let forecast = printed.split_once("may need about ").unwrap().1.split_once("M of disk").unwrap().0;
    let ratio = forecast.parse::<f64>().unwrap() * 2f64.powi(20) / bytes(&run);
    assert!((0.7..4.0).contains(&ratio), "{printed}{}", bytes(&run));
    // What is stored needs no more room.
    assert_eq!(run.written_by(&[&settings[..], &["DISK=2M"]].concat()), [""; 0]);
}

#[test]
fn a_study_says_first_how_much_disk_its_runs_may_need() {
    let printed = Run::ladder(3).make(&["sweep", "SWEEP=J=1,2", "-j2"]).succeeds();
    assert!(printed.starts_with("The 2 runs may need about 2"), "{printed}");
}
