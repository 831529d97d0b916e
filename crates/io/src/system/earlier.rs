//! Formats 1 to 3. Each holds the fields of the one before, and then its own.

use anyhow::Result;
use tlm_core::System;
use tlm_core::symmetry::charges::LegElectrons;
use tlm_core::system::{
    Bond, ClusterProduct, ClusterState, EVERYWHERE, LATER_PARAMETERS, Lattice, Leg, Parameter, Product,
    QuantumNumbers, Sparse, Symmetries, WideTerms,
};

use super::rotation::commutes_with_spin;
use crate::envelope::Fields;

/// The offsets of its clusters, and its factors.
type WideProduct = (Vec<usize>, Vec<Sparse>);

/// [`LATER_PARAMETERS`] for a model of an earlier format, which `has` a value for some keys.
pub fn later_parameters(has: impl Fn(&str) -> bool) -> [(String, Parameter); LATER_PARAMETERS.len()] {
    LATER_PARAMETERS.map(|(name, _, value, needs)| {
        (name.into(), if needs.iter().all(|key| has(key)) { value } else { Parameter::Float(None) })
    })
}

pub fn decode(version: u32, fields: &mut Fields) -> Result<System> {
    let mut system = first(fields)?;
    let has = |name: &str| {
        system.parameters.iter().any(|(key, value)| key == name && *value != Parameter::Float(None))
    };
    let later = later_parameters(has).into_iter().zip(LATER_PARAMETERS).filter(|later| later.1.1 > version);
    system.parameters.extend(later.map(|later| later.0));
    if version == 1 {
        system.symmetries.su2 = commutes_with_spin(&system);
        return Ok(system);
    }
    let distant: Vec<(usize, Vec<Product>)> = fields.next()?;
    system.bonds.extend(distant.into_iter().map(|(distance, products)| Bond {
        distance,
        starts: EVERYWHERE,
        products,
    }));
    (system.symmetries.su2, system.sector.twice_spin) = fields.next()?;
    if version == 3 {
        let (wide, shares): (Vec<WideProduct>, Vec<LegElectrons>);
        let Symmetries { leg_charges, permutes_legs, .. } = &mut system.symmetries;
        (
            system.legs,
            wide,
            system.wide.names,
            *leg_charges,
            *permutes_legs,
            shares,
            system.sector.leg_electrons,
        ) = fields.next()?;
        let products = wide.into_iter().map(|(offsets, factors)| ClusterProduct {
            offsets,
            starts: EVERYWHERE,
            factors,
        });
        system.wide.products = products.collect();
        system.states.iter_mut().zip(shares).for_each(|(state, own)| state.leg_electrons = own);
    }
    Ok(system)
}

/// What format 1 holds. Its legs are all alike.
fn first(fields: &mut Fields) -> Result<System> {
    let (parameters, (legs, length, cluster_rungs, periodic, tube), fermionic, states) = fields.next()?;
    let state = |(label, code, energy, electrons, twice_sz, ky, spin_squared, images)| {
        let ((inversion_image, inversion_sign, mirror_sign), (vacant, leg_electrons)) =
            (images, Default::default());
        ClusterState {
            label,
            code,
            vacant,
            energy,
            electrons,
            leg_electrons,
            twice_sz,
            ky,
            spin_squared,
            inversion_image,
            inversion_sign,
            mirror_sign,
        }
    };
    let states: Vec<_> = Vec::into_iter(states).map(state).collect();
    let (products, operators) = fields.next()?;
    let (sz, ky_order, spin_inversion, reflection, mirror_conjugation) = fields.next()?;
    let (electrons, twice_sz, kx, ky, spin_parity, parity) = fields.next()?;
    let lattice = Lattice { legs, length, cluster_rungs, periodic, tube, vacancies: 0 };
    let on_a_site = (2..4usize).find(|own| own.pow(lattice.cluster_sites() as u32) == states.len());
    Ok(System {
        parameters,
        lattice,
        legs: vec![Leg { states: on_a_site.unwrap_or(4), fermionic }; legs],
        fermionic,
        states,
        bonds: vec![Bond { distance: 1, starts: EVERYWHERE, products }],
        wide: WideTerms::default(),
        operators,
        symmetries: Symmetries {
            sz,
            ky_order,
            spin_inversion,
            translation: periodic,
            reflection,
            mirror_conjugation,
            ..Default::default()
        },
        sector: QuantumNumbers {
            electrons,
            twice_sz,
            kx,
            ky,
            spin_parity,
            reflection: parity,
            ..Default::default()
        },
        energy_scale: fields.next()?,
    })
}
