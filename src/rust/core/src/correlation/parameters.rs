//! The parameters of a correlation function, and the grid on which their valleys are looked for.

use super::distances::Distances;
use super::kernel::{Derivative, Kernel, Parameters, Shape};
use crate::parameters::{Parameter, Transform, Values};
use crate::valleys::{Node, Promising};

pub const RANGE: &str = "range";
pub const SMOOTHNESS: &str = "smoothness";
pub const TIME_RANGE: &str = "time_range";
pub const ANISOTROPY: [&str; 2] = ["anisotropy_cosine", "anisotropy_sine"];

const SMOOTHNESS_BOUNDS: (f64, f64) = (0.05, 20.0);
/// On each part: a ratio of ranges of 20 along an axis.
const MOST_ANISOTROPY: f64 = 3.0;

/// The ratios of the noise's variance to the field's that a grid tries.
const NUGGET_GRID: [f64; 5] = [0.002, 0.06, 0.3, 1.2, 6.0];
const SMOOTHNESS_GRID: [f64; 4] = [0.2, 0.6, 2.0, 12.0];

/// How the likelihood of a correlation function varies with its range.
pub struct Ruggedness {
    /// The ratio of neighbouring ranges in a grid that misses no valley.
    pub step: f64,
    /// The valleys of that grid that can turn out to be the deepest.
    pub promising: Promising,
}

impl Shape {
    pub(crate) fn ruggedness(self) -> Ruggedness {
        let (step, most) = match self {
            // Its likelihood bends wherever the range passes the distance of two sites.
            Self::Spherical => (1.07, 8),
            Self::Gaussian => (1.35, 4),
            _ => (1.8, 3),
        };
        Ruggedness { step, promising: Promising { within: 6.0, most } }
    }
}

/// From the spacing of the sites to beyond their extent.
pub fn range_grid(shape: Shape, distances: Distances) -> Vec<f64> {
    let span = 4.0 * distances.extent / distances.spacing;
    let steps = (span.ln() / shape.ruggedness().step.ln()).ceil().clamp(4.0, 120.0);
    (0..=steps as usize).map(|k| distances.spacing * span.powf(k as f64 / steps)).collect()
}

/// Ranges, smoothnesses and relative nuggets in all combinations. One that does not vary needs
/// only one node.
pub fn grid(
    shape: Shape,
    distances: Distances,
    vary_smoothness: bool,
    vary_nugget: bool,
) -> Vec<(Node, Values, f64)> {
    let smoothnesses = if vary_smoothness { &SMOOTHNESS_GRID } else { &SMOOTHNESS_GRID[..1] };
    let nuggets = if vary_nugget { &NUGGET_GRID } else { &NUGGET_GRID[..1] };
    let mut nodes = Vec::new();
    for (i, range) in range_grid(shape, distances).into_iter().enumerate() {
        for (j, &smoothness) in smoothnesses.iter().enumerate() {
            let values = Values::from([(RANGE, range), (SMOOTHNESS, smoothness)]);
            nodes.extend((0..nuggets.len()).map(|k| ([i, j, k], values.clone(), nuggets[k])));
        }
    }
    nodes
}

/// Below the sites' spacing a field is hard to tell from a nugget. Where the farthest sites are
/// still correlated, it is hard to tell from a trend or from the intercept.
fn plausible_ranges(shape: Shape, distances: Distances) -> (f64, f64) {
    // At so many ranges the correlation has fallen to about 0.1.
    let reach = match shape {
        Shape::Spherical => 0.75,
        Shape::Gaussian | Shape::Matern => 1.5,
        _ => 2.25,
    };
    let longest = distances.diameter / reach;
    (distances.typical_spacing.min(longest), longest)
}

/// The range within its `bounds`, and the smoothness and the anisotropy where there are any.
pub fn declare(
    shape: Shape,
    anisotropic: bool,
    distances: Distances,
    bounds: (f64, f64),
) -> Vec<Parameter> {
    let middle = (distances.spacing * distances.extent).sqrt();
    let mut range = Parameter::new(RANGE, Transform::LOG, bounds, middle);
    range.plausible = plausible_ranges(shape, distances);
    if shape == Shape::Spherical {
        range.valley_width = 0.02;
        range.is_rugged = true;
    }
    let mut parameters = vec![range];
    if shape == Shape::Matern {
        parameters.push(Parameter::new(SMOOTHNESS, Transform::LOG, SMOOTHNESS_BOUNDS, 0.8));
    }
    if anisotropic {
        let bounds = (-MOST_ANISOTROPY, MOST_ANISOTROPY);
        parameters
            .extend(ANISOTROPY.map(|name| Parameter::new(name, Transform::Identity, bounds, 0.0)));
    }
    parameters
}

impl Parameters {
    /// From the `values` of those that `declare` gave, and with no nugget.
    pub(crate) fn from_values(values: &Values) -> Self {
        Self {
            range: values[RANGE],
            smoothness: values.get(SMOOTHNESS).unwrap_or(0.5),
            nugget: 0.0,
            anisotropy: ANISOTROPY.map(|name| values.get(name).unwrap_or(0.0)),
        }
    }
}

impl Kernel {
    /// Of a latent field with these `values`. Without a time range it does not change in time.
    pub(crate) fn of_term(shape: Shape, values: &Values) -> Self {
        let mut kernel = Self::latent(shape, Parameters::from_values(values));
        kernel.decay = values.get(TIME_RANGE).map_or(0.0, f64::recip);
        kernel
    }
}

/// The derivative in the time range, or in one of the parameters that `declare` gave.
pub fn derivative(name: &str) -> Derivative {
    match name {
        RANGE => Derivative::LogRange,
        SMOOTHNESS => Derivative::LogSmoothness,
        TIME_RANGE => Derivative::LogTimeRange,
        _ => Derivative::Anisotropy(usize::from(name == ANISOTROPY[1])),
    }
}
