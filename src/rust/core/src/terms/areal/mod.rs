//! An effect for each area, which depends on those of its neighbours.

pub mod bym2;
pub mod car;
mod common;
pub mod icar;
pub mod sar;
mod shifted;
mod zero_sum;
