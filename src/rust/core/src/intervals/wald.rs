//! Intervals from the curvature of the deviance, by the delta method on a transformed scale.

use super::deviance::Likelihood;
use super::quantity::Measure;
use crate::linalg::{apply, dot};
use crate::parameters::pseudo_inverse;
use crate::Result;
use faer::{Mat, Scale};

/// A quantity with a greater slope along an axis that has no curvature is itself undetermined.
const NEGLIGIBLE_SLOPE: f64 = 0.1;

pub struct Covariance {
    axes: Vec<usize>,
    matrix: Mat<f64>,
    /// Those of the `axes` that lie along no flat direction.
    determined: Vec<usize>,
}

impl Covariance {
    pub fn measure(likelihood: &mut Likelihood<'_>) -> Result<Self> {
        let axes = likelihood.interior();
        let (matrix, is_flat) = pseudo_inverse(&(Scale(0.5) * likelihood.curvature(&axes)?));
        let determined = (0..axes.len()).filter(|&k| !is_flat[k]).map(|k| axes[k]).collect();
        Ok(Self { axes, matrix, determined })
    }

    /// On the quantity's `wald_scale`. NaN on a bound, and where the likelihood is flat.
    pub fn error(&self, likelihood: &Likelihood<'_>, measure: &Measure<'_>) -> f64 {
        let slopes = measure.slopes(likelihood, &likelihood.estimate, measure.wald_scale);
        // Without a profiled scale, the last axis is held.
        let count = likelihood.table.estimated.len();
        let is_harmless =
            |k: usize| self.determined.contains(&k) || slopes[k].abs() < NEGLIGIBLE_SLOPE;
        if !(0..count).all(is_harmless) {
            return f64::NAN;
        }
        let slopes: Vec<f64> = self.axes.iter().map(|&k| slopes[k]).collect();
        dot(&slopes, &apply(self.matrix.as_ref(), &slopes)).sqrt()
    }
}

/// `margin` is on the quantity's `wald_scale`.
pub fn limits(likelihood: &Likelihood<'_>, measure: &Measure<'_>, margin: f64) -> [f64; 2] {
    let (scale, [least, most]) = (measure.wald_scale, measure.ends);
    let centre = scale.to_axis(measure.value(likelihood, &likelihood.estimate));
    [centre - margin, centre + margin].map(|limit| scale.to_value(limit).clamp(least, most))
}
