//! The two Hamiltonians, the symmetries that they share with the start, and the memory that they need.

use anyhow::{Context as _, Result, bail, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::charges::Charges;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::{QuantumNumbers, Symmetries};
use tlm_core::{Complex64, System};
use tlm_model::Model;
use tlm_observe::evolution::Pulse;
use tlm_observe::{Catalogue, Family};

use super::EvolveArgs;
use crate::bases::{BasisKind, empty_space};
use crate::cost::Task;
use crate::grouped;

/// Of a Krylov step. The least fit in the room that a basis leaves for its eigensolver; more than the most save no steps.
const VECTORS: [u64; 2] = [8, 64];
/// What each rank holds for a state of the whole sector: its key, three vectors, and a copy that is measured.
const WHOLE_BYTES: u64 = 120;

/// An operator, with its rung and its line.
type Kick = (std::sync::Arc<Family>, usize, Option<i64>);

pub struct Problem<'a> {
    pub args: &'a EvolveArgs,
    pub model: Model,
    pub initial: System,
    pub quenched: Model,
    pub pulse: Option<Pulse>,
    /// For each cluster, its states in START with their amplitudes.
    pub start: Option<Vec<Vec<(usize, Complex64)>>>,
    /// The initial system, with only the symmetries that the state may keep.
    pub base: System,
    pub kind: BasisKind,
}

impl<'a> Problem<'a> {
    /// At the model's own length, unless another is given.
    pub fn new(args: &'a EvolveArgs, length: Option<usize>) -> Result<Self> {
        let changes: Vec<_> =
            args.set.iter().cloned().chain(length.map(|length| format!("length={length}"))).collect();
        let model = tlm_model::load(&args.model, &changes)?;
        let mut initial = model.system()?;
        ensure!(initial.lattice.clusters() > 1, "evolution needs two clusters; set cluster_rungs = 1");
        let quenched = tlm_model::load_quenched(&args.model, &changes, &args.quench, &initial)?;
        let pulse = args.pulse.clone().map(|pulse| pulse.of_hops(quenched.hop_lengths())).transpose()?;
        let labels = args
            .start
            .as_ref()
            .map(|text| text.split([' ', ',']).filter(|word| !word.is_empty()).collect::<Vec<_>>());
        let start =
            labels.map(|labels| tlm_model::product_state(&initial, &labels)).transpose().context("START")?;
        if let Some(start) = &start {
            let first = start.iter().map(|parts| Charges::of(&initial.states[parts[0].0]));
            let Charges { electrons, twice_sz, legs, .. } =
                first.fold(Charges::default(), |sum, own| sum.plus(own, &initial));
            initial.sector = QuantumNumbers {
                electrons,
                twice_sz: Some(twice_sz),
                leg_electrons: Some(legs),
                ..Default::default()
            };
        }
        let mut problem = Self {
            args,
            model,
            base: initial.clone(),
            initial,
            quenched,
            pulse,
            start,
            kind: args.basis_kind,
        };
        problem.base = with_symmetries(&problem.initial, problem.shared_symmetries()?);
        let has_multiplets = problem.start.is_none()
            && problem.base.symmetries.su2
            && tlm_multiplet::obstacle(&problem.quenched.system()?).is_none();
        problem.kind = if has_multiplets {
            args.basis_kind.chosen(&problem.initial, Task::Evolution)
        } else {
            problem.products()?
        };
        Ok(problem)
    }

    /// The basis of a state that has no total spin, or does not keep it.
    pub fn products(&self) -> Result<BasisKind> {
        ensure!(
            self.args.basis_kind != BasisKind::Multiplet && self.initial.sector.twice_spin.is_none(),
            "this evolution needs the product basis, since the state has no single total spin or H does not suit multiplets; \
             use BASIS=product, with `sz` in place of `total_spin`"
        );
        Ok(BasisKind::Product)
    }

    pub fn kick(&self, system: &System) -> Result<Option<Kick>> {
        let Some(name) = &self.args.kick else { return Ok(None) };
        let family = Catalogue::new(system, Some(&self.model)).named(name).context("KICK")?;
        let (site, length) = (&self.args.kick_site, system.lattice.length as i64);
        let (x, line) = (
            site[0].rem_euclid(length) as usize,
            site.get(1).copied().or(family.lines.filter(|&lines| lines == 1).map(|_| 0)),
        );
        ensure!(
            site.len() <= 2 && (-length..length).contains(&site[0]) && family.at(x, line).is_some(),
            "`{name}` does not exist at KICK_SITE; give x from 0 to {}{}, on sites that the ladder has",
            length - 1,
            family
                .lines
                .map_or(" alone".into(), |lines| format!(" and y from 0 to {}, as in 3,0", lines - 1))
        );
        Ok(Some((family, x, line)))
    }

    /// Those of H(t) of which the cluster states know, and whose charges the start and the kick leave definite.
    fn shared_symmetries(&self) -> Result<Symmetries> {
        let (system, own, later) = (&self.initial, self.initial.symmetries, self.quenched.symmetries());
        let (clusters, kick) = (system.lattice.clusters(), self.kick(system)?);
        let parts = kick.as_ref().and_then(|(family, x, line)| family.at(*x, *line)).unwrap_or_default();
        let of_cluster =
            |parts: &Vec<(usize, _)>| parts.iter().map(|part| Charges::of(&system.states[part.0])).collect();
        let mut sums: Vec<Vec<Charges>> = self.start.iter().flatten().map(of_cluster).collect();
        sums.push(parts.iter().map(|part| part.1.transfer).collect());
        let is_definite = |same: fn(&Charges, &Charges) -> bool| {
            sums.iter().all(|sum| sum.iter().all(|own| same(own, &sum[0])))
        };
        ensure!(
            is_definite(|a, b| a.electrons == b.electrons),
            "KICK must add one number of electrons; leave out add_hc"
        );
        let sz = own.sz && later.sz && is_definite(|a, b| a.twice_sz == b.twice_sz);
        let has_ky = (later.ky_order > 1 || later.permutes_legs) && is_definite(|a, b| a.ky == b.ky);
        // Where H has every mirror, it is the one that keeps the kick or the start in place.
        let kicked =
            parts.first().map(|part| part.1.clusters()).and_then(|all| Some(all.first()? + all.last()? + 1));
        let keeps_start = |shift: &usize| {
            self.start.as_ref().is_some_and(|start| {
                (0..clusters).all(|x| start[x] == start[(clusters - 1 - x + shift) % clusters])
            })
        };
        let free = kicked.or((0..clusters).find(keeps_start)).unwrap_or(own.mirror_shift) % clusters;
        Ok(Symmetries {
            sz,
            su2: sz && own.su2 && later.su2,
            leg_charges: own.leg_charges && later.leg_charges && is_definite(|a, b| a.legs == b.legs),
            ky_order: if has_ky { own.ky_order } else { 1 },
            spin_inversion: own.spin_inversion && later.spin_inversion,
            translation: later.translation && kick.is_none() && free == 0,
            reflection: later.reflection
                && self.pulse.is_none()
                && (own.reflection || system.lattice.cluster_rungs == 1),
            mirror_shift: if later.translation { free } else { later.mirror_shift },
            ..Default::default()
        })
    }

    /// H(t) in the states of `system`: whole, or in the parts that a pulse multiplies.
    pub fn parts(&self, system: &System) -> Result<Vec<System>> {
        let part = |factor: &dyn Fn(i32) -> Complex64| self.quenched.in_states_of(system, factor);
        let mut parts = vec![part(&|d| f64::from(d == 0 || self.pulse.is_none()).into())?];
        for &hop in self.pulse.iter().flat_map(Pulse::hops) {
            parts.push(part(&|d| f64::from(d.abs() == hop).into())?);
            parts.push(part(&|d| Complex64::I * f64::from(d.signum() * i32::from(d.abs() == hop)))?);
        }
        Ok(parts)
    }

    /// The largest sector that will be needed, as far as is known before level 0 is.
    pub fn expected_sector(&self) -> Result<SymmetrySector> {
        let (has, sector) = (&self.base.symmetries, self.initial.sector);
        let kick = self
            .kick(&self.base)?
            .and_then(|(family, x, line)| Some(family.at(x, line)?.first()?.1.transfer))
            .unwrap_or_default();
        let electrons = sector.electrons + kick.electrons;
        let later = QuantumNumbers {
            electrons,
            twice_sz: sector.twice_sz.map(|own| own + kick.twice_sz).filter(|_| has.sz),
            leg_electrons: sector.leg_electrons.map(|own| own + kick.legs),
            twice_spin: sector.twice_spin.filter(|_| self.args.kick.is_none()),
            ..Default::default()
        };
        let mut all = self.kind.sectors(&self.initial, true)?;
        let kind = if all[0].twice_spin.is_some() { BasisKind::Multiplet } else { BasisKind::Product };
        all.extend(kind.sectors(&System { sector: later, ..self.base.clone() }, true).unwrap_or_default());
        Ok(all.iter().fold(all[0], |most, own| if own.dimension > most.dimension { *own } else { most }))
    }

    /// The Lanczos vectors of a step, and the memory that is left for each part of H.
    pub fn check_memory(&self, context: &Context, sector: SymmetrySector) -> Result<(usize, u64)> {
        let (ranks, parts) =
            (context.comm.size() as u64, 1 + 2 * self.pulse.iter().flat_map(Pulse::hops).count() as u64);
        let needs = |problem: &Self, sector: SymmetrySector| {
            let states = u64::try_from(sector.dimension).unwrap_or(u64::MAX);
            let complex = SymmetrySector {
                complex: true,
                mirror: tlm_core::symmetry::sector::Mirror::Unused,
                ..sector
            };
            let of_part = empty_space(&problem.base, &complex).least_memory(states, 2) / ranks;
            [of_part, of_part.saturating_mul(parts).saturating_add(states.saturating_mul(WHOLE_BYTES))]
        };
        let ([of_part, needed], memory) =
            (needs(self, sector), u64::MAX - context.comm.max(u64::MAX - context.memory));
        if let Some(room) = memory.checked_sub(needed) {
            let vector = 16 * (sector.dimension as u64).div_ceil(ranks);
            let more = (room / 2 / vector).min(VECTORS[1] - VECTORS[0]);
            return Ok(((VECTORS[0] + more) as usize, of_part + (room - more * vector) / parts));
        }
        let fits = |&length: &usize| {
            Self::new(self.args, Some(length))
                .and_then(|own| Ok(needs(&own, own.expected_sector()?)[1] <= memory))
                .unwrap_or(false)
        };
        bail!(
            "evolution needs whole symmetry sectors. One of {} states needs at least {} of memory, and the budget is {}; raise MEMORY{}",
            grouped(sector.dimension),
            readable(needed),
            readable(memory),
            (2..self.initial.lattice.length)
                .rev()
                .find(fits)
                .map_or(String::new(), |length| format!(", or take length={length}, the longest that fits"))
        )
    }
}

/// The cluster states stay as they are, and lose the charges that are no longer conserved.
pub fn with_symmetries(system: &System, symmetries: Symmetries) -> System {
    let mut system = System { symmetries, ..system.clone() };
    for state in &mut system.states {
        let Charges { twice_sz, ky, legs, .. } = kept(Charges::of(state), &symmetries);
        (state.twice_sz, state.ky, state.leg_electrons) = (twice_sz, ky, legs);
    }
    system
}

pub fn kept(charges: Charges, has: &Symmetries) -> Charges {
    let legs = if has.leg_charges { charges.legs } else { Default::default() };
    Charges { twice_sz: charges.twice_sz * i32::from(has.sz), ky: charges.ky % has.ky_order, legs, ..charges }
}
