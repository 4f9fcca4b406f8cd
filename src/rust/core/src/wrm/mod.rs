//! Wavelet-revised models on a lattice.

pub mod adaptive;
pub mod fixed;
mod overdispersion;
pub mod padding;
pub(crate) mod root;
mod scales;
pub mod subsets;
mod tangent;
pub mod variance;

use crate::glm::{Glm, Regression};
use crate::linalg::design::Estimates;
use crate::memory::{side_by_side, squares, vectors, Bytes};
use crate::{Error, Result};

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

/// Fits the responses in parallel. One that the data do not allow gives `None`. A fit takes `peak`
/// beside its copy of the response, and keeps `kept` beside its matrices.
fn each_response<T: Send>(
    responses: &[&[f64]],
    regression: &Regression,
    (peak, kept): (Bytes, Bytes),
    fit: impl Fn(&[f64]) -> Result<T> + Sync,
) -> Result<Vec<Option<T>>> {
    let peak = peak + vectors(3, regression.rows());
    let kept = kept + squares(8, regression.design.estimable.len() + 8);
    side_by_side(responses.len(), peak, kept, |k| match fit(responses[k]) {
        Err(error @ (Error::Interrupted | Error::Memory(_))) => Err(error),
        outcome => Ok(outcome.ok()),
    })
}
