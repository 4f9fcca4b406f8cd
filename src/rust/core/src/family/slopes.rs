//! Derivatives of the log-likelihood in the linear predictor.

use super::distribution::{
    beta_error, log_link_mean, lognormal_error, tweedie_parts, Distribution::*, Family,
};
use super::special::polygamma;
use super::truncated::Truncated;

#[derive(Debug, Clone, Copy)]
pub struct Slopes {
    pub score: f64,
    /// The information, observed or expected.
    pub weight: f64,
    /// The derivative of `weight`.
    pub weight_slope: f64,
}

impl Family {
    /// With the observed information, which for a beta or a truncated negative binomial response
    /// can be negative.
    #[inline]
    pub fn observed(&self, y: f64, eta: f64) -> Slopes {
        let Self { dispersion, power, .. } = *self;
        let [score, weight, weight_slope] = match self.distribution {
            Gaussian => [y - eta, 1.0, 0.0],
            Poisson => {
                let mean = log_link_mean(eta);
                [y - mean, mean, mean]
            }
            Binomial if self.is_canonical() => {
                let (success, failure, slope) = self.link.probabilities(eta);
                [y * failure - (1.0 - y) * success, slope, slope * (failure - success)]
            }
            NegativeBinomial => {
                let mean = log_link_mean(eta);
                let share = 1.0 / (1.0 + dispersion * mean);
                let weight = mean * (1.0 + dispersion * y) * share * share;
                [(y - mean) * share, weight, weight * (2.0 * share - 1.0)]
            }
            Gamma => {
                let ratio = y / log_link_mean(eta);
                [ratio - 1.0, ratio, -ratio].map(|value| value / dispersion)
            }
            Tweedie => {
                let (rise, fall) = tweedie_parts(y, eta, power);
                let (up, down) = (2.0 - power, power - 1.0);
                [fall - rise, up * rise + down * fall, up * up * rise - down * down * fall]
                    .map(|value| value / dispersion)
            }
            Lognormal => [lognormal_error(y, eta, dispersion) / dispersion, 1.0 / dispersion, 0.0],
            TruncatedPoisson => Truncated::new(log_link_mean(eta), 0.0).observed(y),
            TruncatedNegativeBinomial => Truncated::new(log_link_mean(eta), dispersion).observed(y),
            Binomial | Beta => self.through_link(y, eta),
        };
        Slopes { score, weight, weight_slope }
    }

    /// The chain rule, from the derivatives in a mean between 0 and 1.
    fn through_link(&self, y: f64, eta: f64) -> [f64; 3] {
        let (success, failure, slope) = self.link.probabilities(eta);
        let [first, second, third] = if self.distribution == Binomial {
            let (up, down) = (slope / success, slope / failure);
            let part = |k: i32| (y * up.powi(k), (1.0 - y) * down.powi(k));
            [part(1).0 - part(1).1, -part(2).0 - part(2).1, 2.0 * (part(3).0 - part(3).1)]
        } else {
            let (a, b) = (success / self.dispersion, failure / self.dispersion);
            let (rate, at_a, at_b) = (slope / self.dispersion, polygamma(a), polygamma(b));
            [
                rate * beta_error(y, a, b),
                -rate.powi(2) * (at_a.0 + at_b.0),
                -rate.powi(3) * (at_a.1 - at_b.1),
            ]
        };
        let (bend, twist) = self.link.bends(eta, success);
        [first, -second - first * bend, -third - 3.0 * second * bend - first * twist]
    }

    /// With the expected information.
    #[inline]
    pub fn expected(&self, y: f64, eta: f64) -> Slopes {
        if self.is_canonical() {
            return self.observed(y, eta);
        }
        let unit = self.unit(y, eta);
        let growth = match self.distribution {
            NegativeBinomial => 1.0 / (1.0 + self.dispersion * log_link_mean(eta)),
            TruncatedNegativeBinomial => {
                Truncated::new(log_link_mean(eta), self.dispersion).growth_of_information()
            }
            Tweedie => 2.0 - self.power,
            Binomial | Beta => {
                let (success, failure, slope) = self.link.probabilities(eta);
                let by_mean = if self.distribution == Binomial {
                    (success - failure) / (success * failure)
                } else {
                    let [a, b] = [success, failure].map(|share| polygamma(share / self.dispersion));
                    (a.1 - b.1) / ((a.0 + b.0) * self.dispersion)
                };
                2.0 * self.link.bends(eta, success).0 + slope * by_mean
            }
            _ => 0.0,
        };
        let weight = unit.root_weight * unit.root_weight;
        Slopes { score: unit.root_weight * unit.pearson, weight, weight_slope: weight * growth }
    }
}

#[cfg(test)]
mod tests {
    use crate::family::tests::families;

    #[test]
    fn derivatives_match_differences() {
        for family in families() {
            for (y, eta) in [(0.05, -1.3), (0.9, 0.4), (0.25, 1.1)] {
                let slope = |f: &dyn Fn(f64) -> f64| (f(eta + 1e-5) - f(eta - 1e-5)) / 2e-5;
                let (observed, expected) = (family.observed(y, eta), family.expected(y, eta));
                let gaps = [
                    observed.score - slope(&|eta| family.log_likelihood(y, eta)),
                    observed.weight + slope(&|eta| family.observed(y, eta).score),
                    observed.weight_slope - slope(&|eta| family.observed(y, eta).weight),
                    expected.score - observed.score,
                    expected.weight_slope - slope(&|eta| family.expected(y, eta).weight),
                ];
                assert!(gaps.iter().all(|gap| gap.abs() < 1e-6), "{family:?} {gaps:?}");
            }
        }
    }
}
