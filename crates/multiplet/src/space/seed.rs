//! The rows that a space starts from.

use rustc_hash::FxHashSet;

use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};
use crate::configuration::search::ConfigurationSearch;

/// The search gives up on filling the last places after so many configurations that did not fit.
const MISFITS: usize = 256;

impl MultipletBasis<'_> {
    /// The highest row of every block of the sector.
    pub fn whole_rows(&self) -> Vec<u128> {
        let is_representative =
            |key| self.symmetry.representative(&self.ring().configuration(key)).key == key;
        self.search()
            .all(&is_representative)
            .into_iter()
            .map(|key| key << HEIGHT_BITS | u128::from(u8::MAX))
            .collect()
    }

    /// The lowest shells of the configurations with the lowest sum of cluster energies, and higher ones if those
    /// run out: at most `count` states, or else the smallest row that was met.
    pub fn lowest_rows(&self, count: u64) -> Vec<u128> {
        let (search, mut seen) = (self.search(), FxHashSet::default());
        let representatives =
            search.by_energy().map(|key| self.symmetry.representative(&self.ring().configuration(key)).key);
        let (mut blocks, mut misfits, mut room) = (Vec::new(), Vec::new(), count);
        for block in representatives.filter(|&key| seen.insert(key)).filter_map(|key| self.block(key, 0)) {
            match room.checked_sub(self.states(&block)) {
                Some(rest) => {
                    blocks.push(block);
                    room = rest;
                }
                None => misfits.push(block),
            }
            if room == 0 || misfits.len() == MISFITS {
                break;
            }
        }
        let mut rows: Vec<u128> = blocks.iter().map(Block::row_key).collect();
        while !blocks.is_empty() {
            blocks.retain_mut(|block| {
                let next = self.shells(block, u8::MAX).find(|shell| shell.height > block.cap);
                let Some(shell) = next.filter(|shell| shell.states <= room) else { return false };
                (block.cap, room) = (shell.height, room - shell.states);
                rows.push(block.row_key());
                true
            });
        }
        if rows.is_empty() {
            rows.extend(misfits.iter().min_by_key(|block| self.states(block)).map(Block::row_key));
        }
        rows.sort_unstable();
        rows
    }

    /// The lowest shell of the configuration in which this product of cluster states has most weight.
    pub fn locate(&self, product: &[usize]) -> Option<Block> {
        let multiplet_of = |&state: &usize| {
            let weight = |number: &usize| -> f64 {
                let parts = self.ring().multiplets[*number].members.iter().flatten();
                parts.filter(|part| part.0 == state).map(|part| part.1.norm_sqr()).sum()
            };
            (0..self.ring().multiplets.len()).max_by(|a, b| weight(a).total_cmp(&weight(b))).unwrap_or(0)
        };
        let configuration = self.ring().configuration(self.ring().key(product.iter().map(multiplet_of)));
        self.block(self.symmetry.representative(&configuration).key, 0)
    }

    fn search(&self) -> ConfigurationSearch<'_> {
        ConfigurationSearch::new(self.system, &self.sector, self.ring(), self.tables.total)
    }
}
