//! Links between the mean and the linear predictor.

use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::{PI, SQRT_2};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Identity,
    Log,
    Logit,
    Probit,
    Cloglog,
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

impl Link {
    pub fn predictor(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.ln(),
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Probit => -SQRT_2 * erfc_inv(2.0 * mean),
            Self::Cloglog => (-(-mean).ln_1p()).ln(),
        }
    }

    pub fn mean(self, eta: f64) -> f64 {
        match self {
            Self::Identity => eta,
            Self::Log => eta.exp(),
            _ => self.probabilities(eta).0,
        }
    }

    /// For a link onto (0, 1): the mean, its complement and its slope. Both tails are computed
    /// directly, and held off zero.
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

    /// For a link onto (0, 1): the second and third derivatives of the mean, over its first.
    pub(super) fn bends(self, eta: f64, mean: f64) -> (f64, f64) {
        match self {
            Self::Probit => {
                let eta = eta.clamp(-9.0, 9.0);
                (-eta, eta * eta - 1.0)
            }
            Self::Cloglog => {
                let hazard = eta.clamp(-45.0, 3.8).exp();
                (1.0 - hazard, 1.0 - hazard * (3.0 - hazard))
            }
            _ => (1.0 - 2.0 * mean, 1.0 - 6.0 * mean * (1.0 - mean)),
        }
    }

    /// The expectation and the variance of the mean, if the linear predictor is normal.
    pub fn moments(self, centre: f64, variance: f64) -> (f64, f64) {
        match self {
            Self::Identity => (centre, variance),
            Self::Log => {
                let mean = (centre + variance / 2.0).exp();
                (mean, mean * mean * variance.exp_m1())
            }
            _ => {
                // The trapezoid rule converges geometrically once it resolves both factors.
                let spread = variance.sqrt();
                let step = (0.6 / spread).clamp(1e-3, 0.8);
                let reach = (7.0 / step) as i32;
                let at_centre = self.mean(centre);
                let mut sums = [0.0; 3];
                for z in (-reach..=reach).map(|k| f64::from(k) * step) {
                    let (mass, gap) =
                        ((-0.5 * z * z).exp(), self.mean(centre + spread * z) - at_centre);
                    sums = [sums[0] + mass, sums[1] + mass * gap, sums[2] + mass * gap * gap];
                }
                let shift = sums[1] / sums[0];
                (at_centre + shift, (sums[2] / sums[0] - shift * shift).max(0.0))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_of_a_probit_has_its_closed_form() {
        for (centre, variance) in [(0.3, 0.0), (-1.2, 0.4), (2.0, 30.0)] {
            let expected = normal_cdf(centre / f64::sqrt(1.0 + variance));
            assert!((Link::Probit.moments(centre, variance).0 - expected).abs() < 1e-8);
        }
    }
}
