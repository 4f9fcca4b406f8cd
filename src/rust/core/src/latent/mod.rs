//! Generalised linear models with penalised terms: the one fitter of surfaces, curves, random
//! effects and latent fields.
//!
//! The coefficients u of all terms and of the fixed columns have the posterior precision
//! H = Q + A'WA, where A is the model matrix, Q the prior precision and W the information of each
//! row. Everything that the fit needs comes from the sparse factor of H and its selected inverse.

pub mod draws;
mod evaluate;
pub mod fit;
mod matrix;
mod mode;
mod parameters;
pub mod predict;
mod propagation;
mod report;
mod start;
mod system;

use crate::terms::{Basis, Covariates};

pub struct Term<'a> {
    pub basis: Basis,
    pub rows: Covariates<'a>,
    pub variance: Variance,
}

impl Term<'_> {
    fn mean_square_by(&self) -> f64 {
        self.rows.by.map_or(1.0, |by| crate::linalg::dot(by, by) / by.len() as f64)
    }
}

/// Where the scale is profiled out, a variance is relative to it unless it is `Absolute`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Variance {
    /// Estimated, from a given start if there is one.
    Free(Option<f64>),
    Held(f64),
    Absolute(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The likelihood of the working model, whose weights are taken as known.
    Pql,
    Laplace,
    /// Laplace's approximation with the expected information in its determinant.
    Fisher,
    /// Expectation propagation.
    Propagation,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub method: Method,
    /// Whether the fixed coefficients are integrated out.
    pub restricted: bool,
    /// Whether a factor on every variance is profiled out, as for Gaussian and quasi families.
    pub profile_scale: bool,
    pub estimate_dispersion: bool,
    pub estimate_power: bool,
    /// Whether the errors include the uncertainty of the variance parameters. Otherwise they are
    /// those of the expected information, as for a GLM.
    pub marginal_errors: bool,
}
