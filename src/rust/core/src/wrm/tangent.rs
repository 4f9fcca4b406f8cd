//! The estimating equation of a WRM, taken as linear about one point.
//!
//! Its cross-products over all columns then solve every subset of them without a pass over the data.

use crate::glm::{weighted_gram, Regression, Scoring, Working};
use crate::lattice::Layout;
use crate::linalg::{apply, dot, moved};
use crate::wavelet::band::Band;
use crate::Result;
use faer::{Mat, MatRef};

/// Matrices are of the weighted orthogonal design, bordered by the residuals.
pub struct Tangent {
    /// The coefficients at which it touches.
    pub at: Vec<f64>,
    pub plain: Mat<f64>,
    pub filtered: Mat<f64>,
}

impl Tangent {
    /// `working` stands `at` those coefficients.
    pub fn new(
        (layout, band): (&Layout, &Band),
        regression: &Regression,
        at: Vec<f64>,
        working: &Working,
    ) -> Result<Self> {
        let columns = &regression.design.columns;
        let plain = weighted_gram(columns, working)?;
        Ok(Self { at, plain, filtered: band.gram(layout, columns, working)? })
    }

    /// The working response, in terms of the matrices' columns.
    fn response(&self) -> Vec<f64> {
        [&self.at[..], &[1.0]].concat()
    }

    /// Least squares by one of its matrices, on the columns of a `basis`. The `step` is then their
    /// coefficients.
    pub fn solve(&self, gram: &Mat<f64>, basis: MatRef<'_, f64>) -> Option<Scoring> {
        let ((rank, size), response) = (basis.shape(), self.response());
        let bordered = Mat::from_fn(rank + 1, size + 1, |i, j| match (i < rank, j < size) {
            (true, true) => basis[(i, j)],
            (false, true) => 0.0,
            (_, false) => response[i],
        });
        Scoring::new(&(bordered.transpose() * gram * &bordered))
    }

    /// The weighted sum of squares that some `coefficients` leave.
    pub fn squares(&self, coefficients: &[f64]) -> f64 {
        let residual = [moved(&self.at, -1.0, coefficients), vec![1.0]].concat();
        dot(&residual, &apply(self.plain.as_ref(), &residual))
    }

    /// The mean square of the difference of predictors, from here to some `coefficients`.
    pub fn squared_distance(&self, coefficients: &[f64]) -> f64 {
        self.at.iter().zip(coefficients).map(|(a, b)| (a - b) * (a - b)).sum()
    }
}
