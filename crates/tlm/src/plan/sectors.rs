//! The sectors in which a study looks, given the symmetries that the model has and the keys that the user set.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use tlm_core::System;
use tlm_core::symmetry::split::sector_dimension;
use tlm_core::system::QuantumNumbers;

use super::changes::Changes;
use super::variants::{Subject, VariantArgs};

const SPATIAL: [&str; 3] = ["kx", "ky", "reflection"];

/// The sector of one run as it is being chosen.
struct SectorChoice {
    keys: Changes,
    system: System,
    /// The keys of the sector in SET and SWEEP, and in these or the model file, with their values if those are numbers.
    asked: BTreeMap<&'static str, Option<f64>>,
    present: BTreeMap<&'static str, Option<f64>>,
}

impl SectorChoice {
    fn new(subject: &Subject, keys: Changes) -> Result<Self> {
        let changes = subject.set.with(&keys);
        let present = tlm_model::sector_keys(&subject.text, &changes.words())?;
        let asked = present.clone().into_iter().filter(|entry| changes.get(entry.0).is_some()).collect();
        let mut choice = Self { system: subject.open_system(&keys)?, keys, asked, present };
        choice.round_pi(&changes);
        Ok(choice)
    }

    /// An odd length has no momentum π, so `kx=pi` stands for the nearest.
    fn round_pi(&mut self, keys: &Changes) {
        if keys.get("kx").is_some_and(|kx| ["pi", "π"].contains(&kx.to_lowercase().as_str())) {
            self.keys.set("kx", self.system.lattice.length / 2);
        }
    }

    fn open(&mut self, key: &str) {
        if self.present.contains_key(key) {
            self.keys.set(key, "");
        }
    }

    fn open_unless_asked(&mut self, key: &str) {
        if !self.asked.contains_key(key) {
            self.open(key);
        }
    }

    /// 2Sz and 2S are at least this, and have its parity.
    fn least_spin(&self) -> i32 {
        self.system.sector.electrons % 2
    }

    /// Twice a spin, moved half a unit from zero if the number of electrons forbids it.
    fn doubled(&self, spin: Option<&Option<f64>>) -> Option<i32> {
        let twice = (2.0 * (*spin?)?).round() as i32;
        Some(twice.saturating_add(
            twice.wrapping_sub(self.least_spin()).rem_euclid(2) * if twice < 0 { -1 } else { 1 },
        ))
    }

    fn set_spins(&mut self, twice_sz: Option<i32>, twice_spin: Option<i32>) {
        for (key, twice) in [("sz", twice_sz), ("total_spin", twice_spin)] {
            match twice {
                Some(twice) => self.keys.set(key, f64::from(twice) / 2.0),
                None => self.open(key),
            }
        }
        if twice_sz == Some(0) { self.open_unless_asked("spin_parity") } else { self.open("spin_parity") }
    }

    /// The run with `keys`, at the total spin of its Sz if the basis can impose one and the user has not.
    fn at_least_total_spin(&self, subject: &Subject, mut keys: Changes) -> Changes {
        let Ok(sector) = subject.model(&keys).map(|model| model.sector()) else { return keys };
        if let (Some(twice_sz), None, None) =
            (sector.twice_sz, sector.twice_spin, subject.set.get("total_spin"))
            && subject.can_impose_total_spin(&self.system)
        {
            keys.set("total_spin", f64::from(twice_sz.abs()) / 2.0);
        }
        keys
    }

    fn dimension(&mut self, sector: QuantumNumbers) -> u128 {
        self.system.sector = sector;
        sector_dimension(&self.system).unwrap_or(0)
    }

    /// The spin of the ground state, or with `flipped` one unit more, unless the user asked for still more.
    fn set_gap_spins(&mut self, flipped: bool) -> Result<()> {
        ensure!(
            self.system.symmetries.sz,
            "this model does not conserve Sz, so a spin gap has no meaning; `make LEVELS=2` gives its lowest levels"
        );
        let (least, [sz, spin]) =
            (self.least_spin(), ["sz", "total_spin"].map(|key| self.doubled(self.asked.get(key))));
        match flipped {
            false => self.set_spins(Some(least), spin.map(|_| least)),
            true => self.set_spins(
                sz.filter(|sz| sz.abs() > least).or(Some(least + 2)),
                spin.map(|spin| spin.max(least + 2)),
            ),
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum GapEnd {
    /// At the least Sz. The momenta of --set are not its own
    Ground,
    /// At one unit of Sz more
    Flipped,
}

#[derive(clap::Args)]
pub struct LowestArgs {
    /// One of the two levels of a spin gap
    #[arg(long, value_enum)]
    spin: Option<GapEnd>,

    /// With this many fewer holes than a pair has, or than --set gives
    #[arg(long, value_name = "N")]
    fewer_holes: Option<u8>,

    /// Changes of the sector that are known, as GROUND
    #[arg(long, value_name = "KEYS", default_value = "")]
    given: String,
}

impl LowestArgs {
    /// The runs of a binding energy are matched by their lattice and momenta alone.
    pub fn check(&self, variants: &VariantArgs) -> Result<()> {
        for key in ["holes", "sz", "total_spin", "spin_parity"] {
            ensure!(
                self.fewer_holes.is_none() || !variants.varies(key),
                "the three runs of a binding energy differ in `{key}`, so it cannot be swept; give one value in SET"
            );
        }
        Ok(())
    }

    /// Whether these runs only serve those that the keys of SET belong to.
    pub fn is_companion(&self) -> bool {
        self.spin == Some(GapEnd::Ground) || self.fewer_holes > Some(0)
    }

    pub fn sector(&self, subject: &Subject, variant: &Changes) -> Result<Changes> {
        let mut choice = SectorChoice::new(subject, variant.clone())?;
        if let Some(fewer) = self.fewer_holes {
            ensure!(choice.system.fermionic, "a model of spins has no holes, so pair binding has no meaning");
            let pair = choice.asked.get("holes").copied().flatten().unwrap_or(2.0);
            ensure!(
                pair.abs() >= 2.0 && pair % 2.0 == 0.0,
                "pair binding needs an even number of holes from two on, and {} rungs would have {pair}; change `holes`, \
                 DOPING or LENGTHS",
                choice.system.lattice.length
            );
            choice.keys.set("holes", pair - pair.signum() * f64::from(fewer));
            choice = SectorChoice::new(subject, choice.keys)?;
        }
        for key in SPATIAL {
            if self.spin == Some(GapEnd::Ground) { choice.open(key) } else { choice.open_unless_asked(key) }
        }
        if let Some(end) = self.spin {
            choice.set_gap_spins(end == GapEnd::Flipped)?;
        } else {
            let [sz, spin] = ["sz", "total_spin"].map(|key| choice.doubled(choice.asked.get(key)));
            // Every multiplet has a member of the least Sz.
            choice.set_spins(sz.or(choice.system.symmetries.su2.then(|| choice.least_spin())), spin);
        }
        let given = Changes::parse("GROUND", &self.given)?;
        let sector_keys = tlm_model::sector_keys("", &given.words()).unwrap_or_default();
        let is_sector = |word: &String| {
            word.split_once('=').is_some_and(|(key, _)| key != "holes" && sector_keys.contains_key(key))
        };
        ensure!(
            given.words().iter().all(is_sector),
            "GROUND={}: give quantum numbers, as in kx=0 ky=0",
            self.given
        );
        choice.keys = choice.keys.with(&given);
        choice.round_pi(&given);
        Ok(choice.keys)
    }
}

/// Without any key of the sector but `holes`.
pub fn ensemble(subject: &Subject, variant: &Changes) -> Result<Changes> {
    let mut choice = SectorChoice::new(subject, variant.clone())?;
    SPATIAL.iter().chain(&["sz", "total_spin", "spin_parity"]).for_each(|key| choice.open(key));
    Ok(choice.keys)
}

/// Every Sz up to saturation, and the negative ones if they have energies of their own.
pub fn spins(subject: &Subject, variant: &Changes) -> Result<Vec<Changes>> {
    let mut choice = SectorChoice::new(subject, ensemble(subject, variant)?)?;
    let (open, has) = (choice.system.sector, choice.system.symmetries);
    ensure!(
        has.sz,
        "this model does not conserve Sz, so M(H) has no steps; add the field as a [[term]], and sweep it with MEASURE=measure"
    );
    let mut runs = Vec::new();
    for twice_sz in
        (-open.electrons..=open.electrons).step_by(2).filter(|&twice| twice >= 0 || !has.spin_inversion)
    {
        if choice.dimension(QuantumNumbers { twice_sz: Some(twice_sz), ..open }) > 0 {
            choice.keys.set("sz", f64::from(twice_sz) / 2.0);
            runs.push(choice.keys.clone());
        }
    }
    ensure!(runs.len() > 1, "this model has only one size of Sz, so M(H) has no steps; change `holes`");
    Ok(runs)
}

#[derive(clap::Args)]
pub struct RingArgs {
    /// With this many more holes than the model has
    #[arg(long, value_name = "N", default_value_t = 0, allow_hyphen_values = true)]
    pub more_holes: i8,
}

impl RingArgs {
    pub fn sector(&self, subject: &Subject, variant: &Changes) -> Result<Changes> {
        let mut choice = SectorChoice::new(subject, ensemble(subject, variant)?)?;
        ensure!(choice.system.fermionic, "a model of spins carries no charge, so it has no Drude weight");
        ensure!(choice.system.lattice.periodic, "no flux threads an open ladder; set boundary=periodic");
        ensure!(
            choice.system.is_uniform(),
            "K_ρ belongs to a uniform ladder; for the persistent current, sweep `flux`"
        );
        let is_free = subject.set.with(variant).get("flux").is_none();
        ensure!(is_free, "the study chooses `flux` itself; remove it from SET and SWEEP");
        let holes = choice.present.get("holes").copied().flatten();
        let holes = holes.context("the compressibility needs `holes` as one number, not as a list")?;
        choice.keys.set("holes", holes + f64::from(self.more_holes));
        if choice.system.symmetries.su2 {
            choice.set_spins(Some(choice.least_spin()), None);
        }
        subject
            .model(&choice.keys)
            .context("the compressibility needs two holes more and two fewer than the model has")?;
        Ok(choice.keys)
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Band {
    /// The model's Sz and ky, and even total spin where the two parities can be told apart
    Even,
    /// The other parity, if there is one
    Odd,
    /// One unit of Sz above the ground state, at every ky
    Flipped,
}

#[derive(clap::Args)]
pub struct BandArgs {
    #[arg(value_enum)]
    band: Band,
}

impl BandArgs {
    pub fn sectors(&self, subject: &Subject, variant: &Changes) -> Result<Vec<Changes>> {
        let mut choice = SectorChoice::new(subject, variant.clone())?;
        let (lattice, has) = (choice.system.lattice, choice.system.symmetries);
        ensure!(
            lattice.periodic,
            "an open ladder has no momentum, so a dispersion has no meaning; set boundary=periodic"
        );
        ensure!(
            has.translation,
            "terms that vary along the ladder, or vacancies, leave it no momentum, so a dispersion has no meaning; \
             `make LEVELS=4` gives its lowest levels"
        );
        choice.open_unless_asked("reflection");
        let mut transverse = vec![None];
        if self.band == Band::Flipped {
            choice.set_gap_spins(true)?;
        } else {
            let [sz, spin] = ["sz", "total_spin"].map(|key| choice.doubled(choice.present.get(key)));
            let is_open = subject.set.get("sz") == Some("") || !(has.sz || choice.asked.contains_key("sz"));
            let sz = sz.or(Some(choice.least_spin())).filter(|_| !is_open);
            choice.set_spins(sz, spin);
            let splits = sz == Some(0)
                && spin.is_none()
                && has.spin_inversion
                && subject.set.with(variant).get("spin_parity").is_none();
            match (splits, self.band) {
                (true, band) => {
                    choice.keys.set("spin_parity", if band == Band::Odd { "odd" } else { "even" })
                }
                (false, Band::Odd) => return Ok(Vec::new()),
                (false, _) => {}
            }
        }
        match (subject.set.with(variant).get("ky"), choice.present.get("ky")) {
            (Some(_), _) => {}
            _ if has.ky_order == 1 => choice.open("ky"),
            _ if self.band == Band::Flipped => {
                transverse = (0..has.ky_order).map(|ky| Some(f64::from(ky))).collect()
            }
            (_, written) => transverse = vec![written.copied().unwrap_or(Some(0.0))],
        }
        let momenta: Vec<_> =
            if choice.asked.contains_key("kx") { vec![None] } else { momenta(&choice).map(Some).collect() };
        let mut sectors = Vec::new();
        for (ky, kx) in transverse.iter().flat_map(|&ky| momenta.iter().map(move |&kx| (ky, kx))) {
            let mut keys = choice.keys.clone();
            ky.into_iter().for_each(|ky| keys.set("ky", ky));
            kx.into_iter().for_each(|kx| keys.set("kx", kx));
            if self.band == Band::Flipped {
                // At some momenta the lowest level with Sz = 1 is no triplet.
                keys = choice.at_least_total_spin(subject, keys);
            }
            // A sector that is refused is left for the check of all runs to report.
            if subject.model(&keys).map_or(true, |model| choice.dimension(model.sector()) > 0) {
                sectors.push(keys);
            }
        }
        Ok(sectors)
    }
}

/// Whether E(k) = E(−k).
pub fn has_even_dispersion(system: &System) -> bool {
    system.symmetries.reflection || system.coupling_elements().all(|element| element.value.im == 0.0)
}

/// Up to π where the dispersion is even, and those that allow it if a reflection is asked for.
fn momenta(choice: &SectorChoice) -> impl Iterator<Item = usize> + use<> {
    let (system, reflects) = (&choice.system, choice.asked.contains_key("reflection"));
    let clusters = system.lattice.clusters();
    (0..if has_even_dispersion(system) { clusters / 2 + 1 } else { clusters })
        .filter(move |kx| !reflects || (2 * kx) % clusters == 0)
}
