//! Correlation functions of distance, and the matrices that they give a set of sites.
//!
//! Latent fields (`terms`) and correlated errors (`geostat`) both stand on this module.

pub mod dense;
pub mod kernel;
pub(crate) mod local;
mod matern;
pub(crate) mod neighbours;
