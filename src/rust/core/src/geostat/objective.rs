//! The correlation parameters as a search sees them, and the profile deviance over them.

use super::likelihood::{Likelihood, Profile};
use crate::correlation::kernel::{Kernel, Parameters, Shape, NUGGET, PARAMETERS};
use crate::optimise::{self, Point, Search};
use crate::Result;
use faer::Mat;

/// Log range, log smoothness, log(nugget + `NUGGET_SHIFT`) and the two parts of the anisotropy.
pub type Position = [f64; PARAMETERS];

/// The shift lets the search reach a nugget of zero in a few steps.
const NUGGET_SHIFT: f64 = 1e-3;

pub fn position(parameters: Parameters) -> Position {
    let Parameters { range, smoothness, nugget, anisotropy: [plus, cross] } = parameters;
    [range.ln(), smoothness.ln(), (nugget + NUGGET_SHIFT).ln(), plus, cross]
}

/// A parameter whose bounds are equal is fixed.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub low: Parameters,
    pub high: Parameters,
}

pub struct Objective<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub data: &'a Mat<f64>,
    pub shape: Shape,
    pub restricted: bool,
    pub bounds: Bounds,
}

pub struct Optimum {
    pub position: Position,
    pub profile: Profile,
    pub iterations: usize,
    pub converged: bool,
}

impl Bounds {
    pub fn parameters(&self, at: &[f64]) -> Parameters {
        let (low, high) = (position(self.low), position(self.high));
        let value = |k: usize, shift: f64, least: f64, most: f64| match at[k] {
            t if t <= low[k] => least,
            t if t >= high[k] => most,
            t => (t.exp() - shift).max(least),
        };
        Parameters {
            range: value(0, 0.0, self.low.range, self.high.range),
            smoothness: value(1, 0.0, self.low.smoothness, self.high.smoothness),
            nugget: value(NUGGET, NUGGET_SHIFT, self.low.nugget, self.high.nugget),
            anisotropy: [at[3], at[4]],
        }
    }

    /// The numbers of the parameters that are estimated.
    pub fn free(&self) -> Vec<usize> {
        let (low, high) = (position(self.low), position(self.high));
        (0..PARAMETERS).filter(|&k| low[k] < high[k]).collect()
    }

    pub fn search(&self, tolerance: f64) -> Search {
        let (low, high) = (position(self.low).to_vec(), position(self.high).to_vec());
        Search { low, high, tolerance, noise: 0.0 }
    }
}

impl Objective<'_> {
    fn visit(&self, position: Vec<f64>) -> Result<Option<Point<Profile>>> {
        let parameters = self.bounds.parameters(&position);
        let (kernel, free) = (Kernel::new(self.shape, parameters), self.bounds.free());
        let slopes = self.likelihood.slopes(&kernel, &free, self.data, self.restricted)?;
        let chain = |k: usize| if k == NUGGET { parameters.nugget + NUGGET_SHIFT } else { 1.0 };
        Ok(slopes.map(|slopes| {
            let (mut gradient, mut curvature) =
                (vec![0.0; PARAMETERS], Mat::zeros(PARAMETERS, PARAMETERS));
            for (i, &k) in free.iter().enumerate() {
                gradient[k] = chain(k) * slopes.gradient[i];
                for (j, &l) in free.iter().enumerate() {
                    curvature[(k, l)] = chain(k) * chain(l) * slopes.curvature[(i, j)];
                }
            }
            Point {
                position,
                value: slopes.profile.deviance,
                gradient,
                curvature,
                state: slopes.profile,
            }
        }))
    }

    /// See `Search::minimise`.
    pub fn minimise(
        &self,
        start: Position,
        tolerance: f64,
        known: impl Fn(&[f64], f64) -> bool,
    ) -> Result<Option<Optimum>> {
        let found = self.bounds.search(tolerance).minimise(&start, |at| self.visit(at), known)?;
        Ok(found.map(|optimise::Optimum { point, iterations, converged }| Optimum {
            position: std::array::from_fn(|k| point.position[k]),
            profile: point.state,
            iterations,
            converged,
        }))
    }
}
