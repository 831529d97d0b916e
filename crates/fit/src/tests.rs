use crate::{Constants, Estimator, Level, Method, ModelTraits, Point, Track, Window, lowest_levels};

const MODEL: ModelTraits = ModelTraits {
    sites: 20,
    energy_scale: 1.0,
    rounding: 0.0,
    is_coupled: true,
    mixing: 2.0,
    has_bands: true,
    has_loose_holes: false,
    favours_dimers: false,
    is_moving: false,
    clusters: 10,
    constants: Constants::FITTED,
    uniform_floor: f64::INFINITY,
    dimension: 2 << 30,
};

/// Doubling sizes, with the energy `limit + gap(|PT2|)` and a PT2 that halves down to `pt2`.
fn track(sector: &str, limit: f64, pt2: f64, gap: impl Fn(f64) -> f64) -> Track {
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
    Track {
        sector: sector.into(),
        sector_dimension: 1 << 30,
        twice_spin: None,
        twins: Vec::new(),
        copies: 1,
        id: 0,
        points: (0..8).map(point).collect(),
    }
}

fn levels(tracks: &[Track], method: Method) -> Vec<Level<'_>> {
    lowest_levels(tracks, 1, &Estimator::new(method, MODEL))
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
fn a_steep_slope_widens_the_error_bar_and_earns_a_warning() {
    let (steady, held_up) = ([track("a", 0.0, 0.01, |x| 2.0 * x)], [track("a", 0.0, 0.01, |x| 15.0 * x)]);
    let (steady, held_up) = (&levels(&steady, Method::Fast)[0], &levels(&held_up, Method::Fast)[0]);
    assert!(steady.warning.is_none() && held_up.warning.is_some());
    assert!(held_up.error > steady.error.map(|error| 5.0 * error));
}

#[test]
fn a_doubt_of_the_search_doubles_the_error_bar() {
    let tracks = [track("a", 0.0, 0.01, |x| 2.0 * x)];
    let doubted = Estimator::new(Method::Fast, ModelTraits { favours_dimers: true, ..MODEL });
    let (plain, doubted) = (&levels(&tracks, Method::Fast)[0], &lowest_levels(&tracks, 1, &doubted)[0]);
    assert!(doubted.warning.is_some() && doubted.energy == plain.energy);
    assert_eq!(doubted.error, plain.error.map(|error| 2.0 * error));
}

#[test]
fn a_close_rival_with_a_wide_error_bar_widens_that_of_the_level() {
    let tracks = [track("sharp", 0.0, 1e-4, |x| 2.0 * x), track("vague", 0.01, 0.4, |x| 2.0 * x)];
    let (alone, both) = (&levels(&tracks[..1], Method::Fast)[0], &levels(&tracks, Method::Fast)[0]);
    assert_eq!(both.track.sector, "sharp");
    assert!(both.error.unwrap() > f64::max(0.01, 100.0 * alone.error.unwrap()));
}

#[test]
fn a_wild_fit_of_a_higher_class_does_not_win() {
    let tracks = [track("low", 0.0, 0.01, |x| 2.0 * x), track("wild", -5.0, 0.01, |x| 600.0 * x)];
    for method in [Method::Fast, Method::Paper] {
        let level = &levels(&tracks, method)[0];
        assert!(level.track.sector == "low" && level.energy.abs() < 0.03, "{method:?}: {}", level.energy);
    }
}

#[test]
fn a_window_of_two_points_or_of_one_size_gives_no_error_bar() {
    let mut tracks = [track("a", 0.0, 0.01, |x| 2.0 * x)];
    let narrow = Estimator { window: Some(Window::Last(2)), ..Estimator::new(Method::Fast, MODEL) };
    assert_eq!(lowest_levels(&tracks, 1, &narrow)[0].error, None);
    tracks[0].points.iter_mut().for_each(|point| point.dim_kept = 1000);
    let level = &levels(&tracks, Method::Fast)[0];
    assert_eq!((level.error, level.energy), (None, level.energy_variational));
}

/// The track as it is once its whole sector is solved.
fn completed(mut track: Track, energy: f64) -> Track {
    let states = track.sector_dimension;
    track.points.push(Point {
        iteration: 8,
        dim_kept: states,
        dim_reached: states,
        energy,
        ..Point::default()
    });
    track
}

#[test]
fn the_error_is_zero_only_if_every_symmetry_sector_is_solved_whole() {
    let (low, high) =
        (completed(track("low", 0.0, 0.01, |x| 2.0 * x), 0.0), track("high", 1.0, 0.01, |x| 2.0 * x));
    let error = |tracks: &[Track]| levels(tracks, Method::Fast)[0].error.unwrap();
    assert_eq!(error(&[low.clone(), completed(high.clone(), 1.0)]), 0.0);
    assert!(error(&[low.clone(), high]) > 0.0 && error(std::slice::from_ref(&low)) > 0.0);
    let with_parked = [low, track("parked", -0.05, 0.01, |x| 2.0 * x)];
    let level = &levels(&with_parked, Method::Fast)[0];
    assert!(level.energy > -0.04 && level.energy - level.error.unwrap() <= -0.05);
}

#[test]
fn an_eigenstate_in_part_of_a_sector_is_only_a_bound() {
    let mut tracks = [track("a", 0.0, 0.01, |x| 2.0 * x)];
    tracks[0].points[7].pt2 = 0.0;
    let level = &levels(&tracks, Method::Fast)[0];
    assert_eq!((level.error, level.energy), (None, tracks[0].last().energy));
    assert!(level.warning.as_ref().unwrap().contains("not searched"));
}
