//! The study folders of each release with today's programs, under their own Make library and under today's.

use std::fs;
use std::process::Command;
use tlm_tests::{Outcome, Run, assert_close, make, programs, root, tlm};

const KEYS: &str = "SET=length=7 spin_parity=even reflection=even";
const FAST: [&str; 3] = [KEYS, "OUT=fast", "KEEP=200"];
const PAPER: [&str; 4] = [KEYS, "OUT=paper", "PIPELINE=paper", "ITERATIONS=2"];

struct StoredStudy(Run);

impl StoredStudy {
    /// With the old library, and with today's.
    fn both() -> [Self; 2] {
        Self::of("0.1.0")
    }

    fn of(release: &str) -> [Self; 2] {
        [false, true].map(|upgraded| {
            let run = Run::new("");
            let folder = run.beside("");
            let archive = root().join(format!("tests/fixtures/study-{release}/study.tar.gz"));
            Outcome::of(Command::new("tar").arg("-xzf").arg(archive).current_dir(&folder)).succeeds();
            if upgraded {
                fs::rename(folder.join("pipelines"), folder.join("old")).unwrap();
                Outcome::of(tlm().arg("init").arg(&folder)).succeeds();
                let [old, new] = ["old", "pipelines"].map(|name| folder.join(name).join("studies/band.mk"));
                assert_eq!(fs::copy(old, new).is_ok(), release == "0.1.0");
            }
            Self(run)
        })
    }

    fn make(&self, settings: &[&str], more: &[&str]) -> Outcome {
        let mut command = make();
        command.current_dir(self.0.beside("")).arg(format!("TLM={}/tlm", programs().display()));
        Outcome::of(command.args(settings).args(more))
    }

    fn run(&mut self, name: &str) -> &Run {
        self.0.out = self.0.beside(name);
        &self.0
    }

    /// The variational energy that is stored, and that of the run's commands in an empty folder.
    fn replay(&mut self, name: &str) -> [f64; 2] {
        let stored = self.run(name).floats("result", "energy_variational")[0];
        let again = self.run(&format!("{name}-again"));
        fs::create_dir(&again.out).unwrap();
        fs::copy(again.beside("model.toml"), again.out.join("model.toml")).unwrap();
        let script = format!("tlm() {{ \"$0/tlm\" \"$@\"; }}; . ../{name}/commands.txt");
        Outcome::of(Command::new("sh").args(["-ec", &script]).arg(programs()).current_dir(&again.out))
            .succeeds();
        [stored, again.floats("result", "energy_variational")[0]]
    }

    fn bytes(&self, file: &str) -> Vec<u8> {
        fs::read(self.0.beside(file)).unwrap()
    }
}

#[test]
fn a_run_of_the_papers_scheme_goes_on() {
    let fresh = Run::finished(7, &[KEYS, "PIPELINE=paper", "ITERATIONS=3"]);
    for mut study in StoredStudy::both() {
        let log = study.bytes("paper/run.log");
        study.make(&PAPER, &["ITERATIONS=3"]).succeeds();
        let added = String::from_utf8(study.bytes("paper/run.log").split_off(log.len())).unwrap();
        assert_eq!(added.matches("truncate ").count(), 1, "{added}");
        let energies = [study.run("paper"), &fresh].map(|run| run.floats("iterations", "energy_kept"));
        assert_eq!(energies[0].len(), 4);
        energies[0].iter().zip(&energies[1]).for_each(|(&old, &new)| assert_close(old, new, 1e-6));
    }
}

#[test]
fn a_run_from_before_a_correction_says_so_and_goes_on() {
    for mut study in StoredStudy::both() {
        let stored = ["fast/system.bin", "fast/002/state.basis"].map(|file| study.bytes(file));
        let bound = study.run("fast").floats("result", "energy_variational")[0];
        let outcome = study.make(&FAST, &[]);
        assert!(outcome.stderr.contains("out of date"), "{}", outcome.stderr);
        outcome.succeeds();
        assert_eq!(study.run("fast").floats("result", "energy_variational"), [bound]);
        assert!(study.run("fast").out.join("correlations.parquet").exists());

        study.make(&FAST, &["KEEP=500", "measure"]).succeeds();
        assert_eq!(stored, ["fast/system.bin", "fast/002/state.basis"].map(|file| study.bytes(file)));
        assert!(study.run("fast").floats("result", "energy_variational")[0] < bound - 0.01);
        assert!(study.run("fast").texts("result", "warning")[0].contains("out of date"));
    }
}

#[test]
fn a_mistake_loses_no_old_run() {
    let [_, study] = StoredStudy::both();
    let stored = study.bytes("fast/003/state.basis");
    let outcome = study.make(&["OUT=fast", "SET=length=4"], &[]);
    assert!(outcome.stderr.contains("length was 7 and is now 4"), "{}", outcome.stderr);
    study.make(&FAST, &[]).succeeds();
    assert_eq!(study.bytes("fast/003/state.basis"), stored);
}

#[test]
fn a_users_own_study_goes_on() {
    for study in StoredStudy::both() {
        let stored = study.bytes("out/runs/band-1/000/state.basis");
        assert_eq!(study.make(&["band", "-j2"], &[]).succeeds().matches("level 1: energy").count(), 2);
        assert_eq!(study.bytes("out/runs/band-1/000/state.basis"), stored);
    }
}

#[test]
fn the_stored_commands_replay() {
    let [mut study, _] = StoredStudy::both();
    for (name, tolerance) in [("paper", 1e-6), ("fast", 0.1)] {
        // The seed of `fast` has been corrected, so its 200 states are others.
        let [stored, again] = study.replay(name);
        assert_close(again, stored, tolerance);
    }
}

#[test]
fn runs_of_format_2_go_on_to_the_exact_energy_and_replay() {
    for (name, keys, size, larger) in [
        ("multiplet", "SET=length=7", ["BASIS=multiplet", "KEEP=128"], "KEEP=300"),
        ("product", "SET=length=5 kx= spin_parity=even", ["BASIS=auto", "KEEP=64"], "KEEP=100"),
    ] {
        let exact = Run::finished(7, &[keys, "PIPELINE=exact"]).floats("result", "energy")[0];
        for mut study in StoredStudy::of("282e859") {
            let (settings, first) =
                ([keys, &format!("OUT={name}"), size[0], size[1]], format!("{name}/000/state.basis"));
            let ([bound, replayed], stored) = (study.replay(name), study.bytes(&first));
            assert!(exact < replayed && replayed < bound + 0.2, "{replayed} against {bound}");
            study.make(&settings, &[]).succeeds();
            assert_eq!(study.run(name).floats("result", "energy_variational"), [bound]);
            study.make(&settings, &[larger, "measure"]).succeeds();
            assert_eq!(study.bytes(&first), stored);
            assert!(study.run(name).floats("result", "energy_variational")[0] < bound);
            study.make(&settings, &["KEEP=5000"]).succeeds();
            assert_close(study.run(name).floats("result", "energy")[0], exact, 1e-8);
            assert_eq!(study.run(name).floats("result", "error"), [0.0]);
        }
    }
}
