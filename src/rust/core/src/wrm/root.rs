//! Solves an estimating equation that is not the gradient of any objective.
//!
//! Scoring steps converge only linearly here, and may overshoot. They are accelerated by
//! Anderson mixing, and shortened until the remaining step shrinks.

use super::Control;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{axpy, dot, moved};
use crate::{monitor, Result};
use faer::Mat;

const MEMORY: usize = 5;
/// The longest step, as a root mean square on the scale of the linear predictor.
const LONGEST_STEP: f64 = 1.5;
/// Distances from the start, on the same scale.
const NEAR: f64 = 0.25;
const WILD: f64 = 2.0;
const MAX_STALLS: usize = 12;

/// A scoring step and its squared length in standard errors.
pub struct Step {
    pub direction: Vec<f64>,
    pub gain: f64,
}

pub struct Root {
    pub position: Vec<f64>,
    pub gain: f64,
    pub iterations: usize,
    pub converged: bool,
}

struct Point {
    position: Vec<f64>,
    step: Step,
}

impl Root {
    /// The root of a linear equation, which one full step reaches at any scale of the response.
    pub fn after(step: &Step, start: &[f64]) -> Self {
        Self {
            position: moved(start, 1.0, &step.direction),
            gain: 0.0,
            iterations: 1,
            converged: true,
        }
    }
}

/// `None` if `evaluate` gives no step at the start. Without convergence, the best point seen.
pub fn find_root(
    start: &[f64],
    control: Control,
    mut evaluate: impl FnMut(&[f64]) -> Result<Option<Step>>,
) -> Result<Option<Root>> {
    let mut visit = |position: Vec<f64>| -> Result<Option<Point>> {
        monitor::advance(1);
        let step = evaluate(&position)?.filter(|step| step.gain.is_finite());
        Ok(step.map(|step| Point { position, step }))
    };
    let Some(mut current) = visit(start.to_vec())? else {
        return Ok(None);
    };
    let target = control.tolerance * control.tolerance;
    let (mut best, mut best_gain) = (current.position.clone(), current.step.gain);
    let mut history: Vec<Point> = Vec::new();
    let (mut iterations, mut stalls) = (0, 0);
    while best_gain > target && iterations < control.max_iterations && stalls < MAX_STALLS {
        iterations += 1;
        let improves = |point: &Point| point.step.gain < current.step.gain;
        let mut next = match mixed_position(&current, &history) {
            Some(position) => visit(position)?.filter(improves),
            None => None,
        };
        let mut fallback = None;
        let mut length = (LONGEST_STEP / norm(&current.step.direction)).min(1.0);
        for _ in 0..5 {
            if next.is_some() {
                break;
            }
            match visit(moved(&current.position, length, &current.step.direction))? {
                Some(point) if improves(&point) => next = Some(point),
                // The step may have to grow before it shrinks, as long as it does so gently.
                Some(point) if fallback.is_none() && point.step.gain < 4.0 * current.step.gain => {
                    fallback = Some(point);
                }
                _ => {}
            }
            length /= 2.0;
        }
        stalls += usize::from(next.is_none());
        let Some(next) = next.or(fallback) else { break };
        history.insert(0, std::mem::replace(&mut current, next));
        history.truncate(MEMORY.min(start.len()));
        if current.step.gain < best_gain {
            (best, best_gain) = (current.position.clone(), current.step.gain);
        }
    }
    let converged = best_gain <= target;
    Ok(Some(Root { position: best, gain: best_gain, iterations, converged }))
}

/// The equation can have several roots, of which the published method finds the one that full steps
/// from `position` lead to. That one takes the place of `root`. The flag is false if they lead to none.
pub fn published_root(
    root: Root,
    mut position: Vec<f64>,
    control: Control,
    mut evaluate: impl FnMut(&[f64]) -> Result<Option<Step>>,
) -> Result<(Root, bool)> {
    for taken in 0..control.max_iterations {
        let Some(step) = evaluate(&position)?.filter(|step| step.gain.is_finite()) else { break };
        axpy(&mut position, 1.0, &step.direction);
        if root.converged && norm(&moved(&position, -1.0, &root.position)) < 0.1 * NEAR {
            return Ok((root, true));
        }
        if step.gain < 1e-4 {
            let other = find_root(&position, control, evaluate)?.filter(|other| other.converged);
            return Ok(other.map_or((root, false), |other| {
                (Root { iterations: other.iterations + taken + 1, ..other }, true)
            }));
        }
    }
    Ok((root, false))
}

pub fn are_near(position: &[f64], other: &[f64]) -> bool {
    norm(&moved(position, -1.0, other)) < NEAR
}

/// Whether a root lies so near to `start` that it needs no second search.
pub fn is_near(root: &Root, start: &[f64]) -> bool {
    root.converged && are_near(&root.position, start)
}

/// Whether a root lies so far from `start` that its means have little to do with the data.
pub fn is_wild(root: &Root, start: &[f64]) -> bool {
    norm(&moved(&root.position, -1.0, start)) > WILD
}

fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The point at which the recent steps, interpolated linearly, vanish.
fn mixed_position(current: &Point, history: &[Point]) -> Option<Vec<f64>> {
    if history.is_empty() {
        return None;
    }
    let step = &current.step.direction;
    let changes: Vec<_> = history.iter().map(|p| moved(&p.step.direction, -1.0, step)).collect();
    let gram = Mat::from_fn(changes.len(), changes.len(), |i, j| {
        dot(&changes[i], &changes[j]) * if i == j { 1.0 + 1e-10 } else { 1.0 }
    });
    let right: Vec<f64> = changes.iter().map(|change| -dot(change, step)).collect();
    let shares = Cholesky::new(gram.as_ref())?.solve(&right);
    let mut jump = step.clone();
    for ((point, change), &share) in history.iter().zip(&changes).zip(&shares) {
        axpy(&mut jump, share, change);
        axpy(&mut jump, share, &moved(&point.position, -1.0, &current.position));
    }
    (norm(&jump) <= LONGEST_STEP).then(|| moved(&current.position, 1.0, &jump))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_an_iteration_that_overshoots_on_one_axis_and_creeps_on_the_other() {
        let control = Control { tolerance: 1e-9, max_iterations: 40 };
        let root = find_root(&[0.0, 0.0], control, |b| {
            let direction = vec![3.0 * (1.0 - b[0]), 0.1 * (2.0 - b[1].exp())];
            Ok(Some(Step { gain: dot(&direction, &direction), direction }))
        });
        let root = root.unwrap().unwrap();
        assert!(root.converged);
        assert!((root.position[1] - 2.0_f64.ln()).abs() < 1e-7);
    }
}
