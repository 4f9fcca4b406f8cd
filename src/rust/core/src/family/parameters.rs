//! The parameters that a family has besides its mean.

use super::distribution::{Distribution, Family};
use super::link::Link;
use crate::linalg::mean;
use crate::parameters::{Parameter, Transform, Values};

pub const DISPERSION: &str = "dispersion";
const POWER: &str = "power";

const POWER_TRANSFORM: Transform = Transform::Logit { from: 1.0, to: 2.0 };
/// On the log odds: powers of 1.018 and 1.982, beyond which the density's series is slow.
const POWER_LIMIT: f64 = 4.0;

impl Family {
    /// At this dispersion a response scatters by about the mean of `y`.
    pub fn wide_dispersion(&self, y: &[f64]) -> f64 {
        match self.distribution {
            Distribution::Tweedie => mean(y).powf(2.0 - self.power),
            _ => 1.0,
        }
    }

    /// They start where this family stands. `y` has the responses.
    pub fn parameters(&self, y: &[f64]) -> Vec<Parameter> {
        let start = self.dispersion;
        // An earlier fit can give a very low start, and the search must be able to leave that.
        let bounds = (1e-6 * start, 1e4 * start.max(self.wide_dispersion(y)));
        let dispersion = Parameter::new(DISPERSION, Transform::LOG, bounds, start);
        match self.distribution {
            Distribution::Gaussian
            | Distribution::Binomial
            | Distribution::Poisson
            | Distribution::TruncatedPoisson => Vec::new(),
            Distribution::Gamma | Distribution::Beta | Distribution::Lognormal => vec![dispersion],
            Distribution::NegativeBinomial | Distribution::TruncatedNegativeBinomial => {
                // At this dispersion the variance is 1 % above Poisson's.
                let shift = 0.01 / mean(y).max(1.0);
                vec![Parameter::new(
                    DISPERSION,
                    Transform::Log { shift },
                    (1e-4 * shift, 1e4),
                    start,
                )]
            }
            Distribution::Tweedie => {
                let [least, most] =
                    [-POWER_LIMIT, POWER_LIMIT].map(|at| POWER_TRANSFORM.to_value(at));
                vec![dispersion, Parameter::new(POWER, POWER_TRANSFORM, (least, most), self.power)]
            }
        }
    }

    /// This family, with those of its parameters that have `values` moved there.
    pub fn at(self, values: &Values) -> Self {
        Self {
            dispersion: values.get(DISPERSION).unwrap_or(self.dispersion),
            power: values.get(POWER).unwrap_or(self.power),
            ..self
        }
    }

    /// This family for a response that is so many times as precise, as a mean of so many is.
    pub fn with_precision(self, precision: f64) -> Self {
        Self { dispersion: self.dispersion / precision, ..self }
    }

    /// A dispersion of NaN has no starting value. Then, a family at which a GLM can be fitted.
    pub fn provisional(self) -> Option<Self> {
        self.dispersion.is_nan().then_some(Self { dispersion: 0.3, ..self })
    }

    /// A start for the search, from a GLM at this family that leaves Pearson's residuals the given
    /// `mean_square`.
    pub fn matched_to(self, mean_square: f64) -> Self {
        // Only a Gamma or Tweedie variance, and that of a lognormal's log, is proportional to the
        // dispersion.
        let factor = match self.distribution {
            Distribution::NegativeBinomial | Distribution::TruncatedNegativeBinomial => {
                mean_square.clamp(0.1, 5.0)
            }
            Distribution::Beta => mean_square.min(5.0),
            _ => mean_square,
        };
        Self { dispersion: self.dispersion * factor, ..self }
    }

    /// Responses that are all 0 or 1 tell their predictor only relative to sqrt(1 + c variance),
    /// where the variance is that of its random part. Then c: one over the variance of the normal
    /// curve that is closest to the link.
    pub fn attenuation(&self, y: &[f64]) -> Option<f64> {
        let is_binary =
            self.distribution == Distribution::Binomial && y.iter().all(|&y| y == 0.0 || y == 1.0);
        is_binary.then_some(match self.link {
            Link::Logit => 0.346,
            Link::Cloglog => 0.608,
            _ => 1.0,
        })
    }
}
