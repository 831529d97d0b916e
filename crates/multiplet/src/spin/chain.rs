//! A list of shapes between two caps: the smallest tiles that carry it exactly, and their moves.
//!
//! Each intermediate spin that occurs on the way is a variable. Neighbours in a path differ by at most the spin
//! between them, so the caps of source and target bound them all.

use std::sync::Arc;

use smallvec::SmallVec;

use super::Spins;
use super::moves::Move;
use super::paths::{Sequence, TileLayout, highest, tightened};
use super::route::ShapeList;

type VariableNumbers = SmallVec<[u16; 24]>;
/// One for each variable.
type SpinLimits = SmallVec<[u8; 64]>;

/// The moves of a list of shapes, and the places of the blocks' paths in the first and the last tile.
pub struct Chain<'a> {
    first: (&'a [u32], usize),
    last: (&'a [u32], usize),
    moves: Box<[Arc<Move>]>,
    widest: usize,
}

impl Chain<'_> {
    /// [`Sequence::places`] of the source, and how many of them are no padding.
    pub fn first(&self) -> (&[u32], usize) {
        self.first
    }

    /// The same of the target.
    pub fn last(&self) -> (&[u32], usize) {
        self.last
    }

    /// Each reads the tile that the one before wrote.
    pub fn moves(&self) -> &[Arc<Move>] {
        &self.moves
    }

    /// The most paths of any tile.
    pub fn widest(&self) -> usize {
        self.widest
    }
}

pub struct ChainMaker<'a> {
    way: ShapeList<'a>,
    target: &'a Sequence,
    /// The source's sequence as the first tile has it.
    start: Spins,
    /// A bound on each variable. The first are those of the source.
    highest: SpinLimits,
    /// Two variables, and the most by which they differ.
    neighbours: Vec<(u16, u16, u8)>,
    /// For each step, the variable that it puts between its new spins, if they are two.
    created: VariableNumbers,
    /// The variables of the target.
    last: VariableNumbers,
}

impl<'a> ChainMaker<'a> {
    pub fn new(way: ShapeList<'a>, target: &'a Sequence) -> Self {
        assert!(way.spins == target.spins, "a list of shapes ends in its target's sequence");
        let mut start = Spins::from_slice(&way.source.spins);
        if way.reversed {
            start.reverse();
        }
        let mut bounds: SpinLimits = highest(&start).collect();
        let mut neighbours = Vec::with_capacity(start.len() + 2 * way.steps.len());
        neighbours.extend((0..).zip(&start).map(|(place, &spin)| (place, place + 1, spin)));
        let (mut variables, mut created) =
            ((0..bounds.len() as u16).collect::<VariableNumbers>(), VariableNumbers::new());
        for &(place, shape) in &way.steps {
            let (a, c, b) = (variables[place], variables[place + shape.taken().len()], bounds.len() as u16);
            if let [left, right] = *shape.left() {
                let bound = |variable: u16, spin: u8| bounds[usize::from(variable)].saturating_add(spin);
                bounds.push(bound(a, left).min(bound(c, right)));
                neighbours.extend([(a, b, left), (b, c, right)]);
            } else {
                neighbours.push((a, c, shape.left().iter().sum()));
            }
            created.push(b);
            replace(&mut variables, place, shape.taken().len(), shape.left().len(), b);
        }
        Self { way, target, start, highest: bounds, neighbours, created, last: variables }
    }

    /// The sign that the moves leave out.
    pub fn sign(&self) -> f64 {
        self.way.sign
    }

    pub fn source(&self) -> &Sequence {
        self.way.source
    }

    pub fn is_reversed(&self) -> bool {
        self.way.reversed
    }

    /// Of blocks with these caps, the heights up to which the source matters and the target is reached.
    pub fn narrowed(&self, caps: [u8; 2]) -> [u8; 2] {
        let limits = self.limits(caps);
        let source = limits[..=self.start.len()].iter().copied().max().unwrap_or(0);
        let target = self.last.iter().map(|&variable| limits[usize::from(variable)]).max().unwrap_or(0);
        let rise = self.way.rise.unwrap_or(u8::MAX);
        let source = source.min(caps[1].saturating_add(rise)).min(self.way.source.top());
        [source, target.min(caps[0].saturating_add(rise)).min(self.target.top())]
    }

    /// Both blocks must have a path under their caps.
    pub fn chain(&self, mut caps: [u8; 2]) -> Chain<'a> {
        let (ShapeList { tables, source, reversed, steps, .. }, sources) = (&self.way, self.start.len() + 1);
        // A variable that no step replaces has one limit in the first tile and the last.
        let most = caps[0].max(caps[1]);
        let is_tied = |(&variable, highest): (&u16, u8)| {
            let differs = |cap: u8, highest: u8| tightened(cap, highest) != tightened(most, highest);
            let variable = usize::from(variable);
            variable < sources && (differs(caps[0], self.highest[variable]) || differs(caps[1], highest))
        };
        if self.last.iter().zip(highest(&self.target.spins)).any(is_tied) {
            caps = [most; 2];
        }
        let mut limits = self.limits(caps);
        limits[..sources].fill(caps[0]);
        for variable in self.last.iter().map(|&variable| usize::from(variable)) {
            limits[variable] = if variable < sources { most } else { caps[1] };
        }

        let (mut spins, mut variables) =
            (self.start.clone(), (0..sources as u16).collect::<VariableNumbers>());
        let layout = |spins: &[u8], variables: &[u16], cut: usize| {
            TileLayout::new(spins, variables.iter().map(|&variable| limits[usize::from(variable)]), cut)
        };
        let nearest_end =
            |place: usize, width: usize, all: usize| if 2 * place + width <= all { 0 } else { all };
        let first_cut =
            steps.first().map_or(0, |(place, shape)| nearest_end(*place, shape.taken().len(), spins.len()));
        let (mut from, mut moves) = (layout(&spins, &variables, first_cut), Vec::with_capacity(steps.len()));
        for (step, &(place, shape)) in steps.iter().enumerate() {
            let (taken, left) = (shape.taken().len(), shape.left().len());
            spins.drain(place..place + taken);
            spins.insert_from_slice(place, shape.left());
            replace(&mut variables, place, taken, left, self.created[step]);
            // The fewer places lie between a move and its cuts, the longer are its runs.
            let cut = steps.get(step + 1).map_or(nearest_end(place, left, spins.len()), |&(next, shape)| {
                let edge = if next >= place { next } else { next + shape.taken().len() };
                (edge + edge.clamp(place, place + left)) / 2
            });
            let to = layout(&spins, &variables, cut);
            moves.push(tables.make_move(std::mem::replace(&mut from, to.clone()), to, place, shape));
        }
        // Reversal turns the lexicographic order into the colexicographic one.
        let first = (source.places(caps[0], (first_cut == 0) != *reversed), source.length(caps[0]));
        let last = (self.target.places(caps[1], from.cut == 0), self.target.length(caps[1]));
        let end = moves
            .iter()
            .try_fold(first.1, |paths, next| (next.lengths()[0] == paths).then(|| next.lengths()[1]));
        assert!(end == Some(last.1), "the tiles of a chain fit together");
        let widest = moves.iter().map(|each| each.lengths()[1]).fold(first.1, usize::max);
        Chain { first, last, moves: moves.into(), widest }
    }

    /// A bound on each variable, in the terms that lead from a path under one cap to a path under the other.
    fn limits(&self, caps: [u8; 2]) -> SpinLimits {
        let mut limits = SmallVec::from_slice(&self.highest);
        let ends = (0..=self.start.len()).map(|variable| (variable, caps[0]));
        for (variable, cap) in ends.chain(self.last.iter().map(|&variable| (variable.into(), caps[1]))) {
            limits[variable] = tightened(cap.min(limits[variable]), self.highest[variable]);
        }
        let bounds: &mut [u8] = &mut limits;
        for &(a, b, spin) in self.neighbours.iter().chain(self.neighbours.iter().rev()) {
            let (a, b) = (usize::from(a), usize::from(b));
            bounds[b] = bounds[b].min(bounds[a].saturating_add(spin));
            bounds[a] = bounds[a].min(bounds[b].saturating_add(spin));
        }
        limits
    }
}

/// The variables after a step at `place` that takes and leaves so many spins.
fn replace(variables: &mut VariableNumbers, place: usize, taken: usize, left: usize, created: u16) {
    if (taken, left) == (2, 2) {
        variables[place + 1] = created;
    } else {
        let end = variables[place + taken];
        variables.drain(place + 1..=place + taken);
        variables.insert_from_slice(place + 1, &[created, end][2 - left..]);
    }
}
