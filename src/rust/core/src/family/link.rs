//! Links between the mean and the linear predictor.

use crate::linalg::elementary::exp;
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
    #[inline(always)]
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
                let odds = exp(eta.clamp(-45.0, 45.0));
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

    /// The centre at which a normal predictor of the `other` variance has the expected mean that
    /// this `centre` and `variance` give.
    pub fn matching_centre(self, centre: f64, variance: f64, other: f64) -> f64 {
        /// `moments` reaches seven standard deviations, and so resolves no smaller probability.
        const LEAST: f64 = 1e-10;
        const MOST_STEPS: usize = 30;
        const CLOSE: f64 = 1e-6;
        match self {
            Self::Identity => return centre,
            Self::Log => return centre + (variance - other) / 2.0,
            _ if variance == other => return centre,
            _ => {}
        }
        // On the probit scale the expected mean is all but straight in the centre.
        let probit = |centre: f64, variance: f64| {
            Self::Probit.predictor(self.moments(centre, variance).0.clamp(LEAST, 1.0 - LEAST))
        };
        let (wanted, stretch) = (probit(centre, variance), (1.0 + other).sqrt());
        let mut found = centre * stretch / (1.0 + variance).sqrt();
        let mut gap = wanted - probit(found, other);
        let mut slope = 1.0 / stretch;
        for _ in 0..MOST_STEPS {
            if gap.abs() < CLOSE {
                break;
            }
            let step = gap / slope;
            let next_gap = wanted - probit(found + step, other);
            // The secant is level where the probability is held at its limit.
            slope = ((gap - next_gap) / step).max(0.1 / stretch);
            (found, gap) = (found + step, next_gap);
        }
        found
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

    #[test]
    fn a_matching_centre_keeps_the_expected_mean() {
        for link in [Link::Log, Link::Logit, Link::Probit, Link::Cloglog] {
            for (centre, variance, other) in [(0.3, 0.0, 2.0), (-3.0, 4.0, 0.1), (-8.0, 1.0, 300.0)]
            {
                let found = link.moments(link.matching_centre(centre, variance, other), other).0;
                let wanted = link.moments(centre, variance).0;
                assert!((found / wanted - 1.0).abs() < 1e-3, "{link:?} {found} {wanted}");
            }
        }
    }
}
