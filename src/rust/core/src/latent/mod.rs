//! Generalised linear models with penalised terms: the one fitter of surfaces, curves, random
//! effects and latent fields.
//!
//! The coefficients u of all terms and of the fixed columns have the posterior precision
//! H = Q + A'WA, where A is the model matrix, Q the prior precision and W the information of each
//! row. Everything that the fit needs comes from the sparse factor of H and its selected inverse.

mod centring;
pub mod draws;
mod evaluate;
pub mod fit;
mod fitter;
pub mod intervals;
mod matrix;
mod mode;
mod passes;
pub mod predict;
mod propagation;
mod pseudo;
pub mod report;
mod search;
pub mod specification;
pub mod sums;
mod system;
