//! Random responses.

use super::distribution::{Distribution, Family};
use rand::Rng;
use rand_distr::{Beta, Binomial, Gamma, Poisson, StandardNormal};

fn gamma(shape: f64, scale: f64, generator: &mut impl Rng) -> f64 {
    if scale == 0.0 {
        return 0.0;
    }
    Gamma::new(shape, scale).map_or(f64::NAN, |law| generator.sample(law))
}

fn poisson(mean: f64, generator: &mut impl Rng) -> f64 {
    if mean == 0.0 {
        return 0.0;
    }
    Poisson::new(mean).map_or(f64::NAN, |law| generator.sample(law))
}

/// The first event of a Poisson process that has one, and then those in the time that is left.
fn positive_poisson(mean: f64, generator: &mut impl Rng) -> f64 {
    let passed = -(generator.random::<f64>() * (-mean).exp_m1()).ln_1p();
    1.0 + poisson((mean - passed).max(0.0), generator)
}

/// The same for a process whose rate is gamma. The first event adds one to that rate's shape.
fn positive_negbin(mean: f64, dispersion: f64, generator: &mut impl Rng) -> f64 {
    let any = -(-(dispersion * mean).ln_1p() / dispersion).exp_m1();
    let passed = (-dispersion * (-generator.random::<f64>() * any).ln_1p()).exp_m1() / dispersion;
    let scale = dispersion * (mean - passed).max(0.0) / (1.0 + dispersion * passed);
    1.0 + poisson(gamma(1.0 + 1.0 / dispersion, scale, generator), generator)
}

impl Family {
    /// One response; NaN if the mean is out of range. A binomial one is a share of `trials`.
    pub fn draw(&self, eta: f64, trials: u64, generator: &mut impl Rng) -> f64 {
        let (mean, Self { dispersion, power, .. }) = (self.link.mean(eta), *self);
        match self.distribution {
            Distribution::Gaussian => mean + generator.sample::<f64, _>(StandardNormal),
            Distribution::Binomial => Binomial::new(trials, mean)
                .map_or(f64::NAN, |law| generator.sample(law) as f64 / trials as f64),
            Distribution::Poisson => poisson(mean, generator),
            Distribution::NegativeBinomial => {
                poisson(gamma(1.0 / dispersion, dispersion * mean, generator), generator)
            }
            Distribution::TruncatedPoisson => positive_poisson(mean, generator),
            Distribution::TruncatedNegativeBinomial => positive_negbin(mean, dispersion, generator),
            Distribution::Lognormal => {
                let noise: f64 = generator.sample(StandardNormal);
                mean * (dispersion.sqrt() * noise - 0.5 * dispersion).exp()
            }
            Distribution::Gamma => gamma(1.0 / dispersion, dispersion * mean, generator),
            Distribution::Tweedie => {
                let (up, down) = (2.0 - power, power - 1.0);
                let jumps = poisson(mean.powf(up) / (dispersion * up), generator);
                if jumps == 0.0 {
                    return 0.0;
                }
                gamma(jumps * up / down, dispersion * down * mean.powf(down), generator)
            }
            Distribution::Beta => Beta::new(mean / dispersion, (1.0 - mean) / dispersion)
                .map_or(f64::NAN, |law| generator.sample(law)),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::family::tests::families;
    use crate::linalg::mean;
    use crate::random::stream;

    #[test]
    fn draws_have_the_mean_and_variance_of_their_family() {
        for family in families() {
            let (mut generator, mean_of_link) = (stream(1, 0), family.link.mean(0.4));
            let (centre, variance) = match family.truncated(0.4) {
                Some(counts) => (1.0 + counts.excess, counts.variance),
                None => (mean_of_link, family.variance(mean_of_link)),
            };
            let draws: Vec<f64> =
                (0..40_000).map(|_| family.draw(0.4, 1, &mut generator)).collect();
            let squares: Vec<f64> = draws.iter().map(|y| (y - centre).powi(2)).collect();
            assert!((mean(&draws) - centre).abs() < 0.02 * variance.sqrt(), "{family:?}");
            assert!((mean(&squares) / variance - 1.0).abs() < 0.04, "{family:?}");
        }
    }
}
