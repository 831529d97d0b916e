//! A vector of a whole sector, in the shares of the ranks and in one piece.

use tlm_core::System;
use tlm_core::runtime::comm::Communicator;
use tlm_core::space::observable::Observable;
use tlm_core::symmetry::sector::SymmetrySector;

use crate::bases::observable_space;

/// This rank's rows of a whole sector.
pub fn filled<'a>(
    system: &'a System,
    sector: &SymmetrySector,
    comm: &dyn Communicator,
) -> Box<dyn Observable + 'a> {
    let mut space = observable_space(system, sector);
    space.fill(comm);
    space
}

pub struct Shares<'a> {
    comm: &'a dyn Communicator,
    /// By rank, the start and the end in the whole vector of each piece of its share.
    pieces: Vec<Vec<[usize; 2]>>,
    reals: usize,
}

impl<'a> Shares<'a> {
    pub fn new(comm: &'a dyn Communicator, whole: &dyn Observable, own: &dyn Observable) -> Self {
        let mut rows = 0..whole.rows();
        let place = |row| {
            Some((own.span(row).start, whole.span(rows.find(|&other| whole.key(other) == own.key(row))?)))
        };
        let mut places: Vec<_> = (0..own.rows()).filter_map(place).collect();
        places.sort_by_key(|place| place.0);
        let runs = places.chunk_by(|first, second| first.1.end == second.1.start);
        let pieces: Vec<_> = runs.map(|run| [run[0].1.start, run[run.len() - 1].1.end]).collect();
        Self { comm, pieces: comm.all_to_all(&vec![pieces; comm.size()]), reals: whole.reals() }
    }

    pub fn own(&self, whole: &[f64]) -> Vec<f64> {
        self.pieces[self.comm.rank()].iter().flat_map(|&[start, end]| &whole[start..end]).copied().collect()
    }

    /// The whole vector, on the first so many ranks.
    pub fn gathered(&self, own: &[f64], ranks: usize) -> Option<Vec<f64>> {
        let sent: Vec<_> = (0..self.comm.size()).map(|rank| if rank < ranks { own } else { &[] }).collect();
        let shares = self.comm.all_to_all::<f64>(&sent);
        let mut whole = (self.comm.rank() < ranks).then(|| vec![0.0; self.reals])?;
        for (pieces, mut share) in self.pieces.iter().zip(shares.iter().map(Vec::as_slice)) {
            pieces.iter().for_each(|&[start, end]| {
                whole[start..end].copy_from_slice(share.split_off(..end - start).unwrap_or_default())
            });
        }
        Some(whole)
    }
}
