//! thermal.parquet.

use rayon::prelude::*;
use tlm_io::table::{Provenance, Table, Value};
use tlm_observe::{List, Quantity};
use tlm_thermal::units::Units;
use tlm_thermal::{Averages, Correlations, Isotherm, MOST_VECTORS, QUANTITIES, Survey};

use super::warm::{Drawn, Warm, point_cells};

/// The target holds on a grid and for the expected error, so an error may be somewhat above it.
const UNRESOLVED: f64 = 2.0;

/// `means` are those of the model's operators.
pub fn averages(warm: &Warm, drawn: &Drawn, means: Option<&(Correlations, Drawn)>, target: f64) -> Table {
    let (Warm { system, temperatures, fields, .. }, sectors, coldest) =
        (warm, &drawn.sectors(), warm.method.coldest);
    let survey = Survey::new(sectors, coldest);
    let at = |&temperature: &f64| Isotherm::new(sectors, temperature).averages(fields);
    let isotherms: Vec<Vec<Averages>> = temperatures.par_iter().map(at).collect();
    // Without a conserved Sz the last two are not known.
    let known = if system.symmetries.sz { 5 } else { 3 };
    let is_full = sectors.iter().any(|sector| sector.vectors.len() >= MOST_VECTORS);

    let lists = |point| means.map_or(Vec::new(), |(probe, drawn)| probe.lists(&warm.mean(drawn, point)));
    let mut means = warm.points().into_par_iter().map(lists).collect::<Vec<Vec<List>>>().into_iter();

    let settings = drawn.settings.clone();
    let mut table = Table::new(Provenance { kind: "thermal".into(), system: None, settings });
    for (place, &field) in fields.iter().enumerate() {
        let peaks = survey.peaks(field);
        for (&temperature, isotherm) in temperatures.iter().zip(&isotherms) {
            let Averages { values, errors } = isotherm[place];
            let is_resolved = |n: usize| errors[n] <= UNRESOLVED * target * peaks[n].max(values[n].abs());
            let remedy = match (temperature < coldest, is_full) {
                (true, _) => "lower COLDEST",
                (false, true) => "raise LEVELS or THERMAL_ERROR",
                (false, false) => "raise VECTORS",
            };
            let warning = format!("not resolved, since an error is more than twice THERMAL_ERROR; {remedy}");

            let [first, second, kelvin, tesla] = point_cells(system, [temperature, field]);
            let mut cells: Vec<(String, Value)> =
                [first, second].map(|(name, value)| (name.into(), value)).into();
            let mut add = |name: &str, quantity: usize, factor: Option<f64>| {
                let factor = factor.filter(|_| quantity < known);
                let [value, error] =
                    [values, errors].map(|all| Value::from(factor.map(|factor| factor * all[quantity])));
                cells.extend([(name.to_owned(), value), (format!("{name}_error"), error)]);
            };
            QUANTITIES.iter().enumerate().for_each(|(quantity, name)| add(name, quantity, Some(1.0)));
            let (units, site) = (Units::of(system), 1.0 / system.lattice.sites() as f64);
            add("molar_specific_heat", 1, units.map(|units| units.molar_heat(site)));
            add("molar_entropy", 2, units.map(|units| units.molar_heat(site)));
            add("moment", 3, units.map(|units| units.g * site));
            add("molar_susceptibility", 4, units.map(|units| units.molar_susceptibility(site)));
            let lists = means.next().unwrap_or_default();
            let of = |quantity: Quantity| lists.iter().filter(move |list| list.quantity == quantity);
            for (mean, places) in of(Quantity::Expectation).zip(of(Quantity::Mean)) {
                let (name, entry, count) = (&mean.name, mean.entries[0], places.entries.len() as f64);
                cells.push((format!("mean_{name}"), (count * entry.value).into()));
                cells.push((format!("mean_{name}_error"), entry.error.map(|error| count * error).into()));
            }
            let more = [
                kelvin,
                tesla,
                ("vectors", drawn.vectors().into()),
                ("sectors", drawn.folder.as_str().into()),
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
