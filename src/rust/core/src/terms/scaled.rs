//! A prior whose covariance is one variance times a structure.

use super::prior::{Prior, Response};
use crate::lists::Lists;
use crate::parameters::{Values, VARIANCE};
use crate::Result;

/// A `Prior` at variance 1. Its own parameters, if it has any, are all but the variance.
pub trait Structure: Send + Sync {
    fn cliques(&self) -> &Lists;

    /// Of its precision.
    fn rank(&self) -> usize;

    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        None
    }

    fn set(&mut self, _values: &Values, _free: &[&str]) -> Result<bool> {
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        0.0
    }

    /// Adds its precision times `scale`.
    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]);

    fn times(&self, coefficients: &[f64]) -> Vec<f64>;

    /// For the log variance, and then for each free parameter. S is `inverse` times `scale`.
    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>>;

    fn responses(&self, _coefficients: &[f64]) -> Result<Vec<Response>> {
        Ok(Vec::new())
    }
}

/// The variance is the first parameter that its term declares.
pub struct Scaled<S> {
    structure: S,
    variance: f64,
    variance_is_free: bool,
    /// Where the structure stands, and whether with derivatives. To move it can be costly.
    set: Option<(Values, bool)>,
}

impl<S: Structure> Scaled<S> {
    pub fn new(structure: S) -> Self {
        Self { structure, variance: 1.0, variance_is_free: false, set: None }
    }
}

fn times(factor: f64, mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value *= factor);
    values
}

impl<S: Structure> Prior for Scaled<S> {
    fn cliques(&self) -> &Lists {
        self.structure.cliques()
    }

    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        self.structure.fine_to_coarse()
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        self.variance = values[VARIANCE];
        self.variance_is_free = free.first() == Some(&VARIANCE);
        let own: Values = values.iter().filter(|(name, _)| *name != VARIANCE).collect();
        let own_free = &free[usize::from(self.variance_is_free)..];
        let needs_derivatives = !own_free.is_empty();
        let is_there = self.set.as_ref().is_some_and(|(values, has_derivatives)| {
            *values == own && (*has_derivatives || !needs_derivatives)
        });
        if !is_there {
            self.set = None;
            if !self.structure.set(&own, own_free)? {
                return Ok(false);
            }
            self.set = Some((own, needs_derivatives));
        }
        Ok(true)
    }

    fn log_determinant(&self) -> f64 {
        self.structure.log_determinant() + self.structure.rank() as f64 * self.variance.ln()
    }

    fn add_precision(&self, places: &Lists, out: &mut [f64]) {
        self.structure.add_precision(1.0 / self.variance, places, out);
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        times(1.0 / self.variance, self.structure.times(coefficients))
    }

    fn effective_df(&self, places: &Lists, inverse: &[f64]) -> Result<f64> {
        Ok(self.structure.traces(1.0 / self.variance, places, inverse)?[0])
    }

    fn traces(&self, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let mut traces = self.structure.traces(1.0 / self.variance, places, inverse)?;
        Ok(traces.split_off(usize::from(!self.variance_is_free)))
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let mut responses = Vec::new();
        if self.variance_is_free {
            // In the log variance, dK is K.
            responses
                .push(Response { shift: coefficients.to_vec(), pull: self.times(coefficients) });
        }
        for Response { shift, pull } in self.structure.responses(coefficients)? {
            responses.push(Response { shift, pull: times(1.0 / self.variance, pull) });
        }
        Ok(responses)
    }
}
