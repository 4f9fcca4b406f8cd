//! A weak penalty on implausible variances and ranges.
//!
//! Where the data hardly tell such parameters apart, the likelihood has a ridge whose highest point
//! is at one end. The penalty closes both ends. It is zero between them, so an estimate that is
//! plausible is the plain maximum.

use super::declaration::Parameter;
use super::table::Table;

/// Beyond a plausible value the penalty is that of a normal prior on the logarithm, with this
/// standard deviation. A factor of 2 costs 1.9 in deviance, and a factor of 10 costs 21.
const SPREAD: f64 = 0.5;

/// What one parameter adds to the deviance, with the derivatives in its logarithm.
pub struct Penalty {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Parameter {
    /// `None` for a plausible `value`.
    fn penalty(&self, value: f64) -> Option<Penalty> {
        let nearest = value.max(self.plausible.0).min(self.plausible.1);
        (nearest != value).then(|| {
            let excess = (value / nearest).ln() / SPREAD;
            Penalty {
                value: excess * excess,
                slope: 2.0 * excess / SPREAD,
                curvature: 2.0 / (SPREAD * SPREAD),
            }
        })
    }
}

impl Table {
    /// Of each estimated parameter that is implausible `at` a position, with its axis.
    pub fn penalties(&self, at: &[f64]) -> Vec<(usize, Penalty)> {
        let parameters = self.estimated.iter().map(|entry| &entry.parameter);
        let of_axis = |(k, own): (usize, &Parameter)| Some((k, own.penalty(own.value_at(at[k]))?));
        parameters.enumerate().filter_map(of_axis).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parameters::Transform;

    #[test]
    fn is_zero_where_plausible_and_its_derivatives_match_differences() {
        let range = Parameter {
            plausible: (2.0, 50.0),
            ..Parameter::new("range", Transform::LOG, (0.1, 1e4), 10.0)
        };
        assert!([2.0, 10.0, 50.0].iter().all(|&value| range.penalty(value).is_none()));
        for value in [0.3, 700.0] {
            let [down, at, up] =
                [-1e-4, 0.0, 1e-4].map(|step| range.penalty(value * f64::exp(step)).unwrap());
            assert!((at.slope - (up.value - down.value) / 2e-4).abs() < 1e-6);
            assert!((at.curvature - (up.slope - down.slope) / 2e-4).abs() < 1e-6);
        }
    }
}
