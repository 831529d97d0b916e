//! The states that a few rows lead to, laid out so that vector registers find their representatives.
//!
//! This is [`crate::anchor`] for many keys at once. Each loop has no branch and touches one lane at a
//! time, which lets the compiler turn it into the vector instructions of the machine.

use crate::amplitude::Amplitude;
use crate::bonds::{BondTable, WIDTH};
use crate::group::{Group, INVERTED, MIRRORED};
use crate::key::{Key, Ring};

/// Lanes that go through their anchors together.
const TEAM: usize = 32;

/// Where the move of a lane began. Bit j is the sign of image j.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin(u64);

impl Origin {
    /// `back` is the place of the bond's left cluster, in bits, and `gap` is [`BondTable::gap`].
    pub fn new(back: u32, turn: u32, gap: u32) -> Self {
        Self(u64::from(back << 8 | turn << 16) | u64::from(gap) << 32)
    }

    #[inline(always)]
    pub fn gap(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// Parts the two digits of a flip by the gap of the bond.
    #[inline(always)]
    pub fn spread<K: Key>(self, flip: u64, bits: u32) -> K {
        let first = flip & ((1 << bits) - 1);
        K::narrow(first.into()) | K::narrow((flip ^ first).into()).up(self.gap())
    }

    #[inline(always)]
    pub fn back(self) -> u32 {
        self.0 as u32 >> 8 & 255
    }

    #[inline(always)]
    pub fn turn(self) -> u32 {
        self.0 as u32 >> 16
    }
}

/// The bonds of one distance.
pub(super) struct Bonds<S> {
    pub table: BondTable<S>,
    /// One for each bond.
    pub origins: Vec<Origin>,
}

/// The element that made a lane's representative.
#[derive(Clone, Copy, Default)]
pub(super) struct Winner(u64);

impl Winner {
    const NEGATIVE: u32 = 10;

    #[inline(always)]
    pub fn is_mirrored(self) -> bool {
        self.0 & MIRRORED as u64 != 0
    }

    #[inline(always)]
    pub fn shift(self) -> usize {
        self.0 as usize >> 2 & 127
    }

    #[inline(always)]
    pub fn negative(self) -> u32 {
        (self.0 >> Self::NEGATIVE) as u32 & 1
    }

    /// Some symmetry fixes the state, so the plain path must decide.
    #[inline(always)]
    pub fn is_tied(self) -> bool {
        self.0 >> 63 != 0
    }
}

/// The arrays are longer than `len`, so that a whole team can always be read.
pub(super) struct Lanes<K, S> {
    pub len: usize,
    /// The lane's row under 1, Z, the mirror and both.
    pub parents: [Vec<K>; 4],
    /// See [`crate::bonds::Moves`].
    pub flips: Vec<u64>,
    pub origins: Vec<Origin>,
    pub amplitudes: Vec<S>,
    pub largest: Vec<K>,
    pub winners: Vec<Winner>,
}

impl<K: Key, S: Amplitude> Lanes<K, S> {
    pub fn new() -> Self {
        let (parents, flips, origins, amplitudes, largest, winners) = Default::default();
        Self { len: 0, parents, flips, origins, amplitudes, largest, winners }
    }

    /// Adds a lane for each move of a row, given its images with their signs.
    #[inline(always)]
    pub fn push_row(&mut self, ring: Ring<K>, near: &Bonds<S>, distant: &[Bonds<S>], row: ([K; 4], u8)) {
        let start = self.len;
        while self.push_moves::<false>(ring, near, row).is_none() {
            self.grow();
        }
        for bonds in distant {
            while self.push_moves::<true>(ring, bonds, row).is_none() {
                self.grow();
            }
        }
        for (parents, image) in self.parents.iter_mut().zip(row.0) {
            let teams = (self.len - start).div_ceil(TEAM);
            parents[start..start + teams * TEAM].as_chunks_mut().0.fill([image; TEAM]);
        }
    }

    /// Adds a lane for a state that is already made, given its images with their signs. `origin` is that of bond 0.
    #[inline(always)]
    pub fn push_state(&mut self, (images, signs): ([K; 4], u8), origin: Origin, amplitude: S) {
        if self.len + TEAM >= self.flips.len() {
            self.grow();
        }
        self.parents.iter_mut().zip(images).for_each(|(parents, image)| parents[self.len] = image);
        self.flips[self.len] = 0;
        self.origins[self.len] = Origin(origin.0 | u64::from(signs));
        self.amplitudes[self.len] = amplitude;
        self.len += 1;
    }

    /// Copies whole sets of moves, since their number is hard to predict. `None` if they do not fit.
    #[inline(always)]
    fn push_moves<const DISTANT: bool>(
        &mut self,
        ring: Ring<K>,
        Bonds { table, origins: bonds }: &Bonds<S>,
        row: ([K; 4], u8),
    ) -> Option<()> {
        let (room, mut len) = (self.flips.len().checked_sub(TEAM)?, self.len);
        let (flips, origins, amplitudes) =
            (&mut self.flips[..room], &mut self.origins[..room], &mut self.amplitudes[..room]);
        for bond in bonds {
            let rest = ring.rotate(row.0[0], ring.width - bond.back());
            for moves in table.moves(if DISTANT { table.distant_pair(rest) } else { table.pair(rest) }) {
                let lanes = len..len + WIDTH;
                flips.get_mut(lanes.clone())?.copy_from_slice(&moves.flips);
                let origin = bond.0 | u64::from(row.1);
                origins[lanes.clone()].copy_from_slice(&moves.signs.map(|signs| Origin(origin ^ signs)));
                amplitudes[lanes].copy_from_slice(&moves.amplitudes);
                len += moves.count;
            }
        }
        self.len = len;
        Some(())
    }

    #[cold]
    fn grow(&mut self) {
        let size = 2 * (self.flips.len() + TEAM);
        self.parents.iter_mut().chain([&mut self.largest]).for_each(|keys| keys.resize(size, K::ZERO));
        self.flips.resize(size, 0);
        self.origins.resize(size, Origin::default());
        self.amplitudes.resize(size, S::ZERO);
        self.winners.resize(size, Winner::default());
    }

    /// Fills in `largest` and `winners`. For real amplitudes, a winner's sign is its whole phase.
    #[inline(always)]
    pub fn find_representatives(&mut self, group: &Group<K>, any_distant: bool) {
        let ring = group.ring;
        let half_turns = if S::PARTS == 1 { group.half_turns } else { K::ZERO };
        // The sign of a translation is the parity of these bits.
        let sign_bits = |rotated: K, shift: u32| {
            ((rotated ^ group.parity_flip) & group.twisted & !(!K::ZERO).up(shift))
                ^ (half_turns.down(shift) & K::narrow(1))
        };
        let (mut images, mut front_flips) = ([[K::ZERO; TEAM]; 4], [K::ZERO; TEAM]);
        for start in (0..self.len).step_by(TEAM) {
            let (origins, flips) = (&self.origins[start..start + TEAM], &self.flips[start..start + TEAM]);
            for j in group.used_reflections() {
                let (parents, images) = (&self.parents[j][start..start + TEAM], &mut images[j]);
                // Mirrored, the bond comes to the top of the key, and the other way round.
                let place = |gap| if j & MIRRORED == 0 { 0 } else { ring.width - 2 * ring.bits - gap };
                let shift = |back| if j & MIRRORED == 0 { ring.width - back } else { back };
                let flip = |lane: usize| flips[lane] >> (16 * j) & 0xffff;
                if any_distant {
                    for lane in 0..TEAM {
                        let flip: K = origins[lane].spread(flip(lane), ring.bits);
                        images[lane] = ring.rotate(parents[lane], shift(origins[lane].back()))
                            ^ flip.up(place(origins[lane].gap()));
                    }
                } else {
                    for lane in 0..TEAM {
                        let flip = K::narrow(flip(lane).into());
                        images[lane] =
                            ring.rotate(parents[lane], shift(origins[lane].back())) ^ flip.up(place(0));
                    }
                }
            }
            if any_distant {
                (0..TEAM).for_each(|lane| {
                    front_flips[lane] = origins[lane].spread(flips[lane] & 0xffff, ring.bits)
                });
            } else {
                (0..TEAM).for_each(|lane| front_flips[lane] = K::narrow((flips[lane] & 0xffff).into()));
            }
            let mut anchors = anchors(group, &images, origins);
            let (mut largest, mut winners) = ([K::ZERO; TEAM], [Winner(0); TEAM]);
            // The key of all zeros has no anchor, and every translation fixes it.
            for lane in 0..TEAM {
                winners[lane].0 = u64::from(anchors[lane] == K::ZERO) << 63;
            }
            while try_next_anchors(group, &images, &mut anchors, &mut largest, &mut winners) {}
            for lane in 0..TEAM {
                let winner = winners[lane].0;
                let parent = images[0][lane] ^ front_flips[lane];
                let there = sign_bits(parent, ring.width - origins[lane].back());
                let crossings = (there ^ sign_bits(largest[lane], winner as u32 >> 2 & 127)).parity();
                let negative = (u64::from(crossings) ^ origins[lane].0 >> (winner & 3)) & 1;
                winners[lane].0 = winner | negative << Winner::NEGATIVE;
            }
            self.largest[start..start + TEAM].copy_from_slice(&largest);
            self.winners[start..start + TEAM].copy_from_slice(&winners);
        }
    }
}

/// The clusters that may go to the top of the key. Without translations, that is the one that began there.
#[inline(always)]
fn anchors<K: Key>(group: &Group<K>, images: &[[K; TEAM]; 4], origins: &[Origin]) -> [K; TEAM] {
    let (ring, mut anchors) = (group.ring, [K::ZERO; TEAM]);
    if !group.translates {
        for lane in 0..TEAM {
            anchors[lane] = K::narrow(1).up(ring.width - ring.bits - origins[lane].back());
        }
        return anchors;
    }
    let inverted = &images[if group.inverts { INVERTED } else { 0 }];
    for plane in (0..ring.bits).rev() {
        let mut missing = 0;
        for lane in 0..TEAM {
            let found = (images[0][lane] | inverted[lane]).down(plane) & group.units;
            anchors[lane] = K::choose(anchors[lane] == K::ZERO, found, anchors[lane]);
            missing += u64::from(anchors[lane] == K::ZERO);
        }
        if missing == 0 {
            break;
        }
    }
    anchors
}

/// Tries and removes the lowest anchor of each lane. Returns whether any are left.
#[inline(always)]
fn try_next_anchors<K: Key>(
    group: &Group<K>,
    images: &[[K; TEAM]; 4],
    anchors: &mut [K; TEAM],
    largest: &mut [K; TEAM],
    winners: &mut [Winner; TEAM],
) -> bool {
    let ring = group.ring;
    let mut positions = [0u64; TEAM];
    for lane in 0..TEAM {
        positions[lane] = anchors[lane].lowest_bit().into();
    }
    for j in group.used_reflections() {
        // shift = base ± position, the sign as a mask.
        let (base, sign) = match (j & MIRRORED == 0, group.translates) {
            (true, _) => (u64::from(ring.width - ring.bits + 1), !0),
            (false, true) => (0, 0),
            (false, false) => ((ring.bits + group.mirror_shift).into(), 0),
        };
        // Only a shifted mirror can go once round the ring.
        let width = u64::from(ring.width);
        if base > u64::from(ring.bits) && sign == 0 {
            positions
                .iter_mut()
                .for_each(|own| *own = own.wrapping_sub(if base + *own > width { width } else { 0 }));
        }
        let image = &images[j];
        for lane in 0..TEAM {
            let shift = base.wrapping_add(positions[lane] ^ sign) & 127;
            let key = ring.rotate(image[lane], shift as u32);
            let is_live = anchors[lane] != K::ZERO;
            let wins = is_live & (key > largest[lane]);
            // A tie counts only if it lasts: a symmetry that fixes a state also repeats its largest image.
            let tied = u64::from(is_live & (key == largest[lane])) << 63;
            winners[lane].0 = if wins { shift << 2 | j as u64 } else { winners[lane].0 | tied };
            largest[lane] = K::choose(wins, key, largest[lane]);
        }
    }
    let mut left = K::ZERO;
    for anchors in anchors {
        *anchors = anchors.without_lowest_bit();
        left = left | *anchors;
    }
    left != K::ZERO
}
