//! The entropies of a block. `keys` tell the runs of a study apart.

use super::{column, curves, points};
use crate::chart::{Axis, Chart, Series};
use crate::page::Page;
use anyhow::Result;
use tlm_io::table::Row;

pub fn entropies(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let mut chart = Chart::new(Axis::integer("rungs in the block"), Axis::linear("entropy").with_zero());
    for (look, (label, run)) in curves(rows, keys, &[]).into_iter().enumerate() {
        let series = |name: &str, y: &str| {
            let label = if label.is_empty() { name.into() } else { format!("{name}, {label}") };
            Series::markers(label, look, points(&run, column("rungs"), y, &format!("{y}_error"))).joined()
        };
        chart.add(series("von Neumann", "entropy"));
        chart.add(series("second Rényi", "renyi2").hollow().dashed());
    }
    page.chart(
        "entanglement",
        "The entanglement entropies of the first rungs, with natural logarithms.",
        &chart,
    )
}
