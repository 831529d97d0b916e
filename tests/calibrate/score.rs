//! The standard that the error bar must meet.

use crate::suite::Suite;

/// In percent: the levels beyond their bar, and those beyond three bars with no warning.
const MOST_UNCOVERED: f64 = 7.0;
const MOST_SILENT: f64 = 0.5;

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

    /// As a share of the variational error.
    fn relative_miss(&self) -> f64 {
        (self.energy - self.exact).abs() / (self.bound - self.exact)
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

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / f64::max(count, 1.0)
}

/// As shares of the variational errors.
fn bars(claims: &[Claim]) -> impl Iterator<Item = f64> {
    let extrapolated = claims.iter().filter(|claim| claim.is_extrapolated());
    extrapolated.filter_map(|claim| Some(claim.error? / (claim.bound - claim.exact)))
}

/// What the correction is fitted by. A run that is off by half its error has settled elsewhere, and counts no more.
pub fn mean_miss(suite: &Suite, claims: &[Claim]) -> f64 {
    let fitted = claims.iter().filter(|claim| claim.is_extrapolated() && !claim.is_warned);
    mean(fitted.map(|claim| claim.relative_miss().min(0.5).powf(1.5))) / suite.limits[0]
}

/// What the bar is fitted by: it is least where the bars, the misses and the silent misses are furthest from their limits.
pub fn strain(suite: &Suite, claims: &[Claim]) -> f64 {
    let beyond = |bars: f64, claim: &Claim| 1.0 / (1.0 + (bars / claim.miss()).powi(10));
    let uncovered = 100.0 * mean(claims.iter().map(|claim| beyond(1.0, claim)));
    let silent = 100.0 * mean(claims.iter().map(|claim| beyond(3.0, claim) * f64::from(!claim.is_warned)));
    // The median alone would let the bars of a minority grow without end.
    2.0 * mean(bars(claims).map(f64::ln))
        + (median(bars(claims)) / suite.limits[0]).powi(12)
        + (uncovered / MOST_UNCOVERED).powi(2)
        + silent / MOST_SILENT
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
    let (bar, miss) = (median(bars(claims)), median(extrapolated().map(Claim::relative_miss)));
    println!(
        "| {name} | {} | {} | {wrong} | {covered:.1}% | {silent:.1}% | {warned:.1}% | {bar:.2} | {miss:.2} |",
        claims.len(),
        extrapolated().count()
    );
    wrong == 0
        && 100.0 - covered <= MOST_UNCOVERED
        && silent <= MOST_SILENT
        && warned <= *most_warned
        && bar <= *widest
}

const HEADER: &str = "| suite | levels | extrapolated | false claims | covered | off by 3 bars, unwarned | warned \
    | median bar | median miss |\n| --- | --- | --- | --- | --- | --- | --- | --- | --- |";
