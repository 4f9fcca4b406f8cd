//! Correlation functions of distance, and the matrices that they give a set of sites.
//!
//! Latent fields (`terms`) and correlated errors (`geostat`) both stand on this module.

pub mod dense;
pub(crate) mod distances;
pub mod kernel;
pub(crate) mod kriging;
pub(crate) mod local;
mod matern;
pub(crate) mod neighbours;
pub(crate) mod parameters;
pub mod place;
pub(crate) mod screening;
