//! A local search within bounds, for the variance parameters of every model.
//!
//! Scoring steps, with the curvature corrected by the last step's change of gradient, are taken
//! inside a trust region.

use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot, moved, rotation};
use crate::Result;
use faer::Mat;

/// A descent gives up after the greater of these.
const MOST_STEPS: usize = 200;
const MOST_STEPS_PER_AXIS: usize = 20;

/// A deviance with its derivatives, and whatever else its evaluation gave.
#[derive(Clone)]
pub struct Point<T> {
    pub position: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// A positive semi-definite stand-in for the Hessian.
    pub curvature: Mat<f64>,
    pub state: T,
}

pub struct Optimum<T> {
    pub point: Point<T>,
    pub iterations: usize,
    pub converged: bool,
}

/// A parameter whose bounds are equal is fixed.
#[derive(Clone)]
pub struct Search {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// The axes of each set of angles that give a rotation.
    pub rotations: Vec<Vec<usize>>,
    /// Axes t along which steps are taken in log(exp(t) + shift), each with that shift.
    pub shifts: Vec<(usize, f64)>,
    /// The search stops when a step promises less than this.
    pub tolerance: f64,
    /// Smaller changes of the value are taken from the gradients instead. With infinity the search
    /// finds a root of the gradient, which then need not have a value at all.
    pub noise: f64,
}

/// The BFGS update, skipped where the step met no curvature.
fn corrected(curvature: &Mat<f64>, step: &[f64], change: &[f64]) -> Mat<f64> {
    let expected = apply(curvature.as_ref(), step);
    let modelled = dot(&expected, step);
    if modelled <= 0.0 {
        return curvature.clone();
    }
    // Powell's damping keeps the result positive definite.
    let met = dot(change, step);
    let share = if met >= 0.1 * modelled { 1.0 } else { 0.9 * modelled / (modelled - met) };
    let change = moved(&expected, share, &moved(change, -1.0, &expected));
    let met = dot(&change, step);
    Mat::from_fn(step.len(), step.len(), |k, l| {
        curvature[(k, l)] + change[k] * change[l] / met - expected[k] * expected[l] / modelled
    })
}

/// Solves with a block of the curvature, damped just enough to be positive definite.
fn solve_block(curvature: &Mat<f64>, free: &[usize], right: &[f64]) -> Vec<f64> {
    let damped = |power: i32| {
        let block = Mat::from_fn(free.len(), free.len(), |i, j| {
            let entry = curvature[(free[i], free[j])];
            entry + if i == j { 10.0_f64.powi(power) * (entry.abs() + 1e-6) } else { 0.0 }
        });
        Cholesky::new(block.as_ref())
    };
    (-13..12).find_map(damped).map_or(vec![0.0; free.len()], |factor| factor.solve(right))
}

/// Minimises a quadratic over a box that holds zero, by an active-set method.
fn box_minimum(gradient: &[f64], curvature: &Mat<f64>, low: &[f64], high: &[f64]) -> Vec<f64> {
    let size = gradient.len();
    let mut step = vec![0.0; size];
    let mut free: Vec<usize> = (0..size).filter(|&k| low[k] < high[k]).collect();
    let slope_at = |step: &[f64]| moved(gradient, 1.0, &apply(curvature.as_ref(), step));
    for _ in 0..10 * size {
        let slope = slope_at(&step);
        let right: Vec<f64> = free.iter().map(|&k| -slope[k]).collect();
        let direction = solve_block(curvature, &free, &right);
        let walls = free.iter().zip(&direction).filter(|pair| *pair.1 != 0.0).map(|(&k, &d)| {
            let wall = if d > 0.0 { high[k] } else { low[k] };
            ((wall - step[k]) / d, k, wall)
        });
        let blocking = walls.filter(|wall| wall.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
        let length = blocking.map_or(1.0, |wall| wall.0);
        free.iter().zip(&direction).for_each(|(&k, d)| step[k] += length * d);
        if let Some((_, k, wall)) = blocking {
            step[k] = wall;
            free.retain(|&other| other != k);
            continue;
        }
        let slope = slope_at(&step);
        let inward = |&k: &usize| {
            !free.contains(&k)
                && ((slope[k] < 0.0 && step[k] < high[k]) || (slope[k] > 0.0 && step[k] > low[k]))
        };
        match (0..size).filter(inward).max_by(|&a, &b| slope[a].abs().total_cmp(&slope[b].abs())) {
            Some(k) => free.push(k),
            None => break,
        }
    }
    step
}

impl Search {
    pub fn clamp(&self, at: &[f64]) -> Vec<f64> {
        (0..at.len()).map(|k| at[k].clamp(self.low[k], self.high[k])).collect()
    }

    /// Where a step `from` a position to a `target` ends. Angles are not added: the step turns
    /// their rotation as it stands. A narrow valley that bends in the angles is straight in that.
    pub fn landing(&self, from: &[f64], mut target: Vec<f64>) -> Vec<f64> {
        for axes in &self.rotations {
            let angles: Vec<f64> = axes.iter().map(|&k| from[k]).collect();
            let step: Vec<f64> = axes.iter().map(|&k| target[k] - from[k]).collect();
            for (&k, angle) in axes.iter().zip(rotation::turned(&angles, &step)) {
                target[k] = angle;
            }
        }
        target
    }

    /// The best point of the quadratic model within `radius` on each axis, and the decrease there.
    fn propose<T>(&self, point: &Point<T>, curvature: &Mat<f64>, radius: f64) -> (Vec<f64>, f64) {
        let at = &point.position;
        let room = |bound: &[f64]| -> Vec<f64> {
            moved(bound, -1.0, at).iter().map(|gap| gap.clamp(-radius, radius)).collect()
        };
        let step = box_minimum(&point.gradient, curvature, &room(&self.low), &room(&self.high));
        let decrease =
            -dot(&point.gradient, &step) - 0.5 * dot(&apply(curvature.as_ref(), &step), &step);
        // A step to a bound must end on it exactly.
        let end = |k: usize| match at[k] + step[k] {
            t if t < self.low[k] + 1e-12 => self.low[k],
            t if t > self.high[k] - 1e-12 => self.high[k],
            t => t,
        };
        ((0..at.len()).map(end).collect(), decrease)
    }

    fn shifted(&self, at: &[f64]) -> Vec<f64> {
        let mut at = at.to_vec();
        self.shifts.iter().for_each(|&(k, shift)| at[k] = (at[k].exp() + shift).ln());
        at
    }

    /// A `point` on the shifted axes, with itself for its state.
    fn on_shifted_axes<T>(&self, point: Point<T>) -> Point<Point<T>> {
        let (at, mut chain) = (&point.position, vec![1.0; point.position.len()]);
        self.shifts.iter().for_each(|&(k, shift)| chain[k] += shift / at[k].exp());
        let curvature = |k: usize, l: usize| chain[k] * chain[l] * point.curvature[(k, l)];
        Point {
            position: self.shifted(at),
            value: point.value,
            gradient: point.gradient.iter().zip(&chain).map(|(a, b)| a * b).collect(),
            curvature: Mat::from_fn(at.len(), at.len(), curvature),
            state: point,
        }
    }

    /// `visit` gives `None` where the model is singular, and so does this if the start is. The
    /// search also stops when `known` says that it has reached an optimum found before.
    pub fn minimise<T>(
        &self,
        start: &[f64],
        mut visit: impl FnMut(Vec<f64>) -> Result<Option<Point<T>>>,
        known: impl Fn(&[f64], f64) -> bool,
    ) -> Result<Option<Optimum<T>>> {
        let (low, high) = (self.shifted(&self.low), self.shifted(&self.high));
        let search = Self { low, high, shifts: Vec::new(), ..self.clone() };
        let unshifted = |mut at: Vec<f64>| {
            for &(k, shift) in &self.shifts {
                at[k] = match at[k] {
                    own if own <= search.low[k] => self.low[k],
                    own if own >= search.high[k] => self.high[k],
                    own => (own.exp() - shift).ln(),
                };
            }
            at
        };
        let found = search.descend(
            &self.shifted(start),
            |at| Ok(visit(unshifted(at))?.map(|point| self.on_shifted_axes(point))),
            |point| known(&point.state.position, point.value),
        )?;
        Ok(found.map(|Optimum { point, iterations, converged }| Optimum {
            point: point.state,
            iterations,
            converged,
        }))
    }

    fn descend<T>(
        &self,
        start: &[f64],
        mut visit: impl FnMut(Vec<f64>) -> Result<Option<Point<T>>>,
        known: impl Fn(&Point<T>) -> bool,
    ) -> Result<Option<Optimum<T>>> {
        let mut visit = |position| -> Result<Option<Point<T>>> {
            Ok(visit(position)?.filter(|point| point.gradient.iter().all(|g| g.is_finite())))
        };
        let Some(mut point) = visit(self.clamp(start))? else {
            return Ok(None);
        };
        let (mut curvature, mut radius) = (point.curvature.clone(), 1.0);
        let (mut iterations, mut converged) = (0, false);
        let most_steps = MOST_STEPS.max(MOST_STEPS_PER_AXIS * start.len());
        while iterations < most_steps && !known(&point) {
            let (target, promised) = self.propose(&point, &curvature, radius);
            if promised < self.tolerance || radius < 1e-7 {
                // A collapsed region is convergence only if the slope has gone as well.
                converged = radius > 1e-3 || self.propose(&point, &point.curvature, 0.1).1 < 0.05;
                break;
            }
            iterations += 1;
            let step = moved(&target, -1.0, &point.position);
            let length = step.iter().fold(0.0_f64, |most, s| most.max(s.abs()));
            let Some(next) = visit(self.landing(&point.position, target))? else {
                radius = length / 4.0;
                continue;
            };
            let decrease = match point.value - next.value {
                fall if fall.abs().max(promised) >= self.noise => fall,
                _ => -0.5 * (dot(&point.gradient, &step) + dot(&next.gradient, &step)),
            };
            let achieved = decrease / promised;
            if achieved < 0.1 {
                radius = length / 3.0;
            } else if achieved > 0.6 {
                radius = radius.max(2.0 * length).min(3.0);
            }
            // Long steps change the curvature itself; short ones refine what is known of it.
            let fresh = achieved > 0.0 && length > 0.2;
            let change = moved(&next.gradient, -1.0, &point.gradient);
            curvature = corrected(if fresh { &next.curvature } else { &curvature }, &step, &change);
            if achieved > 0.0 {
                point = next;
            }
        }
        Ok(Some(Optimum { point, iterations, converged }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_minimum_on_a_bound_with_or_without_values_or_shifts() {
        let shifted = [(0, 3.0), (1, 0.2)];
        for (noise, shifts) in [(0.0, &[][..]), (f64::INFINITY, &[]), (0.0, &shifted)] {
            let search = Search {
                low: vec![-9.0, 0.5, 2.0],
                high: vec![9.0, 9.0, 2.0],
                rotations: Vec::new(),
                shifts: shifts.to_vec(),
                tolerance: 1e-14,
                noise,
            };
            let visit = |t: Vec<f64>| {
                let value = t[0].exp() - 5.0 * t[0] + t[0] * t[1] + t[1] * t[1] + t[2];
                let gradient = vec![t[0].exp() - 5.0 + t[1], t[0] + 2.0 * t[1], 1.0];
                Ok(Some(Point {
                    position: t,
                    value,
                    gradient,
                    curvature: Mat::identity(3, 3),
                    state: (),
                }))
            };
            let found = search.minimise(&[-6.0, 4.0, 0.0], visit, |_, _| false).unwrap().unwrap();
            assert!(found.converged && (found.point.position[0] - 4.5_f64.ln()).abs() < 1e-6);
            assert_eq!(found.point.position[1..], [0.5, 2.0]);
        }
    }
}
