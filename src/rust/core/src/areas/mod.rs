//! Areas and their neighbours.

pub mod contiguity;
pub mod graph;
pub mod sandwich;
pub mod spectrum;
