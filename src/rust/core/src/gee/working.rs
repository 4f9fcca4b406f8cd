//! What the estimating equations ask of a working correlation.

use crate::linalg::long_dot;
use crate::memory::Bytes;
use crate::{Error, Result};
use faer::Mat;

/// A working correlation. Vectors are on the layout's slots, and zero where no cell is.
pub(super) trait Correlation {
    /// The memory that a solve or a covariance takes, for so many `columns` of so many `slots`.
    fn peak(&self, columns: usize, slots: usize) -> Bytes;

    /// Estimates its parameters from the Pearson residuals.
    fn learn(&mut self, _residuals: &[f64]) -> Result<()> {
        Ok(())
    }

    /// R^-1 times each column, as nearly as the slope of the equation needs it.
    fn solve_roughly(&mut self, columns: &[Vec<f64>]) -> Result<Vec<Vec<f64>>>;

    fn solve(&mut self, residuals: &[f64]) -> Result<Vec<f64>>;

    fn covariance(&mut self, columns: &[Vec<f64>], residuals: &[f64]) -> Result<Mat<f64>>;

    /// R^(-1/2) `residuals`, by the symmetric root.
    fn whiten(&mut self, residuals: &[f64]) -> Result<Vec<f64>>;

    fn parameters(&self) -> Vec<f64>;
}

pub(super) fn not_definite() -> Error {
    Error::Singular(
        "The working correlation is not positive definite. Use another `corstr`, or a smaller \
         `cluster`."
            .into(),
    )
}

pub(super) fn cross_products(left: &[Vec<f64>], right: &[Vec<f64>]) -> Mat<f64> {
    Mat::from_fn(left.len(), right.len(), |i, j| long_dot(&left[i], &right[j]))
}
