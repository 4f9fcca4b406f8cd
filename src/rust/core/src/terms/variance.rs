//! Bounds and starts that the variances of several kinds of term share.

use super::component::Context;
use crate::parameters::Parameter;

/// At so many times its sampling variance, a term all but interpolates.
pub const INTERPOLATING: f64 = 1e8;
/// On a link scale, an effect with a standard deviation of 20 leaves fitted values of 0 or 1.
const LARGEST_EFFECT: f64 = 400.0;
/// With a standard deviation of 3, the central 95 % of effects span means of 1 to 100,000.
const LARGEST_PLAUSIBLE_EFFECT: f64 = 9.0;
/// A moderate variance on a link scale.
pub const MODERATE: f64 = 0.2;

/// The variance of `count` coefficients of equal weight, from a negligible share of their
/// `sampling` variance up to `most`.
pub fn ridge_variance(name: &str, count: usize, sampling: f64, most: f64, start: f64) -> Parameter {
    let shift = (0.01 * sampling / (count as f64).sqrt()).min(1e-4 * most);
    Parameter::variance(name, shift, (1e-3 * shift, most), start)
}

/// The variance of `count` effects, each of which is added to the predictor of some rows as it is.
/// On a link scale it starts where it gives a row the variance `start`.
pub fn effect_variance(name: &str, count: usize, context: &Context, start: f64) -> Parameter {
    let sampling = context.sampling_variance(count as f64);
    let row_variance = context.by_square.unwrap_or(1.0);
    let (most, most_plausible) = if context.is_linear || context.scale.is_some() {
        (INTERPOLATING * sampling, f64::INFINITY)
    } else {
        (LARGEST_EFFECT / row_variance, LARGEST_PLAUSIBLE_EFFECT / row_variance)
    };
    let start = if context.is_linear {
        // That of the noise.
        sampling * context.rows as f64 / count as f64
    } else {
        context.relative(start) / row_variance
    };
    let plausible = (0.0, most_plausible);
    Parameter { row_variance, plausible, ..ridge_variance(name, count, sampling, most, start) }
}
