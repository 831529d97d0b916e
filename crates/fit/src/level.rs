use crate::estimator::Estimate;
use crate::polynomial::Fit;
use crate::track::Track;

/// One of the lowest levels of a run.
#[derive(Clone)]
pub struct Level<'a> {
    pub track: &'a Track,
    /// Which of the track's copies this is.
    pub copy: usize,
    /// Extrapolated; the upper bound if there is no `error`.
    pub energy: f64,
    pub error: Option<f64>,
    /// The error if no other root could be this level.
    pub own_error: Option<f64>,
    /// The other roots that may turn out to be this level, the likeliest to end lowest first.
    pub rivals: Vec<&'a Track>,
    pub energy_variational: f64,
    pub paper: Option<Estimate>,
    pub fits: Vec<Fit>,
    pub warning: Option<String>,
}

impl Level<'_> {
    /// Leaves the upper bound alone.
    pub(crate) fn withdraw_estimate(&mut self, cause: &str) {
        (self.energy, self.error, self.own_error) = (self.energy_variational, None, None);
        self.fits.iter_mut().for_each(|fit| fit.used = false);
        self.warn(cause);
    }

    pub fn warn(&mut self, text: &str) {
        self.warning =
            Some(self.warning.as_ref().map_or(text.into(), |earlier| format!("{earlier}; {text}")));
    }
}
