//! The poles of ⟨ψ|O†_q (z − H)⁻¹ O_q|ψ⟩, class by class.

use anyhow::{Result, ensure};
use tlm_core::classes::{Class, Mirror};
use tlm_core::context::Context;
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::levels::room_for_matrix;
use tlm_core::matrix::Matrix;
use tlm_core::memory::{least_for_run, require};
use tlm_core::scalar::Scalar;
use tlm_core::{Complex64, System, seed};

use crate::excitation::{NEGLIGIBLE, Row, excite};
use crate::growth::{Growth, WINDOWS};
use crate::poles::{Pole, tidy};
use crate::probe::Probe;
use crate::recurrence::{Recurrence, squared_norm};
use crate::wavefunction::Wavefunction;

/// The change of the Green function, relative to its peak, at which a fraction is long enough.
const CONVERGED: f64 = 1e-4;
const MAX_STEPS: usize = 20_000;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most states of each class.
    pub keep: u64,
    /// The least broadening for which the poles must be right.
    pub resolution: f64,
}

/// What O_q ψ holds in one class.
pub struct Channel {
    pub class: Class,
    /// The states of the basis.
    pub dimension: u64,
    /// ⟨O†O⟩ within the class. The residues add up to the part of it that lies in the basis.
    pub weight: f64,
    /// 0 where the fraction came to its end.
    pub resolution: f64,
    /// By rising Eₙ − E₀.
    pub poles: Vec<Pole>,
}

/// For each probe, the classes in which O_q ψ has weight. `energy` is that of `source`.
pub fn respond<K: Key>(
    context: &Context,
    system: &System,
    source: &Wavefunction<K>,
    energy: f64,
    probes: &[Probe],
    limits: Limits,
) -> Result<Vec<Vec<Channel>>> {
    let (lattice, reflects) = (system.lattice, matches!(source.class.mirror, Mirror::Reflection(_)));
    let mut responses: Vec<Vec<Channel>> = Vec::new();
    for probe in probes {
        // A level with a reflection parity responds alike at qx and −qx.
        let is_twin =
            |other: &Probe| reflects && other.qy == probe.qy && other.qx + probe.qx == lattice.length;
        let mirrored = |channel: &Channel| {
            let kx = source.class.kx.map(|kx| (kx + probe.qx) % lattice.clusters());
            Channel { class: Class { kx, ..channel.class }, poles: channel.poles.clone(), ..*channel }
        };
        let progress = |line: std::fmt::Arguments| {
            (context.progress)(format_args!("qx={} qy={}: {line}", probe.qx, probe.qy));
        };
        responses.push(match probes[..responses.len()].iter().position(is_twin) {
            Some(twin) => responses[twin].iter().map(mirrored).collect(),
            None => {
                channels(&Context { progress: &progress, ..*context }, system, source, energy, probe, limits)?
            }
        });
    }
    Ok(responses)
}

fn channels<K: Key>(
    context: &Context,
    system: &System,
    source: &Wavefunction<K>,
    energy: f64,
    probe: &Probe,
    limits: Limits,
) -> Result<Vec<Channel>> {
    let mut channels = Vec::new();
    for part in &probe.parts {
        for class in part.targets(system, &source.class, probe.qx) {
            let whole = class.dimension <= limits.keep.into();
            let states = class.dimension.min(limits.keep.into()) as u64;
            let rows = (states / class.states_per_row()).max(1);
            let held = source.bytes().saturating_add(rows.saturating_mul(2 * size_of::<Row>() as u64));
            let least = least_for_run(system, &class, states, if whole { 1 } else { WINDOWS - 1 });
            require(context, held.saturating_add(least), &format!("a spectrum in {states} states"))?;
            let excitation =
                excite(context, system, source, part, &class, if whole { states } else { rows } as usize)?;
            if excitation.weight <= NEGLIGIBLE {
                continue;
            }
            let context = &Context { memory: context.memory - held, ..*context };
            let mut channel = Channel {
                class,
                dimension: 0,
                weight: excitation.weight,
                resolution: 0.0,
                poles: Vec::new(),
            };
            let solve = if class.complex { solve::<K, Complex64> } else { solve::<K, f64> };
            solve(
                context,
                system,
                &excitation.rows,
                (!whole).then_some(rows),
                limits.resolution,
                &mut channel,
            )?;
            channel.poles.iter_mut().for_each(|pole| pole.omega -= energy);
            channel.poles = tidy(channel.poles, 1e-9 * system.energy_scale, 1e-16 * channel.weight);
            channels.push(channel);
        }
    }
    Ok(channels)
}

/// Fills `channel` from a basis of `rows` rows, or from the whole class.
fn solve<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    excited: &[Row],
    rows: Option<u64>,
    resolution: f64,
    channel: &mut Channel,
) -> Result<()> {
    let class = channel.class;
    let kernel = &Kernel::<K, S>::hamiltonian(system, &class);
    let growth = |room| Growth { context, kernel, excited, room };
    let keys = match rows {
        Some(rows) => growth(room_for_matrix::<K, S>(context, rows, WINDOWS - 1)?)
            .grow(rows as usize, class.states_per_row())?,
        None => seed::whole(system, &class),
    };
    channel.dimension = keys.iter().map(|&key| u64::from(kernel.group.multiplicity(key))).sum();
    let room = room_for_matrix::<K, S>(context, keys.len() as u64, 1)?;
    let matrix = Matrix::new(context, kernel, &keys, room);
    for start in growth(room).starts(&keys) {
        let mut recurrence = Recurrence::new(&matrix, kernel.bound(), &start);
        let mut checked = 0;
        while recurrence.step() {
            let steps = recurrence.chain.energies.len();
            if steps < checked + 20 + checked / 8 {
                continue;
            }
            let change = recurrence.chain.change_since(checked, resolution);
            if change <= CONVERGED {
                channel.resolution = resolution;
                break;
            }
            ensure!(
                steps < MAX_STEPS,
                "after {steps} Lanczos steps the spectrum still changes by {change:.1e} of its peak at a \
                 broadening of {resolution}; raise RESOLUTION"
            );
            (context.progress)(format_args!("step {steps}, change {change:.1e} of {CONVERGED:.0e}"));
            checked = steps;
        }
        let weight = squared_norm(&start);
        let weighted = |pole: Pole| Pole { residue: pole.residue * weight, ..pole };
        channel.poles.extend(recurrence.chain.poles()?.into_iter().map(weighted));
    }
    Ok(())
}
