//! How the transient field carries on from one time to another.
//!
//! Each kind is a field of variance 1 whose correlation in time is exp(-decay lag), on some clock
//! and times some amplitude.

use crate::correlation::parameters::TIME_RANGE;
use crate::parameters::Values;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dynamics {
    Independent,
    /// Its correlation is exp(-lag / `time_range`).
    Autoregressive,
    /// Its covariance is the earlier of the two times, counted from the first.
    Walk,
}

/// A walk's correlation is the root of the earlier time over the later: exp(-lag / 2) on their
/// logs.
pub const WALK_DECAY: f64 = 0.5;

/// The logs of all positive numbers lie within half of this.
const BACKWARD_OFFSET: f64 = 2000.0;

impl Dynamics {
    /// What the clock shows once some time has `elapsed` since the first.
    pub fn clock(self, elapsed: f64) -> f64 {
        match self {
            // A second walk goes back from the first time, far off on the clock and so on its own.
            Self::Walk if elapsed < 0.0 => (-elapsed).ln() - BACKWARD_OFFSET,
            // At the first time the amplitude is zero, so any early reading serves.
            Self::Walk => elapsed.max(f64::MIN_POSITIVE).ln(),
            _ => elapsed,
        }
    }

    pub fn amplitude(self, elapsed: f64) -> f64 {
        match self {
            Self::Walk => elapsed.abs().sqrt(),
            _ => 1.0,
        }
    }

    /// One over the decay, at some `values` of the parameters.
    pub fn time_range(self, values: &Values) -> f64 {
        match self {
            Self::Independent => f64::MIN_POSITIVE,
            Self::Autoregressive => values[TIME_RANGE],
            Self::Walk => 1.0 / WALK_DECAY,
        }
    }
}
