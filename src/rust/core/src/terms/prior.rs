//! The normal prior of a term's coefficients u, whose covariance is K and whose precision is Q.

use crate::lists::Lists;
use crate::parameters::Values;
use crate::Result;

pub trait Prior: Send + Sync {
    /// The sets of coefficients that Q links. A list of `places` has, for each set, where its
    /// lower triangle lies in a sparse matrix, by columns.
    fn cliques(&self) -> &Lists;

    /// The coefficients in the order in which the iterative solver needs them, if it is wanted.
    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        None
    }

    /// Moves to new `values`, of which those named `free` need derivatives. False if K is singular.
    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool>;

    /// log |K|, up to a constant.
    fn log_determinant(&self) -> f64;

    fn add_precision(&self, places: &Lists, out: &mut [f64]);

    /// Q `coefficients`.
    fn times(&self, coefficients: &[f64]) -> Vec<f64>;

    /// The rank of Q less trace(Q S), where S is the posterior covariance `inverse`.
    fn effective_df(&self, places: &Lists, inverse: &[f64]) -> Result<f64>;

    /// For the derivative dK in each `free` parameter, trace((Q - Q S Q) dK).
    fn traces(&self, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>>;

    /// For each of those, how the `coefficients` answer it.
    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>>;
}

/// How coefficients u answer a change dK of their covariance.
pub struct Response {
    /// dK Q u.
    pub shift: Vec<f64>,
    /// Q times `shift`.
    pub pull: Vec<f64>,
}
