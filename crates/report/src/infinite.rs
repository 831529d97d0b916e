//! The thermodynamics of the infinite ladder, from that of consecutive lengths.

use tlm_io::table::{Provenance, Row, Table, Value};

use crate::limit::{Extrapolator, LengthSample};
use crate::rows::{groups, is_sector_key, number, parameters, sites, text};

const LEAST_LENGTHS: usize = 4;
/// A temperature is out of reach if an error is more than this share of its curve's peak.
const REACH: f64 = 0.02;
const OUT_OF_REACH: &str =
    "out of reach of these lengths; add longer ones to LENGTHS, or lower THERMAL_ERROR";

/// Open ends, vacancies or a fixed number of holes add 1 / L to a quantity for one site.
pub(crate) fn has_ends_or_holes(row: Row) -> bool {
    text(row, "boundary") != "periodic"
        || !text(row, "vacancies").is_empty()
        || number(row, "holes").is_some_and(|holes| holes != 0.0)
}

/// The rows of `thermal` at infinite length and for one site. `None` unless a model has enough consecutive lengths.
pub(crate) fn infinite(thermal: &Table) -> Option<Table> {
    let mut table = Table::new(Provenance { kind: "infinite".into(), ..Provenance::default() });
    let is_kept = |key: &&str| *key != "length" && (*key == "holes" || !is_sector_key(key));
    let keys: Vec<&str> = parameters(thermal).filter(is_kept).collect();
    table.mark_parameters(thermal.parameter_names().iter().filter(|key| keys.contains(&key.as_str())));
    let quantities: Vec<&str> =
        thermal.column_names().filter_map(|name| name.strip_suffix("_error")).collect();
    let of = |row: &Row, column| number(*row, column).unwrap_or(0.0);
    for curve in groups(thermal.rows(), &[&keys[..], &["field"]].concat()) {
        let mut points = groups(curve, &["temperature"]);
        for rows in &mut points {
            rows.sort_by(|a, b| of(a, "length").total_cmp(&of(b, "length")));
            rows.dedup_by_key(|row| of(row, "length"));
        }
        let (first, lengths) =
            (points[0][0], points[0].iter().map(|row| of(row, "length")).collect::<Vec<_>>());
        let is_run = |last: &[f64]| last[LEAST_LENGTHS - 1] - last[0] < LEAST_LENGTHS as f64;
        let is_clean = text(first, "vacancies").is_empty();
        if !is_clean
            || !lengths.windows(LEAST_LENGTHS).any(is_run)
            || points.iter().any(|rows| rows.len() != lengths.len())
        {
            continue;
        }
        let has_power = has_ends_or_holes(first) || text(first, "kind").contains("hubbard");
        let extrapolator = Extrapolator::new(&lengths, &[1][..usize::from(has_power)]);
        let limit = |rows: &[Row], quantity: &str| {
            let sample = |&row: &Row| {
                let per =
                    if quantity.starts_with("molar_") || quantity == "moment" { 1.0 } else { sites(row) };
                let error = number(row, &format!("{quantity}_error")).map(|error| error / per);
                Some(LengthSample { length: of(&row, "length"), value: number(row, quantity)? / per, error })
            };
            extrapolator.limit(&rows.iter().map(sample).collect::<Option<Vec<_>>>()?)
        };
        let limits: Vec<Vec<_>> =
            points.iter().map(|rows| quantities.iter().map(|name| limit(rows, name)).collect()).collect();
        let peak = |n: usize| {
            limits.iter().filter_map(|limits| limits[n]).fold(1e-9, |peak, limit| limit.value.abs().max(peak))
        };
        let peaks: Vec<f64> = (0..quantities.len()).map(peak).collect();
        let mut floor = 0.0;
        for (rows, limits) in points.iter().zip(&limits) {
            if limits
                .iter()
                .zip(&peaks)
                .any(|(limit, peak)| limit.is_some_and(|limit| limit.deviation > REACH * peak))
            {
                floor = of(&rows[0], "temperature").max(floor);
            }
        }
        for (rows, limits) in points.iter().zip(&limits) {
            let longest = rows[rows.len() - 1];
            let cell = |(name, value): (&str, &Value)| {
                let place = quantities
                    .iter()
                    .position(|&quantity| quantity == name.strip_suffix("_error").unwrap_or(name));
                match (name, place) {
                    (_, Some(n)) if name == quantities[n] => limits[n].map(|limit| limit.value).into(),
                    (_, Some(n)) => limits[n].map(|limit| limit.deviation).into(),
                    ("warning", _) => (of(&longest, "temperature") <= floor).then_some(OUT_OF_REACH).into(),
                    ("run" | "label" | "sectors" | "vectors" | "settings", _) => value.to_null(),
                    _ => value.clone(),
                }
            };
            table.push(longest.cells().map(|named| (named.0, cell(named))));
        }
    }
    (!table.is_empty()).then_some(table)
}
