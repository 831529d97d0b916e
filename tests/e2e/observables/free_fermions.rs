//! At U = 0 Wick's theorem gives every correlation and spectrum from the one-particle levels.

use std::f64::consts::{PI, TAU};

use tlm_core::Complex64;
use tlm_core::linalg::dense::{Eigen, eigh};
use tlm_tests::assert_close;

use super::{blank, column, correlations, make, spectrum};

struct Ladder {
    legs: usize,
    length: usize,
    /// Of each spin; they must close a shell.
    electrons: usize,
    flux: f64,
    keys: &'static str,
}

impl Ladder {
    fn is_tube(&self) -> bool {
        self.keys.contains("rung_boundary=periodic")
    }

    fn is_open(&self) -> bool {
        self.keys.contains("boundary=open")
    }

    fn site(&self, x: usize, y: usize) -> usize {
        x % self.length * self.legs + y % self.legs
    }

    fn levels(&self) -> Eigen {
        let sites = self.legs * self.length;
        let mut hopping = vec![vec![Complex64::ZERO; sites]; sites];
        for (x, y) in (0..sites).map(|site| (site / self.legs, site % self.legs)) {
            if x + 1 < self.length || !self.is_open() {
                hopping[self.site(x + 1, y)][self.site(x, y)] -=
                    Complex64::cis(TAU * self.flux / self.length as f64);
            }
            if y + 1 < self.legs || self.is_tube() {
                hopping[self.site(x, y + 1)][self.site(x, y)] -= 0.7;
            }
        }
        let levels = eigh(sites, &|i, j| hopping[i][j] + hopping[j][i].conj()).unwrap();
        assert!(levels.values[self.electrons] - levels.values[self.electrons - 1] > 0.05, "an open shell");
        levels
    }

    /// The sites of the singlet that an operator removes, if the ladder has them.
    fn bond(&self, kind: &str, x: usize, y: usize) -> Option<[usize; 2]> {
        let (other_x, other_y) = (x + usize::from(kind == "leg"), y + usize::from(kind == "rung"));
        (other_x < self.length || !self.is_open()).then(|| [self.site(x, y), self.site(other_x, other_y)])
    }

    fn correlation(&self, levels: &Eigen, operator: &str, [a, b, distance]: [usize; 3]) -> Complex64 {
        // ⟨c†ᵢ cⱼ⟩ of one spin.
        let g = |i: usize, j: usize| {
            levels.vectors[..self.electrons].iter().map(|v| v[i].conj() * v[j]).sum::<Complex64>()
        };
        let (first, second) = match operator {
            "pair" => ("rung", "rung"),
            "pair_leg" => ("leg", "leg"),
            "pair_rung_leg" => ("rung", "leg"),
            _ => ("site", "site"),
        };
        let at = |x: usize| {
            let ([i, j], [k, l]) = (self.bond(first, x, a)?, self.bond(second, x + distance, b)?);
            let exchange = g(i, k) * (f64::from(i == k) - g(k, i));
            Some(match operator {
                "sz" | "sx" => exchange / 2.0,
                "n" => 4.0 * g(i, i) * g(k, k) + 2.0 * exchange,
                "pair_site" => g(i, k) * g(i, k),
                _ => g(i, k) * g(j, l) + g(i, l) * g(j, k),
            })
        };
        let values: Vec<_> = (0..self.length).filter_map(at).collect();
        values.iter().sum::<Complex64>() / values.len() as f64
    }

    fn intensity(&self, levels: &Eigen, removes: bool, [qx, qy, omega]: [f64; 3]) -> f64 {
        let legs = self.legs as f64;
        let wave = |site: usize| {
            let (x, y) = ((site / self.legs) as f64, (site % self.legs) as f64);
            let standing = if qy == 0.0 { 1.0 } else { 2f64.sqrt() * (PI * qy * (y + 0.5) / legs).cos() };
            let across = if self.is_tube() { Complex64::cis(-TAU * qy * y / legs) } else { standing.into() };
            across * Complex64::cis(-TAU * qx * x / self.length as f64)
        };
        let peak = |level: usize| {
            let orbital = levels.vectors[level].iter().map(|z| if removes { *z } else { z.conj() });
            let overlap: Complex64 = orbital.enumerate().map(|(site, z)| wave(site) * z).sum();
            let pole = if removes { -levels.values[level] } else { levels.values[level] };
            overlap.norm_sqr() / levels.values.len() as f64 * 0.2 / PI / ((omega - pole).powi(2) + 0.04)
        };
        if removes { 0..self.electrons } else { self.electrons..levels.values.len() }.map(peak).sum()
    }

    fn check(&self) {
        let Self { legs, length, electrons, flux, keys } = self;
        let (run, levels, holes) = (blank(), self.levels(), (legs * length) as i32 - 2 * *electrons as i32);
        let flux = if self.is_open() { String::new() } else { format!("flux={flux}") };
        let rungs = if *legs > 1 { "t_rung=0.7" } else { "" };
        let keys = format!(
            "kind=hubbard t=1 U=0 {rungs} legs={legs} length={length} holes={holes} sz=0 {flux} {keys}"
        );
        let names =
            format!("sz,sx,n,pair_site,pair_leg{}", if *legs > 1 { ",pair,pair_rung_leg" } else { "" });
        for operator in ["c_up", "c_dn_dag"] {
            let probe = format!("OPERATOR={operator} QX=all QY=all ETA=0.2 OMEGA=-3:3:13");
            make(&run, &keys, &format!("measure spectrum PIPELINE=exact CORRELATIONS={names} {probe}"));
            for (key, found) in spectrum(&run, "intensity") {
                let numbers: Vec<f64> = key.split(' ').map(|word| word.parse().unwrap()).collect();
                let expected = self.intensity(&levels, operator == "c_up", numbers.try_into().unwrap());
                assert!((found - expected).abs() < 1e-7, "{keys}, {operator} {key}: {found} for {expected}");
            }
        }
        for ((key, re), im) in
            correlations(&run, "value").into_iter().zip(correlations(&run, "imaginary").values())
        {
            let (operator, numbers) = key.split_once(' ').unwrap();
            let numbers: Vec<usize> = numbers.split(' ').map(|word| word.parse().unwrap()).collect();
            let (found, expected) =
                (Complex64::new(re, *im), self.correlation(&levels, operator, numbers.try_into().unwrap()));
            assert!((found - expected).norm() < 1e-9, "{keys}, {key}: {found} for {expected}");
        }
        let profile = column(&run, "profile", &["x", "leg"], "density");
        for site in 0..legs * length {
            let expected: f64 = levels.vectors[..*electrons].iter().map(|v| 2.0 * v[site].norm_sqr()).sum();
            assert_close(profile[&format!("{} {}", site / legs, site % legs)], expected, 1e-9);
        }
    }
}

#[test]
fn a_chain_with_flux() {
    Ladder { legs: 1, length: 6, electrons: 2, flux: 0.3, keys: "" }.check();
}

#[test]
fn plaquettes_with_flux() {
    Ladder { legs: 2, length: 4, electrons: 2, flux: 0.4, keys: "cluster_rungs=2" }.check();
}

/// With flux, k and −k differ, so a wrong sign of either half shows.
#[test]
fn an_electron_has_one_pole_at_its_band_energy() {
    let (run, flux) = (blank(), 0.3);
    let keys = format!("kind=hubbard t=1 U=0 legs=1 length=6 holes=2 sz=0 flux={flux}");
    make(&run, &keys, "spectrum PIPELINE=exact OPERATOR=electron ETA=0.2 OMEGA=-3:3:13");
    let band = |k: f64| -2.0 * (TAU * (k - flux) / 6.0).cos();
    let middle = (band(1.0) + band(-1.0)) / 2.0;
    assert_close(run.floats("photoemission", "chemical_potential")[0], middle, 1e-8);
    let intensities = column(&run, "photoemission", &["kx", "omega"], "intensity");
    assert_eq!(intensities.len(), 6 * 13);
    for (key, found) in intensities {
        let numbers: Vec<f64> = key.split(' ').map(|word| word.parse().unwrap()).collect();
        assert_close(found, 0.2 / PI / ((numbers[1] + middle - band(numbers[0])).powi(2) + 0.04), 1e-7);
    }
}

#[test]
fn a_single_plaquette() {
    Ladder { legs: 2, length: 2, electrons: 1, flux: 0.0, keys: "cluster_rungs=2" }.check();
}

#[test]
fn an_open_ladder_of_three_legs() {
    Ladder { legs: 3, length: 3, electrons: 2, flux: 0.0, keys: "boundary=open" }.check();
}

#[test]
fn a_tube_with_flux() {
    Ladder { legs: 3, length: 3, electrons: 2, flux: 0.4, keys: "rung_boundary=periodic" }.check();
}

#[test]
fn wide_keys() {
    Ladder { legs: 2, length: 17, electrons: 1, flux: 0.0, keys: "kx=0 ky=0" }.check();
}
