//! Periodic two-dimensional wavelet transforms.

pub mod filters;
pub mod smoother;
pub mod transform;

/// The decimated transform, or the maximal-overlap one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Dwt,
    Modwt,
}
