//! The density of a response whose linear predictor is uncertain.

use super::distribution::Family;

impl Family {
    /// The log of the mean likelihood over a normal predictor, for a response of prior `weight`
    /// and without a binomial coefficient. The trapezoid rule runs outwards from the mode.
    pub fn log_predictive(&self, y: f64, weight: f64, centre: f64, variance: f64) -> f64 {
        if variance < 1e-12 {
            return weight * self.log_likelihood(y, centre);
        }
        let loss = |eta: f64| weight * self.loss(y, eta) + (eta - centre).powi(2) / variance;
        let (mut mode, mut precision) = (centre, 1.0 / variance);
        for _ in 0..200 {
            let slopes = self.observed(y, mode);
            precision = weight * slopes.weight.max(0.0) + 1.0 / variance;
            let mut step = (weight * slopes.score - (mode - centre) / variance) / precision;
            step = step.clamp(-2.0, 2.0);
            while step.abs() > 1e-9 && loss(mode + step) > loss(mode) {
                step /= 2.0;
            }
            mode += step;
            if step * step * precision < 1e-4 {
                break;
            }
        }
        let (step, least) = ((0.7 / precision.sqrt()).min(0.5), loss(mode));
        let side = |step: f64| {
            let logs = (1..2000).map(|k| 0.5 * (least - loss(mode + step * f64::from(k))));
            logs.take_while(|&log| log > -20.0).map(f64::exp).sum::<f64>()
        };
        let area = step * (1.0 + side(step) + side(-step));
        weight * self.log_constant(y) - 0.5 * (least + (std::f64::consts::TAU * variance).ln())
            + area.ln()
    }
}

#[cfg(test)]
mod tests {
    use crate::family::tests::families;

    #[test]
    fn equals_a_fine_sum_even_far_in_the_tail() {
        for family in families() {
            for (y, weight, centre, variance) in [(0.3, 1.0, 0.2, 2.0), (0.9, 40.0, -3.0, 0.5)] {
                let term = |k: i32| {
                    let z = f64::from(k) * 1e-3;
                    (weight * family.log_likelihood(y, centre + z * f64::sqrt(variance))
                        - 0.5 * z * z)
                        .exp()
                };
                let sum =
                    (-12_000..12_000).map(term).sum::<f64>() * 1e-3 / std::f64::consts::TAU.sqrt();
                let found = family.log_predictive(y, weight, centre, variance);
                assert!((found - sum.ln()).abs() < 1e-4, "{family:?}: {found} {}", sum.ln());
            }
        }
    }
}
