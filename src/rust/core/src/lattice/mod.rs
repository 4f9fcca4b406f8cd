//! Lattices: where their observed cells lie, and grids of values on them.

mod grids;
mod layout;

pub use grids::Grid;
pub use layout::{cell_numbers, distinct_values, Cells, Layout, Run};
