//! Numbers that were measured in a state, and their error bars.

use anyhow::Result;
use tlm_core::Complex64;
use tlm_core::runtime::context::Context;

use crate::eigenstate::Eigenstate;
use crate::extrapolation::{NOISE, extrapolate};

/// What a list holds, and what the labels of its entries are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// ⟨A†(x, y) B(x + distance, y′)⟩, by y, y′ and distance.
    Correlation,
    /// The same less ⟨A†⟩⟨B⟩.
    Connected,
    /// ⟨O†_q O_q⟩, by qx and qy.
    Structure,
    /// ⟨O(x, y)⟩, by x and y.
    Mean,
    /// Its mean over x.
    Expectation,
    /// By leg.
    LegDensity,
    /// By x and leg.
    SiteDensity,
    /// By the rungs of a block.
    Entropy,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    pub labels: [Option<i64>; 3],
    /// In the state as it is.
    pub value: f64,
    pub imaginary: f64,
    /// In the whole sector. It is `value` where there is no `error`.
    pub estimate: f64,
    pub error: Option<f64>,
    /// In the heavier half and quarter of the states, if it was extrapolated from those.
    pub coarser: Option<[f64; 2]>,
}

impl Entry {
    pub(crate) fn new(labels: [Option<i64>; 3], value: Complex64) -> Self {
        Self { labels, value: value.re, imaginary: value.im, estimate: value.re, error: None, coarser: None }
    }
}

/// Numbers of one kind, which are extrapolated together.
pub struct List {
    pub quantity: Quantity,
    pub name: String,
    /// The size to which their rounding is relative.
    pub unit: f64,
    pub entries: Vec<Entry>,
}

impl List {
    pub(crate) fn new(quantity: Quantity, name: &str, unit: f64, entries: Vec<Entry>) -> Self {
        Self { quantity, name: name.into(), unit, entries }
    }
}

/// Finds the same lists in any state of the system. It may leave out their last entries.
pub type Measure<'a> = &'a dyn Fn(&Context, &Eigenstate) -> Result<Vec<List>>;

pub struct Measurement {
    pub lists: Vec<List>,
    /// E − E∞ of the state, its half and its quarter, if it was extrapolated from those.
    pub excesses: [Option<f64>; 3],
}

impl Measurement {
    /// With estimates and error bars, if the energy of `state` has them.
    pub fn new(context: &Context, state: &Eigenstate, measure: Measure) -> Result<Self> {
        let mut found = Self { lists: measure(context, state)?, excesses: [None; 3] };
        if state.is_exact() {
            found
                .lists
                .iter_mut()
                .flat_map(|list| &mut list.entries)
                .for_each(|entry| entry.error = Some(0.0));
            return Ok(found);
        }
        let (Some(limit), context) = (state.limit, &state.beside(context)?) else { return Ok(found) };
        let Some(half) = state.halved(context)? else { return Ok(found) };
        let (of_half, context) = (measure(context, &half)?, &half.beside(context)?);
        let Some(quarter) = half.halved(context)? else { return Ok(found) };
        let excesses = [state, &half, &quarter].map(|state| state.energy() - limit.energy);
        found.excesses = excesses.map(Some);
        for (list, (half, quarter)) in
            found.lists.iter_mut().zip(of_half.iter().zip(measure(context, &quarter)?))
        {
            let values =
                [&*list, half, &quarter].map(|own| own.entries.iter().map(|entry| entry.value).collect());
            let limits = extrapolate(excesses, limit.error, &values, list.unit).into_iter().flatten();
            for (n, (entry, [estimate, error])) in list.entries.iter_mut().zip(limits).enumerate() {
                (entry.estimate, entry.error) = (estimate, Some(error));
                entry.coarser = Some([values[1][n], values[2][n]]);
            }
        }
        Ok(found)
    }

    /// Takes back the claim that a value is exact: the level is not proved to be the lowest.
    pub fn doubt(&mut self) {
        for List { unit, entries, .. } in &mut self.lists {
            entries
                .iter_mut()
                .for_each(|entry| entry.error = entry.error.map(|error| error.max(NOISE * *unit)));
        }
    }

    /// For values that are not known to be those of the level.
    pub fn withdraw_errors(&mut self) {
        for entry in self.lists.iter_mut().flat_map(|list| &mut list.entries) {
            (entry.estimate, entry.error) = (entry.value, None);
        }
    }

    /// Widens the bars until they cover what was found in another state, which may turn out to be the level.
    pub fn cover(&mut self, rival: &Self) {
        for (number, list) in self.lists.iter_mut().enumerate() {
            for (n, entry) in list.entries.iter_mut().enumerate() {
                let other = rival.lists[number].entries.get(n);
                let reach =
                    other.map(|other| (other.estimate - entry.estimate).abs() + other.error.unwrap_or(0.0));
                entry.error = entry.error.zip(reach).map(|(error, reach)| error.max(reach));
            }
        }
    }
}
