//! One operator at every place of the ladder.

use std::f64::consts::{PI, SQRT_2, TAU};

use anyhow::{Result, ensure};
use tlm_core::operators::{Distinct, MOST_FACTORS, PlacedOperator, PlacedProduct};
use tlm_core::system::{ClusterProduct, Lattice};
use tlm_core::{Complex64, System};
use tlm_model::Operator;

pub(crate) struct Definition {
    /// O(x, y) for each line y: a leg, or a bond between two. `None` where the sites lack it.
    pub lines: Vec<Option<Operator>>,
    pub is_by_line: bool,
    pub sign: f64,
    pub is_adjoint: bool,
    /// Whether O(x) keeps the products that fit at the end of an open ladder, as H does.
    pub may_be_cut: bool,
}

impl Definition {
    /// O(x), with no lines.
    pub fn whole(operator: Operator) -> Self {
        Self {
            lines: vec![Some(operator)],
            is_by_line: false,
            sign: 1.0,
            is_adjoint: false,
            may_be_cut: false,
        }
    }
}

/// O(x, y) as multiples of the family's distinct operators.
pub(crate) struct Place {
    pub x: usize,
    pub y: usize,
    pub parts: Vec<(Complex64, usize)>,
}

pub struct Family {
    pub name: String,
    /// The number of waves across its lines, if the operator has any. Only round a tube does a line without it count.
    pub lines: Option<usize>,
    /// Where it exists, by rising x and y.
    pub(crate) places: Vec<Place>,
    pub(crate) distinct: Distinct,
    /// The values of y on which it exists.
    occupied: Vec<usize>,
    /// O_q is a sum over the places, divided by the root of this.
    count: usize,
    lattice: Lattice,
}

impl Family {
    pub(crate) fn new(system: &System, name: &str, definition: &Definition) -> Result<Self> {
        let (lattice, mut distinct, mut places) = (system.lattice, Distinct::default(), Vec::new());
        for (y, operator) in definition.lines.iter().enumerate() {
            let Some(operator) = operator else { continue };
            let reduced = operator.reduce(system)?;
            ensure!(
                reduced.iter().flatten().all(|product| product.factors.len() <= MOST_FACTORS),
                "an entry acts on more than {MOST_FACTORS} clusters; shorten it, or use `make wavefunction`"
            );
            for x in 0..lattice.length {
                let [first, last] = [operator.reach.start(), operator.reach.end()].map(|dx| x as i64 + dx);
                let length = lattice.length as i64;
                if !lattice.periodic && (first < 0 || (last >= length && !definition.may_be_cut)) {
                    continue;
                }
                let start = first.rem_euclid(length) as usize;
                let placed = |product: &ClusterProduct| {
                    let clusters =
                        product.offsets.iter().map(|offset| start / lattice.cluster_rungs + offset);
                    let fits = lattice.periodic || clusters.clone().all(|own| own < lattice.clusters());
                    let factors = clusters.map(|own| own % lattice.clusters()).zip(product.factors.clone());
                    fits.then(|| PlacedProduct::new(system, definition.sign.into(), factors.collect()))
                };
                let products: Vec<_> = reduced[start % reduced.len()].iter().filter_map(placed).collect();
                if products.is_empty() && (lattice.vacancies != 0 || (last >= length && !lattice.periodic)) {
                    continue;
                }
                let parts = PlacedOperator::parts(system, products).into_iter();
                let parts = parts.map(|part| if definition.is_adjoint { part.adjoint(system) } else { part });
                places.push(Place {
                    x,
                    y,
                    parts: parts.filter_map(|part| distinct.insert(system, part)).collect(),
                });
            }
        }
        ensure!(!places.is_empty(), "it fits nowhere on {} open rungs; lengthen the ladder", lattice.length);
        places.sort_by_key(|place| (place.x, place.y));
        let occupied: Vec<usize> =
            (0..definition.lines.len()).filter(|&y| definition.lines[y].is_some()).collect();
        let lines = definition.is_by_line.then_some(if lattice.tube {
            definition.lines.len()
        } else {
            occupied.len()
        });
        let count = if definition.is_by_line { places.len() } else { lattice.length };
        Ok(Self { name: name.into(), lines, places, distinct, occupied, count, lattice })
    }

    pub(crate) fn identity(system: &System) -> Self {
        let mut distinct = Distinct::default();
        let parts = distinct.insert(system, PlacedOperator::identity()).into_iter().collect();
        Self {
            name: String::new(),
            lines: None,
            places: vec![Place { x: 0, y: 0, parts }],
            distinct,
            occupied: vec![0],
            count: 1,
            lattice: system.lattice,
        }
    }

    /// The y of a place, as tables have it.
    pub(crate) fn line(&self, place: &Place) -> Option<i64> {
        self.lines.map(|_| place.y as i64)
    }

    /// The size of its coefficients, to which rounding is relative.
    pub fn unit(&self) -> f64 {
        let sizes = self.places.iter().flat_map(|place| &place.parts).map(|part| part.0.norm());
        sizes.reduce(f64::max).unwrap_or(1.0)
    }

    /// The coefficient of each place in O_q. Across the lines it is a plane wave round a tube, and otherwise the
    /// standing wave with `qy` nodes: (−1)^(qy y) on two lines.
    pub(crate) fn wave(&self, qx: usize, qy: usize) -> Vec<Complex64> {
        let plane = |q: usize, x: usize, period: usize| {
            Complex64::cis(-TAU * (q * x % period) as f64 / period as f64)
        };
        let lines = self.lines.unwrap_or(1);
        let across = |y: usize| match qy {
            0 => Complex64::ONE,
            _ if self.lattice.tube => plane(qy, y, lines),
            _ => (SQRT_2
                * (PI * qy as f64 * (self.occupied.partition_point(|&own| own < y) as f64 + 0.5)
                    / lines as f64)
                    .cos())
            .into(),
        };
        let at = |place: &Place| {
            plane(qx, place.x, self.lattice.length) * across(place.y) / (self.count as f64).sqrt()
        };
        self.places.iter().map(at).collect()
    }
}
