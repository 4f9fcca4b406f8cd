//! The parameters of a field and a nugget, and the profile deviance over them.

use super::likelihood::{Likelihood, Profile};
use crate::correlation::distances::Distances;
use crate::correlation::kernel::{Derivative, Kernel, Parameters, Shape};
use crate::correlation::parameters::{declare, derivative, SMOOTHNESS};
use crate::family::DISPERSION;
use crate::optimise::Point;
use crate::parameters::{Entry, Owner, Parameter, Table, Transform, Values};
use crate::Result;
use faer::Mat;

/// The owner of the correlation parameters. The nugget is the dispersion of the Gaussian family,
/// as it is beside a latent field.
pub const FIELD: Owner = Owner::Term(0);

/// The lower bound keeps repeated sites and smooth fields from a singular matrix. Others need none.
const NUGGET_BOUNDS: (f64, f64) = (1e-10, 1e4);
const NUGGET_TRANSFORM: Transform = Transform::Log { shift: 1e-3 };

const EXACT_TOLERANCE: f64 = 1e-7;
/// Many sites determine the parameters so well that the last digits of the deviance are idle.
pub const APPROXIMATE_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Settings {
    pub shape: Shape,
    pub nugget: bool,
    /// `None` estimates the Matern smoothness.
    pub smoothness: Option<f64>,
    pub anisotropy: bool,
    pub restricted: bool,
    /// `None` is the exact likelihood.
    pub neighbours: Option<usize>,
}

impl Settings {
    /// A search ends when a step promises less than this in deviance.
    pub(super) fn tolerance(&self) -> f64 {
        self.neighbours.map_or(EXACT_TOLERANCE, |_| APPROXIMATE_TOLERANCE)
    }
}

/// What a fit found. The nugget is relative to the variance of the field.
pub struct Fitted {
    pub field: Values,
    pub family: Values,
}

impl Fitted {
    pub(super) fn position(&self, table: &Table) -> Vec<f64> {
        table.moved(&table.moved(&table.start(), FIELD, &self.field), Owner::Family, &self.family)
    }
}

/// `closest` is the least distance between two sites.
pub fn parameter_table(settings: &Settings, distances: Distances, closest: f64) -> Table {
    let Settings { shape, anisotropy, .. } = *settings;
    // Rough fields can tend to a linear variogram, which needs a range far beyond the map.
    let farthest = distances.extent * if shape == Shape::Gaussian { 1e3 } else { 1e5 };
    let mut table = Table::default();
    for parameter in declare(shape, anisotropy, distances, (distances.spacing / 100.0, farthest)) {
        let held = settings.smoothness.filter(|_| parameter.name == SMOOTHNESS);
        table.add(FIELD, parameter, held);
    }
    let are_distinct = closest > 1e-7 * distances.extent;
    let least = if shape.is_rough() && are_distinct { 0.0 } else { NUGGET_BOUNDS.0 };
    let nugget = Parameter {
        is_variance: true,
        ..Parameter::new(DISPERSION, NUGGET_TRANSFORM, (least, NUGGET_BOUNDS.1), least)
    };
    table.add(Owner::Family, nugget, (!settings.nugget).then_some(0.0));
    table
}

pub fn kernel_parameters(table: &Table, at: &[f64]) -> Parameters {
    let nugget = table.values(Owner::Family, at)[DISPERSION];
    Parameters { nugget, ..Parameters::from_values(&table.values(FIELD, at)) }
}

/// `at`, with the nugget moved.
pub fn with_nugget(table: &Table, at: &[f64], nugget: f64) -> Vec<f64> {
    table.moved(at, Owner::Family, &Values::from([(DISPERSION, nugget)]))
}

/// What an evaluation leaves besides the deviance.
pub struct State {
    pub profile: Profile,
    /// The derivative of the logarithm of the profiled variance along each axis.
    pub variance_slopes: Vec<f64>,
}

pub struct Objective<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub data: &'a Mat<f64>,
    pub table: &'a Table,
    pub settings: &'a Settings,
}

impl Objective<'_> {
    /// `None` where the correlation matrix is singular.
    pub fn visit(&self, position: Vec<f64>) -> Result<Option<Point<State>>> {
        let parameters = kernel_parameters(self.table, &position);
        // The nugget can be zero, so its derivative is in the value and not in its logarithm.
        let along_axis = |entry: &Entry| match entry.owner {
            FIELD => (derivative(&entry.parameter.name), 1.0),
            _ => (Derivative::Nugget, NUGGET_TRANSFORM.slope(parameters.nugget)),
        };
        let (free, chain): (Vec<_>, Vec<f64>) = self.table.estimated.iter().map(along_axis).unzip();
        let kernel = Kernel::new(self.settings.shape, parameters);
        let slopes = self.likelihood.slopes(&kernel, &free, self.data, self.settings.restricted)?;
        let Some(slopes) = slopes else { return Ok(None) };
        let chained = |slopes: &[f64]| slopes.iter().zip(&chain).map(|(a, b)| a * b).collect();
        let curvature = |k: usize, l: usize| chain[k] * chain[l] * slopes.curvature[(k, l)];
        Ok(Some(Point {
            position,
            value: slopes.profile.deviance,
            gradient: chained(&slopes.gradient),
            curvature: Mat::from_fn(free.len(), free.len(), curvature),
            state: State {
                variance_slopes: chained(&slopes.variance_slopes),
                profile: slopes.profile,
            },
        }))
    }
}
