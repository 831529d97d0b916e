use super::*;

fn limit(noise: f64, value: impl Fn(f64) -> f64) -> Limit {
    let sample = |length: u64| {
        let drawn = noise * 3f64.sqrt() * tlm_core::runtime::hash::uniform(length);
        LengthSample { length: length as f64, value: value(length as f64) + drawn, error: Some(noise) }
    };
    Limit::of(&(7..=13).map(sample).collect::<Vec<_>>(), &[]).unwrap()
}

#[test]
fn any_sign_and_any_noise_is_covered_by_a_bar_of_half_the_distance_of_a_ring() {
    for angle in [PI, 0.0, 2.2, 1.0] {
        for noise in [0.0, 1e-5, 1e-3] {
            let found = limit(noise, |l| (angle * l).cos() * (-l / 3.0).exp() * (10.0 / l).sqrt());
            let is_tight = found.converges && found.error < (-13.0f64 / 3.0).exp() / 2.0 + 10.0 * noise;
            // Much noise leaves a slow wave in doubt, and the bar then says so.
            let is_clear = noise < 1e-3 || angle == PI;
            assert!(found.value.abs() < found.error && (is_tight || !is_clear), "{angle} {noise}: {found:?}");
        }
    }
}

#[test]
fn noise_alone_is_not_magnified() {
    let found = limit(1e-3, |_| 0.5);
    assert!((found.value - 0.5).abs() < found.error && found.error < 4e-3 && found.converges, "{found:?}");
    assert!((limit(0.0, |_| -0.375).value + 0.375).abs() < 1e-12);
}

#[test]
fn a_power_is_covered_or_said_not_to_converge() {
    for power in [3, 2, 1, -1] {
        let found = limit(0.0, |l| l.powi(-power) + 0.3 * (PI * l).cos() * (-l / 3.0).exp());
        assert!(power > 0 && found.value.abs() < found.error || !found.converges, "{power}: {found:?}");
    }
}

/// Each ring from five on, up to two rungs below the longest, is held against the limit from the longest.
/// `--nocapture` prints the figures of the manual.
#[test]
fn the_bars_of_drawn_models_cover_the_limits_of_longer_rings() {
    let text = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../data/infinite/rings.tsv"))
        .unwrap();
    let mut misses = Vec::new();
    for line in text.lines() {
        let sample = |ring: &str| {
            let numbers: Vec<f64> = ring.split(' ').map(|number| number.parse().unwrap()).collect();
            LengthSample { length: numbers[0], value: numbers[1], error: Some(numbers[2]) }
        };
        let rings: Vec<_> = line.split('\t').skip(3).map(sample).collect();
        let best = Limit::of(&rings, &[]).unwrap();
        for found in (5..rings.len() - 1).map(|count| Limit::of(&rings[..count], &[]).unwrap()) {
            misses.push((found.value - best.value).abs() / found.error);
        }
    }
    misses.sort_by(f64::total_cmp);
    let covered = misses.partition_point(|&miss| miss <= 1.0) as f64 / misses.len() as f64;
    let (median, worst) = (misses[misses.len() / 2], misses[misses.len() - 1]);
    println!(
        "{} limits: {covered:.3} within their bars, the median {median:.2} off, the worst {worst:.2}",
        misses.len()
    );
    assert!(misses.len() > 400 && covered > 0.93 && worst < 3.0 && median > 0.1);
}
