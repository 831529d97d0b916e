//! The forecasts of all roots of a run, and which of them are taken for its lowest levels.

use std::collections::BTreeMap;

use crate::estimator::Window;
use crate::forecast::{Forecast, Guide, Source, forecast};
use crate::model::ModelTraits;
use crate::track::Track;

#[derive(Clone, Copy)]
pub struct RootForecast<'a> {
    pub track: &'a Track,
    /// Which of the track's copies this is.
    pub copy: usize,
    pub forecast: Forecast,
}

pub struct Ranking<'a> {
    /// The wanted levels, by rising energy. They are among the roots that reach the last iteration.
    pub lowest: Vec<RootForecast<'a>>,
    /// Every other root that its sector follows, or followed when it was parked.
    pub others: Vec<RootForecast<'a>>,
}

impl<'a> Ranking<'a> {
    /// For the `count` lowest levels, from the iterations of the `window`.
    pub fn new(tracks: &'a [Track], count: usize, model: &ModelTraits, window: Option<Window>) -> Self {
        let of = |track: &Track, guide: Option<Guide>| {
            let points = window.map(|window| window.of(&track.points)).filter(|points| !points.is_empty());
            let points = points.filter(|_| !track.is_complete());
            let found = forecast(points.unwrap_or(&track.points), track.sector_dimension, model, guide);
            Forecast { reached: track.last().energy, ..found }
        };
        let copies = |track: &'a Track| {
            let forecast = of(track, None);
            (0..track.copies.min(count)).map(move |copy| RootForecast { track, copy, forecast })
        };
        let end = tracks.iter().map(|track| track.last().iteration).max();
        let is_left = |root: &RootForecast| Some(root.track.last().iteration) != end;
        let mut lowest: Vec<RootForecast> =
            tracks.iter().filter(|track| !is_dropped(track, tracks)).flat_map(copies).collect();
        lowest.sort_by(|first, second| {
            let by_end = first.forecast.ceiling().total_cmp(&second.forecast.ceiling());
            is_left(first).cmp(&is_left(second)).then(by_end)
        });
        let mut others = lowest.split_off(count.min(lowest.partition_point(|root| !is_left(root))));
        lowest.sort_by(|first, second| first.forecast.energy.total_cmp(&second.forecast.energy));

        let guide = lowest.iter().find(|level| level.forecast.source != Source::Anywhere);
        let guide = guide.map(|level| Guide { track: level.track, end: level.forecast.energy });
        others.iter_mut().for_each(|other| other.forecast = of(other.track, guide));
        Self { lowest, others }
    }

    /// Where only bounds are printed, each must bear the name of the root that reached it.
    pub(crate) fn by_bounds(&self) -> Self {
        let end = self.all().map(|root| root.track.last().iteration).max();
        let is_left = |root: &RootForecast| Some(root.track.last().iteration) != end;
        let mut lowest: Vec<RootForecast> = self.all().copied().collect();
        lowest.sort_by(|first, second| {
            let by_bound = first.forecast.reached.total_cmp(&second.forecast.reached);
            is_left(first).cmp(&is_left(second)).then(by_bound)
        });
        let others = lowest.split_off(self.lowest.len());
        lowest.iter_mut().for_each(|level| level.forecast.source = Source::Prior);
        Self { lowest, others }
    }

    /// The sectors with a root whose bar reaches into that of a wanted level, or below it, with their dimensions.
    pub fn overlapping(&self) -> BTreeMap<&'a str, u64> {
        let tops = self.lowest.iter().map(|level| level.forecast.energy + level.forecast.error);
        let top = tops.fold(f64::NEG_INFINITY, f64::max);
        let near = self.all().filter(|root| root.forecast.floor(1.0) <= top);
        near.map(|root| (root.track.sector.as_str(), root.track.sector_dimension)).collect()
    }

    pub fn all(&self) -> impl Iterator<Item = &RootForecast<'a>> + Clone {
        self.lowest.iter().chain(&self.others)
    }
}

/// Whether its sector has gone on without it.
fn is_dropped(track: &Track, tracks: &[Track]) -> bool {
    tracks.iter().any(|other| other.sector == track.sector && other.last().iteration > track.last().iteration)
}
