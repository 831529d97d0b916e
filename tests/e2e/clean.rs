//! `make clean`, `make prune` and DISK.

use std::fs;
use tlm_io::room::bytes_in;
use tlm_tests::Run;

#[test]
fn clean_deletes_all_that_tlm_wrote_and_nothing_else() {
    let run = Run::finished(4, &["SET=J=0.4", "PIPELINE=paper", "ITERATIONS=1"]);
    run.make(&["measure", "spectrum", "states", "entanglement", "wavefunction", "OPERATOR=electron"])
        .succeeds();
    run.make(&["sweep", "SWEEP=J=1,2", "MEASURE=measure", "-j2"]).succeeds();
    run.make(&["thermal", "SET=length=3 kx= ky= sz="]).succeeds();

    let in_runs = format!("runs/{}/notes.txt", run.texts("sweep/result", "run")[0]);
    let mut own = [
        "notes.txt",
        "000/mine.basis",
        "figures/mine.svg",
        "replaced/1/x",
        "saved/result.parquet",
        "sweep/before.parquet",
        &in_runs,
    ];
    fs::create_dir(run.out.join("saved")).unwrap();
    let table = fs::read(run.out.join("result.parquet")).unwrap();
    own.iter().for_each(|name| fs::write(run.out.join(name), &table).unwrap());
    assert!(run.make(&["clean"]).succeeds().contains("notes.txt"));

    fs::rename(run.out.join("replaced"), run.out.join("replaced.")).unwrap();
    own.sort_unstable();
    let left: Vec<String> =
        run.snapshot().files().map(|(name, _)| name.replace("replaced.", "replaced")).collect();
    assert_eq!(left, own);

    let ours = Run::finished(4, &[]);
    ours.make(&["clean"]).succeeds();
    assert!(!ours.out.exists());
}

#[test]
fn a_file_of_the_user_is_not_overwritten_by_a_result() {
    let run = Run::ladder(3);
    fs::create_dir(&run.out).unwrap();
    fs::write(run.out.join("summary.txt"), "mine").unwrap();
    run.make(&[]).fails_with(&["summary.txt", "move it"]);
    fs::rename(run.out.join("summary.txt"), run.out.join("mine.txt")).unwrap();
    run.make(&[]).succeeds();
    assert_eq!(fs::read_to_string(run.out.join("mine.txt")).unwrap(), "mine");
}

#[test]
fn disk_bounds_all_of_out_and_the_work_goes_on_once_it_is_raised() {
    for goal in [&["wavefunction"][..], &["sweep", "SWEEP=J=0.1:0.5:5", "-j2"]] {
        let run = Run::ladder(7);
        run.make(&[goal, &["DISK=600K"]].concat()).fails_with(&["DISK=600K", "raise DISK"]);
        assert!(bytes_in(&run.out) <= 600 << 10, "{goal:?}");
        run.make(&[goal, &["DISK=20M"]].concat()).succeeds();
    }
}
