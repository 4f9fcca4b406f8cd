//! The ends of the real eigenvalues of W, whose reciprocals limit a dependence.

use super::graph::Graph;
use crate::linalg::{axpy, dot, zipped};
use crate::random::stream;
use crate::{monitor, Error, Result};
use faer::{Mat, Side};
use rand::Rng;

/// The least eigenvalue limits a negative dependence, which seldom comes near that limit.
const LEAST_TOLERANCE: f64 = 1e-2;
/// A positive dependence often lies within a thousandth of its limit.
const GREATEST_TOLERANCE: f64 = 1e-7;
/// The ends are compared after this many steps, and after each doubling of them.
const FIRST_STEPS: usize = 8;
const MOST_STEPS: usize = 2048;
/// An entry of a vector at worst halves with each power, and must not underflow.
const POWERS: usize = 500;
/// A new direction that is shorter than this share of the matrix's scale is rounding.
const EXHAUSTED: f64 = 1e-10;

/// The tridiagonal matrix of Lanczos's method, whose extreme eigenvalues approach the graph's.
#[derive(Default)]
struct Tridiagonal {
    diagonal: Vec<f64>,
    below: Vec<f64>,
}

impl Tridiagonal {
    fn ends(&self) -> Result<(f64, f64)> {
        let size = self.diagonal.len();
        let lower = Mat::from_fn(size, size, |i, j| match i.checked_sub(j) {
            Some(0) => self.diagonal[j],
            Some(1) => self.below[j],
            _ => 0.0,
        });
        let rising = lower.self_adjoint_eigenvalues(Side::Lower).map_err(|_| {
            Error::Singular("The eigenvalues of the neighbours' weights cannot be found.".into())
        })?;
        Ok((rising[0], rising[size - 1]))
    }
}

/// The least and the greatest eigenvalue of a `symmetric` graph, the second to that `tolerance`.
fn extreme_eigenvalues(symmetric: &Graph, tolerance: f64) -> Result<(f64, f64)> {
    // The leading eigenvector is positive, so a positive start has much of it.
    let mut generator = stream(0, 0);
    let mut next: Vec<f64> = (0..symmetric.areas()).map(|_| generator.random()).collect();
    let (mut current, mut matrix) = (vec![0.0; next.len()], Tridiagonal::default());
    let (mut length, mut earlier) = (dot(&next, &next).sqrt(), (0.0, 0.0));
    for steps in 1..=MOST_STEPS {
        monitor::checkpoint()?;
        next.iter_mut().for_each(|value| *value /= length);
        let previous = std::mem::replace(&mut current, next);
        next = symmetric.times(&current);
        axpy(&mut next, -length, &previous);
        let along = dot(&next, &current);
        axpy(&mut next, -along, &current);
        length = dot(&next, &next).sqrt();
        matrix.diagonal.push(along);
        matrix.below.push(length);
        if length <= EXHAUSTED * matrix.diagonal[0] {
            break;
        }
        if steps >= FIRST_STEPS && steps.is_power_of_two() {
            let (least, greatest) = matrix.ends()?;
            let has_settled = earlier.0 - least <= LEAST_TOLERANCE * -least
                && greatest - earlier.1 <= tolerance * greatest;
            if has_settled {
                break;
            }
            earlier = (least, greatest);
        }
    }
    matrix.ends()
}

/// A bound on the greatest eigenvalue of any weights, which falls to it as W + I is applied again
/// and again to a positive vector. The first is the largest row sum.
fn perron_bound(graph: &Graph) -> Result<f64> {
    let (mut vector, mut bound) = (vec![1.0; graph.areas()], f64::INFINITY);
    for _ in 0..POWERS {
        monitor::checkpoint()?;
        let lagged = graph.times(&vector);
        bound = lagged.iter().zip(&vector).map(|(lag, own)| lag / own).fold(0.0, f64::max);
        vector = zipped(&vector, &lagged, |own, lag| 0.5 * (own + lag / bound));
    }
    Ok(bound)
}

/// The interval about zero in which I - dependence W is not singular. `symmetric` is either similar
/// to the `graph`'s W, or its symmetric part, whose eigenvalues enclose the real ones of W.
pub fn dependence_limits(graph: &Graph, symmetric: &Graph, is_similar: bool) -> Result<(f64, f64)> {
    // No eigenvalue is larger than the largest row sum, which it equals if all are the same.
    let sums = graph.times(&vec![1.0; graph.areas()]);
    let largest = sums.iter().copied().fold(0.0, f64::max);
    let are_alike =
        sums.iter().all(|&sum| sum == 0.0 || sum > largest * (1.0 - GREATEST_TOLERANCE));
    let tolerance = if is_similar && !are_alike { GREATEST_TOLERANCE } else { f64::INFINITY };
    let (least, of_symmetric) = extreme_eigenvalues(symmetric, tolerance)?;
    let greatest = if are_alike {
        largest
    } else if is_similar {
        of_symmetric
    } else {
        // Weights without a cycle, as those of a river, have no eigenvalue but zero.
        perron_bound(graph)?.max(0.5 * of_symmetric)
    };
    Ok((least.max(-greatest).recip(), greatest.recip()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::areas::graph::tests::example;

    #[test]
    fn a_lattice_has_the_limits_of_its_cosines() {
        for side in [2, 5, 60] {
            let graph = example(side, |_, _| 1.0);
            let greatest = 4.0 * (std::f64::consts::PI / f64::from(side + 1)).cos();
            let (lower, upper) = dependence_limits(&graph, &graph, true).unwrap();
            assert!((upper * greatest - 1.0).abs() < 1e-7 && (lower * greatest + 1.0).abs() < 1e-2);
        }
    }
}
