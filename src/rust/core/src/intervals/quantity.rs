//! What an interval can be asked for: a parameter, or a function of one owner's parameters.

use super::deviance::{Likelihood, Scale};
use crate::correlation::kernel::{Parameters, Shape};
use crate::correlation::parameters::RANGE;
use crate::linalg::{apply, dot};
use crate::optimise::Point;
use crate::parameters::{Owner, Parameter, Transform, Values};
use crate::terms::spectral::{Coordinate, Spectral};
use std::f64::consts::{FRAC_PI_2, PI};

pub enum Quantity {
    Parameter(String),
    /// Of a field, along the direction in which it is longest.
    Range,
    /// The distance in that direction at which a field's correlation has all but gone.
    PracticalRange(Shape),
    /// A field's shortest range over its longest.
    RangeRatio,
    /// How far the direction of the longest range is from its estimate, anticlockwise in radians.
    Turn,
    /// Of a combination of a level's correlated effects.
    EffectVariance(Vec<f64>),
    /// Of two such combinations.
    EffectCorrelation(Vec<f64>, Vec<f64>),
}

fn effect_covariance(values: &Values, a: &[f64], b: &[f64]) -> f64 {
    let matrix = Spectral::new(a.len(), values).matrix(|eigenvalue| eigenvalue);
    dot(a, &apply(matrix.as_ref(), b))
}

impl Quantity {
    /// At some `values` of the owner's parameters, and at scale 1.
    fn at(&self, values: &Values, estimates: &Values) -> f64 {
        let field = Parameters::from_values;
        match self {
            // A profiled scale is not among the values.
            Self::Parameter(name) => values.get(name).unwrap_or(1.0),
            Self::Range => field(values).longest_range(),
            Self::PracticalRange(shape) => field(values).practical_range(*shape),
            Self::RangeRatio => field(values).range_ratio(),
            Self::Turn => {
                let turn = field(values).direction() - field(estimates).direction();
                (turn + FRAC_PI_2).rem_euclid(PI) - FRAC_PI_2
            }
            Self::EffectVariance(a) => effect_covariance(values, a, a),
            Self::EffectCorrelation(a, b) => {
                let product = effect_covariance(values, a, a) * effect_covariance(values, b, b);
                effect_covariance(values, a, b) / product.sqrt()
            }
        }
    }
}

/// A quantity of one model, with the scales on which its limits are sought.
pub struct Measure<'a> {
    pub owner: Owner,
    quantity: &'a Quantity,
    estimates: Values,
    /// Whether a profiled scale is a factor of it.
    pub is_variance: bool,
    /// Whether the likelihood has many narrow valleys along it.
    pub is_rugged: bool,
    /// The least and the most that it can be.
    pub ends: [f64; 2],
    /// On this scale its estimate is about normal.
    pub wald_scale: Transform,
    /// On this one a profile can reach an end that is a proper estimate.
    pub profile_scale: Transform,
}

const POSITIVE: [f64; 2] = [0.0, f64::INFINITY];

fn domain(parameter: &Parameter) -> [f64; 2] {
    match parameter.transform {
        Transform::Log { .. } => POSITIVE,
        _ => [parameter.lower.value, parameter.upper.value],
    }
}

impl<'a> Measure<'a> {
    pub fn new(owner: Owner, quantity: &'a Quantity, likelihood: &Likelihood<'_>) -> Self {
        let Likelihood { table, estimate, profiled, .. } = likelihood;
        let declared = |name: &str| match profiled {
            Some(scale) if (scale.owner, scale.name) == (owner, name) => {
                Parameter::variance(name, 0.0, (0.0, f64::INFINITY), 1.0)
            }
            _ => table.parameter(owner, name).clone(),
        };
        // A variance's shift is in the units of the variance.
        let in_units = |transform: Transform, factor: f64| match transform {
            Transform::Log { shift } => {
                Transform::Log { shift: shift * factor * estimate.state.value }
            }
            other => other,
        };
        let (is_variance, ends, profile_scale) = match quantity {
            Quantity::Parameter(name) => match declared(name) {
                own if own.is_variance => (true, POSITIVE, in_units(own.transform, 1.0)),
                own => (false, domain(&own), own.transform),
            },
            Quantity::Range | Quantity::PracticalRange(_) => (false, POSITIVE, Transform::LOG),
            Quantity::RangeRatio => (false, [0.0, 1.0], Transform::LOG),
            Quantity::Turn => (false, [-FRAC_PI_2, FRAC_PI_2], Transform::Identity),
            Quantity::EffectVariance(a) => {
                let eigenvalue = declared(&Coordinate::Eigenvalue(0).name());
                (true, POSITIVE, in_units(eigenvalue.transform, dot(a, a)))
            }
            Quantity::EffectCorrelation(..) => (false, [-1.0, 1.0], Transform::Identity),
        };
        let wald_scale = match quantity {
            Quantity::EffectCorrelation(..) => Transform::Logit { from: -1.0, to: 1.0 },
            _ => profile_scale.unshifted(),
        };
        let is_rugged = matches!(quantity, Quantity::Range) && declared(RANGE).is_rugged;
        let estimates = table.values(owner, &estimate.position);
        Self { owner, quantity, estimates, is_variance, is_rugged, ends, wald_scale, profile_scale }
    }

    fn at(&self, likelihood: &Likelihood<'_>, position: &[f64], scale: f64) -> f64 {
        let values = likelihood.table.values(self.owner, position);
        self.quantity.at(&values, &self.estimates) * if self.is_variance { scale } else { 1.0 }
    }

    pub fn value(&self, likelihood: &Likelihood<'_>, point: &Point<Scale>) -> f64 {
        self.at(likelihood, &point.position, point.state.value)
    }

    /// The derivatives along the axes of the quantity, `transformed`.
    pub fn slopes(
        &self,
        likelihood: &Likelihood<'_>,
        point: &Point<Scale>,
        transformed: Transform,
    ) -> Vec<f64> {
        const STEP: f64 = 1e-5;
        let here = transformed.to_axis(self.value(likelihood, point));
        let slope = |axis: usize| {
            let (position, step) = likelihood.nudged(&point.position, axis, STEP);
            let scale = point.state.value * (step * point.state.slopes[axis]).exp();
            (transformed.to_axis(self.at(likelihood, &position, scale)) - here) / step
        };
        (0..point.position.len()).map(slope).collect()
    }
}
