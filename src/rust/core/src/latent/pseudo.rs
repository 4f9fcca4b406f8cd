//! The normal factor that stands for a row's likelihood in expectation propagation.

use crate::family::Slopes;

/// exp(score (eta - centre) - weight (eta - centre)^2 / 2).
#[derive(Clone, Copy)]
pub struct PseudoObservation {
    pub centre: f64,
    pub score: f64,
    pub weight: f64,
}

impl PseudoObservation {
    #[inline]
    pub fn slopes(&self, eta: f64) -> Slopes {
        Slopes {
            score: self.score - self.weight * (eta - self.centre),
            weight: self.weight,
            weight_slope: 0.0,
        }
    }

    #[inline]
    pub fn loss(&self, eta: f64) -> f64 {
        (eta - self.centre) * (self.weight * (eta - self.centre) - 2.0 * self.score)
    }
}
