//! The state at time 0, in the smallest sector that holds all of it.

use anyhow::{Result, ensure};
use tlm_core::operators::{FourierComponent, PlacedOperator};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::space::record::Record;
use tlm_core::symmetry::charges::Charges;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::symmetry::split::symmetry_sectors;
use tlm_core::system::QuantumNumbers;
use tlm_core::{Complex64, System};
use tlm_observe::evolution::Progress;

use super::problem::{Problem, kept};
use super::{State, ground};
use crate::bases::{BasisKind, observable_space};

/// A sector with a smaller share of the weight holds only rounding.
const NO_SHARE: f64 = 1e-20;
/// A kick that leaves less weight gives only what the eigensolver left of other levels.
const NO_WEIGHT: f64 = 1e-12;

/// The state before the kick, with the charges of the initial system.
pub struct Source {
    pub sector: SymmetrySector,
    pub keys: Vec<u128>,
    pub vector: Vec<f64>,
    pub error: f64,
    pub warning: Option<String>,
}

pub(super) fn prepare(context: &Context, problem: &Problem) -> Result<State> {
    let in_basis = |kind: BasisKind| {
        let source = match &problem.start {
            Some(start) => product_state(context, &problem.initial, start)?,
            None => ground::level_0(
                context,
                &problem.initial,
                &kind.sectors(&problem.initial, true)?,
                problem.args.time_error / 10.0,
            )?,
        };
        project(&Context::alone(context.memory), problem, source)
    };
    match in_basis(problem.kind)? {
        Some(state) => Ok(state),
        None => Ok(in_basis(problem.products()?)?.expect("only multiplets are split by total spin")),
    }
}

fn product_state(context: &Context, system: &System, start: &[Vec<(usize, Complex64)>]) -> Result<Source> {
    require(
        context,
        start.iter().fold(64, |bytes: u64, parts| bytes.saturating_mul(parts.len() as u64)),
        "START",
    )?;
    let first = start
        .iter()
        .fold(Charges::default(), |sum, parts| sum.plus(Charges::of(&system.states[parts[0].0]), system));
    let sector = SymmetrySector {
        ky: first.ky,
        complex: true,
        mirror: Mirror::Unused,
        ..symmetry_sectors(system, false)?[0]
    };
    let mut rows = vec![(0u128, Complex64::ONE)];
    for (x, parts) in start.iter().enumerate() {
        let digit = |state: usize| u128::from(system.states[state].code) << (x * system.code_bits());
        rows = parts
            .iter()
            .flat_map(|&(state, own)| rows.iter().map(move |row| (row.0 | digit(state), row.1 * own)))
            .collect();
    }
    rows.sort_unstable_by_key(|row| row.0);
    let (keys, vector) =
        (rows.iter().map(|row| row.0).collect(), rows.iter().flat_map(|row| [row.1.re, row.1.im]).collect());
    Ok(Source { sector, keys, vector, error: 0.0, warning: None })
}

/// Kicks the state and splits it by all that H(t) conserves. A symmetry whose sectors share the weight is given up.
/// `None` if that is the total spin.
fn project(context: &Context, problem: &Problem, source: Source) -> Result<Option<State>> {
    let (mut system, from) = (problem.base.clone(), source.sector);
    let has = &mut system.symmetries;
    has.translation &= from.kx.is_some() || problem.start.is_some();
    if from.kx.is_none() && from.mirror != Mirror::Unused {
        // The rows of the source are named by its own mirror.
        let own = problem.initial.symmetries.mirror_shift;
        has.reflection &= has.mirror_shift == own || problem.quenched.symmetries().translation;
        has.mirror_shift = own;
    }
    let Charges { twice_sz, ky, legs: leg_electrons, .. } = kept(from.charges(), has);
    let (from, identity) =
        (SymmetrySector { twice_sz, ky, leg_electrons, ..from }, PlacedOperator::identity());
    loop {
        let (mut space, kick) = (observable_space(&system, &from), problem.kick(&system)?);
        space.add(context.comm, &source.keys);
        space.set_exact_vectors(vec![source.vector.clone()]);
        let terms = kick
            .as_ref()
            .and_then(|(family, x, line)| family.at(*x, *line))
            .unwrap_or(vec![(Complex64::ONE, &identity)]);
        let size = kick.as_ref().map_or(1.0, |kick| kick.0.bound());
        let terms: Vec<_> = terms.into_iter().map(|(factor, own)| (factor / size, own)).collect();
        let operator = FourierComponent {
            q: 0,
            transfer: terms.first().map_or(Charges::default(), |term| term.1.transfer),
            terms,
        };
        let targets = match problem.start {
            Some(_) => {
                let sector = QuantumNumbers { kx: None, ..operator.leads_to(&system, &from).0 };
                symmetry_sectors(&System { sector, ..system.clone() }, true).unwrap_or_default()
            }
            None => space.targets(&operator),
        };
        let targets = targets.into_iter().map(|target| SymmetrySector { complex: true, ..target });
        let parts =
            targets.map(|target| Ok((target, space.excite(context, 0, &operator, &target, u64::MAX)?)));
        let mut parts: Vec<_> = parts.collect::<Result<_>>()?;
        let weight: f64 = parts.iter().map(|part| part.1.weight).sum();
        ensure!(weight > NO_WEIGHT, "KICK gives zero in this state; choose another operator, site or state");
        parts.retain(|part| part.1.weight > NO_SHARE * weight);
        let (sector, mut symmetries) = (parts[0].0, system.symmetries);
        if let [(_, part)] = &mut parts[..] {
            part.space.fill(context.comm);
            let vector: Vec<f64> = part.space.vector(0).into_iter().map(|x| x / part.weight.sqrt()).collect();
            let (record, at) = (
                Record::seed(&system, sector, sector.dimension as u64, 1),
                Progress { error: source.error / weight.sqrt(), ..Default::default() },
            );
            return Ok(Some(State {
                system: system.clone(),
                record,
                vectors: [vector.clone(), vector],
                at,
                warning: source.warning,
            }));
        }
        let differs = |same: &dyn Fn(&SymmetrySector) -> bool| !parts.iter().all(|part| same(&part.0));
        if differs(&|other| other.twice_spin == sector.twice_spin) {
            return Ok(None);
        } else if differs(&|other| other.kx == sector.kx) {
            symmetries.translation = false;
        } else if differs(&|other| other.inversion == sector.inversion) {
            symmetries.spin_inversion = false;
        } else {
            symmetries.reflection = false;
        }
        drop(parts);
        drop(space);
        system.symmetries = symmetries;
    }
}
