//! Response distributions with their links.

use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::{PI, SQRT_2};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Gaussian,
    Logit,
    Probit,
    Cloglog,
    Poisson,
}

/// What one observation of unit weight contributes at a value of the linear predictor.
#[derive(Debug, Clone, Copy)]
pub struct Unit {
    /// The square root of the working weight.
    pub root_weight: f64,
    /// The standard deviation of the response, at dispersion 1.
    pub deviation: f64,
    pub pearson: f64,
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

impl Family {
    /// The probabilities of success and of failure, and the slope of the first.
    /// Both tails are computed directly, and held off zero.
    #[inline]
    pub fn probabilities(self, eta: f64) -> (f64, f64, f64) {
        match self {
            Self::Probit => {
                let eta = eta.clamp(-9.0, 9.0);
                let density = (-0.5 * eta * eta).exp() / (2.0 * PI).sqrt();
                (normal_cdf(eta), normal_cdf(-eta), density)
            }
            Self::Cloglog => {
                let hazard = eta.clamp(-45.0, 3.8).exp();
                let failure = (-hazard).exp();
                (-(-hazard).exp_m1(), failure, hazard * failure)
            }
            _ => {
                let odds = eta.clamp(-45.0, 45.0).exp();
                let failure = 1.0 / (1.0 + odds);
                (odds * failure, failure, odds * failure * failure)
            }
        }
    }

    #[inline]
    pub fn unit(self, y: f64, eta: f64) -> Unit {
        let (root_weight, deviation, error) = match self {
            Self::Gaussian => (1.0, 1.0, y - eta),
            Self::Poisson => {
                let root = (0.5 * eta.max(-200.0)).exp();
                (root, root, y - root * root)
            }
            _ => {
                let (success, failure, slope) = self.probabilities(eta);
                let deviation = (success * failure).sqrt();
                (slope / deviation, deviation, y * failure - (1.0 - y) * success)
            }
        };
        Unit { root_weight, deviation, pearson: error / deviation }
    }

    /// Minus twice the log-likelihood, without the terms that are free of `eta`.
    #[inline]
    pub fn loss(self, y: f64, eta: f64) -> f64 {
        match self {
            Self::Gaussian => (y - eta) * (y - eta),
            Self::Poisson => 2.0 * (eta.exp() - y * eta),
            _ => {
                let (success, failure, _) = self.probabilities(eta);
                -2.0 * (times_log(y, success) + times_log(1.0 - y, failure))
            }
        }
    }

    /// The least value of `loss`; the deviance is the excess over it.
    pub fn saturated_loss(self, y: f64) -> f64 {
        match self {
            Self::Gaussian => 0.0,
            Self::Poisson => 2.0 * (y - times_log(y, y)),
            _ => -2.0 * (times_log(y, y) + times_log(1.0 - y, 1.0 - y)),
        }
    }

    /// A linear predictor near the observation, from which scoring starts safely.
    pub fn start(self, y: f64, weight: f64) -> f64 {
        let share = (weight * y + 0.5) / (weight + 1.0);
        match self {
            Self::Gaussian => y,
            Self::Poisson => (y + 0.5).ln(),
            Self::Logit => (share / (1.0 - share)).ln(),
            Self::Probit => -SQRT_2 * erfc_inv(2.0 * share),
            Self::Cloglog => (-(-share).ln_1p()).ln(),
        }
    }
}

#[inline]
fn times_log(factor: f64, value: f64) -> f64 {
    if factor == 0.0 {
        0.0
    } else {
        factor * value.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::Family::*;

    #[test]
    fn the_score_is_the_slope_of_the_loss() {
        for family in [Gaussian, Logit, Probit, Cloglog, Poisson] {
            for (y, eta) in [(0.0, -1.3), (1.0, 0.4), (0.25, 1.1)] {
                let unit = family.unit(y, eta);
                let slope = (family.loss(y, eta + 1e-4) - family.loss(y, eta - 1e-4)) / 2e-4;
                assert!((slope + 2.0 * unit.root_weight * unit.pearson).abs() < 1e-5);
                assert!(family.loss(y, eta) >= family.saturated_loss(y));
            }
        }
    }
}
