//! An operator at single places: to kick a state, and to follow it.

use anyhow::Result;
use tlm_core::Complex64;
use tlm_core::operators::PlacedOperator;
use tlm_core::runtime::context::Context;
use tlm_core::system::Sparse;

use crate::overlaps::means;
use crate::{Eigenstate, Family};

impl Family {
    /// O(x, y), or O(x) if it has no lines, as a sum. `None` where it does not exist.
    pub fn at(&self, x: usize, line: Option<i64>) -> Option<Vec<(Complex64, &PlacedOperator)>> {
        let place = self.places.iter().find(|place| place.x == x && self.line(place) == line)?;
        Some(place.parts.iter().map(|&(factor, number)| (factor, &self.distinct.operators[number])).collect())
    }

    /// The x, the line and ⟨O⟩ of each place.
    pub fn means(
        &self,
        context: &Context,
        state: &Eigenstate,
    ) -> Result<Vec<(usize, Option<i64>, Complex64)>> {
        let places = self.places.iter().zip(means(context, state, self)?);
        Ok(places.map(|(place, mean)| (place.x, self.line(place), mean)).collect())
    }

    /// An upper bound of ‖O‖ at any place.
    pub fn bound(&self) -> f64 {
        let norm =
            |matrix: &Sparse| matrix.iter().map(|element| element.value.norm_sqr()).sum::<f64>().sqrt();
        let of_part = |&(factor, number): &(Complex64, usize)| -> f64 {
            let products = self.distinct.operators[number].products.iter();
            products
                .map(|own| {
                    (factor * own.coefficient).norm()
                        * own.factors.iter().map(|f| norm(&f.1)).product::<f64>()
                })
                .sum()
        };
        self.places.iter().map(|place| place.parts.iter().map(of_part).sum()).fold(0.0, f64::max)
    }
}
