//! An orthogonal basis of a model matrix.
//!
//! Every model works on this basis, so neither the units nor the origin of a covariate
//! reach the cross-products.

use super::{apply, axpy, long_axpy, long_dot, CHUNK};
use crate::{monitor, Result};
use faer::{Mat, MatRef};
use rayon::prelude::*;
use std::ops::Range;

/// A column is aliased when earlier columns leave less than this share of its spread about the
/// first, which is usually the constant.
const ALIASED: f64 = 1e-10;
/// Or less than this share of the columns that cancelled: what is left is then their rounding.
const ROUNDING: f64 = 1e-14;

/// Orthogonal columns Q with mean square 1, and the map T such that X T = Q.
#[derive(Clone)]
pub struct Design {
    pub columns: Vec<Vec<f64>>,
    /// For each original column, whether it has a coefficient.
    pub estimable: Vec<bool>,
    pub transform: Mat<f64>,
}

/// Coefficients of the original columns and their covariance. Aliased ones are zero.
pub struct Estimates {
    pub coefficients: Vec<f64>,
    pub covariance: Mat<f64>,
    /// `covariance` is T `basis_covariance` T'. Where the columns are nearly collinear, the variance
    /// of a prediction survives rounding only in this form.
    pub transform: Mat<f64>,
    pub basis_covariance: Mat<f64>,
    pub estimable: Vec<bool>,
}

impl Design {
    /// Gram-Schmidt in the columns' order, so that the later of two aliased columns goes.
    pub fn new(original: impl ExactSizeIterator<Item = Vec<f64>>) -> Result<Self> {
        let width = original.len();
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut recipes: Vec<Vec<f64>> = Vec::new();
        let (mut estimable, mut full_lengths) = (vec![false; width], Vec::new());
        for (j, mut column) in original.enumerate() {
            let rows = column.len() as f64;
            let mut recipe = vec![0.0; width];
            recipe[j] = 1.0;
            let full_length = long_dot(&column, &column).sqrt();
            full_lengths.push(full_length);
            let (mut length, mut explained) = (full_length, 0.0);
            for _ in 0..2 {
                for (k, (earlier, earlier_recipe)) in columns.iter().zip(&recipes).enumerate() {
                    monitor::checkpoint()?;
                    let share = long_dot(earlier, &column) / rows;
                    explained += if k > 0 { rows * share * share } else { 0.0 };
                    long_axpy(&mut column, -share, earlier);
                    axpy(&mut recipe, -share, earlier_recipe);
                }
                length = long_dot(&column, &column).sqrt();
                // A second sweep is needed only after cancellation.
                if length > 0.1 * full_length {
                    break;
                }
            }
            let cancelled: f64 = recipe.iter().zip(&full_lengths).map(|(r, l)| r.abs() * l).sum();
            if length > (ALIASED * f64::sqrt(explained)).max(ROUNDING * cancelled) {
                let factor = rows.sqrt() / length;
                column.par_iter_mut().with_min_len(4 * CHUNK).for_each(|v| *v *= factor);
                recipe.iter_mut().for_each(|v| *v *= factor);
                columns.push(column);
                recipes.push(recipe);
                estimable[j] = true;
            }
        }
        let transform = Mat::from_fn(width, columns.len(), |i, k| recipes[k][i]);
        Ok(Self { columns, estimable, transform })
    }

    pub fn rank(&self) -> usize {
        self.columns.len()
    }

    /// Adds Q `coefficients`, at `rows`, to `out`.
    pub fn add_predictor(&self, coefficients: &[f64], rows: Range<usize>, out: &mut [f64]) {
        for (column, &coefficient) in self.columns.iter().zip(coefficients) {
            axpy(out, coefficient, &column[rows.clone()]);
        }
    }

    /// The least-squares coefficients of `values` on Q.
    pub fn project(&self, values: &[f64]) -> Vec<f64> {
        let rows = values.len() as f64;
        self.columns.iter().map(|q| long_dot(q, values) / rows).collect()
    }

    /// log |X'X| - log |Q'Q|, which carries a restricted likelihood over to the original columns.
    pub fn log_volume(&self) -> f64 {
        let kept = (0..self.transform.nrows()).filter(|&i| self.estimable[i]);
        kept.enumerate().map(|(k, i)| -2.0 * self.transform[(i, k)].abs().ln()).sum()
    }

    /// Carries estimates on Q back to the original columns.
    pub fn estimates(&self, coefficients: &[f64], covariance: MatRef<'_, f64>) -> Estimates {
        Estimates {
            coefficients: apply(self.transform.as_ref(), coefficients),
            covariance: &self.transform * covariance * self.transform.transpose(),
            transform: self.transform.clone(),
            basis_covariance: covariance.to_owned(),
            estimable: self.estimable.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_far_origin_is_harmless_and_a_copy_is_aliased() {
        let x: Vec<f64> = (0..50).map(|i| 5e6 + f64::from(i)).collect();
        let twice = x.iter().map(|v| 2.0 * v).collect();
        let y: Vec<f64> = (0..50).map(|i| 3.0 * f64::from(i)).collect();
        let design = Design::new(vec![vec![1.0; 50], x, twice].into_iter()).unwrap();
        assert_eq!(design.estimable, [true, true, false]);
        let slope = apply(design.transform.as_ref(), &design.project(&y))[1];
        assert!((slope - 3.0).abs() < 1e-10);
    }
}
