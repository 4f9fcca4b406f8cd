//! The numerical core of spacreg: regression for spatially autocorrelated data.
//!
//! The crate knows nothing of R. Matrices arrive as slices stored by columns, already checked
//! for shape and for missing values. Parallel work runs on the caller's rayon pool.

pub mod areas;
pub mod autocorrelation;
pub mod boost;
pub mod calibration;
pub mod correlation;
mod error;
pub mod family;
mod fourier;
pub mod gee;
pub mod geostat;
pub mod glm;
pub mod intervals;
pub mod latent;
pub mod lattice;
pub mod linalg;
pub mod lists;
pub mod memory;
pub mod monitor;
pub mod optimise;
pub mod parameters;
mod random;
pub mod simulate;
pub mod sites;
pub mod terms;
pub mod valleys;
pub mod wavelet;
pub mod wrm;

pub use error::{Error, Result};
pub use faer::{Mat, MatRef};
