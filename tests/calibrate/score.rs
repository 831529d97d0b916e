//! The standard that the error bar must meet.

use crate::suite::Suite;

/// One level of one run, against its exact energy.
pub struct Claim {
    pub exact: f64,
    pub tolerance: f64,
    pub energy: f64,
    pub error: Option<f64>,
    pub bound: f64,
    pub is_warned: bool,
}

impl Claim {
    /// In error bars. A bound has none, and misses only if it is false.
    pub fn miss(&self) -> f64 {
        self.error.map_or(0.0, |error| {
            ((self.energy - self.exact).abs() - self.tolerance).max(0.0) / error.max(1e-300)
        })
    }

    pub fn is_false(&self) -> bool {
        let bound = if self.error.is_none() { self.energy.min(self.bound) } else { self.bound };
        bound < self.exact - self.tolerance || (self.error == Some(0.0) && self.miss() > 0.0)
    }

    /// Whether the energy comes from a fit.
    pub fn is_extrapolated(&self) -> bool {
        self.bound - self.exact > self.tolerance && self.error.is_some()
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// Prints the table of docs/method.md, and tells whether every suite meets the standard.
pub fn report(suites: &[(&Suite, Vec<Claim>)]) -> bool {
    println!("{HEADER}");
    let failed: Vec<_> = suites.iter().filter(|(suite, claims)| !row(suite, claims)).collect();
    failed.iter().for_each(|(suite, _)| println!("The suite {} is below the standard.", suite.name));
    failed.is_empty()
}

fn row(Suite { name, limits: [widest, most_warned], .. }: &Suite, claims: &[Claim]) -> bool {
    let count = |test: &dyn Fn(&Claim) -> bool| claims.iter().filter(|claim| test(claim)).count();
    let percent = |test: &dyn Fn(&Claim) -> bool| 100.0 * count(test) as f64 / claims.len() as f64;
    let extrapolated = || claims.iter().filter(|claim| claim.is_extrapolated());
    let (wrong, covered) = (count(&Claim::is_false), percent(&|claim| claim.miss() <= 1.0));
    let (silent, warned) =
        (percent(&|claim| claim.miss() > 3.0 && !claim.is_warned), percent(&|claim| claim.is_warned));
    let bar = median(extrapolated().filter_map(|claim| Some(claim.error? / (claim.bound - claim.exact))));
    let miss =
        median(extrapolated().map(|claim| (claim.energy - claim.exact).abs() / (claim.bound - claim.exact)));
    println!(
        "| {name} | {} | {} | {wrong} | {covered:.1}% | {silent:.1}% | {warned:.1}% | {bar:.2} | {miss:.2} |",
        claims.len(),
        extrapolated().count()
    );
    wrong == 0 && covered >= 93.0 && silent <= 0.5 && warned <= *most_warned && bar <= *widest
}

const HEADER: &str = "| suite | levels | extrapolated | false claims | covered | off by 3 bars, unwarned | warned \
    | median bar | median miss |\n| --- | --- | --- | --- | --- | --- | --- | --- | --- |";
