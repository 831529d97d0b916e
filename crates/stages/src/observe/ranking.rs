//! The lowest levels of a basis file, over all its classes.

use tlm_core::space::record::Record;

/// (part, level) of the `count` lowest, by their energy in the file.
pub(crate) fn lowest(records: &[Record], count: usize) -> Vec<(usize, usize)> {
    let mut places: Vec<_> = (0..records.len())
        .filter(|&part| !records[part].is_waiting())
        .flat_map(|part| (0..records[part].levels.len()).map(move |level| (part, level)))
        .collect();
    let energy = |&(part, level): &(usize, usize)| records[part].levels[level].energy;
    places.sort_by(|first, second| energy(first).total_cmp(&energy(second)));
    places.truncate(count);
    places
}
