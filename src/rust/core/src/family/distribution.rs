//! Each distribution's variance and log-likelihood.

use super::link::Link;
use super::special::{log_rising_ratio, log_tweedie_series, polygamma};
use super::truncated::Truncated;
use crate::linalg::elementary::exp;
use crate::linalg::vectorised;
use statrs::function::gamma::{digamma, ln_gamma};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Distribution {
    /// Of variance 1: the models profile its scale out.
    Gaussian,
    Binomial,
    Poisson,
    /// Variance mean + dispersion mean^2.
    NegativeBinomial,
    /// Variance dispersion mean^2.
    Gamma,
    /// Variance dispersion mean^power, with a power between 1 and 2.
    Tweedie,
    /// Variance mean (1 - mean) dispersion / (1 + dispersion).
    Beta,
    /// Its logarithm is normal, with the dispersion for its variance. The link is that of its mean.
    Lognormal,
    /// Counts above zero. The link is that of the mean which they would have with their zeros.
    TruncatedPoisson,
    TruncatedNegativeBinomial,
}

/// The Gaussian takes the identity link, the binomial and the beta one onto (0, 1), and the
/// others the log.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Family {
    pub distribution: Distribution,
    pub link: Link,
    pub dispersion: f64,
    pub power: f64,
}

/// What an observation contributes to a scoring step.
#[derive(Debug, Clone, Copy)]
pub struct Unit {
    /// The square root of the expected information.
    pub root_weight: f64,
    /// The score over `root_weight`. Outside the beta and the lognormal family this is
    /// Pearson's residual.
    pub pearson: f64,
}

use Distribution::*;

impl Family {
    pub const fn new(distribution: Distribution, link: Link) -> Self {
        Self { distribution, link, dispersion: 1.0, power: 1.5 }
    }

    /// Whether the link suits the distribution.
    pub fn is_supported(&self) -> bool {
        match self.distribution {
            Gaussian => self.link == Link::Identity,
            Binomial | Beta => !matches!(self.link, Link::Identity | Link::Log),
            _ => self.link == Link::Log,
        }
    }

    /// Whether one scoring step solves a model.
    pub fn is_linear(&self) -> bool {
        self.distribution == Gaussian
    }

    /// Whether the observed information is the expected one.
    pub fn is_canonical(&self) -> bool {
        matches!(
            (self.distribution, self.link),
            (Gaussian | Poisson | Lognormal | TruncatedPoisson, _) | (Binomial, Link::Logit)
        )
    }

    /// For a truncated family, that of its counts with their zeros.
    pub fn variance(&self, mean: f64) -> f64 {
        match self.distribution {
            Gaussian => 1.0,
            Binomial => mean * (1.0 - mean),
            Poisson | TruncatedPoisson => mean,
            Lognormal => self.dispersion.exp_m1() * mean * mean,
            NegativeBinomial | TruncatedNegativeBinomial => mean * (1.0 + self.dispersion * mean),
            Gamma => self.dispersion * mean * mean,
            Tweedie => self.dispersion * mean.powf(self.power),
            Beta => mean * (1.0 - mean) * self.dispersion / (1.0 + self.dispersion),
        }
    }

    #[inline(always)]
    pub fn unit(&self, y: f64, eta: f64) -> Unit {
        let (root_weight, deviation, error) = match self.distribution {
            Gaussian => (1.0, 1.0, y - eta),
            Poisson => {
                let root = exp(0.5 * eta.max(-200.0));
                (root, root, y - root * root)
            }
            Binomial => {
                let (success, failure, slope) = self.link.probabilities(eta);
                let deviation = (success * failure).sqrt();
                (slope / deviation, deviation, y * failure - (1.0 - y) * success)
            }
            _ => self.dispersed_unit(y, eta),
        };
        Unit { root_weight, pearson: error / deviation }
    }

    /// Writes the `unit` of each of some rows. The commonest families get loops of their own, which
    /// vectorise.
    pub fn units(&self, y: &[f64], eta: &[f64], root_weights: &mut [f64], pearson: &mut [f64]) {
        #[inline(always)]
        fn each(family: Family, rows: (&[f64], &[f64]), out: (&mut [f64], &mut [f64])) {
            let rows = rows.0.iter().zip(rows.1);
            for ((root_weight, pearson), (&y, &eta)) in out.0.iter_mut().zip(out.1).zip(rows) {
                let unit = family.unit(y, eta);
                (*root_weight, *pearson) = (unit.root_weight, unit.pearson);
            }
        }
        let (rows, out) = ((y, eta), (root_weights, pearson));
        vectorised(
            #[inline(always)]
            || match (self.distribution, self.link) {
                (Gaussian, _) => each(Self::new(Gaussian, Link::Identity), rows, out),
                (Poisson, _) => each(Self::new(Poisson, Link::Log), rows, out),
                (Binomial, Link::Logit) => each(Self::new(Binomial, Link::Logit), rows, out),
                _ => each(*self, rows, out),
            },
        );
    }

    /// `None` unless this family is truncated.
    pub(super) fn truncated(&self, eta: f64) -> Option<Truncated> {
        match self.distribution {
            TruncatedPoisson => Some(Truncated::new(log_link_mean(eta), 0.0)),
            TruncatedNegativeBinomial => Some(Truncated::new(log_link_mean(eta), self.dispersion)),
            _ => None,
        }
    }

    #[inline(never)]
    fn dispersed_unit(&self, y: f64, eta: f64) -> (f64, f64, f64) {
        if self.distribution == Lognormal {
            let deviation = self.dispersion.sqrt();
            return (1.0 / deviation, deviation, lognormal_error(y, eta, self.dispersion));
        }
        if let Some(counts) = self.truncated(eta) {
            let deviation = counts.variance.sqrt();
            return (deviation * counts.natural_slope, deviation, y - 1.0 - counts.excess);
        }
        if self.distribution != Beta {
            let mean = log_link_mean(eta);
            let deviation = self.variance(mean).sqrt();
            return (mean / deviation, deviation, y - mean);
        }
        let (success, failure, slope) = self.link.probabilities(eta);
        let (a, b) = (success / self.dispersion, failure / self.dispersion);
        let deviation = (polygamma(a).0 + polygamma(b).0).sqrt();
        (deviation * slope / self.dispersion, deviation, beta_error(y, a, b))
    }

    /// Minus twice the log-likelihood, without the terms that are free of `eta`.
    #[inline(always)]
    pub fn loss(&self, y: f64, eta: f64) -> f64 {
        match self.distribution {
            Gaussian => (y - eta) * (y - eta),
            Poisson => 2.0 * (eta.exp() - y * eta),
            Binomial => {
                let (success, failure, _) = self.link.probabilities(eta);
                -2.0 * (times_log(y, success) + times_log(1.0 - y, failure))
            }
            _ => self.dispersed_loss(y, eta),
        }
    }

    /// The `loss`, from what the `unit` at `eta` has already computed.
    #[inline(always)]
    pub fn loss_with(&self, unit: Unit, y: f64, eta: f64) -> f64 {
        match self.distribution {
            Poisson => 2.0 * (unit.root_weight * unit.root_weight - y * eta),
            _ => self.loss(y, eta),
        }
    }

    #[inline(never)]
    fn dispersed_loss(&self, y: f64, eta: f64) -> f64 {
        let Self { dispersion, power, .. } = *self;
        2.0 * match self.distribution {
            NegativeBinomial => (y + 1.0 / dispersion) * (dispersion * eta.exp()).ln_1p() - y * eta,
            TruncatedPoisson => Truncated::half_loss(y, eta, 0.0),
            TruncatedNegativeBinomial => Truncated::half_loss(y, eta, dispersion),
            Lognormal => 0.5 * lognormal_error(y, eta, dispersion).powi(2) / dispersion,
            Gamma => (y * (-eta).exp() + eta) / dispersion,
            Tweedie => {
                let (rise, fall) = tweedie_parts(y, eta, power);
                (rise / (2.0 - power) + fall / (power - 1.0)) / dispersion
            }
            _ => {
                let (success, failure, _) = self.link.probabilities(eta);
                let (a, b) = (success / dispersion, failure / dispersion);
                ln_gamma(a) + ln_gamma(b) - a * y.ln() - b * (-y).ln_1p()
            }
        }
    }

    /// The `loss` where the mean is the observation; the deviance is the excess over it.
    pub fn saturated_loss(&self, y: f64) -> f64 {
        match self.distribution {
            Gaussian | Lognormal => 0.0,
            // Theirs has no closed form. Only differences of deviance are taken here.
            TruncatedPoisson | TruncatedNegativeBinomial => 2.0 * self.log_constant(y),
            Poisson => 2.0 * (y - times_log(y, y)),
            Binomial => -2.0 * (times_log(y, y) + times_log(1.0 - y, 1.0 - y)),
            _ if y == 0.0 => 0.0,
            _ => self.loss(y, self.link.predictor(y)),
        }
    }

    pub fn deviance(&self, y: f64, eta: f64) -> f64 {
        self.loss(y, eta) - self.saturated_loss(y)
    }

    /// The terms of the log-likelihood that `loss` leaves out, but for a binomial coefficient.
    pub fn log_constant(&self, y: f64) -> f64 {
        let inverse = 1.0 / self.dispersion;
        match self.distribution {
            Gaussian => -0.5 * std::f64::consts::TAU.ln(),
            Binomial => 0.0,
            Poisson | TruncatedPoisson => -ln_gamma(y + 1.0),
            Lognormal => -y.ln() - 0.5 * (std::f64::consts::TAU * self.dispersion).ln(),
            NegativeBinomial | TruncatedNegativeBinomial => {
                log_rising_ratio(inverse, y) - ln_gamma(y + 1.0)
            }
            Gamma => inverse * (inverse * y).ln() - y.ln() - ln_gamma(inverse),
            Tweedie if y == 0.0 => 0.0,
            Tweedie => log_tweedie_series(y, self.dispersion, self.power),
            Beta => ln_gamma(inverse) - y.ln() - (-y).ln_1p(),
        }
    }

    pub fn log_likelihood(&self, y: f64, eta: f64) -> f64 {
        self.log_constant(y) - 0.5 * self.loss(y, eta)
    }

    /// A linear predictor near the observation, from which scoring starts safely.
    pub fn start(&self, y: f64, weight: f64) -> f64 {
        self.link.predictor(match self.distribution {
            // The empty cells of a lattice hold zeros.
            Gamma if weight == 0.0 => 1.0,
            Gaussian | Gamma | Lognormal => y,
            TruncatedPoisson | TruncatedNegativeBinomial => y - 0.5,
            Binomial | Beta => (weight * y + 0.5) / (weight + 1.0),
            Poisson | NegativeBinomial | Tweedie => y + 0.5,
        })
    }
}

/// Held where its square is still a number.
pub(super) fn log_link_mean(eta: f64) -> f64 {
    eta.clamp(-200.0, 300.0).exp()
}

/// mean^(2 - power) and y mean^(1 - power).
pub(super) fn tweedie_parts(y: f64, eta: f64, power: f64) -> (f64, f64) {
    (((2.0 - power) * eta).exp(), if y > 0.0 { y * ((1.0 - power) * eta).exp() } else { 0.0 })
}

/// The log of a lognormal response, less its expectation.
pub(super) fn lognormal_error(y: f64, eta: f64, dispersion: f64) -> f64 {
    y.ln() - eta + 0.5 * dispersion
}

/// The logit of a beta response, less its expectation at the shapes `a` and `b`.
pub(super) fn beta_error(y: f64, a: f64, b: f64) -> f64 {
    (y / (1.0 - y)).ln() - digamma(a) + digamma(b)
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
pub(crate) mod tests {
    use super::*;

    pub fn families() -> Vec<Family> {
        let distributions = [
            Gaussian,
            Binomial,
            Poisson,
            NegativeBinomial,
            Gamma,
            Tweedie,
            Beta,
            Lognormal,
            TruncatedPoisson,
            TruncatedNegativeBinomial,
        ];
        let links = [Link::Identity, Link::Log, Link::Logit, Link::Probit, Link::Cloglog];
        let pairs = distributions.into_iter().flat_map(|distribution| {
            links.map(|link| Family { distribution, link, dispersion: 0.3, power: 1.4 })
        });
        pairs.filter(Family::is_supported).collect()
    }

    #[test]
    fn the_score_is_the_slope_of_the_loss() {
        for family in families() {
            for (y, eta) in [(0.05, -1.3), (0.9, 0.4), (0.25, 1.1)] {
                let unit = family.unit(y, eta);
                let slope = (family.loss(y, eta + 1e-4) - family.loss(y, eta - 1e-4)) / 2e-4;
                assert!((slope + 2.0 * unit.root_weight * unit.pearson).abs() < 1e-5, "{family:?}");
                let is_bounded = family.distribution != Beta && family.truncated(eta).is_none();
                assert!(!is_bounded || family.deviance(y, eta) >= 0.0);
            }
        }
    }

    #[test]
    fn a_tweedie_density_has_unit_mass_and_its_mean() {
        for (dispersion, power) in [(0.7, 1.3), (0.002, 1.5), (1.0, 1.6)] {
            let family = Family { dispersion, power, ..Family::new(Tweedie, Link::Log) };
            let (mut mass, mut mean) = (family.log_likelihood(0.0, 0.5).exp(), 0.0);
            for y in (-8000..1200).map(|k| (f64::from(k) * 0.005).exp()) {
                let share = 0.005 * y * family.log_likelihood(y, 0.5).exp();
                (mass, mean) = (mass + share, mean + share * y);
            }
            assert!((mass - 1.0).abs() < 1e-8 && (mean - 0.5_f64.exp()).abs() < 1e-8, "{mass}");
        }
    }
}
