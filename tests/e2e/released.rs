//! The study folders of each release, and their stored runs, after `tlm upgrade`.

use std::fs;
use std::process::Command;
use tlm_tests::{Outcome, Run, assert_close, make, programs, root, tlm};

const KEYS: &str = "SET=length=7 spin_parity=even reflection=even";
const FAST: [&str; 3] = [KEYS, "OUT=fast", "KEEP=200"];

struct StoredStudy(Run);

impl StoredStudy {
    fn unpacked(release: &str) -> Self {
        let run = Run::new("");
        let archive = root().join(format!("tests/fixtures/study-{release}/study.tar.gz"));
        Outcome::of(Command::new("tar").arg("-xzf").arg(archive).current_dir(run.beside(""))).succeeds();
        Self(run)
    }

    fn upgraded(release: &str) -> Self {
        let study = Self::unpacked(release);
        study.upgrade();
        study
    }

    fn upgrade(&self) -> String {
        Outcome::of(tlm().arg("upgrade").arg(self.0.beside(""))).succeeds()
    }

    fn make(&self, settings: &[&str], more: &[&str]) -> Outcome {
        let program = format!("TLM={}/tlm", programs().display());
        Outcome::of(
            make()
                .arg(program)
                .env_remove("TLM_BIN")
                .current_dir(self.0.beside(""))
                .args(settings)
                .args(more),
        )
    }

    fn run(&mut self, name: &str) -> &Run {
        self.0.out = self.0.beside(name);
        &self.0
    }

    fn bound(&mut self, name: &str) -> f64 {
        self.run(name).floats("result", "energy_variational")[0]
    }

    fn bytes(&self, file: &str) -> Vec<u8> {
        fs::read(self.0.beside(file)).unwrap()
    }

    /// How often `make` runs a stage in the folder `name`.
    fn count(&self, stage: &str, name: &str, settings: &[&str], more: &[&str]) -> usize {
        let log = format!("{name}/run.log");
        let before = self.bytes(&log).len();
        self.make(settings, more).succeeds();
        String::from_utf8(self.bytes(&log).split_off(before)).unwrap().matches(stage).count()
    }
}

#[test]
fn an_old_folder_stops_with_the_remedy_which_keeps_what_is_the_users() {
    for release in ["0.1.0", "282e859", "f789c64"] {
        let study = StoredStudy::unpacked(release);
        for goal in ["run", "sweep"] {
            study.make(&[goal], &[]).fails_with(&["tlm upgrade"]);
        }
        let printed = study.upgrade();
        assert_eq!(printed.lines().count(), if release == "f789c64" { 3 } else { 1 }, "{printed}");
        assert!(!study.0.beside("pipelines/fast.mk").exists());
        let makefile = study.bytes("Makefile");
        assert!(makefile.ends_with(b"folder.mk\n\ntest: installation-test\n"));
        study.upgrade();
        assert_eq!(study.bytes("Makefile"), makefile);
    }

    let study = StoredStudy::unpacked("f789c64");
    let latin_1 = b"# Caf\xe9\n";
    fs::write(study.0.beside("Makefile"), [latin_1, &study.bytes("Makefile")[..]].concat()).unwrap();
    let own = ["model.toml", "pipelines/mine.mk", "pipelines/studies/band.mk", "pipelines/studies/sweep.mk"];
    let (files, settings) = (own.map(|file| study.bytes(file)), study.bytes("pipelines/settings.mk"));
    study.upgrade();
    assert_eq!(own.map(|file| study.bytes(file)), files);
    assert_eq!(study.bytes("before-upgrade/pipelines/settings.mk"), settings);
    let makefile = String::from_utf8(study.bytes("Makefile").strip_prefix(latin_1).unwrap().into()).unwrap();
    assert!(makefile.contains("\nTHREADS = 1\n") && !makefile.contains("tlm-0.3.0"), "{makefile}");
    assert!(study.make(&["-n", "sweep", "SWEEP=length=3"], &[]).succeeds().contains("My sweep"));
}

#[test]
fn the_manuals_own_pipeline_and_studies_work() {
    let mut study = StoredStudy::upgraded("f789c64");
    let mine = ["PIPELINE=mine", "SET=length=6", "BASIS=product", "OUT=mine"];
    assert_eq!(study.count("truncate ", "mine", &mine, &["ITERATIONS=3"]), 1);
    let edited = String::from_utf8(study.bytes("pipelines/mine.mk")).unwrap().replace("0.999", "0.99");
    fs::write(study.0.beside("pipelines/mine.mk"), edited).unwrap();
    assert_eq!(study.count("truncate ", "mine", &mine, &["ITERATIONS=3"]), 3);
    let fresh = ["PAPER_SEED=lowest", "SET=length=11", "KEEP=100", "ITERATIONS=1"];
    let bounds = ["mine", "paper"].map(|name| {
        study.make(&fresh, &[&format!("PIPELINE={name}"), &format!("OUT=new-{name}")]).succeeds();
        study.bound(&format!("new-{name}"))
    });
    assert_eq!(bounds[0], bounds[1]);

    assert_eq!(study.count("lanczos ", "out/runs/band-1", &["band", "SET=length=3"], &[]), 0);
    assert!(study.make(&["charge-gap", "LENGTHS=3"], &[]).succeeds().contains("charge gap"));
    assert!(study.make(&["help"], &[]).succeeds().contains("three momenta"));
    study.make(&["clean"], &[]).succeeds();
    assert!(!study.0.beside("out").exists());
}

#[test]
fn a_run_of_the_papers_scheme_goes_on() {
    let settings = [KEYS, "PIPELINE=paper", "ITERATIONS=3"];
    let (mut study, fresh) = (StoredStudy::upgraded("0.1.0"), Run::finished(7, &settings));
    assert_eq!(study.count("truncate ", "paper", &settings, &["OUT=paper"]), 1);
    let energies = [study.run("paper"), &fresh].map(|run| run.floats("iterations", "energy_kept"));
    assert_eq!(energies[0].len(), 4);
    energies[0].iter().zip(&energies[1]).for_each(|(&old, &new)| assert_close(old, new, 1e-6));
}

#[test]
fn runs_of_every_release_go_on_to_the_exact_energy() {
    for (release, name, keys, basis, keep) in [
        ("0.1.0", "fast", KEYS, "BASIS=", 200),
        ("282e859", "multiplet", "SET=length=7", "BASIS=multiplet", 128),
        ("282e859", "product", "SET=length=5 kx= spin_parity=even", "BASIS=auto", 64),
        ("f789c64", "fast", "SET=length=7", "BASIS=", 200),
    ] {
        let mut study = StoredStudy::upgraded(release);
        let (out, first) = (format!("OUT={name}"), format!("{name}/001/state.basis"));
        let (settings, stored) = ([keys, basis, &out], study.bytes(&first));
        let (bound, table) = (study.bound(name), study.bytes(&format!("{name}/result.parquet")));
        study.make(&settings, &[&format!("KEEP={keep}")]).succeeds();
        assert!(study.bound(name) <= bound);
        let number = if release == "f789c64" { 2 } else { 1 };
        assert_eq!(study.bytes(&format!("{name}/replaced/{number}/result.parquet")), table);

        study.make(&settings, &[&format!("KEEP={}", keep * 3 / 2), "measure"]).succeeds();
        assert!(study.bound(name) < bound);
        study.make(&settings, &["KEEP=5000"]).succeeds();
        let exact = Run::finished(7, &[keys, "PIPELINE=exact"]).floats("result", "energy")[0];
        assert_close(study.run(name).floats("result", "energy")[0], exact, 1e-8);
        assert_eq!(study.run(name).floats("result", "error"), [0.0]);
        assert_eq!(study.bytes(&first), stored, "{release} {name}");
    }
}

#[test]
fn an_old_run_comes_back_after_a_mistake_but_serves_no_other_settings() {
    let mut study = StoredStudy::upgraded("0.1.0");
    let stored = study.bytes("fast/003/state.basis");
    let outcome = study.make(&["OUT=fast", "SET=length=4"], &[]);
    assert!(outcome.stderr.contains("length was 7 and is now 4"), "{}", outcome.stderr);
    study.make(&FAST, &["LEVELS=2"]).succeeds();
    assert_eq!(study.run("fast").floats("result", "energy").len(), 2);
    study.make(&FAST, &[]).succeeds();
    assert_eq!(study.bytes("fast/003/state.basis"), stored);

    study.make(&FAST, &["KEEP=100"]).succeeds();
    assert!(study.run("fast").floats("result", "dimension")[0] <= 100.0);

    let study = StoredStudy::upgraded("f789c64");
    let stored = study.bytes("fast/replaced/001/state.basis");
    study.make(&["OUT=fast", "SET=length=7 J=0.4", "KEEP=64"], &[]).succeeds();
    assert_eq!(study.bytes("fast/001/state.basis"), stored);
}
