//! Periodic two-dimensional wavelet transforms.

pub mod band;
pub mod filters;
pub mod separable;
pub mod transform;

/// The decimated transform, or the maximal-overlap one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Dwt,
    Modwt,
}
