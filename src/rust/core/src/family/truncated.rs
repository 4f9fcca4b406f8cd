//! Negative binomial counts without their zeros. A dispersion of zero makes them Poisson.
//!
//! At a given dispersion they are an exponential family, whose cumulants give all derivatives. As
//! the mean with zeros falls, nearly all counts are 1, so the cumulants are built from the excess
//! over 1, in which nothing cancels.

/// Where the mean with zeros and the dispersion's part of it are both below this, a series serves.
const SMALL: f64 = 1e-4;

pub struct Truncated {
    /// The mean less 1.
    pub excess: f64,
    pub variance: f64,
    third_cumulant: f64,
    /// The derivative of the natural parameter in the linear predictor.
    pub natural_slope: f64,
}

/// Minus the log of the probability of zero.
fn zero_rate(mean: f64, dispersion: f64) -> f64 {
    if dispersion == 0.0 {
        mean
    } else {
        (dispersion * mean).ln_1p() / dispersion
    }
}

impl Truncated {
    /// From the `mean` that the counts would have with their zeros.
    pub fn new(mean: f64, dispersion: f64) -> Self {
        let grown = (1.0 + dispersion) * mean;
        // The truncated mean less `mean`.
        let lift = mean / zero_rate(mean, dispersion).exp_m1();
        let (excess, shortfall) = if grown < SMALL {
            let excess = 0.5 * grown * (1.0 + (1.0 - dispersion) * mean / 6.0);
            (excess, mean - excess)
        } else {
            (mean + lift - 1.0, 1.0 - lift)
        };
        let (own_mean, natural_slope) = (1.0 + excess, 1.0 / (1.0 + dispersion * mean));
        let spread = shortfall + dispersion * mean;
        let variance = own_mean * spread;
        // Each cumulant is the derivative of the last in the natural parameter.
        let third_cumulant = variance * spread + own_mean * (grown / natural_slope - variance);
        Self { excess, variance, third_cumulant, natural_slope }
    }

    /// Minus the log-likelihood, without the terms that are free of `eta`.
    pub fn half_loss(y: f64, eta: f64, dispersion: f64) -> f64 {
        let eta = eta.max(-200.0);
        let rate = zero_rate(eta.exp(), dispersion);
        (1.0 + dispersion * y) * rate - y * eta + (-(-rate).exp_m1()).ln()
    }

    /// The score, the observed information and its derivative.
    pub fn observed(&self, y: f64) -> [f64; 3] {
        let (error, slope) = (y - 1.0 - self.excess, self.natural_slope);
        let bend = -slope * (1.0 - slope);
        let twist = bend * (2.0 * slope - 1.0);
        [
            error * slope,
            self.variance * slope * slope - error * bend,
            self.third_cumulant * slope.powi(3) + 3.0 * self.variance * slope * bend
                - error * twist,
        ]
    }

    /// The derivative of the log of the expected information.
    pub fn growth_of_information(&self) -> f64 {
        self.third_cumulant * self.natural_slope / self.variance - 2.0 * (1.0 - self.natural_slope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_meets_the_closed_form() {
        for dispersion in [0.0, 0.3, 20.0] {
            let at = |factor: f64| Truncated::new(factor * SMALL / (1.0 + dispersion), dispersion);
            let (below, above) = (at(1.0 - 1e-9), at(1.0 + 1e-9));
            assert!((below.excess / above.excess - 1.0).abs() < 1e-7);
            assert!((below.variance / above.variance - 1.0).abs() < 1e-7);
        }
    }
}
