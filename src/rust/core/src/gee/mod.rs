//! Generalised estimating equations on a lattice (Carl and Kuehn 2007): X' R^-1 r = 0, for the
//! weighted columns X, the Pearson residuals r and a working correlation R.

mod blocks;
mod fit;
pub mod stationary;
mod working;

pub use fit::{fit, Gee, Structure};
