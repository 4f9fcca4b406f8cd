//! Generalised linear models with penalised terms, and the spatial surfaces that use them.

pub mod basis;
pub mod penalised;
mod scalar;
pub mod selection;
pub mod surface;
