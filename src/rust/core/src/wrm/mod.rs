//! Wavelet-revised models on a lattice.

pub mod adaptive;
pub mod fixed;
mod overdispersion;
pub mod padding;
pub(crate) mod root;
mod scales;
pub mod subsets;
pub mod variance;

use crate::glm::Glm;
use crate::linalg::design::Estimates;
use crate::{Error, Result};
use rayon::prelude::*;

/// When the scoring iteration stops.
#[derive(Debug, Clone, Copy)]
pub struct Control {
    /// The largest remaining step, in standard errors.
    pub tolerance: f64,
    pub max_iterations: usize,
}

/// What both kinds of WRM return. Vectors are in the order of the observations.
pub struct Fit {
    pub estimates: Estimates,
    /// Pearson residuals after the wavelet filter.
    pub residuals: Vec<f64>,
    pub glm: Glm,
    /// The plain GLM's coefficients of the original columns.
    pub glm_coefficients: Vec<f64>,
    pub glm_residuals: Vec<f64>,
    pub iterations: usize,
    pub converged: bool,
}

/// Fits the responses in parallel. One that fails gives `None`.
fn each_response<T: Send>(
    responses: &[&[f64]],
    fit: impl Fn(&[f64]) -> Result<T> + Sync,
) -> Result<Vec<Option<T>>> {
    let attempt = |y: &&[f64]| match fit(y) {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        outcome => Ok(outcome.ok()),
    };
    responses.par_iter().with_max_len(1).map(attempt).collect()
}
