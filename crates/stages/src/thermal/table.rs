//! thermal.parquet.

use rayon::prelude::*;
use tlm_io::table::{Provenance, Table, Value};
use tlm_thermal::units::Units;
use tlm_thermal::{Averages, Isotherm, MOST_VECTORS, QUANTITIES, Sampled, Survey};

use super::ensemble::Ensemble;
use super::grid::rounded;
use super::store::Store;

/// The target holds on a grid and for the expected error, so an error may be somewhat above it.
const UNRESOLVED: f64 = 2.0;

pub struct Request {
    pub temperatures: Vec<f64>,
    pub fields: Vec<f64>,
    pub target: f64,
    pub coldest: f64,
}

pub fn averages(ensemble: &Ensemble, sectors: &[Sampled], request: &Request, store: &Store) -> Table {
    let Request { temperatures, fields, target, coldest } = request;
    let (system, survey) = (&ensemble.system, Survey::new(sectors, *coldest));
    let at = |&temperature: &f64| Isotherm::new(sectors, temperature).averages(fields);
    let isotherms: Vec<Vec<Averages>> = temperatures.par_iter().map(at).collect();
    // Without a conserved Sz the last two are not known.
    let known = if system.symmetries.sz { 5 } else { 3 };
    let vectors: usize = sectors.iter().map(|sector| sector.vectors.len()).sum();
    let is_full = sectors.iter().any(|sector| sector.vectors.len() >= MOST_VECTORS);

    let settings = format!("{} --error {target}", store.settings);
    let mut table = Table::new(Provenance { kind: "thermal".into(), system: None, settings });
    for (place, &field) in fields.iter().enumerate() {
        let peaks = survey.peaks(field);
        for (&temperature, isotherm) in temperatures.iter().zip(&isotherms) {
            let Averages { values, errors } = isotherm[place];
            let is_resolved = |n: usize| errors[n] <= UNRESOLVED * target * peaks[n].max(values[n].abs());
            let remedy = match (temperature < *coldest, is_full) {
                (true, _) => "lower COLDEST",
                (false, true) => "raise LEVELS or THERMAL_ERROR",
                (false, false) => "raise VECTORS",
            };
            let warning = format!("not resolved, since an error is more than twice THERMAL_ERROR; {remedy}");

            let mut cells = vec![("temperature".into(), temperature.into()), ("field".into(), field.into())];
            let mut add = |name: &str, quantity: usize, factor: Option<f64>| {
                let factor = factor.filter(|_| quantity < known);
                let [value, error] =
                    [values, errors].map(|all| Value::from(factor.map(|factor| factor * all[quantity])));
                cells.extend([(name.to_owned(), value), (format!("{name}_error"), error)]);
            };
            QUANTITIES.iter().enumerate().for_each(|(quantity, name)| add(name, quantity, Some(1.0)));
            let (units, site) = (ensemble.units(), 1.0 / system.lattice.sites() as f64);
            add("molar_specific_heat", 1, units.map(|units| units.molar_heat(site)));
            add("molar_entropy", 2, units.map(|units| units.molar_heat(site)));
            add("moment", 3, units.map(|units| units.g * site));
            add("molar_susceptibility", 4, units.map(|units| units.molar_susceptibility(site)));
            let more = [
                ("kelvin", units.map(|units| rounded(temperature * units.kelvin, 12)).into()),
                ("tesla", units.map(Units::tesla).map(|tesla| rounded(field * tesla, 12)).into()),
                ("vectors", vectors.into()),
                ("sectors", store.name().into()),
                ("warning", (!(0..known).all(is_resolved)).then_some(warning).into()),
            ];
            table.push(
                cells
                    .iter()
                    .map(|(name, value): &(String, Value)| (name.as_str(), value.clone()))
                    .chain(more),
            );
        }
    }
    table.with_parameters(&system.parameters)
}
