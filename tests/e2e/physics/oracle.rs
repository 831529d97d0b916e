//! A plain diagonaliser in the site basis, written from docs/model.md. It shares no code with the
//! product, orders its fermions leg by leg, and imposes each symmetry with a projector.
//! A spin s is 2s Schwinger bosons on its site.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use serde_json::Value;
use tlm_core::Complex64;

use super::eigenvalues::eigenvalues;
use super::{Levels, Spec};

/// The occupied modes in rising order, once for each particle. Mode 2 (y L + x) is ↑ on site (x, y), and the next is ↓.
type Modes = Vec<usize>;
type State = BTreeMap<Modes, Complex64>;
/// A coefficient and its (operator, site) factors from left to right.
type OperatorString = (Complex64, Vec<(String, usize)>);

/// The whole spectrum of the sector.
pub fn levels(spec: &Spec) -> Levels {
    let energies = Oracle::new(spec).spectrum(0.0);
    Levels { dimension: energies.len(), energies, spin_squared: Vec::new() }
}

/// ⟨S²⟩ of each level that is not degenerate, as the slope of its energy in H + ε S².
pub fn spin_squared(spec: &Spec) -> Vec<f64> {
    let (oracle, step) = (Oracle::new(spec), 1e-6);
    oracle
        .spectrum(step)
        .iter()
        .zip(oracle.spectrum(-step))
        .map(|(up, down)| (up - down) / (2.0 * step))
        .collect()
}

/// The norm, ⟨H⟩ and ‖(H − ⟨H⟩) ψ‖ of the rows of `make wavefunction`, read as docs/wavefunction.md says.
pub fn moments(spec: &Spec, rows: &[(String, Complex64)]) -> [f64; 3] {
    let (oracle, mut psi, mut image) = (Oracle::new(spec), State::new(), State::new());
    for (digits, amplitude) in rows {
        let mut modes = Modes::new();
        for (site, digit) in digits.bytes().enumerate().filter(|entry| entry.1 != b'-') {
            let (up, down) = oracle.site_states(site % oracle.legs)[usize::from(digit - b'0')];
            let mode = 2 * (site % oracle.legs * oracle.length + site / oracle.legs);
            modes.extend([vec![mode; up], vec![mode + 1; down]].concat());
        }
        let sign = oracle.sorting_sign(&modes);
        modes.sort_unstable();
        assert!(psi.insert(modes, amplitude * sign).is_none(), "{digits} is listed twice");
    }
    for (modes, amplitude) in &psi {
        for (to, element) in oracle.apply(&oracle.hamiltonian, modes) {
            *image.entry(to).or_default() += element * amplitude;
        }
    }
    let energy: f64 = psi.iter().filter_map(|(modes, x)| Some((x.conj() * image.get(modes)?).re)).sum();
    psi.iter().for_each(|(modes, x)| *image.entry(modes.clone()).or_default() -= energy * x);
    let norm = |state: &State| state.values().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    [norm(&psi), energy, norm(&image)]
}

/// A site operator as sums of strings: `U`, `D` create and `u`, `d` destroy, the last letter first.
fn strings(name: &str) -> Vec<(Complex64, &'static str)> {
    let real = |terms: &[(f64, &'static str)]| terms.iter().map(|&(c, string)| (c.into(), string)).collect();
    match name {
        "sz" => real(&[(0.5, "Uu"), (-0.5, "Dd")]),
        "sx" => real(&[(0.5, "Ud"), (0.5, "Du")]),
        "sy" => vec![(Complex64::new(0.0, -0.5), "Ud"), (Complex64::new(0.0, 0.5), "Du")],
        "n" => real(&[(1.0, "Uu"), (1.0, "Dd")]),
        _ => {
            let names = "s+ s- n_up n_dn double hole c_up c_dn cdag_up cdag_dn pair pairdag".split(' ');
            let mut known = names.zip("Ud Du Uu Dd UuDd uUdD u d U D du UD".split(' '));
            real(&[(1.0, known.find(|entry| entry.0 == name).unwrap().1)])
        }
    }
}

fn charge(name: &str) -> f64 {
    let letters = name.split('*').flat_map(|name| strings(name)[0].1.chars());
    letters.map(|letter| if letter.is_uppercase() { 1.0 } else { -1.0 }).sum()
}

fn adjoint(name: &str) -> &str {
    let pairs = [("s+", "s-"), ("c_up", "cdag_up"), ("c_dn", "cdag_dn"), ("pair", "pairdag")];
    pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == name).map_or(name, |pair| pair.1)
}

/// The (dx, y) of each operator.
type Sites = Vec<(i64, usize)>;

struct Oracle<'a> {
    spec: &'a Spec,
    legs: usize,
    length: usize,
    /// With the bosons.
    electrons: usize,
    /// By leg.
    kinds: Vec<&'a str>,
    /// On each site of a leg; 0 for electrons.
    bosons: Vec<usize>,
    hamiltonian: Vec<OperatorString>,
    /// The `[[term]]` that is being added, for its `x` and `profile`.
    term: &'a Value,
}

impl<'a> Oracle<'a> {
    fn new(spec: &'a Spec) -> Self {
        let (legs, length) = (spec.count("legs"), spec.count("length"));
        let kinds: Vec<&str> = (0..legs).map(|y| spec.of_leg("kind", y).unwrap().as_str().unwrap()).collect();
        let twice_spin =
            |y| (2.0 * spec.of_leg("site_spin", y).and_then(Value::as_f64).unwrap_or(0.5)) as usize;
        let bosons: Vec<_> =
            (0..legs).map(|y| if kinds[y] == "heisenberg" { twice_spin(y) } else { 0 }).collect();
        let holes = spec.number("holes").unwrap_or(spec.list("holes").iter().sum());
        let sites = (0..legs * length).filter(|site| !spec.is_vacant(site % length, site / length));
        let electrons =
            (sites.map(|site| bosons[site / length].max(1)).sum::<usize>() as f64 - holes) as usize;
        let mut oracle = Self {
            spec,
            legs,
            length,
            electrons,
            kinds,
            bosons,
            hamiltonian: Vec::new(),
            term: &Value::Null,
        };
        oracle.add_bonds();
        oracle.add_ring_exchange(spec.number("K").unwrap_or(0.0));
        for y in 0..legs {
            let repulsion = spec.number("U").filter(|_| oracle.kinds[y] == "hubbard");
            oracle.add(repulsion.unwrap_or(0.0), &["n_up", "n_dn"], &[(0, y); 2], false);
            oracle.add(spec.list("leg_potential").get(y).copied().unwrap_or(0.0), &["n"], &[(0, y)], false);
            oracle.add_three_site(spec.number("three_site").unwrap_or(0.0), (0, y));
        }
        spec.terms().iter().for_each(|term| oracle.add_term(term));
        oracle
    }

    fn add_bonds(&mut self) {
        let spec = self.spec;
        for (family, suffix, along) in
            [("legs", "", 1), ("rungs", "_rung", 0), ("diagonals", "_diag", 1), ("legs", "2", 2)]
        {
            let [t, j, v] = ["t", "J", "V"].map(|key| {
                let inherited = spec.number(key).filter(|_| family == "rungs");
                spec.number(&format!("{key}{suffix}")).or(inherited).unwrap_or(0.0)
            });
            for sites in self.places(family, along) {
                let (transverse, longitudinal, density) = match [0, 1].map(|end| self.kinds[sites[end].1]) {
                    ["hubbard", "hubbard"] => (0.0, 0.0, v),
                    ["t-J", "t-J"] => (j, j, v - j / 4.0),
                    ["heisenberg", "heisenberg"] => (j, j * spec.number("delta").unwrap_or(1.0), 0.0),
                    _ => (j, j, v),
                };
                for (name, coupling) in [("sx", transverse), ("sy", transverse), ("sz", longitudinal)] {
                    self.add(coupling, &[name, name], &sites, false);
                }
                if sites.iter().all(|site| self.bosons[site.1] == 0) {
                    self.add(-t, &["cdag", "c"], &sites, true);
                    self.add(density, &["n", "n"], &sites, false);
                }
            }
        }
    }

    /// P is three exchanges in turn, each 2 S·S + n n / 2.
    fn add_ring_exchange(&mut self, k: f64) {
        for rung in self.places("rungs", 0) {
            let [a, b] = [rung[0].1, rung[1].1];
            let sites = [(0, a), (1, a), (1, a), (1, b), (1, b), (0, b)];
            let acts = [a, b].iter().all(|&y| self.kinds[y] != "hubbard" && self.bosons[y] < 2);
            for choice in (0..8).filter(|_| acts) {
                let factors =
                    [0, 1, 2].map(|bond| [(2.0, ["s", "s"]), (0.5, ["n", "n"])][choice >> bond & 1]);
                let weight: f64 = factors.iter().map(|factor| factor.0).product();
                self.add(k * weight, factors.map(|factor| factor.1).as_flattened(), &sites, true);
            }
        }
    }

    fn add_three_site(&mut self, alpha: f64, j: (i64, usize)) {
        let rungs = self.places("rungs", 0).into_iter().filter(|rung| rung.contains(&j));
        let neighbours: Sites =
            rungs.flatten().filter(|&site| site != j).chain([(-1, j.1), (1, j.1)]).collect();
        for (&i, &k) in neighbours.iter().flat_map(|i| neighbours.iter().map(move |k| (i, k))) {
            let acts = i != k && [i, j, k].iter().all(|site| self.kinds[site.1] == "t-J");
            for (own, other) in [("up", "dn"), ("dn", "up")].into_iter().filter(|_| acts) {
                let [create, destroy] =
                    ["cdag", "c"].map(|name| [own, other].map(|spin| format!("{name}_{spin}")));
                self.add(-alpha, &[&create[0], &format!("n_{other}"), &destroy[0]], &[k, j, i], false);
                self.add(alpha, &[&create[0], &create[1], &destroy[0], &destroy[1]], &[k, j, j, i], false);
            }
        }
    }

    fn places(&self, family: &str, along: i64) -> Vec<Sites> {
        let tube = self.spec.is("rung_boundary", "periodic");
        let pairs = (0..self.legs).filter(|y| tube || y + 1 < self.legs).map(|y| (y, (y + 1) % self.legs));
        match family {
            "rungs" => pairs.map(|(a, b)| vec![(0, a), (0, b)]).collect(),
            "diagonals" => {
                pairs.flat_map(|(a, b)| [vec![(0, a), (along, b)], vec![(0, b), (along, a)]]).collect()
            }
            _ => {
                (0..self.legs).map(|y| vec![(0, y), (if family == "legs" { along } else { 0 }, y)]).collect()
            }
        }
    }

    /// What multiplies the copy at x of the present term.
    fn factor(&self, x: i64) -> f64 {
        let (rungs, length) = (&self.term["x"], self.length as i64);
        let mut listed = rungs.as_array().map_or(std::slice::from_ref(rungs), Vec::as_slice).iter();
        let is_there = rungs.is_null() || listed.any(|rung| (rung.as_i64().unwrap() - x) % length == 0);
        let entry = |all: &Vec<Value>| all[x.rem_euclid(all.len() as i64) as usize].as_f64().unwrap();
        f64::from(is_there) * self.term["profile"].as_array().map_or(1.0, entry)
    }

    fn add_term(&mut self, term: &'a Value) {
        self.term = term;
        let whole = |value: &Value| value.as_i64().unwrap_or(0);
        let [a, b, distance] = [&term["legs"][0], &term["legs"][1], &term["distance"]].map(whole);
        let places = match (term["sites"].as_array(), term["on"].as_str()) {
            (Some(sites), _) => {
                vec![sites.iter().map(|site| (whole(&site[0]), whole(&site[1]) as _)).collect()]
            }
            (_, Some(family)) => self.places(family, distance.max(1)),
            _ => vec![vec![(0, a as _), (distance, b as _)]],
        };
        let part = |index: usize| term["coefficient"][index].as_f64().unwrap_or(0.0);
        let coefficient = term["coefficient"].as_f64().map_or(Complex64::new(part(0), part(1)), Into::into);
        let names: Vec<&str> = match term["operators"].as_array() {
            Some(names) => names.iter().map(|name| name.as_str().unwrap()).collect(),
            None => term["operators"].as_str().unwrap().split(' ').collect(),
        };
        for sites in places {
            let has = |(name, site): (&&str, &(i64, usize))| match self.kinds[site.1] {
                "heisenberg" => name.split('*').all(|factor| factor.starts_with('s')),
                kind => kind == "hubbard" || !(name.contains("pair") || name.contains("double")),
            };
            if names.iter().zip(&sites).all(has) {
                self.add(coefficient, &names, &sites[..names.len()], term["add_hc"] == true);
            }
        }
    }

    fn add(
        &mut self,
        coefficient: impl Into<Complex64>,
        names: &[&str],
        sites: &[(i64, usize)],
        add_hc: bool,
    ) {
        let (coefficient, length) = (coefficient.into(), self.length as i64);
        if coefficient == Complex64::ZERO {
            return;
        } else if let Some(at) = names.iter().position(|name| ["s", "cdag"].contains(name)) {
            let sum: &[[&str; 2]] = match names[at] {
                "s" => &[["sx", "sx"], ["sy", "sy"], ["sz", "sz"]],
                _ => &[["cdag_up", "c_up"], ["cdag_dn", "c_dn"]],
            };
            let plainer = |pair: &[&'static str; 2]| [&names[..at], pair, &names[at + 2..]].concat();
            return sum.iter().for_each(|pair| self.add(coefficient, &plainer(pair), sites, add_hc));
        }
        let moved: f64 = names.iter().zip(sites).map(|(name, site)| site.0 as f64 * charge(name)).sum();
        let flux = Complex64::cis(TAU * self.spec.number("flux").unwrap_or(0.0) * moved / length as f64);
        let first = sites.iter().map(|site| site.0).min().unwrap();
        for x in -first..length - first {
            if self.spec.is("boundary", "open") && sites.iter().any(|site| x + site.0 >= length) {
                break;
            }
            let placed = sites.iter().map(|&(dx, y)| y * self.length + ((x + dx) % length) as usize);
            let coefficient = coefficient * self.factor(x);
            if coefficient == Complex64::ZERO || placed.clone().any(|site| self.is_vacant(site)) {
                continue;
            }
            let factors: Vec<_> = (names.iter().zip(placed))
                .flat_map(|(name, site)| name.split('*').map(move |name| (name.to_owned(), site)))
                .collect();
            let reversed =
                factors.iter().rev().map(|(name, site)| (adjoint(name).to_owned(), *site)).collect();
            self.hamiltonian.extend(add_hc.then_some(((coefficient * flux).conj(), reversed)));
            self.hamiltonian.push((coefficient * flux, factors));
        }
    }

    fn is_vacant(&self, site: usize) -> bool {
        self.spec.is_vacant(site % self.length, site / self.length)
    }

    fn is_fermion(&self, mode: usize) -> bool {
        self.bosons[mode / 2 / self.length] == 0
    }

    /// The sign of the exchanges that sort the modes.
    fn sorting_sign(&self, modes: &Modes) -> f64 {
        let modes: Modes = modes.iter().copied().filter(|&mode| self.is_fermion(mode)).collect();
        let swaps: usize =
            (0..modes.len()).map(|i| modes[..i].iter().filter(|&&m| m > modes[i]).count()).sum();
        if swaps.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    fn act(&self, name: &str, site: usize, modes: &Modes) -> Vec<(Modes, Complex64)> {
        let act = |(mut amplitude, string): (Complex64, &str)| {
            let mut modes = modes.clone();
            for letter in string.chars().rev() {
                let mode = 2 * site + usize::from(letter.eq_ignore_ascii_case(&'d'));
                let place = modes.binary_search(&mode);
                if !self.is_fermion(mode) {
                    let before = modes.iter().filter(|&&other| other == mode).count();
                    match (letter.is_uppercase(), place) {
                        (true, Ok(at) | Err(at)) => modes.insert(at, mode),
                        (false, _) => drop(modes.remove(place.ok()?)),
                    }
                    amplitude *= ((before + usize::from(letter.is_uppercase())) as f64).sqrt();
                    continue;
                }
                match (letter.is_uppercase(), place) {
                    (true, Err(at)) => modes.insert(at, mode),
                    (false, Ok(at)) => drop(modes.remove(at)),
                    _ => return None,
                }
                let passed = modes.iter().filter(|&&other| other < mode && self.is_fermion(other)).count();
                amplitude *= if passed.is_multiple_of(2) { 1.0 } else { -1.0 };
            }
            let double = modes.contains(&(2 * site)) && modes.contains(&(2 * site + 1));
            (!double || self.kinds[site / self.length] != "t-J").then_some((modes, amplitude))
        };
        strings(name).into_iter().filter_map(act).collect()
    }

    fn apply(&self, operator: &[OperatorString], modes: &Modes) -> State {
        let mut image = State::new();
        for (coefficient, factors) in operator {
            let mut terms = vec![(modes.clone(), *coefficient)];
            for (name, site) in factors.iter().rev() {
                let next = |(modes, a): (Modes, Complex64)| {
                    self.act(name, *site, &modes).into_iter().map(move |(m, b)| (m, a * b))
                };
                terms = terms.into_iter().flat_map(next).collect();
            }
            terms.into_iter().for_each(|(modes, amplitude)| *image.entry(modes).or_default() += amplitude);
        }
        image
    }

    /// Every way to put the remaining electrons on `site` and beyond.
    fn configurations(&self, site: usize, modes: Modes, all: &mut Vec<Modes>) {
        let (sites, missing) = (self.legs * self.length, self.electrons - modes.len());
        let most = |y: usize| if self.kinds[y] == "hubbard" { 2 } else { self.bosons[y].max(1) };
        let sz: f64 = modes.iter().map(|mode| 0.5 - (mode % 2) as f64).sum();
        if missing > (site..sites).map(|site| most(site / self.length)).sum()
            || self.spec.number("sz").is_some_and(|goal| (goal - sz).abs() > missing as f64 / 2.0)
        {
            return;
        } else if site == sites {
            let has_share = |(y, holes): (usize, &f64)| {
                let own = modes.iter().filter(|&mode| mode / 2 / self.length == y).count();
                let sites = (0..self.length).filter(|&x| !self.spec.is_vacant(x, y)).count();
                self.bosons[y] > 0 || own as f64 + holes == sites as f64
            };
            return all
                .extend(self.spec.list("holes").iter().enumerate().all(has_share).then(|| modes.clone()));
        } else if self.is_vacant(site) {
            return self.configurations(site + 1, modes, all);
        }
        for (up, down) in
            self.site_states(site / self.length).into_iter().filter(|(up, down)| up + down <= missing)
        {
            let added = [modes.clone(), vec![2 * site; up], vec![2 * site + 1; down]];
            self.configurations(site + 1, added.concat(), all);
        }
    }

    /// The numbers of ↑ and ↓ on a site of leg y, in the order of the digits of `make wavefunction`.
    fn site_states(&self, y: usize) -> Vec<(usize, usize)> {
        match self.bosons[y] {
            0 => [(0, 0), (1, 0), (0, 1), (1, 1)][..if self.kinds[y] == "t-J" { 3 } else { 4 }].into(),
            all => (0..=all).map(|down| (all - down, down)).collect(),
        }
    }

    /// Σₙ exp(−2πi m n / order) gⁿ, for the g that moves the creation operator (x, y, spin).
    fn project(&self, state: State, m: f64, order: usize, map: &dyn Fn([usize; 3]) -> [usize; 3]) -> State {
        let moved = |&mode: &usize| {
            let [x, y, spin] = map([mode / 2 % self.length, mode / 2 / self.length, mode % 2]);
            2 * (y * self.length + x) + spin
        };
        let mut sum = State::new();
        for (mut modes, mut amplitude) in state {
            for _ in 0..order {
                *sum.entry(modes.clone()).or_default() += amplitude;
                modes = modes.iter().map(moved).collect();
                let sign = self.sorting_sign(&modes);
                amplitude *= Complex64::from_polar(sign, -TAU * m / order as f64);
                modes.sort_unstable();
            }
        }
        sum
    }

    fn symmetrised(&self, modes: Modes) -> State {
        let (spec, legs, length) = (self.spec, self.legs, self.length);
        let odd = |key| spec.0.contains_key(key).then(|| f64::from(spec.is(key, "odd")));
        let (step, tube) = (spec.count("cluster_rungs"), spec.is("rung_boundary", "periodic"));
        let mut state = State::from([(modes, Complex64::ONE)]);
        if let Some(m) = spec.number("kx") {
            state = self.project(state, m, length / step, &|[x, y, s]| [(x + step) % length, y, s]);
        }
        if let Some(m) = spec.number("ky") {
            let map = |[x, y, s]: [usize; 3]| [x, if tube { (y + 1) % legs } else { legs - 1 - y }, s];
            state = self.project(state, m, if tube { legs } else { 2 }, &map);
        }
        if let Some(m) = odd("spin_parity") {
            state = self.project(state, m + (self.electrons / 2) as f64, 2, &|[x, y, s]| [x, y, 1 - s]);
        }
        if let Some(m) = odd("reflection") {
            // Where the mirror stands is the product's choice; `spectrum` checks that it is one.
            let shift =
                tlm_model::parse(&spec.toml(), &[]).unwrap().system().unwrap().symmetries.mirror_shift;
            state = self.project(state, m, 2, &|[x, y, s]| [(length - 1 - x + shift * step) % length, y, s]);
        }
        state
    }

    /// Of H + `spin_weight` S².
    fn spectrum(&self, spin_weight: f64) -> Vec<f64> {
        let mut operator = self.hamiltonian.clone();
        let sites = if spin_weight == 0.0 { 0 } else { self.legs * self.length };
        for (i, j) in (0..sites * sites).map(|n| (n / sites, n % sites)) {
            operator
                .extend(["sx", "sy", "sz"].map(|s| (spin_weight.into(), vec![(s.into(), i), (s.into(), j)])));
        }
        let mut configurations = Vec::new();
        self.configurations(0, Vec::new(), &mut configurations);

        // Orbits are disjoint, so a configuration has an amplitude in one basis state at most.
        let (mut seen, mut home, mut leaders) = (BTreeSet::new(), BTreeMap::new(), Vec::new());
        for modes in configurations {
            if seen.contains(&modes) {
                continue;
            }
            let state = self.symmetrised(modes.clone());
            seen.extend(state.keys().cloned());
            let norm = state.values().map(Complex64::norm_sqr).sum::<f64>().sqrt();
            if norm > 1e-6 {
                home.extend(
                    state.into_iter().map(|(modes, amplitude)| (modes, (leaders.len(), amplitude / norm))),
                );
                leaders.push(modes);
            }
        }
        // H commutes with the projector, so its action on one configuration of an orbit is enough.
        let mut matrix = vec![vec![Complex64::ZERO; leaders.len()]; leaders.len()];
        for (column, leader) in leaders.iter().enumerate() {
            for (modes, value) in self.apply(&operator, leader) {
                if let Some(&(row, amplitude)) = home.get(&modes) {
                    matrix[row][column] += amplitude.conj() * value / home[leader].1.conj();
                }
            }
        }
        let hermitian =
            (0..leaders.len()).all(|i| (0..=i).all(|j| (matrix[i][j] - matrix[j][i].conj()).norm() < 1e-9));
        assert!(hermitian, "H is not Hermitian or lacks a symmetry of the sector in {}", self.spec);
        eigenvalues(matrix)
    }
}
