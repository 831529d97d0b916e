//! Drawn operators on drawn models, against a plain calculation on the exported wavefunction. The states are
//! truncated too, and have every symmetry that the model allows.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use tlm_core::Complex64;
use tlm_tests::{Dice, Run};

use super::{column, correlations, make, with_operators};

/// By the digits of `wavefunction.parquet`.
type State = BTreeMap<Vec<u8>, Complex64>;
/// A coefficient, and each operator with its [dx, y].
type Product = (Complex64, Vec<(&'static str, [usize; 2])>);

struct Ladder {
    length: usize,
    is_open: bool,
    /// For each leg: 2s, or 0 for electrons.
    spins: Vec<u8>,
    /// The highest digit of an electron's site.
    most: u8,
}

impl Ladder {
    fn apply(&self, name: &str, site: usize, state: &State) -> State {
        let spin = |site: usize| self.spins[site % self.spins.len()];
        if name == "s+" && spin(site) == 0 {
            return self.apply("cdag_up", site, &self.apply("c_dn", site, state));
        }
        let image = |(digits, amplitude): (&Vec<u8>, &Complex64)| {
            let (digit, twice) = (digits[site], spin(site));
            let (to, factor) = match name {
                "sz" if twice > 0 => (digit, f64::from(twice) / 2.0 - f64::from(digit)),
                "sz" => (digit, [0.0, 0.5, -0.5, 0.0][usize::from(digit)]),
                "s+" => (digit.checked_sub(1)?, f64::from(digit * (twice + 1 - digit)).sqrt()),
                "n" => (digit, digit.count_ones().into()),
                _ => {
                    let bit = if name.ends_with("up") { 1 } else { 2 };
                    let before =
                        (0..site).filter(|&other| spin(other) == 0).map(|other| digits[other].count_ones());
                    let passed = before.sum::<u32>() + (digit & (bit - 1)).count_ones();
                    let is_allowed = (digit & bit == 0) == name.contains("dag") && digit ^ bit <= self.most;
                    is_allowed.then_some((digit ^ bit, if passed % 2 == 0 { 1.0 } else { -1.0 }))?
                }
            };
            Some(([&digits[..site], &[to], &digits[site + 1..]].concat(), amplitude * factor))
        };
        state.iter().filter_map(image).collect()
    }

    /// O(x) ψ for each x where O exists.
    fn images(&self, operator: &[Product], psi: &State) -> Vec<State> {
        let reach = operator.iter().flat_map(|product| &product.1).map(|factor| factor.1[0]).max().unwrap();
        let image = |x: usize| {
            let mut sum = State::new();
            for (coefficient, factors) in operator {
                let site = |[dx, y]: [usize; 2]| (x + dx) % self.length * self.spins.len() + y;
                let term = factors
                    .iter()
                    .rev()
                    .fold(psi.clone(), |state, own| self.apply(own.0, site(own.1), &state));
                term.into_iter()
                    .for_each(|(digits, value)| *sum.entry(digits).or_default() += coefficient * value);
            }
            sum
        };
        (0..self.length - if self.is_open { reach } else { 0 }).map(image).collect()
    }

    /// Two products that start on rung 0.
    fn draw(&self, dice: &mut Dice) -> Vec<Product> {
        let mut product = || {
            let mut factor = |number: usize| {
                let (dx, y) =
                    (dice.roll(0..self.length.min(3)) * number.min(1), dice.roll(0..self.spins.len()));
                let names = ["sz", "s+", "n", "c_up", "c_dn", "cdag_up", "cdag_dn"];
                (dice.pick(&names[..if self.spins[y] > 0 { 2 } else { 7 }]), [dx, y])
            };
            let factors: Vec<_> = (0..3).map(&mut factor).collect();
            (Complex64::new(dice.number(), dice.number()), factors[..dice.roll(1..4)].to_vec())
        };
        vec![product(), product()]
    }
}

fn dot(first: &State, second: &State) -> Complex64 {
    first.iter().filter_map(|(digits, value)| Some(value.conj() * second.get(digits)?)).sum()
}

fn wavefunction(run: &Run) -> State {
    let [real, imaginary] = ["amplitude", "amplitude_imaginary"].map(|name| run.floats("wavefunction", name));
    let digits = run
        .texts("wavefunction", "configuration")
        .into_iter()
        .map(|own| own.bytes().map(|b| b - b'0').collect());
    digits.zip(real.into_iter().zip(imaginary).map(|(re, im)| Complex64::new(re, im))).collect()
}

/// −ln tr ρ² of the first `sites`.
fn renyi(psi: &State, sites: usize) -> f64 {
    let (mut columns, mut density) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Complex64>::new());
    psi.iter().for_each(|(digits, value)| {
        columns.entry(&digits[sites..]).or_default().push((&digits[..sites], value))
    });
    for (first, second) in
        columns.values().flat_map(|own| own.iter().flat_map(move |a| own.iter().map(move |b| (a, b))))
    {
        *density.entry((first.0, second.0)).or_default() += first.1 * second.1.conj();
    }
    -density.values().map(Complex64::norm_sqr).sum::<f64>().ln()
}

/// The model's keys, 2s of its legs (0 for electrons), and the settings of its run.
const CASES: [(&str, &[u8], &str); 16] = [
    ("kind=t-J length=4 holes=2 sz=0 kx=0", &[0, 0], "BASIS=product PIPELINE=exact"),
    ("kind=t-J length=5 holes=2 total_spin=0 kx=0", &[0, 0], "KEEP=40"),
    ("kind=t-J length=5 holes=2 total_spin=1 sz=0 kx=2", &[0, 0], "KEEP=120"),
    ("kind=t-J length=5 holes=1 sz=0.5 kx=1", &[0, 0], "BASIS=product KEEP=60"),
    ("kind=t-J length=4 holes=3 total_spin=1.5 sz=-0.5 flux=0.3 t_diag=0.4", &[0, 0], "PIPELINE=exact"),
    ("kind=t-J length=3 holes=2 total_spin=0.5 rung_boundary=periodic kx=1 ky=1", &[0; 3], "PIPELINE=exact"),
    (
        "kind=t-J length=3 holes=1 sz=0 rung_boundary=periodic kx=1 ky=2",
        &[0; 3],
        "BASIS=product PIPELINE=exact",
    ),
    ("kind=t-J length=8 holes=2 total_spin=1 cluster_rungs=2", &[0], "PIPELINE=exact"),
    (
        "kind=t-J length=4 holes=1 sz=0.5 cluster_rungs=2 boundary=open",
        &[0, 0],
        "BASIS=product PIPELINE=exact",
    ),
    ("kind=hubbard U=4 length=4 holes=1 total_spin=0.5 boundary=open", &[0, 0], "KEEP=150"),
    ("kind=hubbard U=4 length=6 holes=0 sz=0", &[0], "BASIS=product PIPELINE=exact SPLIT=no"),
    ("kind=hubbard U=3 length=3 holes=[2,0] t_rung=0 V_rung=1 sz=0", &[0, 0], "PIPELINE=exact"),
    ("kind=heisenberg length=6 total_spin=2 sz=1 J_diag=0.4", &[1, 1], "KEEP=12"),
    ("kind=heisenberg length=6 site_spin=1 total_spin=1 kx=3", &[2], "PIPELINE=exact"),
    ("kind=[hubbard,heisenberg] U=1 J_rung=1 length=4 holes=1 total_spin=0.5", &[0, 1], "PIPELINE=exact"),
    ("kind=[heisenberg,hubbard] U=1 J_rung=1 length=4 holes=2 sz=0", &[1, 0], "BASIS=product PIPELINE=exact"),
];

#[test]
fn drawn_operators_and_entropies_are_those_of_the_wavefunction() {
    for (seed, (keys, spins, settings)) in (0..).zip(CASES) {
        let length = keys.split("length=").nth(1).unwrap()[..1].parse().unwrap();
        let most = if keys.contains("hubbard") { 3 } else { 2 };
        let (ladder, dice) = (
            Ladder { length, is_open: keys.contains("open"), spins: spins.into(), most },
            &mut Dice::new(seed),
        );
        let operators = ["a", "b", "c"].map(|name| (name, ladder.draw(dice)));
        let entry = |name: &str, (Complex64 { re, im }, factors): &Product| {
            let (names, sites): (Vec<_>, Vec<_>) = factors.iter().copied().unzip();
            format!(
                "[[operator]]\nname = '{name}'\ncoefficient = [{re}, {im}]\noperators = {names:?}\nsites = {sites:?}\n"
            )
        };
        let run = with_operators(
            &operators.iter().flat_map(|own| own.1.iter().map(|each| entry(own.0, each))).collect::<String>(),
        );
        let couplings = [(spins.contains(&0), "t=1 "), (!keys.contains("=hubbard"), "J=0.7 ")]
            .map(|own| if own.0 { own.1 } else { "" });
        let goals = "measure spectrum entanglement wavefunction CORRELATIONS=a,b,c,a:b OPERATOR=a QX=1 SPECTRUM_ERROR=1 RESOLUTION=2 ETA=2";
        make(
            &run,
            &format!("legs={} {}{keys}", spins.len(), couplings.concat()),
            &format!("{goals} {settings}"),
        );

        let close = |found: Complex64, expected: Complex64, what: &str| {
            assert!(
                (found - expected).norm() < 2e-6,
                "{keys}, {what}: {found} for {expected} with {operators:?}"
            );
        };
        let psi = wavefunction(&run);
        let images = operators.each_ref().map(|own| ladder.images(&own.1, &psi));
        let [real, imaginary] = ["value", "imaginary"].map(|name| correlations(&run, name));
        for (name, [a, b]) in [("a", [0, 0]), ("b", [1, 1]), ("c", [2, 2]), ("a:b", [0, 1])] {
            for distance in 0..images[b].len() {
                let later = images[b]
                    .iter()
                    .cycle()
                    .skip(distance)
                    .take(images[b].len() - if ladder.is_open { distance } else { 0 });
                let terms: Vec<_> =
                    images[a].iter().zip(later).map(|(first, second)| dot(first, second)).collect();
                let key = format!("{name}   {distance}");
                close(
                    Complex64::new(real[&key], imaginary[&key]),
                    terms.iter().sum::<Complex64>() / terms.len() as f64,
                    &key,
                );
            }
        }
        let [real, imaginary] = ["value", "imaginary"].map(|name| run.floats("expectations", name));
        for (number, images) in images.iter().enumerate() {
            let mean = images.iter().map(|image| dot(&psi, image)).sum::<Complex64>() / images.len() as f64;
            close(Complex64::new(real[number], imaginary[number]), mean, "a mean");
        }
        let mut wave = State::new();
        for (x, (digits, value)) in
            images[0].iter().enumerate().flat_map(|(x, own)| own.iter().map(move |each| (x, each)))
        {
            *wave.entry(digits.clone()).or_default() +=
                value * Complex64::cis(-TAU * x as f64 / length as f64);
        }
        let weight = dot(&wave, &wave) / length as f64;
        close(
            column(&run, "structure", &["operator", "qx"], "value")["a 1"].into(),
            weight,
            "the structure factor",
        );
        // The source of a truncated spectrum is enlarged first.
        if settings.contains("exact") {
            close(run.floats("poles", "residue").iter().sum::<f64>().into(), weight, "the residues");
        }
        for (rungs, found) in column(&run, "entanglement", &["rungs"], "renyi2_value") {
            close(
                found.into(),
                renyi(&psi, rungs.parse::<usize>().unwrap() * spins.len()).into(),
                "an entropy",
            );
        }
    }
}
