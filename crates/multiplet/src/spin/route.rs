//! The shapes that take the block of one configuration to that of another.
//!
//! The spins lie on a ring, but a path needs a first one, so each block *cuts* the ring somewhere. A [`Route`] says
//! where source and target are cut and what the bond does; its [`ShapeList`] spells that out. From right to left:
//!
//! ```text
//! block of the target  =  Turn(t₂)⁻¹ · Carry⁻¹ · h · Carry · Turn(t₁) · Reversal · block of the source
//! ```
//!
//! | factor | is |
//! | --- | --- |
//! | Reversal | that of [`super`], if the source is read in the mirror; it costs no arithmetic |
//! | Turn(t) | the cut moved t spins to the right: each of them goes to the other end by n − 1 swaps |
//! | Carry | the left spin of the bond swapped past those between, so that the two are neighbours |
//! | h | the shape of the bond |
//!
//! If the bond lies p₁ spins after the source's cut and p₂ after the target's, and h is applied at place p, then
//! t₁ = p₁ − p and t₂ = p₂ − p, modulo the number of spins. We choose the p with the least work.
//!
//! For example, a hop that changes no spin but moves the cut has p₁ = 1, p₂ = 0 and no h. From ½ 1 1 ½:
//!
//! ```text
//! ½ 1 1 ½   ─swap at 0→   1 ½ 1 ½   ─swap at 1→   1 1 ½ ½   ─swap at 2→   1 1 ½ ½
//! ```
//!
//! The last swap leaves the sequence as it is, but not the amplitudes.

use super::angular::sign;
use super::paths::Sequence;
use super::shape::Shape;
use super::{SpinTables, Spins};

/// What a term of H does to the spins of two clusters.
#[derive(Clone, Copy, Default)]
pub struct PairAction<'a> {
    /// `None` if their nonzero spins stay as they are.
    pub shape: Option<&'a Shape>,
    /// Whether each of the two has a spin, in the source.
    pub old: [bool; 2],
    /// Whether the left one has a spin in the target.
    pub new_left: bool,
    /// The spins between the two.
    pub between: u8,
}

/// All that decides the moves of a link into a given sequence. The spins lie on a ring, which source and
/// target may cut at different places.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    pub source: &'a Sequence,
    /// Whether the source is read backwards.
    pub reversed: bool,
    /// How many spins lie before the pair, in the source and in the target.
    pub places: [u8; 2],
    pub action: PairAction<'a>,
}

impl<'a> Route<'a> {
    /// Brings routes with the same effect to one form.
    #[inline]
    pub fn normalised(mut self) -> Self {
        let PairAction { shape, old, new_left, between } = self.action;
        if shape.is_none() && (between == 0 || old[0] == new_left) {
            let spins = self.source.own_spins().max(1) as u8;
            let turn = self.places[0] + spins - self.places[1];
            self.places = [if turn < spins { turn } else { (turn - spins) % spins }, 0];
            self.action = PairAction::default();
        } else if let (0, Some(shape)) = (between, shape) {
            let (taken, left) = (shape.taken().len(), shape.left().len());
            self.action = PairAction { old: [taken > 0, taken > 1], new_left: left > 0, ..self.action };
        }
        self
    }

    /// Whether the block arrives as it left.
    #[inline]
    pub fn is_plain(&self) -> bool {
        !self.reversed && self.places == [0, 0] && self.action.shape.is_none() && self.action.between == 0
    }

    /// Equal for equal routes.
    #[inline]
    pub fn identity(&self) -> (usize, usize, u64) {
        let PairAction { shape, old, new_left, between } = self.action;
        let [reversed, left, right, new_left] = [self.reversed, old[0], old[1], new_left].map(u8::from);
        let rest =
            u64::from_le_bytes([self.places[0], self.places[1], between, reversed, left, right, new_left, 0]);
        (
            std::ptr::from_ref(self.source).addr(),
            shape.map_or(0, |shape| std::ptr::from_ref(shape).addr()),
            rest,
        )
    }

    /// Turns the ring until the pair is not cut, acts, and turns it to the target's cut, with the least work.
    pub fn shape_list(&self, tables: &'a SpinTables, target: &'a Sequence) -> ShapeList<'a> {
        let PairAction { shape, old, new_left, between } = self.action;
        let mut way = ShapeList::new(tables, self.source, self.reversed);
        let (before, after) = (way.own_spins(), own_spins(&target.spins, target.spectator));
        let (between, places) = (usize::from(between), self.places.map(usize::from));
        let span = between + usize::from(old[0]) + usize::from(old[1]);
        // How far the source's cut moves to the right if the pair is to lie at `place`, and the target's.
        let turns = |place: usize| {
            [(&before, places[0]), (&after, places[1])]
                .map(|(spins, own)| (own + spins.len() - place) % spins.len().max(1))
        };
        let work = |&place: &usize| {
            let [(first, rightwards), (second, leftwards)] =
                [(&before, turns(place)[0]), (&after, turns(place)[1])]
                    .map(|(spins, by)| turning_work(spins, by));
            // A move is cheapest next to the end at which a turn stops or starts.
            let from_end = |turned: usize, right: bool| match (turned, right) {
                (0, _) => 0,
                (_, true) => before.len() - span - place,
                (_, false) => place,
            };
            4 * (first + second) + from_end(first, rightwards) + from_end(second, leftwards)
        };
        let place = (0..=before.len() - span).min_by_key(work).unwrap_or(0);
        let [first, second] = turns(place);
        way.turn(first, turning_work(&before, first).1);
        if old[0] {
            way.carry_own(place, place + between);
        }
        if let Some(shape) = shape {
            way.act_on_own(place + between, shape);
        }
        if new_left {
            way.carry_own(place + between, place);
        }
        way.turn((after.len() - second) % after.len().max(1), !turning_work(&after, second).1);
        if let (Some(from), Some(to)) = (way.spectator, target.spectator) {
            way.carry(from, to);
        }
        // With the same cut, an intermediate spin changes by no more than the rank, whatever happens on the way.
        let keeps_places = old == [true; 2] && before.len() == after.len() && places[0] == places[1];
        if keeps_places && (!self.reversed || target.spectator.is_none()) {
            way.rise = shape.map(Shape::rank);
        }
        way
    }
}

fn own_spins(spins: &[u8], spectator: Option<usize>) -> Spins {
    spins.iter().enumerate().filter(|spin| Some(spin.0) != spectator).map(|spin| *spin.1).collect()
}

/// The work of moving the cut `by` spins to the right, and whether the first spins are best carried to the end.
fn turning_work(spins: &[u8], by: usize) -> (usize, bool) {
    let work =
        |carried: &[u8]| carried.iter().map(|&spin| usize::from(spin) + 2).sum::<usize>() * spins.len();
    let (rightwards, leftwards) = (work(&spins[..by]), work(&spins[by..]));
    (rightwards.min(leftwards), rightwards <= leftwards)
}

/// Shapes to apply one after the other, each at a place of the sequence as it then is.
pub struct ShapeList<'a> {
    pub tables: &'a SpinTables,
    pub source: &'a Sequence,
    pub reversed: bool,
    /// The sign that reversing the paths gives.
    pub sign: f64,
    pub steps: Vec<(usize, &'a Shape)>,
    /// The sequence after the steps so far, and its spectator.
    pub spins: Spins,
    pub spectator: Option<usize>,
    /// A bound on the change of a height that the single steps do not show.
    pub rise: Option<u8>,
}

impl<'a> ShapeList<'a> {
    pub fn new(tables: &'a SpinTables, source: &'a Sequence, reversed: bool) -> Self {
        let (mut spins, mut spectator, mut phase) = (Spins::from_slice(&source.spins), source.spectator, 1.0);
        if reversed {
            spins.reverse();
            spectator = spectator.map(|place| spins.len() - 1 - place);
            phase = sign(spins.iter().map(|&spin| usize::from(spin)).sum());
        }
        Self { tables, source, reversed, sign: phase, steps: Vec::new(), spins, spectator, rise: None }
    }

    /// Applies `shape` at a place that counts the spectator, which it does not touch.
    pub fn act(&mut self, place: usize, shape: &'a Shape) {
        let (taken, left) = (shape.taken().len(), shape.left());
        self.spins.drain(place..place + taken);
        self.spins.insert_from_slice(place, left);
        self.spectator =
            self.spectator.map(|at| if at >= place + taken { at + left.len() - taken } else { at });
        self.steps.push((place, shape));
    }

    /// Moves one spin by swaps. The places count the spectator.
    pub fn carry(&mut self, from: usize, to: usize) {
        for step in 0..from.abs_diff(to) {
            let place = if from < to { from + step } else { from - step - 1 };
            self.steps.push((place, self.tables.swap(self.spins[place], self.spins[place + 1])));
            self.spins.swap(place, place + 1);
            if let Some(at) = self.spectator.as_mut().filter(|at| (place..=place + 1).contains(at)) {
                *at = 2 * place + 1 - *at;
            }
        }
    }

    /// Moves the cut of the ring `by` spins to the right: the first go to the end, or else the others to the start.
    pub fn turn(&mut self, by: usize, rightwards: bool) {
        let spins = self.spins.len() - usize::from(self.spectator.is_some());
        match (by, rightwards) {
            (0, _) => {}
            (_, true) => (0..by).for_each(|_| self.carry_own(0, spins - 1)),
            (_, false) => (by..spins).for_each(|_| self.carry_own(spins - 1, 0)),
        }
    }

    /// The place of the configuration's spin number `own`.
    pub fn place_of(&self, own: usize) -> usize {
        own + usize::from(self.spectator.is_some_and(|at| at <= own))
    }

    fn own_spins(&self) -> Spins {
        own_spins(&self.spins, self.spectator)
    }

    fn carry_own(&mut self, from: usize, to: usize) {
        self.carry(self.place_of(from), self.place_of(to));
    }

    fn act_on_own(&mut self, own: usize, shape: &'a Shape) {
        if shape.taken().len() == 2 && self.spectator == Some(own + 1) {
            self.carry(own + 1, own + 2);
        }
        self.act(self.place_of(own), shape);
    }
}
