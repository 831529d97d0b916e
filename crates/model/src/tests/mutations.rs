//! A damaged model file gives a message or a sound system, never a panic.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::states::assert_sound;
use super::*;

const VALUES: [&str; 24] = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e30",
    "1e-30",
    "1e400",
    "nan",
    "9223372036854775807",
    "0x10",
    "true",
    "''",
    "'pi'",
    "'1/0'",
    "'open'",
    "'periodic'",
    "'sx sy'",
    "'rungs'",
    "[]",
    "[[0], 1]",
    "{ a = 1 }",
    "2020-01-01",
];

fn original() -> String {
    with_terms(&[
        "coefficient = '1+2i'; operators = ['s+', 's-']; legs = [0, 0]; distance = 1; add_hc = true",
    ])
    .replace("length = 6", "length = 6\nboundary = 'periodic'\ncluster_rungs = 1")
    .replace("J = 0.5", "J = 0.5\nflux = 0.1\nleg_potential = [0, 0]")
    .replace("sz = 0", "sz = 0\nkx = 1")
}

fn check(bytes: &[u8]) {
    match system_of_file(bytes) {
        Ok(system) => assert_sound(&system),
        Err(error) => assert!(
            ["line ", "`", "Hermitian", "binary"].iter().any(|w| error.to_string().contains(w)),
            "{error}"
        ),
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn changed_bytes(edits in prop::collection::vec((any::<Index>(), any::<u8>(), 0..4), 1..4)) {
        let mut bytes = original().into_bytes();
        for (index, byte, edit) in edits {
            let at = index.index(bytes.len());
            match edit {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                2 => bytes[at] ^= 1 << (byte % 8),
                _ => bytes.truncate(at + 1),
            }
        }
        check(&bytes);
    }

    #[test]
    fn changed_values(edits in prop::collection::vec((any::<Index>(), prop::option::of(select(&VALUES[..]))), 1..3)) {
        let mut lines: Vec<String> = original().lines().map(String::from).collect();
        for (index, value) in edits {
            let line = index.get_mut(&mut lines);
            *line = value.map_or(String::new(), |value| format!("{}= {value}", line.split('=').next().unwrap()));
        }
        check(lines.join("\n").as_bytes());
    }
}
