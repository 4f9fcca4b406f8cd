//! Gaussian regression with a stationary spatial error: likelihood, selection and kriging.
//!
//! The covariance is variance * (R + nugget * I): throughout, the nugget is relative to the
//! variance of the field, which is profiled out.

mod exact;
pub mod fit;
pub mod intervals;
pub mod kriging;
mod likelihood;
mod objective;
mod search;
mod trend;
mod vecchia;
