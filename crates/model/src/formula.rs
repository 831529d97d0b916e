//! The operators of a term as they are written, and the sum of plain products that they stand for.

use anyhow::Result;

use crate::entry::{Entry, Literal};
use crate::site::{Kind, SiteOperator, operator_name};

const MAX_OPERATORS: usize = 32;
/// Each pair that stands for a sum multiplies the number of products by 2 or 3.
const MAX_PAIRS: usize = 6;

#[derive(Clone, Debug)]
pub struct Formula {
    pub written: String,
    /// Each has a weight, and the name of an operator for each site of the term.
    pub products: Vec<(f64, Vec<String>)>,
    pub add_hc: bool,
}

impl Formula {
    /// `text` has names with spaces between, and "h.c." last to add the conjugate. From the left, `s s` is
    /// S·S and `cdag c` the sum over spins.
    pub fn parse(text: &str) -> Self {
        let written = text.trim_end_matches(" h.c.");
        let names: Vec<&str> = written.split(' ').collect();
        let (mut products, mut rest) = (vec![(1.0, Vec::new())], &names[..]);
        while let Some(&first) = rest.first() {
            let (sum, taken): (&[(f64, &str)], _) = match rest {
                ["s", "s"] if names.len() == 2 => (&[(1.0, "sx sx"), (1.0, "sy sy"), (1.0, "sz sz")], 2),
                // These have fewer elements, which counts in a long product.
                ["s", "s", ..] => (&[(0.5, "s+ s-"), (0.5, "s- s+"), (1.0, "sz sz")], 2),
                ["cdag", "c", ..] => (&[(1.0, "cdag_up c_up"), (1.0, "cdag_dn c_dn")], 2),
                _ => (&[(1.0, first)], 1),
            };
            let longer = products.iter().flat_map(|(weight, names): &(f64, Vec<String>)| {
                sum.iter().map(move |(factor, more)| (weight * factor, [names.clone(), words(more)].concat()))
            });
            (products, rest) = (longer.collect(), &rest[taken..]);
        }
        Self { written: written.into(), products, add_hc: written != text }
    }

    /// From the key `operators`.
    pub fn read(entry: &Entry, add_hc: bool) -> Result<Self> {
        let written: Vec<String> = match &entry.value {
            Literal::Text(text) => text.split_whitespace().map(String::from).collect(),
            _ => entry.list()?.iter().map(|item| Ok(item.text()?.replace(' ', ""))).collect::<Result<_>>()?,
        };
        let names: Vec<String> = written.iter().map(|name| operator_name(name)).collect();
        let cause = format!("give from 1 to {MAX_OPERATORS} site operators");
        entry.check((1..=MAX_OPERATORS).contains(&names.len()), cause)?;
        entry.check(
            names.iter().all(|name| name.len() <= 80),
            "past the limit of 80 characters an operator",
        )?;
        entry.check(!names.contains(&"h.c.".into()), "write add_hc = true for the conjugate")?;
        let paired = names.iter().filter(|name| matches!(name.as_str(), "s" | "cdag" | "c")).count();
        let cause =
            format!("past the limit of {MAX_PAIRS} pairs \"s\", \"s\" or \"cdag\", \"c\" in one product");
        entry.check(paired <= 2 * MAX_PAIRS, cause)?;
        Ok(Self { add_hc, ..Self::parse(&names.join(" ")) })
    }

    /// The number of operators.
    pub fn sites(&self) -> usize {
        self.products[0].1.len()
    }

    /// Whether a kind has all its operators.
    pub fn exists_on(&self, kind: Kind) -> bool {
        self.products[0].1.iter().all(|name| SiteOperator::product(name, kind).is_ok())
    }

    /// P + P⁻¹, where P moves four spins ½ one place on: Σ |σ₄⟩⟨σ₁| ⊗ |σ₁⟩⟨σ₂| ⊗ |σ₂⟩⟨σ₃| ⊗ |σ₃⟩⟨σ₄|. It is
    /// zero if a site is empty.
    pub fn ring_exchange() -> Self {
        const UNITS: [[&str; 2]; 2] = [["s+*s-", "s+"], ["s-", "s-*s+"]];
        let product = |spins: usize| {
            let spin = |site: usize| spins >> (site % 4) & 1;
            (1.0, (0..4).map(|site| UNITS[spin(site + 3)][spin(site)].into()).collect())
        };
        Self { written: "P".into(), products: (0..16).map(product).collect(), add_hc: true }
    }

    /// Σσ (c†kσ n j,−σ c iσ − c†kσ c†j,−σ c jσ c i,−σ), on the sites k, j, j, i.
    pub fn three_site_hop() -> Self {
        let products = [
            (1.0, "cdag_up cdag_dn c_dn c_up"),
            (1.0, "cdag_dn cdag_up c_up c_dn"),
            (-1.0, "cdag_up cdag_dn c_up c_dn"),
            (-1.0, "cdag_dn cdag_up c_dn c_up"),
        ];
        let products = products.map(|(weight, names)| (weight, words(names))).into();
        Self { written: "hop of a singlet from i j to k j".into(), products, add_hc: false }
    }
}

fn words(text: &str) -> Vec<String> {
    text.split(' ').map(String::from).collect()
}
