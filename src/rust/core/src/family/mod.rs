//! Response distributions with their links.
//!
//! Everything here is for one observation of unit weight, as a function of its linear predictor.

mod distribution;
mod draw;
mod link;
mod parameters;
mod predictive;
mod slopes;
mod special;
mod truncated;

#[cfg(test)]
pub(crate) use distribution::tests;
pub use distribution::{Distribution, Family, Unit};
pub use link::{normal_cdf, Link};
pub use parameters::DISPERSION;
pub use slopes::Slopes;
