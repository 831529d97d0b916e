use crate::{Estimator, Level, Method, Point, Track, Window, lowest_levels};

/// Doubling sizes, with the energy `limit + gap(|PT2|)` and a PT2 that halves down to `pt2`.
fn track(class: &str, limit: f64, pt2: f64, gap: impl Fn(f64) -> f64) -> Track {
    let point = |iteration: u32| {
        let (size, dim_kept) = (pt2 * f64::from(1 << (7 - iteration)), 1000 << iteration);
        let (energy, dim_reached) = (limit + gap(size), 5 * dim_kept);
        Point {
            iteration,
            dim_kept,
            dim_reached,
            energy,
            variance: 8.0 * size,
            pt2: -size,
            ..Point::default()
        }
    };
    Track { class: class.into(), class_dimension: 1 << 30, id: 0, points: (0..8).map(point).collect() }
}

fn levels(tracks: &[Track], method: Method) -> Vec<Level<'_>> {
    lowest_levels(tracks, 1, &Estimator::new(method, 20, 1.0))
}

#[test]
fn the_error_bar_covers_straight_and_convex_curves() {
    for (slope, power) in [(1.2, 1.0), (2.0, 1.0), (3.0, 1.0), (3.0, 1.1), (5.0, 1.2)] {
        let tracks = [track("a", -7.0, 0.01, |size| slope * 0.01 * f64::powf(size / 0.01, power))];
        let level = &levels(&tracks, Method::Fast)[0];
        assert!((level.energy + 7.0).abs() <= level.error.unwrap(), "{slope} {power}: {}", level.energy);
        let [limit, linear, quadratic] = level.fits.iter().find(|fit| fit.used).unwrap().coefficients;
        assert_eq!(limit, level.energy);
        assert!((limit - 0.01 * linear + 1e-4 * quadratic - tracks[0].last().energy).abs() < 1e-12);
    }
}

#[test]
fn a_rising_slope_widens_the_error_bar_and_earns_a_warning() {
    let (steady, held_up) =
        ([track("a", 0.0, 0.01, |x| 2.0 * x)], [track("a", 0.0, 0.01, |x| 0.5 * x.sqrt())]);
    let (steady, held_up) = (&levels(&steady, Method::Fast)[0], &levels(&held_up, Method::Fast)[0]);
    assert!(steady.warning.is_none() && held_up.warning.is_some());
    assert!(
        held_up.energy <= held_up.error.unwrap() && held_up.error > steady.error.map(|error| 5.0 * error)
    );
}

#[test]
fn a_close_rival_with_a_wide_error_bar_widens_that_of_the_level() {
    let tracks = [track("sharp", 0.0, 1e-4, |x| 2.0 * x), track("vague", 0.01, 0.1, |x| 2.0 * x)];
    let (alone, both) = (&levels(&tracks[..1], Method::Fast)[0], &levels(&tracks, Method::Fast)[0]);
    assert_eq!(both.track.class, "sharp");
    assert!(alone.error.unwrap() < 1e-4 && both.error.unwrap() > 0.01);
}

#[test]
fn a_wild_fit_of_a_higher_class_does_not_win() {
    let tracks = [track("low", 0.0, 0.01, |x| 2.0 * x), track("wild", -5.0, 0.01, |x| 600.0 * x)];
    for method in [Method::Fast, Method::Paper] {
        let level = &levels(&tracks, method)[0];
        assert!(level.track.class == "low" && level.energy.abs() < 0.03, "{method:?}: {}", level.energy);
    }
}

#[test]
fn a_window_of_two_points_or_of_one_size_gives_no_error_bar() {
    let mut tracks = [track("a", 0.0, 0.01, |x| 2.0 * x)];
    let narrow = Estimator { window: Some(Window::Last(2)), ..Estimator::new(Method::Fast, 20, 1.0) };
    assert_eq!(lowest_levels(&tracks, 1, &narrow)[0].error, None);
    tracks[0].points.iter_mut().for_each(|point| point.dim_kept = 1000);
    let level = &levels(&tracks, Method::Fast)[0];
    assert_eq!((level.error, level.energy), (None, level.energy_variational));
}
