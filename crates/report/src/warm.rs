//! The page of `make measure` and `make spectrum` at a temperature.

use std::path::Path;

use anyhow::Result;
use tlm_io::table::Row;

use crate::figures::spectra::LARGE_SPECTRUM_ERROR;
use crate::figures::{OBSERVED_KINDS, draw_observed, observed_keys};
use crate::grid::Grid;
use crate::rows::{groups, number, read_optional};
use crate::writer::Writer;

pub(crate) fn section(writer: &mut Writer, folder: &Path) -> Result<()> {
    for kind in OBSERVED_KINDS {
        let Some(table) = read_optional(folder, kind)? else { continue };
        if ["spectrum", "correlations"].contains(&kind) {
            let keys = [&["operator"], &observed_keys(&table)[..]].concat();
            let error = |row: &Row| number(*row, "error").unwrap_or(0.0);
            let worst = |rows: Vec<_>| rows.into_iter().max_by(|a, b| error(a).total_cmp(&error(b)));
            let rows: Vec<Row> = groups(table.rows(), &keys).into_iter().filter_map(worst).collect();
            writer.paragraph(&format!("The largest errors in {kind}.parquet:"));
            writer.table(&Grid::new(&rows, keys.into_iter().chain(["error"])));
            if kind == "spectrum" && rows.iter().any(|row| error(row) > LARGE_SPECTRUM_ERROR) {
                writer.warning(
                    "a curve is not converged; lower SPECTRUM_ERROR, RESOLUTION or COLDEST, or raise ETA",
                );
            }
        }
        draw_observed(&mut writer.page, &table)?;
    }
    Ok(())
}
