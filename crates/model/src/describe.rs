//! The model as it was understood: in words, and as the columns of tables.

use tlm_core::system::{LATER_PARAMETERS, Leg, Parameter};

use crate::Model;
use crate::document::COUPLINGS;
use crate::term::Term;

impl Model {
    /// The lattice, every term of the Hamiltonian, its symmetries and the sector, one item a line.
    pub fn describe(&self) -> String {
        let (lattice, h, has) = (&self.ladder.lattice, &self.hamiltonian, &self.symmetries);
        let spin = self.ladder.common_spin().filter(|&spin| spin > 0.5).map(|spin| spin.to_string());
        let spin = spin.or(self.ladder.leg_spins());
        let mut lines = vec![format!(
            "{}{} on a {} x {} {}, {} along x; {} clusters of {} states",
            self.ladder.name(),
            spin.map_or(String::new(), |spin| format!(" of spin {spin}")),
            lattice.legs,
            lattice.length,
            if lattice.tube { "tube" } else { "ladder" },
            boundary(lattice.periodic),
            lattice.clusters(),
            self.ladder.size(),
        )];
        lines.extend(self.ladder.vacancies().map(|sites| format!("without the sites {sites}")));
        let terms: Vec<_> = h.terms().filter(|term| !term.copies.is_empty()).collect();
        lines.push(if terms.is_empty() { "H = 0" } else { "H is the sum of" }.into());
        let width = terms.iter().map(|term| term.name.chars().count()).max().unwrap_or(0).min(40);
        lines.extend(terms.iter().map(|term| format!("  {:width$}  {term}", term.name)));
        if h.flux() != 0.0 {
            let (flux, length) = (h.flux(), lattice.length);
            lines.push(format!("  with exp(2 pi i {flux} / {length}) for each electron moved from x to x+1"));
        }
        lines.extend(h.unit.map(|unit| format!("  in {unit}")));
        lines.extend(self.operators.iter().map(|operator| format!("operator {}: {operator}", operator.name)));
        let axis = match has.mirror_shift * lattice.cluster_rungs {
            0 => String::new(),
            shift => format!(" (x to {} - x)", shift - 1),
        };
        let mirrors = [format!("reflection{axis}"), format!("reflection with conjugation{axis}")];
        let symmetries = [
            ("electron number", self.ladder.electron_legs() > 0),
            ("electrons of each leg", has.leg_charges),
            ("Sz", has.sz),
            ("total spin", has.su2),
            ("translation", has.translation),
            (if lattice.tube { "tube rotation" } else { "leg flip" }, has.ky_order > 1 || has.permutes_legs),
            ("spin inversion", has.spin_inversion),
            (&mirrors[0], has.reflection),
            (&mirrors[1], has.mirror_conjugation),
        ];
        let symmetries: Vec<_> =
            symmetries.iter().filter(|entry| entry.1).map(|entry| entry.0.into()).collect();
        lines.push(format!("symmetries of H: {}", listed(&symmetries, "none")));
        let imposed = self.sector_parameters().into_iter().filter_map(|(key, value)| match value {
            Parameter::Int(value) => Some(format!("{key} = {}", value?)),
            Parameter::Float(value) => Some(format!("{key} = {}", value?)),
            Parameter::Text(value) => Some(format!("{key} = {}", value?)),
        });
        lines.push(format!("sector: {}", listed(&imposed.collect::<Vec<_>>(), "all states")));
        lines.join("\n") + "\n"
    }

    /// What a user might not expect of this model.
    pub fn notes(&self) -> Vec<String> {
        let (lattice, h) = (&self.ladder.lattice, &self.hamiltonian);
        let mut notes = Vec::new();
        if let (Some(kx), 2) = (self.sector.kx, lattice.cluster_rungs) {
            let (m, half) = (kx % lattice.clusters(), lattice.clusters());
            let both = format!("kx = {m} and kx = {}", m + half);
            notes.push(format!("plaquettes use only translation by two rungs, so the sector holds {both}"));
        }
        if lattice.periodic && lattice.length == 2 {
            notes.push(
                "a periodic ladder of length 2 has both bonds between its rungs, 0 to 1 and 1 to 0".into(),
            );
        }
        let halfway = |term: &Term| {
            term.copies.iter().any(|sites| sites.len() == 2) && 2 * term.span() == lattice.length
        };
        if lattice.periodic && lattice.length > 2 && h.terms().any(halfway) {
            let half = lattice.length / 2;
            notes.push(format!(
                "a bond halfway round the ring is there twice, as 0 to {half} and as {half} to 0"
            ));
        }
        if !lattice.periodic && h.flux() != 0.0 {
            notes.push("flux does not change the energies of an open ladder".into());
        }
        for term in h.custom.iter().filter(|term| term.copies.is_empty()) {
            notes.push(format!("\"{}\" has no effect: a single leg has no rungs or diagonals", term.name));
        }
        notes
    }

    /// The same names and types for every model. Names of terms are left out: they are no physics.
    pub(crate) fn parameters(&self) -> Vec<(String, Parameter)> {
        let (lattice, h) = (&self.ladder.lattice, &self.hamiltonian);
        let text = |text: &str| Parameter::Text(Some(text.into()));
        let count = |count: usize| Parameter::Int(Some(count as i64));
        let mut all = vec![
            ("legs", count(lattice.legs)),
            ("length", count(lattice.length)),
            ("boundary", text(boundary(lattice.periodic))),
            ("rung_boundary", text(boundary(lattice.tube))),
            ("cluster_rungs", count(lattice.cluster_rungs)),
        ];
        let potential = h.leg_potential.iter().any(|&v| v != 0.0).then(|| format!("{:?}", h.leg_potential));
        all.extend(COUPLINGS.map(|key| match key {
            "kind" => (key, text(&self.ladder.name())),
            "site_spin" => (key, Parameter::Float(self.ladder.common_spin())),
            "unit" => (key, Parameter::Text(h.unit.map(String::from))),
            "g" => (key, Parameter::Float(h.g)),
            "field" => (key, Parameter::Float(h.field)),
            "leg_potential" => (key, Parameter::Text(potential.clone())),
            _ => (key, Parameter::Float(h.coupling(key))),
        }));
        // Only a model that names a field has its column.
        all.retain(|parameter| parameter.0 != "field" || h.field.is_some());
        let terms = h.custom.iter().map(|term| term.to_string()).reduce(|all, term| format!("{all}; {term}"));
        all.push(("terms", Parameter::Text(terms)));
        all.push(("vacancies", Parameter::Text(self.ladder.vacancies())));
        all.push(("leg_spins", Parameter::Text(self.ladder.leg_spins())));
        all.extend(self.sector_parameters());
        // The columns of format 1 keep their places.
        all.sort_by_key(|(key, _)| LATER_PARAMETERS.iter().position(|later| later.0 == *key));
        all.into_iter().map(|(key, value)| (key.into(), value)).collect()
    }

    fn sector_parameters(&self) -> [(&'static str, Parameter); 8] {
        let sector = &self.sector;
        let parity =
            |sign: Option<i8>| Parameter::Text(sign.map(|s| if s > 0 { "even" } else { "odd" }.into()));
        let (legs, lattice) = (self.ladder.legs(), &self.ladder.lattice);
        let undoped = lattice.over_sites(&legs, Leg::undoped_electrons);
        let holes = (self.ladder.electron_legs() > 0).then_some(i64::from(undoped - sector.electrons));
        [
            ("holes", Parameter::Int(holes)),
            ("leg_holes", Parameter::Text(sector.leg_electrons.map(|share| share.holes(&legs, lattice)))),
            ("sz", Parameter::Float(sector.twice_sz.map(|twice| f64::from(twice) / 2.0))),
            ("total_spin", Parameter::Float(sector.twice_spin.map(|twice| f64::from(twice) / 2.0))),
            ("kx", Parameter::Int(sector.kx.map(|m| m as i64))),
            ("ky", Parameter::Int(sector.ky.map(i64::from))),
            ("spin_parity", parity(sector.spin_parity)),
            ("reflection", parity(sector.reflection)),
        ]
    }
}

fn boundary(periodic: bool) -> &'static str {
    if periodic { "periodic" } else { "open" }
}

fn listed(items: &[String], otherwise: &str) -> String {
    if items.is_empty() { otherwise.into() } else { items.join(", ") }
}
