//! The simultaneous autoregression: the precision is R'R, with R = I - dependence W.

use super::common::{self, DEPENDENCE};
use super::shifted::Shifted;
use crate::areas::graph::Graph;
use crate::areas::spectrum::dependence_limits;
use crate::linalg::sparse::Factored;
use crate::linalg::{dot, moved, zipped};
use crate::lists::Lists;
use crate::memory::Bytes;
use crate::parameters::{Parameter, Values};
use crate::terms::component::{Columns, Component, Context, Covariates};
use crate::terms::levels::Indicators;
use crate::terms::prior::{Prior, Response};
use crate::terms::scaled::{Scaled, Structure};
use crate::terms::squares::Squares;
use crate::Result;

/// The dependence stops this share short of its limits, where the precision has lost six digits.
const MARGIN: f64 = 1e-3;
const START: f64 = 0.6;

pub struct Sar {
    graph: Graph,
    similar: Option<Similar>,
    dependence: Parameter,
    is_observed: bool,
}

/// A symmetric S with W = T^-1 S T, for a diagonal T.
struct Similar {
    matrix: Shifted,
    factors: Vec<f64>,
}

impl Sar {
    /// An effect that `is_observed` is known in every area, but for a trace of noise.
    pub fn new(graph: Graph, is_observed: bool) -> Result<Self> {
        let factors = graph.symmetrising_factors();
        let symmetric = match factors {
            Some(_) => graph.made_symmetric(|weight, back| (weight * back).sqrt())?,
            None => graph.made_symmetric(|weight, back| 0.5 * (weight + back))?,
        };
        let limits = dependence_limits(&graph, &symmetric, factors.is_some())?;
        let dependence = common::dependence(limits, MARGIN, START);
        let similar = factors.map(|factors| Similar { matrix: Shifted::new(&symmetric), factors });
        Ok(Self { graph, similar, dependence, is_observed })
    }

    /// The dependence at which the innovations of some `effects` are uncorrelated with their
    /// neighbours', or come nearest to that.
    pub fn moment_estimate(graph: &Graph, effects: &[f64]) -> f64 {
        let lagged = graph.times(effects);
        let twice = graph.times(&lagged);
        // The equation is constant - 2 half_slope dependence + curvature dependence^2 = 0.
        let (constant, curvature) = (dot(effects, &lagged), dot(&lagged, &twice));
        let half_slope = 0.5 * (dot(effects, &twice) + dot(&lagged, &lagged));
        let discriminant = half_slope * half_slope - constant * curvature;
        if discriminant < 0.0 {
            return half_slope / curvature;
        }
        constant / (half_slope + discriminant.sqrt()).max(f64::MIN_POSITIVE)
    }

    /// R `effects`, which makes them independent.
    pub fn innovations(graph: &Graph, dependence: f64, effects: &[f64]) -> Vec<f64> {
        moved(effects, -dependence, &graph.times(effects))
    }
}

impl Component for Sar {
    fn size(&self) -> usize {
        self.graph.areas()
    }

    fn parameters(&self, context: &Context) -> Vec<Parameter> {
        vec![common::variance(&self.graph, context), self.dependence.clone()]
    }

    fn prior(&self) -> Result<Box<dyn Prior + '_>> {
        Ok(Box::new(Scaled::new(SarPrior::new(self)?)))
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

struct SarPrior<'a> {
    sar: &'a Sar,
    /// R. An area comes last in its own group.
    root: Squares,
    /// W, on the pattern of R.
    weights: Vec<f64>,
    /// Of I - dependence S if there is a similar S, and otherwise of R'R, which is far larger.
    factor: Factored,
    /// Of a dependence that is free, along its axis.
    slope: Option<f64>,
}

impl<'a> SarPrior<'a> {
    fn new(sar: &'a Sar) -> Result<Self> {
        let (size, mut groups, mut weights) = (sar.size(), Lists::default(), Vec::new());
        for area in 0..size {
            for link in sar.graph.links(area).filter(|link| link.weight > 0.0) {
                groups.items.push(link.to as u32);
                weights.push(link.weight);
            }
            groups.push([area as u32]);
            weights.push(0.0);
        }
        let factor = match &sar.similar {
            Some(similar) => similar.matrix.new_factor()?,
            None => Factored::new(size, &groups)?,
        };
        let root = Squares { size, groups, weights: Vec::new(), log_determinant: 0.0 };
        Ok(Self { sar, root, weights, factor, slope: None })
    }

    fn weights_times(&self, factor: f64) -> Vec<f64> {
        self.weights.iter().map(|weight| factor * weight).collect()
    }

    /// Minus the derivative of log |R| in the dependence.
    fn determinant_fall(&self) -> Result<f64> {
        match &self.sar.similar {
            Some(similar) => similar.matrix.determinant_fall(&self.factor),
            None => {
                let inverse = self.factor.inverse()?;
                Ok(self.root.contract(&[&self.weights], &self.factor.places, &inverse)[0])
            }
        }
    }

    /// K `vector`. With M = I - dependence S, K is T^-1 M^-1 T T M^-1 T^-1.
    fn covariance_times(&self, vector: &[f64]) -> Result<Vec<f64>> {
        let Some(Similar { factors, .. }) = &self.sar.similar else {
            return self.factor.solve(vector);
        };
        let inner = self.factor.solve(&zipped(vector, factors, |value, t| value / t))?;
        let outer = self.factor.solve(&zipped(&inner, factors, |value, t| value * t * t))?;
        Ok(zipped(&outer, factors, |value, t| value / t))
    }
}

impl Structure for SarPrior<'_> {
    fn cliques(&self) -> &Lists {
        &self.root.groups
    }

    fn rank(&self) -> usize {
        self.root.size
    }

    fn fine_to_coarse(&self) -> Option<Vec<u32>> {
        common::iterative_order(self.sar.is_observed, self.rank())
    }

    fn set(&mut self, values: &Values, free: &[&str]) -> Result<bool> {
        let dependence = values[DEPENDENCE];
        self.root.weights = self.weights_times(-dependence);
        self.root.groups.starts[1..].iter().for_each(|end| self.root.weights[end - 1] = 1.0);
        let is_definite = self.factor.update(|places, out| match &self.sar.similar {
            Some(similar) => similar.matrix.add(dependence, 1.0, places, out),
            None => self.root.add_precision(1.0, places, out),
        })?;
        self.slope = (!free.is_empty()).then(|| self.sar.dependence.transform.slope(dependence));
        Ok(is_definite)
    }

    fn log_determinant(&self) -> f64 {
        let power = if self.sar.similar.is_some() { 2.0 } else { 1.0 };
        -power * self.factor.log_determinant()
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        self.root.add_precision(scale, places, out);
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        self.root.times(coefficients)
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        let Some(slope) = self.slope else { return self.root.traces(scale, places, inverse) };
        let (fall, log_slope) = (self.weights_times(slope), 2.0 * slope * self.determinant_fall()?);
        Ok(self.root.moving_traces(&[fall], &[log_slope], scale, places, inverse))
    }

    fn responses(&self, coefficients: &[f64]) -> Result<Vec<Response>> {
        let Some(slope) = self.slope else { return Ok(Vec::new()) };
        let response = |pull: Vec<f64>| Ok(Response { shift: self.covariance_times(&pull)?, pull });
        let pulls = self.root.pulls(&[self.weights_times(slope)], coefficients);
        pulls.into_iter().map(response).collect()
    }
}
