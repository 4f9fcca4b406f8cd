//! Penalised terms: surfaces, curves, random effects, latent fields and areas.
//!
//! A term is a set of columns whose coefficients have a normal prior. Each kind is a `Component`,
//! and the fitter knows nothing else of it.

pub mod areal;
mod bspline;
pub mod component;
pub mod correlated;
pub mod curve;
pub mod draws;
mod exact;
pub mod field;
mod kriged;
pub mod levels;
pub mod prior;
mod scaled;
pub mod space_time;
pub mod spectral;
mod squares;
pub mod surface;
mod unexplained;
mod variance;
mod vecchia;
