use std::path::PathBuf;

use anyhow::Result;
use tlm_core::System;
use tlm_io::basis::BasisReader;
use tlm_io::table::{Table, Value};
use tlm_model::Model;
use tlm_observe::{Catalogue, Entry, List, Quantity, Request};
use tlm_thermal::Correlations;

use crate::observe::level::{LevelChoice, follow, require_one_rank};
use crate::observe::subject::Subject;
use crate::runtime::input::share;
use crate::runtime::resources::Resources;
use crate::tables::new_table;
use crate::thermal::warm::{WarmArgs, point_cells};

/// Measure correlations, structure factors, means and densities in a level, or at temperatures.
///
/// Writes correlations.parquet, structure.parquet, expectations.parquet (for each [[operator]]), means.parquet (by
/// place), density.parquet (by leg), profile.parquet (by site) and history.parquet. With --result, all are extrapolated.
///
/// Example: measure --system system.bin --basis 005/state.basis --result result.parquet --out .
#[derive(clap::Args)]
pub struct MeasureArgs {
    #[command(flatten)]
    subject: Subject,

    #[command(flatten)]
    level: LevelChoice,

    /// Solved bases of earlier iterations, in which history.parquet follows the same level
    #[arg(long, value_name = "FILE", num_args = 1..)]
    earlier: Vec<PathBuf>,

    /// Names of operators, built in or of the model, or A:B for two [default: sz,n,pair; on a chain sz,n,pair_leg;
    /// for spins sz,sx]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    correlations: Vec<String>,

    /// Take correlations from this rung, counted from 0 [default: the mean over all rungs]
    #[arg(long, value_name = "X")]
    reference_rung: Option<usize>,

    /// The folder of the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// At a temperature, add random vectors until each error is this share of the peak of its list, as THERMAL_ERROR
    #[arg(long, value_name = "SHARE", default_value_t = 0.01, value_parser = share, conflicts_with = "basis")]
    error: f64,

    #[command(flatten)]
    warm: WarmArgs,

    #[command(flatten)]
    resources: Resources,
}

/// In the order of writing: Make takes the last as the sign that all are there.
const TABLES: [&str; 7] =
    ["history", "expectations", "means", "profile", "density", "structure", "correlations"];
/// The tables that the history follows.
const FOLLOWED: [&str; 3] = ["correlations", "structure", "density"];

type Cells = Vec<(&'static str, Value)>;

impl MeasureArgs {
    /// Refuses what `run` would refuse of these flags, so that Make can ask before a run starts.
    pub fn check(&self, model: &Model, system: &System) -> Result<()> {
        self.request(system, Some(model)).map(drop)
    }

    fn request(&self, system: &System, model: Option<&Model>) -> Result<Request> {
        Request::new(system, &Catalogue::new(system, model), &self.correlations, self.reference_rung)
    }
}

pub fn run(args: MeasureArgs) -> Result<()> {
    args.resources.run_with_notes("measure", |context, notes| {
        require_one_rank(context, "measure")?;
        let context = &super::level::beside_operators(context);
        let (system, model) = args.subject.open()?;
        let request = args.request(&system, model.as_ref())?;
        let reference = args.reference_rung.map_or(String::new(), |x| format!(" --reference-rung {x}"));
        let settings = format!("--correlations {}{reference}", request.names().collect::<Vec<_>>().join(","));
        let mut tables = TABLES.map(|kind| new_table(kind, &system, &settings));
        // These two may have no rows.
        let blank = |quantity| row(quantity, "", &Entry::default(), None, [None; 3]);
        for (table, quantity) in [(1, Quantity::Expectation), (5, Quantity::Structure)] {
            tables[table]
                .declare(blank(quantity).into_iter().flat_map(|row| [row.values, row.estimates].concat()));
        }

        let push = |tables: &mut [Table],
                    rows: &[TableRow],
                    [class, warning]: [Option<&str>; 2],
                    point: &[(&'static str, Value)]| {
            for TableRow { table, values, estimates } in rows {
                let mut cells = [&values[..], &[("class", class.into())], estimates, point].concat();
                cells.extend(
                    (*table == "correlations").then(|| ("reference_rung", args.reference_rung.into())),
                );
                cells.push(("warning", warning.into()));
                tables
                    .iter_mut()
                    .filter(|own| own.provenance().kind == *table)
                    .for_each(|own| own.push(cells.clone()));
            }
        };
        let write = |table: Table| {
            let path = args.out.join(format!("{}.parquet", table.provenance().kind));
            table.with_parameters(&system.parameters).write_if_changed(path)
        };

        let Some(last) = args.subject.basis(&system)? else {
            let warm = args.subject.warm(&args.warm)?;
            let probe = Correlations::new(
                &warm.system,
                Request::new(
                    &warm.system,
                    &Catalogue::new(&warm.system, Some(&warm.model)),
                    &args.correlations,
                    args.reference_rung,
                )?,
            );
            let Some(drawn) = warm.draw(context, &args.out, Some(&probe), args.error)? else { return Ok(()) };
            notes.push(drawn.note());
            for point in warm.points() {
                let rows = rows(&probe.lists(&warm.mean(&drawn, point)), [None; 3]);
                push(&mut tables, &rows, [None; 2], &point_cells(&system, point));
            }
            // There are no iterations, and so no history.
            return tables.into_iter().skip(1).try_for_each(write);
        };
        let mut level = args.level.find(&last, &system)?;
        // The largest state goes first, while the heap is still small.
        let (record, found) =
            level.measure(context, &system, &last, &|context, state| request.measure(context, state))?;
        let stored = &last.records()[level.part];
        let mut history = Vec::new();
        for path in &args.earlier {
            let reader = BasisReader::open(path, &system)?;
            if let Some(found) = follow(&reader, &stored.label, stored.levels[level.root].track.into())? {
                let state = found.read(context, &system, &reader)?;
                history.push((state.record.clone(), rows(&request.measure(context, &state)?, [None; 3])));
            }
        }
        let found = rows(&found.lists, found.excesses);
        push(&mut tables, &found, [Some(&record.label), level.warning.as_deref()], &[]);
        history.push((record, found));
        for (record, rows) in history {
            for row in rows.into_iter().filter(|row| FOLLOWED.contains(&row.table)) {
                let iteration = i64::from(record.iteration).into();
                let front = [
                    ("iteration", iteration),
                    ("dimension", record.dimension.into()),
                    ("quantity", row.table.into()),
                ];
                tables[0].push(
                    front.into_iter().chain(row.values).chain([("class", record.label.as_str().into())]),
                );
            }
        }
        tables.into_iter().try_for_each(write)
    })
}

struct TableRow {
    table: &'static str,
    /// The cells that the history has too, and the others.
    values: Cells,
    estimates: Cells,
}

fn rows(lists: &[List], excesses: [Option<f64>; 3]) -> Vec<TableRow> {
    let mut rows = Vec::new();
    for list in lists {
        // The list that shares its table.
        let beside = match list.quantity {
            Quantity::Correlation => Some((Quantity::Connected, list.name.as_str())),
            Quantity::LegDensity | Quantity::SiteDensity if list.name == "sz" => continue,
            Quantity::LegDensity | Quantity::SiteDensity => Some((list.quantity, "sz")),
            _ => None,
        };
        let beside = lists.iter().find(|other| Some((other.quantity, other.name.as_str())) == beside);
        for (number, entry) in list.entries.iter().enumerate() {
            rows.extend(row(
                list.quantity,
                &list.name,
                entry,
                beside.map(|other| &other.entries[number]),
                excesses,
            ));
        }
    }
    // The history lists its kinds in this order.
    rows.sort_by_key(|row| row.table == "density");
    rows
}

/// `beside` is the connected part of a correlation, or the Sᶻ at the place of a density.
fn row(
    quantity: Quantity,
    name: &str,
    entry: &Entry,
    beside: Option<&Entry>,
    excesses: [Option<f64>; 3],
) -> Option<TableRow> {
    let (table, labels): (_, &[&'static str]) = match quantity {
        Quantity::Correlation => ("correlations", &["leg_a", "leg_b", "distance"]),
        Quantity::Structure => ("structure", &["qx", "qy"]),
        Quantity::Mean => ("means", &["x", "leg"]),
        Quantity::Expectation => ("expectations", &[]),
        Quantity::LegDensity => ("density", &["leg"]),
        Quantity::SiteDensity => ("profile", &["x", "leg"]),
        Quantity::Connected | Quantity::Entropy => return None,
    };
    let labels = labels.iter().copied().zip(entry.labels.map(Value::from));
    if let (Quantity::LegDensity | Quantity::SiteDensity, Some(sz)) = (quantity, beside) {
        // One bar serves the value of the truncated state and the estimate.
        let error = |own: &Entry| own.error.map(|error| error + (own.estimate - own.value).abs()).into();
        let values = labels.chain([("density", entry.value.into()), ("sz", sz.value.into())]).collect();
        let estimates = vec![
            ("density_estimate", entry.estimate.into()),
            ("density_error", error(entry)),
            ("sz_estimate", sz.estimate.into()),
            ("sz_error", error(sz)),
        ];
        return Some(TableRow { table, values, estimates });
    }
    let mut values: Cells = [("operator", name.into())].into_iter().chain(labels).collect();
    values.push(("value", entry.value.into()));
    values.extend((quantity != Quantity::Structure).then(|| ("imaginary", entry.imaginary.into())));
    let error = entry.error.zip(beside.unwrap_or(entry).error).map(|(own, connected)| own.max(connected));
    let mut estimates = vec![("estimate", entry.estimate.into()), ("error", error.into())];
    estimates.extend(beside.map(|connected| ("connected", connected.estimate.into())));
    estimates.extend([
        ("value_half", entry.coarser.map(|values| values[0]).into()),
        ("value_quarter", entry.coarser.map(|values| values[1]).into()),
        ("excess", excesses[0].into()),
        ("excess_half", excesses[1].into()),
        ("excess_quarter", excesses[2].into()),
    ]);
    Some(TableRow { table, values, estimates })
}
