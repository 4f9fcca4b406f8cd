//! A local search over the correlation parameters, within their bounds.
//!
//! Scoring steps, with the curvature corrected by the last step's change of gradient, are taken
//! inside a trust region.

use super::correlation::{Kernel, Parameters, Shape};
use super::likelihood::{Likelihood, Profile};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::dot;
use crate::Result;
use faer::Mat;

/// Log range, log smoothness and log(nugget + `NUGGET_SHIFT`).
pub type Position = [f64; 3];
type Matrix = [[f64; 3]; 3];

/// The shift lets the search reach a nugget of zero in a few steps.
pub const NUGGET_SHIFT: f64 = 1e-3;

pub fn position(parameters: Parameters) -> Position {
    [parameters.range, parameters.smoothness, parameters.nugget + NUGGET_SHIFT].map(f64::ln)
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

struct Point {
    position: Position,
    profile: Profile,
    gradient: [f64; 3],
    curvature: Matrix,
}

impl Bounds {
    pub fn parameters(&self, at: Position) -> Parameters {
        let (low, high) = (position(self.low), position(self.high));
        let value = |k: usize, shift: f64, least: f64, most: f64| match at[k] {
            t if t <= low[k] => least,
            t if t >= high[k] => most,
            t => (t.exp() - shift).max(least),
        };
        Parameters {
            range: value(0, 0.0, self.low.range, self.high.range),
            smoothness: value(1, 0.0, self.low.smoothness, self.high.smoothness),
            nugget: value(2, NUGGET_SHIFT, self.low.nugget, self.high.nugget),
        }
    }

    pub fn clamp(&self, at: Position) -> Position {
        let (low, high) = (position(self.low), position(self.high));
        [0, 1, 2].map(|k| at[k].clamp(low[k], high[k]))
    }

    /// For each free parameter, -1 on its lower bound and 1 on its upper one.
    pub fn sides(&self, at: Position) -> [i32; 3] {
        let (low, high) = (position(self.low), position(self.high));
        [0, 1, 2].map(|k| i32::from(at[k] >= high[k]) - i32::from(at[k] <= low[k]))
    }
}

fn times(matrix: &Matrix, vector: &[f64; 3]) -> [f64; 3] {
    matrix.each_ref().map(|row| dot(row, vector))
}

/// The BFGS update, skipped where the step met no curvature.
fn corrected(curvature: Matrix, step: [f64; 3], change: [f64; 3]) -> Matrix {
    let expected = times(&curvature, &step);
    let modelled = dot(&expected, &step);
    if modelled <= 0.0 {
        return curvature;
    }
    // Powell's damping keeps the result positive definite.
    let met = dot(&change, &step);
    let share = if met >= 0.1 * modelled { 1.0 } else { 0.9 * modelled / (modelled - met) };
    let change = [0, 1, 2].map(|k| share * change[k] + (1.0 - share) * expected[k]);
    let met = dot(&change, &step);
    [0, 1, 2].map(|k| {
        [0, 1, 2].map(|l| {
            curvature[k][l] + change[k] * change[l] / met - expected[k] * expected[l] / modelled
        })
    })
}

impl Objective<'_> {
    fn visit(&self, position: Position) -> Result<Option<Point>> {
        let parameters = self.bounds.parameters(position);
        let kernel = Kernel::new(self.shape, parameters);
        let slopes =
            self.likelihood.slopes(&kernel, parameters.nugget, self.data, self.restricted)?;
        let chain = [1.0, 1.0, parameters.nugget + NUGGET_SHIFT];
        Ok(slopes.filter(|s| s.gradient.iter().all(|g| g.is_finite())).map(|slopes| Point {
            position,
            gradient: [0, 1, 2].map(|k| chain[k] * slopes.gradient[k]),
            curvature: [0, 1, 2]
                .map(|k| [0, 1, 2].map(|l| chain[k] * chain[l] * slopes.curvature[k][l])),
            profile: slopes.profile,
        }))
    }

    /// The step that minimises the quadratic model within the bounds and within `radius` of the
    /// point on each axis, with the decrease it promises. Every face of that box is tried.
    fn propose(&self, point: &Point, curvature: &Matrix, radius: f64) -> (Position, f64) {
        let ends =
            [-radius, radius].map(|shift| self.bounds.clamp(point.position.map(|t| t + shift)));
        let mut best = (point.position, 0.0);
        for face in 0..27_usize {
            let sides = [face % 3, face / 3 % 3, face / 9];
            if (0..3).any(|k| sides[k] > 0 && ends[0][k] == ends[1][k]) {
                continue;
            }
            let mut target =
                [0, 1, 2].map(|k| ends.get(sides[k]).map_or(point.position[k], |end| end[k]));
            let step = |target: &Position| [0, 1, 2].map(|k| target[k] - point.position[k]);
            let free: Vec<usize> = (0..3).filter(|&k| sides[k] == 2).collect();
            let pull = times(curvature, &step(&target));
            let block = Mat::from_fn(free.len(), free.len(), |i, j| curvature[free[i]][free[j]]);
            let Some(factor) = Cholesky::new(block.as_ref()) else { continue };
            let right: Vec<f64> = free.iter().map(|&k| -point.gradient[k] - pull[k]).collect();
            free.iter().zip(factor.solve(&right)).for_each(|(&k, shift)| target[k] += shift);
            let step = step(&target);
            let decrease =
                -dot(&point.gradient, &step) - 0.5 * dot(&times(curvature, &step), &step);
            if decrease > best.1 && (0..3).all(|k| (ends[0][k]..=ends[1][k]).contains(&target[k])) {
                best = (target, decrease);
            }
        }
        best
    }

    /// Stops when a step promises less than `tolerance` in deviance, or when `known` says that
    /// the search has reached an optimum found before. `None` if the start is singular.
    pub fn minimise(
        &self,
        start: Position,
        tolerance: f64,
        known: impl Fn(&Position, f64) -> bool,
    ) -> Result<Option<Optimum>> {
        let Some(mut point) = self.visit(self.bounds.clamp(start))? else {
            return Ok(None);
        };
        let (mut curvature, mut radius) = (point.curvature, 1.0);
        let (mut iterations, mut converged) = (0, false);
        while iterations < 200 && !known(&point.position, point.profile.deviance) {
            let (target, promised) = self.propose(&point, &curvature, radius);
            if promised < tolerance || radius < 1e-7 {
                // A collapsed region is convergence only if the slope has gone as well.
                converged = radius > 1e-3 || self.propose(&point, &point.curvature, 0.1).1 < 0.05;
                break;
            }
            iterations += 1;
            let step = [0, 1, 2].map(|k| target[k] - point.position[k]);
            let length = step.iter().fold(0.0_f64, |most, s| most.max(s.abs()));
            let Some(next) = self.visit(target)? else {
                radius = length / 4.0;
                continue;
            };
            let change = [0, 1, 2].map(|k| next.gradient[k] - point.gradient[k]);
            let achieved = (point.profile.deviance - next.profile.deviance) / promised;
            if achieved < 0.1 {
                radius = length / 3.0;
            } else if achieved > 0.6 {
                radius = radius.max(2.0 * length).min(3.0);
            }
            // Long steps change the curvature itself; short ones refine what is known of it.
            let fresh = achieved > 0.0 && length > 0.2;
            curvature = corrected(if fresh { next.curvature } else { curvature }, step, change);
            if achieved > 0.0 {
                point = next;
            }
        }
        Ok(Some(Optimum {
            position: point.position,
            profile: point.profile,
            iterations,
            converged,
        }))
    }
}
