//! Seeded random models of every kind, small enough for the site basis.

use std::ops::Range;

use serde_json::{Value, json};
use tlm_core::symmetry::split::sector_dimension;
use tlm_tests::Dice;

use super::Spec;

const SPIN_TERMS: [&str; 8] = ["sz", "sx", "sy", "s s", "s+ s-", "sx sx", "sx sy", "sz s+"];
const ELECTRON_TERMS: [&str; 7] =
    ["n", "cdag c", "cdag_up c_up", "c_dn cdag_up", "hole n", "n sz", "cdag_dn*n_up c_dn"];
const HUBBARD_TERMS: [&str; 3] = ["pairdag pair", "double n_dn", "cdag_up*n_dn c_up"];

const LONG_TERMS: [&str; 12] = [
    "s s s s",
    "s+ s- sz",
    "sz sz sz",
    "sx sy s+ sz",
    "s s n",
    "n hole n",
    "cdag c n",
    "cdag c s s",
    "cdag c cdag c",
    "c_up n_dn cdag_up",
    "cdag_up c_dn cdag_dn sz c_up",
    "pairdag c_dn c_up",
];

pub trait RandomSpecs {
    /// Now and then 0 or 1, which bring degeneracies.
    fn coupling(&mut self) -> f64;
    /// A model with a number of configurations in `sizes`, and no symmetry imposed but perhaps Sz.
    fn model(&mut self, sizes: Range<usize>) -> Spec;
    fn term(&mut self, kind: &str, legs: usize, length: usize) -> Value;
    /// Adds terms of three to five sites, and perhaps `K` and `three_site`, as far as the model takes them.
    fn with_many_sites(&mut self, spec: &Spec) -> Spec;
    /// As [`Self::model`], with legs of different kinds or without hopping between them.
    fn mixed_model(&mut self, sizes: Range<usize>) -> Spec;
    /// Adds vacancies and terms that vary along the ladder, often with a mirror or a period of two rungs left.
    fn with_impurities(&mut self, spec: &Spec) -> Spec;

    /// Imposes some of the symmetries that the model has, and may switch to plaquettes.
    fn sector(&mut self, spec: &Spec) -> Spec;
}

impl RandomSpecs for Dice {
    fn coupling(&mut self) -> f64 {
        if self.one_in(5) { self.pick(&[0.0, 1.0]) } else { self.roll(0..4001) as f64 / 1000.0 - 2.0 }
    }

    fn model(&mut self, sizes: Range<usize>) -> Spec {
        let kind = self.pick(&["t-J", "t-J", "hubbard", "heisenberg"]);
        let twice_spin = if kind == "heisenberg" { self.pick(&[1, 1, 2, 3]) } else { 1 };
        let (mut spec, legs) = loop {
            let (legs, length) = (self.pick(&[1, 2, 2, 3, 4]), self.roll(2..9));
            let sites = legs * length;
            let bosons = twice_spin * sites;
            let (up, down) = match kind {
                "hubbard" => (self.roll(0..sites + 1), self.roll(0..sites + 1)),
                "t-J" => Some(self.roll(0..sites + 1)).map(|up| (up, self.roll(0..sites - up + 1))).unwrap(),
                _ => Some(self.roll(0..bosons + 1)).map(|up| (up, bosons - up)).unwrap(),
            };
            let any_sz = self.one_in(5);
            let size = match (kind, any_sz) {
                ("hubbard", true) => choose(2 * sites, up + down),
                ("hubbard", false) => choose(sites, up) * choose(sites, down),
                ("heisenberg", true) => (twice_spin as f64 + 1.0).powi(sites as i32),
                ("heisenberg", false) => spin_configurations(sites, twice_spin, up),
                (_, true) => choose(sites, up + down) * 2f64.powi((up + down) as i32),
                (_, false) => choose(sites, up + down) * choose(up + down, up),
            };
            // Sz = 0 has the most symmetries, so it comes up more often.
            if sizes.contains(&(size.round() as usize)) && (up == down || self.one_in(5)) {
                let sz = if any_sz { String::new() } else { ((up as f64 - down as f64) / 2.0).to_string() };
                let holes = if kind == "heisenberg" {
                    String::new()
                } else {
                    (sites as i64 - (up + down) as i64).to_string()
                };
                break (
                    Spec::spins(&format!("J= kind={kind} legs={legs} length={length} sz={sz} holes={holes}")),
                    legs,
                );
            }
        };
        spec.0.extend((twice_spin > 1).then(|| ("site_spin".into(), (twice_spin as f64 / 2.0).into())));
        for (key, word, possible) in
            [("boundary", "open", self.one_in(4)), ("rung_boundary", "periodic", legs > 2 && !self.one_in(3))]
        {
            spec.0.extend(possible.then(|| (key.into(), word.into())));
        }
        let (needed, optional) = match kind {
            "t-J" => ("t J", "t_rung t_diag J_rung J_diag V V_rung V_diag flux"),
            "hubbard" => ("t U", "t_rung t_diag V V_rung V_diag flux"),
            _ => ("J", "J_rung J_diag delta"),
        };
        let optional: Vec<_> = optional.split(' ').filter(|_| self.one_in(3)).collect();
        for key in needed.split(' ').chain(optional) {
            spec.0.insert(key.into(), self.coupling().into());
        }
        if self.one_in(3) {
            for key in ["t2", "J2", "V2"] {
                spec = accepted(&spec, &format!("{key}={}", self.coupling()));
            }
        }
        if kind != "heisenberg" && self.one_in(6) {
            spec.0.insert("leg_potential".into(), (0..legs).map(|_| self.coupling()).collect());
        }
        for _ in 0..if self.one_in(2) { self.roll(1..4) } else { 0 } {
            spec = with_terms(&spec, vec![self.term(kind, legs, spec.count("length"))]);
        }
        spec
    }

    fn term(&mut self, kind: &str, legs: usize, length: usize) -> Value {
        let operators = match kind {
            "hubbard" if self.one_in(3) => self.pick(&HUBBARD_TERMS),
            "hubbard" | "t-J" if !self.one_in(3) => self.pick(&ELECTRON_TERMS),
            _ => self.pick(&SPIN_TERMS),
        };
        let coefficient = [self.coupling(), if self.one_in(2) { self.coupling() } else { 0.0 }];
        let mut term = json!({ "operators": operators, "coefficient": coefficient, "add_hc": true });
        match (operators.contains(' '), self.one_in(3)) {
            (true, false) => {
                term["on"] = self.pick(&["sites", "legs", "legs", "rungs", "rungs", "diagonals"]).into();
                if (term["on"] == "legs" || term["on"] == "diagonals") && self.one_in(3) {
                    term["distance"] = self.roll(1..length).into();
                }
            }
            (true, true) => {
                term["legs"] = json!([self.roll(0..legs), self.roll(0..legs)]);
                term["distance"] = self.roll(0..length).into();
            }
            (false, false) => term["on"] = "sites".into(),
            (false, true) => term["legs"] = json!([self.roll(0..legs)]),
        }
        term
    }

    fn with_many_sites(&mut self, plain: &Spec) -> Spec {
        let (legs, length, mut spec) = (plain.count("legs"), plain.count("length"), plain.clone());
        for key in ["K", "three_site"] {
            spec = if self.one_in(3) { accepted(&spec, &format!("{key}={}", self.coupling())) } else { spec };
        }
        for _ in 0..self.roll(0..6) {
            let (operators, reach, shift) =
                (self.pick(&LONG_TERMS), self.roll(2..length + 1), self.roll(0..2) as i64);
            let sites: Vec<_> = operators
                .split(' ')
                .map(|_| (self.roll(0..reach) as i64 - shift, self.roll(0..legs)))
                .collect();
            let coefficient = [self.coupling(), if self.one_in(3) { self.coupling() } else { 0.0 }];
            // With its mirror images the term may keep the reflection and the leg flip.
            let images = [(1, false), (-1, false), (1, true), (-1, true)][..self.pick(&[1, 2, 4])].to_vec();
            let terms = images.into_iter().map(|(sign, flips)| {
                let image = |&(dx, y): &(i64, usize)| (sign * dx, if flips { legs - 1 - y } else { y });
                let sites: Vec<_> = sites.iter().map(image).collect();
                json!({ "operators": operators, "coefficient": coefficient, "sites": sites, "add_hc": true })
            });
            spec = with_terms(&spec, terms.collect());
        }
        spec
    }

    fn mixed_model(&mut self, sizes: Range<usize>) -> Spec {
        loop {
            let (legs, length) = (self.pick(&[2, 2, 3]), self.roll(2..6));
            let kinds: Vec<_> = (0..legs).map(|_| self.pick(&["t-J", "hubbard", "heisenberg"])).collect();
            let mut spec = Spec::spins(&format!("J= legs={legs} length={length} kind={}", json!(kinds)));
            let by_leg = |of_spins: Value, of_electrons: Value, kind: &str| match kind {
                "heisenberg" => of_spins,
                _ => of_electrons,
            };
            if kinds.contains(&"heisenberg") {
                let spins = kinds
                    .iter()
                    .map(|kind| by_leg(self.pick(&[0.5, 0.5, 1.0, 1.5]).into(), 0.5.into(), kind));
                spec.0.insert("site_spin".into(), spins.collect());
            }
            let holes =
                kinds.iter().map(|kind| by_leg(0.into(), (self.roll(0..length + 2) as i64 - 1).into(), kind));
            let holes: Vec<Value> = holes.collect();
            spec.0.insert("holes".into(), holes.iter().filter_map(Value::as_i64).sum::<i64>().into());
            spec = spec.with(&format!("sz={}", self.pick(&["0", "0", "0.5", "-1", ""])));
            let has = |kind| kinds.contains(&kind);
            for (key, wanted) in [
                ("t", has("t-J") || has("hubbard")),
                ("U", has("hubbard")),
                ("J", has("t-J") || has("heisenberg")),
            ] {
                spec.0.extend(wanted.then(|| (key.into(), self.coupling().into())));
            }
            if !is_valid(&spec) {
                continue;
            }
            for key in "t_rung t_diag t2 J_rung J_diag J2 V V_rung delta flux".split(' ') {
                spec = if self.one_in(4) {
                    accepted(&spec, &format!("{key}={}", self.coupling()))
                } else {
                    spec
                };
            }
            let listed = format!("holes={}", json!(holes));
            for change in ["boundary=open", "rung_boundary=periodic", "t_rung=0", "t_rung=0 t_diag=", &listed]
            {
                spec = if self.one_in(3) { accepted(&spec, change) } else { spec };
            }
            let term = self.term("hubbard", legs, length);
            spec = if self.one_in(3) { with_terms(&spec, vec![term]) } else { spec };
            let system = tlm_model::parse(&spec.toml(), &[]).unwrap().system().unwrap();
            let is_new =
                system.symmetries.leg_charges || system.legs.iter().any(|leg| *leg != system.legs[0]);
            if is_new
                && sector_dimension(&system)
                    .is_ok_and(|size| size < sizes.end as u128 && size >= sizes.start as u128)
            {
                return spec;
            }
        }
    }

    fn with_impurities(&mut self, plain: &Spec) -> Spec {
        let (legs, length, mut spec) = (plain.count("legs"), plain.count("length"), plain.clone());
        let axis = if plain.is("boundary", "open") { length - 1 } else { self.roll(0..length) };
        let (mirrors, image) =
            (!self.one_in(3), |x: usize, span: usize| (axis + 2 * length - x - span) % length);
        if self.one_in(2) {
            let (x, y) = (self.roll(0..length), self.roll(0..legs));
            let other = if mirrors { [image(x, 0), y] } else { [self.roll(0..length), self.roll(0..legs)] };
            let sites = json!([[x, y], other, [x, legs - 1 - y], [other[0], legs - 1 - other[1]]]);
            let sites = json!(sites.as_array().unwrap()[..self.pick(&[1, 2, 2, 4])]);
            for sz in ["", "sz=0", "sz=0.5"] {
                spec = if spec.0.contains_key("vacancies") {
                    spec
                } else {
                    accepted(&spec, &format!("vacancies={sites} {sz}"))
                };
            }
        }
        for _ in 0..self.roll(usize::from(!spec.0.contains_key("vacancies"))..3) {
            let kind = plain.of_leg("kind", 0).unwrap().as_str().unwrap();
            let (operators, on, span) = self.pick(&[
                ("s s", "legs", 1),
                ("s s", "rungs", 0),
                ("n", "sites", 0),
                ("cdag c", "legs", 1),
                ("cdag c", "diagonals", 1),
                ("sz", "sites", 0),
            ]);
            let mut term = match self.roll(0..4) {
                0 => self.term(kind, legs, length),
                1 if !spec.terms().is_empty() => spec.terms()[self.roll(0..spec.terms().len())].clone(),
                _ => {
                    json!({ "operators": operators, "on": on, "coefficient": self.coupling(), "add_hc": true })
                }
            };
            let (x, factors) =
                (self.roll(0..length), (0..length).map(|_| self.coupling()).collect::<Vec<_>>());
            match self.roll(0..3) {
                0 => term["x"] = json!([x, if mirrors { image(x, span) as i64 } else { -1 }]),
                1 => term["profile"] = json!(factors[..2]),
                _ => {
                    term["profile"] = (0..length)
                        .map(|x| factors[if mirrors { x.min(image(x, span)) } else { x }])
                        .collect()
                }
            }
            spec = with_terms(&spec, vec![term]);
        }
        spec
    }

    fn sector(&mut self, spec: &Spec) -> Spec {
        let length = spec.count("length");
        let changes = [
            format!("cluster_rungs={}", self.roll(1..3)),
            format!(
                "kx={}",
                if self.one_in(2) { self.roll(0..2) * (length / 2) } else { self.roll(0..length) }
            ),
            format!("ky={}", self.roll(0..spec.count("legs"))),
            format!("spin_parity={}", self.pick(&["even", "odd"])),
            format!("reflection={}", self.pick(&["even", "odd"])),
        ];
        changes.iter().filter(|_| !self.one_in(3)).fold(spec.clone(), |spec, change| accepted(&spec, change))
    }
}

pub fn is_valid(spec: &Spec) -> bool {
    tlm_model::parse(&spec.toml(), &[]).is_ok()
}

/// The changed model, unless that is refused.
fn accepted(spec: &Spec, change: &str) -> Spec {
    Some(spec.with(change)).filter(is_valid).unwrap_or(spec.clone())
}

/// The model with further terms, unless that is refused.
fn with_terms(spec: &Spec, terms: Vec<Value>) -> Spec {
    let terms = Value::from([spec.terms(), &terms].concat());
    accepted(spec, &format!("term={}", terms.to_string().replace(' ', "\\u0020")))
}

/// The ways to share `up` among the sites, at most `most` on each.
fn spin_configurations(sites: usize, most: usize, up: usize) -> f64 {
    let too_full =
        |k| (-1f64).powi(k as i32) * choose(sites, k) * choose(up - k * (most + 1) + sites - 1, sites - 1);
    (0..=up / (most + 1)).map(too_full).sum()
}

fn choose(n: usize, k: usize) -> f64 {
    (0..k).map(|i| (n - i) as f64 / (i + 1) as f64).product()
}
