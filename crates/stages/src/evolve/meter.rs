//! What is measured at each time.

use std::sync::Arc;

use anyhow::{Context as _, Result};
use tlm_core::runtime::context::Context;
use tlm_core::{Complex64, System};
use tlm_io::table::Value;
use tlm_observe::evolution::Progress;
use tlm_observe::{Catalogue, Eigenstate, Family, Quantity, Request};

use super::problem::Problem;

pub struct Meter {
    families: Vec<Arc<Family>>,
    /// With a bound on the size of each correlation.
    correlations: Option<(Request, f64)>,
}

pub type Cells = Vec<(&'static str, Value)>;

impl Meter {
    pub fn new(Problem { args, quenched, .. }: &Problem, system: &System) -> Result<Self> {
        let (catalogue, usual) = (Catalogue::new(system, Some(quenched)), ["n", "sz"].map(String::from));
        let names =
            if args.observe.is_empty() { &usual[usize::from(!system.fermionic)..] } else { &args.observe };
        let distinct = names.iter().enumerate().filter(|(place, name)| {
            !names[..*place].contains(name) && !["energy", "echo"].contains(&&name[..])
        });
        let families =
            distinct.map(|(_, name)| catalogue.named(name)).collect::<Result<_>>().context("OBSERVE")?;
        let correlations = (!args.correlations.is_empty()).then(|| {
            let request = Request::new(system, &catalogue, &args.correlations, args.reference_rung)?;
            let factors = request
                .names()
                .flat_map(|name| name.split(':'))
                .filter_map(|name| catalogue.named(name).ok());
            let bound = factors.map(|family| family.bound().powi(2)).fold(1.0, f64::max);
            anyhow::Ok((request, bound))
        });
        Ok(Self { families, correlations: correlations.transpose().context("CORRELATIONS")? })
    }

    pub fn needs_state(&self) -> bool {
        !self.families.is_empty() || self.correlations.is_some()
    }

    /// The rows of the two tables. An error δ of the state changes ⟨O⟩ by at most 2 δ ‖O‖.
    pub fn measure(
        &self,
        context: &Context,
        state: &Eigenstate,
        at: Progress,
        totals: [(&str, f64, f64); 2],
    ) -> Result<[Vec<Cells>; 2]> {
        let row = |name: &str,
                   place: &[(&'static str, Option<i64>)],
                   value: Complex64,
                   bound: f64|
         -> Cells {
            let numbers =
                [("value", value.re), ("imaginary", value.im), ("error", 2.0 * (at.error + 1e-14) * bound)];
            let place = place.iter().map(|&(key, index)| (key, index.into()));
            [("operator", name.into())]
                .into_iter()
                .chain(place)
                .chain(numbers.map(|(key, own)| (key, own.into())))
                .collect()
        };
        let mut means: Vec<_> = totals
            .map(|(name, value, bound)| row(name, &[("x", None), ("leg", None)], value.into(), bound))
            .into();
        for (family, bound) in self.families.iter().map(|family| (family, family.bound())) {
            let found = family.means(context, state)?.into_iter();
            means.extend(found.map(|(x, leg, mean)| {
                row(&family.name, &[("x", Some(x as i64)), ("leg", leg)], mean, bound)
            }));
        }
        let Some((request, bound)) = &self.correlations else { return Ok([means, Vec::new()]) };
        let (lists, mut correlations) = (request.measure(context, state)?, Vec::new());
        let of = |quantity: Quantity| lists.iter().filter(move |list| list.quantity == quantity);
        for (whole, connected) in of(Quantity::Correlation).zip(of(Quantity::Connected)) {
            for (entry, connected) in whole.entries.iter().zip(&connected.entries) {
                let place: Vec<_> = ["leg_a", "leg_b", "distance"].into_iter().zip(entry.labels).collect();
                let cells =
                    row(&whole.name, &place, Complex64::new(entry.value, entry.imaginary), 3.0 * bound);
                correlations.push([cells, vec![("connected", connected.value.into())]].concat());
            }
        }
        Ok([means, correlations])
    }
}
