//! The conditional autoregression: the precision is I - dependence W, for a symmetric W.

use super::common::{self, DEPENDENCE};
use super::shifted::Shifted;
use crate::areas::graph::Graph;
use crate::areas::spectrum::dependence_limits;
use crate::linalg::sparse::Factored;
use crate::linalg::{axpy, moved};
use crate::lists::Lists;
use crate::memory::Bytes;
use crate::parameters::{Parameter, Values};
use crate::terms::component::{Columns, Component, Context, Covariates};
use crate::terms::levels::Indicators;
use crate::terms::prior::{Prior, Response};
use crate::terms::scaled::{Scaled, Structure};
use crate::{monitor, Result};
use std::f64::consts::PI;

/// The dependence stops this share short of its limits, where the precision has lost five digits.
const MARGIN: f64 = 1e-5;
/// Only a dependence near its limit gives much correlation.
const START: f64 = 0.8;

pub struct Car {
    graph: Graph,
    dependence: Parameter,
    is_observed: bool,
}

impl Car {
    /// An effect that `is_observed` is known in every area, but for a trace of noise.
    pub fn new(graph: Graph, is_observed: bool) -> Result<Self> {
        let dependence =
            common::dependence(dependence_limits(&graph, &graph, true)?, MARGIN, START);
        Ok(Self { graph, dependence, is_observed })
    }

    /// The symmetric root of the precision times some `effects`, which makes them independent. It
    /// is a Chebyshev series in W, since a triangular root would depend on the order of the areas.
    pub fn innovations(graph: &Graph, dependence: f64, effects: &[f64]) -> Result<Vec<f64>> {
        const DEGREE: usize = 200;
        // The series must hold between these two, which enclose the eigenvalues of W.
        let greatest = dependence_limits(graph, graph, true)?.1.recip();
        let least = if dependence < 0.0 { dependence.recip().max(-greatest) } else { -greatest };
        // It is in x, with W = centre + radius x.
        let (centre, radius) = (0.5 * (greatest + least), 0.5 * (greatest - least));
        let coefficient = |k: usize| {
            let angles = (0..DEGREE).map(|node| PI * (node as f64 + 0.5) / DEGREE as f64);
            let root = |angle: f64| (1.0 - dependence * (centre + radius * angle.cos())).sqrt();
            angles.map(|angle| root(angle) * (k as f64 * angle).cos()).sum::<f64>() * 2.0
                / DEGREE as f64
        };
        let times_x = |values: &[f64]| -> Vec<f64> {
            moved(&graph.times(values), -centre, values).iter().map(|own| own / radius).collect()
        };
        let mut out = vec![0.0; effects.len()];
        axpy(&mut out, 0.5 * coefficient(0), effects);
        let (mut before, mut current) = (effects.to_vec(), times_x(effects));
        for k in 1..DEGREE {
            monitor::checkpoint()?;
            axpy(&mut out, coefficient(k), &current);
            let next = times_x(&current).iter().zip(&before).map(|(a, b)| 2.0 * a - b).collect();
            before = std::mem::replace(&mut current, next);
        }
        Ok(out)
    }
}

impl Component for Car {
    fn size(&self) -> usize {
        self.graph.areas()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        vec![common::variance(&self.graph, context), self.dependence.clone()]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        let precision = Shifted::new(&self.graph);
        let factor = precision.new_factor()?;
        Ok(Box::new(Scaled::new(CarPrior {
            car: self,
            precision,
            factor,
            dependence: 0.0,
            slope: None,
        })))
    }

    fn columns<'a>(
        &'a self,
        rows: &'a Covariates<'a>,
        values: &Values,
    ) -> Result<Box<dyn Columns + 'a>> {
        Ok(Box::new(Indicators::new(rows.levels, values)))
    }

    fn prior_peak(&self) -> Bytes {
        common::prior_peak(&self.graph)
    }

    fn tolerance(&self, context: &Context) -> f64 {
        common::tolerance(context)
    }
}

struct CarPrior<'a> {
    car: &'a Car,
    precision: Shifted,
    factor: Factored,
    dependence: f64,
    /// Of a dependence that is free, along its axis.
    slope: Option<f64>,
}

impl Structure for CarPrior<'_> {
    fn cliques(&self) -> &Lists {
        &self.precision.cliques
    }

    fn rank(&self) -> usize {
        self.car.size()
    }

    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        common::iterative_order(self.car.is_observed, self.rank())
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        let dependence = values[DEPENDENCE];
        self.dependence = dependence;
        self.slope = (!free.is_empty()).then(|| self.car.dependence.transform.slope(dependence));
        self.factor.update(|places, out| self.precision.add(dependence, 1.0, places, out))
    }

    fn log_determinant(&self) -> f64 {
        -self.factor.log_determinant()
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        self.precision.add(self.dependence, scale, places, out);
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        moved(coefficients, -self.dependence, &self.car.graph.times(coefficients))
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let weighted = scale * self.precision.weighted_trace(places, inverse);
        let with_precision =
            scale * self.precision.trace(places, inverse) - self.dependence * weighted;
        let mut traces = vec![self.rank() as f64 - with_precision];
        if let Some(slope) = self.slope {
            traces.push(slope * (self.precision.determinant_fall(&self.factor)? - weighted));
        }
        Ok(traces)
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let Some(slope) = self.slope else { return Ok(Vec::new()) };
        let mut pull = self.car.graph.times(coefficients);
        pull.iter_mut().for_each(|value| *value *= slope);
        Ok(vec![Response { shift: self.factor.solve(&pull)?, pull }])
    }
}
