//! The variables and paths that users hand to Make.

use tlm_tests::Run;

#[test]
fn a_bad_setting_is_refused_by_name_before_anything_is_written() {
    let run = Run::ladder(4);
    for (setting, advice) in [
        ("PIPELINE=fats", "fast or paper or exact"),
        ("KEEP=1,000", "whole number"),
        ("KEEP=0", "from 1"),
        ("ITERATIONS=-1", "whole number"),
        ("SPLIT=false", "yes or no"),
        ("SET=kx 3", "key=value"),
        ("TRUNCATE_03=--count 9", "number of an iteration"),
        ("FIT=--degree 2; true", "may hold none"),
        ("OUT=", "give a path"),
    ] {
        run.make(&[setting]).fails_with(&[setting, advice]);
        assert!(!run.out.exists(), "{setting}");
    }
}
