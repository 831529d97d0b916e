//! From the unit of a model's couplings to those of an experiment. The constants are CODATA 2018.

use tlm_core::System;
use tlm_core::system::Parameter;

/// μ_B / k_B, in K / T.
const BOHR_MAGNETON: f64 = 0.671_713_815_63;
/// N_A k_B, in J / (mol K).
const GAS_CONSTANT: f64 = 8.314_462_618;
/// N_A μ_B² / k_B in Gaussian units, emu K / mol.
const CURIE: f64 = 0.1 * GAS_CONSTANT * BOHR_MAGNETON * BOHR_MAGNETON;
/// The values of the model's key `unit`, each in kelvin.
const KELVIN: [(&str, f64); 4] =
    [("K", 1.0), ("meV", 11.604_518_12), ("eV", 11_604.518_12), ("cm^-1", 1.438_776_877)];

#[derive(Clone, Copy)]
pub struct Units {
    /// One unit of the model's energy, as a temperature.
    pub kelvin: f64,
    pub g: f64,
}

impl Units {
    /// From the model's keys `unit` and `g`. `None` if it names no unit.
    pub fn new(unit: &str, g: Option<f64>) -> Option<Self> {
        KELVIN.iter().find(|known| known.0 == unit).map(|&(_, kelvin)| Self { kelvin, g: g.unwrap_or(2.0) })
    }

    pub fn of(system: &System) -> Option<Self> {
        let key = |key: &str| system.parameters.iter().find(|pair| pair.0 == key).map(|pair| &pair.1);
        let Parameter::Text(Some(unit)) = key("unit")? else { return None };
        Self::new(unit, if let Some(Parameter::Float(g)) = key("g") { *g } else { None })
    }

    /// One unit of the model's energy, as the field B in g μ_B B.
    pub fn tesla(self) -> f64 {
        self.kelvin / (self.g * BOHR_MAGNETON)
    }

    /// ħ over one unit of the model's energy.
    pub fn picoseconds(self) -> f64 {
        7.638_232_578 / self.kelvin
    }

    /// In emu / mol, from the susceptibility of one site.
    pub fn molar_susceptibility(self, of_site: f64) -> f64 {
        CURIE * self.g * self.g * of_site / self.kelvin
    }

    /// In J / (mol K), from the specific heat or the entropy of one site.
    pub fn molar_heat(self, of_site: f64) -> f64 {
        GAS_CONSTANT * of_site
    }
}

#[test]
fn a_free_spin_has_the_textbook_curie_constant_and_zeeman_energy() {
    let units = Units::new("meV", None).unwrap();
    let temperature = 1.0 / units.kelvin;
    assert!((units.molar_susceptibility(0.25 / temperature) - 0.37515).abs() < 1e-5);
    assert!((1.0 / units.tesla() - 0.115_768).abs() < 1e-6);
}
