//! The links into some blocks of one sequence, sorted into batches.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashMap;
use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;

use super::{WIDE_PATHS, lanes};
use crate::spin::SpinTables;
use crate::spin::chain::{Chain, ChainMaker};
use crate::spin::paths::Sequence;
use crate::spin::route::{Route, ShapeList};

/// Adds `scale` times the moved amplitudes at `from` of the input to those at `to` of the output.
#[derive(Clone, Copy)]
pub(super) struct Link<S> {
    pub from: u32,
    pub from_length: u32,
    pub to: u32,
    pub to_length: u32,
    pub scale: S,
}

/// The next `links` links, which share a chain.
pub(super) struct LinkGroup<'a> {
    pub chain: Chain<'a>,
    pub links: usize,
    pub conjugates: bool,
}

/// In the output, each target starts a line, and what follows it in its last line means nothing.
pub struct Plan<'a, S> {
    /// Links that need no move.
    pub(super) plain: Vec<Link<S>>,
    pub(super) batched: Vec<Link<S>>,
    pub(super) groups: Vec<LinkGroup<'a>>,
    /// The amplitudes that the input must have, those of the output, and the most paths of a tile.
    pub(super) input: usize,
    pub(super) output: usize,
    pub(super) widest: usize,
    /// For each target, where it starts and the height that the links reach.
    targets: Vec<(u32, u8)>,
    sequence: &'a Sequence,
}

impl<S> Plan<'_, S> {
    /// The height up to which links reach a target, at most its cap.
    pub fn reach(&self, target: usize) -> u8 {
        self.targets[target].1
    }

    /// Where the output holds a target, up to its reach.
    pub fn place(&self, target: usize) -> Range<usize> {
        let (start, reach) = self.targets[target];
        start as usize..start as usize + self.sequence.length(reach)
    }

    /// Without the moves, which plans share.
    pub fn bytes(&self) -> u64 {
        let moves: usize = self.groups.iter().map(|group| size_of_val(group.chain.moves())).sum();
        let links = size_of_val(&self.plain[..]) + size_of_val(&self.batched[..]);
        (links + moves + size_of_val(&self.groups[..]) + size_of_val(&self.targets[..])) as u64
    }
}

/// A link whose `to` is still the number of its target, with the caps of its two blocks.
type Draft<S> = ([u8; 2], Link<S>);

pub struct Planner<'a, S> {
    tables: &'a SpinTables,
    sequence: &'a Sequence,
    /// Whether reading a block backwards conjugates it.
    conjugates: bool,
    /// The cap and the reach of each target.
    targets: Vec<(u8, u8)>,
    plain: Vec<Link<S>>,
    /// In the order of their first links, which does not depend on addresses.
    shape_lists: Vec<(ChainMaker<'a>, Vec<Draft<S>>)>,
    known: FxHashMap<(usize, usize, u64), usize>,
}

impl<'a, S: Scalar> Planner<'a, S> {
    pub fn new(tables: &'a SpinTables, sequence: &'a Sequence, conjugates: bool) -> Self {
        let (targets, plain, shape_lists, known) = Default::default();
        Self { tables, sequence, conjugates, targets, plain, shape_lists, known }
    }

    /// The links that follow lead into a new target, as far as this height.
    pub fn start_target(&mut self, cap: u8) {
        self.targets.push((cap.min(self.sequence.top()), 0));
    }

    /// Adds a link from the block of this cap that starts at `from` in the input.
    #[inline]
    pub fn add(&mut self, route: &Route<'a>, (from, cap): (usize, u8), scale: Complex64) {
        if route.is_plain() {
            self.add_plain((from, cap), scale);
        } else {
            let (tables, sequence) = (self.tables, self.sequence);
            self.add_along(route.identity(), || route.shape_list(tables, sequence), (from, cap), scale);
        }
    }

    /// Adds a link that needs no move.
    #[inline]
    pub fn add_plain(&mut self, (from, cap): (usize, u8), scale: Complex64) {
        let target = self.targets.len() - 1;
        let (own, reach) = &mut self.targets[target];
        let cap = cap.min(*own);
        *reach = cap.max(*reach);
        let length = self.sequence.length(cap) as u32;
        let scale = S::from_complex(scale);
        self.plain.push(Link {
            from: from as u32,
            from_length: length,
            to: target as u32,
            to_length: length,
            scale,
        });
    }

    /// Adds a link along any list of shapes. Links of one `identity` must have the same.
    #[inline]
    pub fn add_along(
        &mut self,
        identity: (usize, usize, u64),
        shape_list: impl FnOnce() -> ShapeList<'a>,
        (from, cap): (usize, u8),
        scale: Complex64,
    ) {
        let number = *self.known.entry(identity).or_insert_with(|| {
            self.shape_lists
                .push((ChainMaker::new(shape_list(), self.sequence), Vec::with_capacity(lanes::<S>())));
            self.shape_lists.len() - 1
        });
        let ((maker, drafts), target) = (&mut self.shape_lists[number], self.targets.len() - 1);
        let scale = S::from_complex(scale * maker.sign());
        let link = Link { from: from as u32, from_length: 0, to: target as u32, to_length: 0, scale };
        drafts.push(([cap, self.targets[target].0], link));
    }

    pub fn finish(mut self) -> Plan<'a, S> {
        let mut batched = Vec::with_capacity(self.shape_lists.iter().map(|each| each.1.len()).sum());
        let mut groups = Vec::new();
        for (maker, mut drafts) in std::mem::take(&mut self.shape_lists) {
            self.narrow(&maker, &mut drafts);
            let conjugates = self.conjugates && maker.is_reversed();
            let mut last_caps = None;
            // Two lines that share a chain cost hardly more than one, so they share one where the tiles allow it.
            let is_short =
                |draft: &Draft<S>| draft.1.from_length.max(draft.1.to_length) as usize <= WIDE_PATHS / 2;
            for batch in drafts.chunks(lanes::<S>() << usize::from(drafts.first().is_some_and(is_short))) {
                let caps = [0, 1].map(|side| batch.iter().map(|draft| draft.0[side]).fold(0, u8::max));
                if last_caps.replace(caps) != Some(caps) {
                    groups.push(LinkGroup { chain: maker.chain(caps), links: 0, conjugates });
                }
                groups.iter_mut().rev().take(1).for_each(|group| group.links += batch.len());
                batched.extend(batch.iter().map(|draft| draft.1));
            }
        }
        let Self { sequence, mut plain, .. } = self;
        let mut output = 0;
        let place = |(_, reach): (u8, u8)| {
            let start = output;
            output += sequence.length(reach).next_multiple_of(lanes::<S>());
            (start as u32, reach)
        };
        let targets: Vec<(u32, u8)> = self.targets.into_iter().map(place).collect();
        let mut input = 0;
        for link in plain.iter_mut().chain(&mut batched) {
            link.to = targets[link.to as usize].0;
            input = input.max(link.from as usize + link.from_length as usize);
        }
        let widest = groups.iter().map(|group| group.chain.widest()).max().unwrap_or(0);
        assert!(output.max(widest) < u32::MAX as usize, "places have 32 bits");
        plain.shrink_to_fit();
        groups.shrink_to_fit();
        Plan { plain, batched, groups, input, output, widest, targets, sequence }
    }

    /// Lowers the caps to what matters, drops the links that carry nothing, and puts the largest first.
    fn narrow(&mut self, maker: &ChainMaker, drafts: &mut Vec<Draft<S>>) {
        let mut known = smallvec::SmallVec::<[([u8; 2], [u8; 2]); 32]>::new();
        drafts.retain_mut(|(caps, link)| {
            *caps = known.iter().find(|known| known.0 == *caps).map(|known| known.1).unwrap_or_else(|| {
                known.push((*caps, maker.narrowed(*caps)));
                known[known.len() - 1].1
            });
            (link.from_length, link.to_length) =
                (maker.source().length(caps[0]) as u32, self.sequence.length(caps[1]) as u32);
            let (carries, reach) =
                (link.from_length > 0 && link.to_length > 0, &mut self.targets[link.to as usize].1);
            if carries {
                *reach = caps[1].max(*reach);
            }
            carries
        });
        drafts.sort_by_key(|&([from, to], _)| Reverse((from.max(to), to, from)));
    }
}
