//! Files that are cut, changed, foreign, or of another system.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::fs;
use tlm_tests::Run;

const SETTINGS: [&str; 2] = ["PIPELINE=paper", "ITERATIONS=1"];

/// Commands that read `bad` as a basis.
const BASIS_READERS: [&str; 5] = [
    "lanczos --system system.bin --basis bad --out new",
    "expand --system system.bin --basis bad --out new",
    "truncate --system system.bin --basis bad --count 9 --out new",
    "variance --system system.bin --basis bad --table new",
    "info bad",
];
const SYSTEM_READERS: [&str; 3] = [
    "rung-basis --system bad --seed all --out new",
    "lanczos --system bad --basis 000/seed.basis --out new",
    "info bad",
];
const TABLE_READERS: [&str; 3] = [
    "extrapolate --system system.bin --iterations 000/iteration.parquet bad --out new",
    "next --system system.bin --iterations 000/iteration.parquet bad --keep 999",
    "info bad",
];
const FORMATS: [(&str, &[&str]); 3] = [
    ("system.bin", &SYSTEM_READERS),
    ("001/state.basis", &BASIS_READERS),
    ("001/iteration.parquet", &TABLE_READERS),
];

#[track_caller]
fn is_refused(run: &Run, bytes: &[u8], command: &str, words: &[&str]) {
    fs::write(run.out.join("bad"), bytes).unwrap();
    run.tlm(command).fails_with(&[&["bad"], words].concat());
    assert!(!run.out.join("new").exists() && !run.out.join("new.tmp").exists(), "{command}");
}

#[derive(Clone, Debug)]
enum Damage {
    Cut,
    Flip(u8),
    /// As a length, this asks for more memory than there is.
    Saturate,
    Append,
}

impl Damage {
    fn apply(&self, bytes: &mut Vec<u8>, place: usize) {
        match self {
            Self::Cut => bytes.truncate(place),
            Self::Flip(bit) => bytes[place] ^= 1 << bit,
            Self::Saturate => bytes.iter_mut().skip(place).take(8).for_each(|byte| *byte = 0xfd),
            Self::Append => bytes.extend_from_within(place..),
        }
    }
}

#[test]
fn any_damage_to_any_format_is_refused_by_name() {
    let run = Run::finished(5, &SETTINGS);
    for (file, readers) in FORMATS {
        let intact = fs::read(run.out.join(file)).unwrap();
        let (length, flip) = (intact.len(), (0..8u8).prop_map(Damage::Flip));
        let damage = prop_oneof![Just(Damage::Cut), flip, Just(Damage::Saturate), Just(Damage::Append)];
        // Lengths and offsets sit at the two ends.
        let place = prop_oneof![0..64usize, 0..length, length - 64..length];
        let config = Config {
            cases: 100,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome =
            TestRunner::new(config).run(&(damage, place, any::<Index>()), |(damage, place, reader)| {
                let mut bytes = intact.clone();
                damage.apply(&mut bytes, place);
                is_refused(&run, &bytes, readers[reader.index(readers.len())], &[]);
                Ok(())
            });
        outcome.unwrap_or_else(|failure| panic!("{file}: {failure}"));
    }
}

#[test]
fn a_file_of_another_kind_is_refused_by_name() {
    let run = Run::finished(5, &SETTINGS);
    for (file, readers) in FORMATS {
        let stages = || readers.iter().filter(|command| !command.starts_with("info"));
        for other in FORMATS.map(|(name, _)| name).into_iter().chain(["model.toml"]) {
            let bytes = fs::read(run.out.join(other)).unwrap();
            if other == file {
                // The same commands take the right file, so the refusals are due to the wrong one.
                fs::write(run.out.join("bad"), bytes).unwrap();
                stages().for_each(|command| {
                    drop(run.tlm(&command.replace("new", &format!("ok/{file}"))).succeeds())
                });
            } else {
                stages().for_each(|command| is_refused(&run, &bytes, command, &[]));
            }
        }
        readers.iter().for_each(|command| is_refused(&run, b"", command, &[]));
    }
}

#[test]
fn files_of_two_systems_are_never_combined() {
    let run = Run::finished(5, &SETTINGS);
    let other = Run::finished(5, &[SETTINGS[0], SETTINGS[1], "SET=J=0.5000001"]);
    for (file, readers) in &FORMATS[1..] {
        let bytes = fs::read(other.out.join(file)).unwrap();
        for command in readers.iter().filter(|command| !command.starts_with("info")) {
            is_refused(&run, &bytes, command, &["system"]);
        }
    }
}

#[test]
fn make_names_a_damaged_basis_and_renews_it_once_deleted() {
    let run = Run::finished(6, &SETTINGS);
    let (state, longer) = (run.out.join("001/state.basis"), ["PIPELINE=paper", "ITERATIONS=2"]);
    let bytes = fs::read(&state).unwrap();
    fs::write(&state, &bytes[..bytes.len() / 2]).unwrap();
    run.make(&longer).fails_with(&["001/state.basis", "delete"]);
    fs::remove_file(state).unwrap();
    run.make(&longer).succeeds();
    run.snapshot().assert_same(&Run::finished(6, &longer).snapshot());
}

/// The tests of `tlm_io::table` do the same for tables, whose version lies under their checksum.
#[test]
fn a_newer_format_is_refused_with_the_advice_to_upgrade() {
    let run = Run::finished(5, &SETTINGS);
    for (file, readers) in &FORMATS[..2] {
        let mut bytes = fs::read(run.out.join(file)).unwrap();
        bytes[8..12].copy_from_slice(&77u32.to_le_bytes());
        readers.iter().for_each(|command| is_refused(&run, &bytes, command, &["format 77", "upgrade"]));
    }
}

#[test]
fn a_damaged_checkpoint_is_refused_by_name() {
    let run = Run::finished(6, &SETTINGS);
    let command = "lanczos --system system.bin --basis 001/reached.basis --out new";
    run.tlm(&format!("{command} --max-steps 2")).fails_with(&["residual"]);
    let checkpoint = run.out.join("new.checkpoint-0");
    let intact = fs::read(&checkpoint).unwrap();
    for place in (0..intact.len()).step_by(intact.len() / 12) {
        for damage in [Damage::Cut, Damage::Flip(0), Damage::Saturate] {
            let mut bytes = intact.clone();
            damage.apply(&mut bytes, place);
            fs::write(&checkpoint, bytes).unwrap();
            run.tlm(command).fails_with(&["new.checkpoint-0", "delete"]);
        }
    }
}

#[test]
fn a_final_file_that_is_cut_is_named_and_made_again() {
    let run = Run::finished(4, &["measure"]);
    let whole = run.snapshot();
    for name in ["result.parquet", "fits.parquet", "spin.parquet", "structure.parquet", "report.html"] {
        let bytes = fs::read(run.out.join(name)).unwrap();
        fs::write(run.out.join(name), &bytes[..bytes.len() / 2]).unwrap();
        let outcome = run.make(&["measure"]);
        assert!(outcome.stderr.contains(&format!("{name} is cut short")), "{}", outcome.stderr);
        run.snapshot().assert_same(&whole);
    }
}
