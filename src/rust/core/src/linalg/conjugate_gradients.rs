//! Preconditioned conjugate gradients, for several right-hand sides at once.

use super::{long_axpy, long_dot, zipped};
use crate::{monitor, Result};

/// When to stop.
#[derive(Clone, Copy)]
pub struct Stopping {
    /// The squared error of a solution over its squared size, both in the matrix's own norm.
    pub squared_error: f64,
    pub most_steps: usize,
}

#[must_use]
pub enum Outcome {
    /// The `remainders` are the preconditioned `residuals`, and estimate what each solution lacks.
    Converged { residuals: Vec<Vec<f64>>, remainders: Vec<Vec<f64>> },
    /// The matrix is not positive definite, or the steps ran out.
    Failed,
}

/// Improves the `solutions` of A x = `right`. `times` multiplies each of some vectors by A, and
/// `precondition` by an approximation of its inverse.
pub fn solve(
    mut times: impl FnMut(&[Vec<f64>]) -> Result<Vec<Vec<f64>>>,
    mut precondition: impl FnMut(&[Vec<f64>]) -> Result<Vec<Vec<f64>>>,
    right: &[Vec<f64>],
    solutions: &mut [Vec<f64>],
    stopping: Stopping,
) -> Result<Outcome> {
    let mut residuals = if solutions.iter().flatten().all(|&value| value == 0.0) {
        right.to_vec()
    } else {
        let pairs = right.iter().zip(times(solutions)?);
        pairs.map(|(wanted, got)| zipped(wanted, &got, |wanted, got| wanted - got)).collect()
    };
    let mut directions = vec![Vec::new(); right.len()];
    let mut last_errors = vec![f64::INFINITY; right.len()];
    for _ in 0..stopping.most_steps {
        monitor::checkpoint()?;
        let remainders = precondition(&residuals)?;
        let errors: Vec<f64> =
            residuals.iter().zip(&remainders).map(|(r, z)| long_dot(r, z)).collect();
        let is_solved = |k: usize| {
            errors[k] <= stopping.squared_error * long_dot(&right[k], &solutions[k]).abs()
        };
        let unsolved: Vec<usize> = (0..right.len()).filter(|&k| !is_solved(k)).collect();
        if unsolved.is_empty() {
            return Ok(Outcome::Converged { residuals, remainders });
        }
        for (k, mut direction) in remainders.into_iter().enumerate() {
            if unsolved.contains(&k) {
                long_axpy(&mut direction, errors[k] / last_errors[k], &directions[k]);
            }
            directions[k] = direction;
        }
        let products = times(&directions)?;
        for k in unsolved {
            let curvature = long_dot(&directions[k], &products[k]);
            if curvature <= 0.0 || curvature.is_nan() {
                return Ok(Outcome::Failed);
            }
            let length = errors[k] / curvature;
            long_axpy(&mut solutions[k], length, &directions[k]);
            long_axpy(&mut residuals[k], -length, &products[k]);
        }
        last_errors = errors;
    }
    Ok(Outcome::Failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For the diagonal matrix 1, 2, ..., 20 less `shift`, and two right-hand sides.
    fn attempt(shift: f64, most_steps: usize) -> Option<Vec<Vec<f64>>> {
        let scaled = |x: &Vec<f64>| (1..).zip(x).map(|(i, x)| (f64::from(i) - shift) * x).collect();
        let (right, mut solutions) = ([vec![1.0; 20], vec![0.0; 20]], vec![vec![0.0; 20]; 2]);
        let outcome = solve(
            |vectors| Ok(vectors.iter().map(scaled).collect()),
            |vectors| Ok(vectors.to_vec()),
            &right,
            &mut solutions,
            Stopping { squared_error: 1e-24, most_steps },
        );
        matches!(outcome, Ok(Outcome::Converged { .. })).then_some(solutions)
    }

    #[test]
    fn solves_or_says_that_it_did_not() {
        let solutions = attempt(0.0, 40).unwrap();
        assert!((1..).zip(&solutions[0]).all(|(i, x)| (x * f64::from(i) - 1.0).abs() < 1e-10));
        assert_eq!(solutions[1], [0.0; 20]);
        assert!(attempt(0.0, 3).is_none(), "too few steps");
        assert!(attempt(15.5, 40).is_none(), "not positive definite");
    }
}
