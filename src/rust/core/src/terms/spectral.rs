//! An unstructured covariance matrix R D R', by its eigenvalues D and its eigenvectors R.
//!
//! A singular matrix is then simply one with an eigenvalue on its lower bound, whichever way it
//! points. A Cholesky factor reaches some singular matrices only as its entries run off.

use crate::linalg::rotation;
use crate::parameters::Values;
use faer::Mat;

/// An eigenvalue of zero counts as this share of the largest, which leaves the matrix an inverse.
const LEAST_SHARE: f64 = 1e-9;

/// A parameter of a matrix.
#[derive(Clone, Copy)]
pub enum Coordinate {
    Eigenvalue(usize),
    /// Of the eigenvectors, in one of the `rotation::planes`.
    Angle(usize, usize),
}

impl Coordinate {
    /// Those of a matrix of some `size`.
    pub fn all(size: usize) -> impl Iterator<Item = Self> {
        let angles = rotation::planes(size).map(|(i, j)| Self::Angle(i, j));
        (0..size).map(Self::Eigenvalue).chain(angles)
    }

    /// Those that point eigenvector `k` anywhere at right angles to the earlier ones.
    pub fn angles(size: usize, k: usize) -> impl Iterator<Item = Self> {
        (k + 1..size).map(move |i| Self::Angle(i, k))
    }

    pub fn name(self) -> String {
        match self {
            Self::Eigenvalue(k) => format!("eigenvalue_{}", k + 1),
            Self::Angle(i, j) => format!("angle_{}_{}", i + 1, j + 1),
        }
    }
}

pub struct Spectral {
    pub eigenvalues: Vec<f64>,
    /// By columns.
    pub eigenvectors: Mat<f64>,
}

impl Spectral {
    /// From the `values` of all its coordinates.
    pub fn new(size: usize, values: &Values) -> Self {
        let all: Vec<f64> = Coordinate::all(size).map(|own| values[&own.name()]).collect();
        let (eigenvalues, angles) = all.split_at(size);
        Self { eigenvalues: eigenvalues.to_vec(), eigenvectors: rotation::from_angles(angles) }
    }

    /// The coordinates of the same matrix that have the largest eigenvalue first.
    pub fn sorted_values(&self) -> Values {
        let size = self.size();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| self.eigenvalues[b].total_cmp(&self.eigenvalues[a]));
        let vectors = Mat::from_fn(size, size, |i, k| self.eigenvectors[(i, order[k])]);
        let values =
            order.iter().map(|&k| self.eigenvalues[k]).chain(rotation::to_angles(&vectors));
        Coordinate::all(size).map(Coordinate::name).zip(values).collect()
    }

    /// The same, but regular.
    pub fn floored(mut self) -> Self {
        let least = LEAST_SHARE * self.eigenvalues.iter().copied().fold(0.0, f64::max);
        self.eigenvalues.iter_mut().filter(|value| **value == 0.0).for_each(|value| *value = least);
        self
    }

    pub fn size(&self) -> usize {
        self.eigenvalues.len()
    }

    /// R f(D) R'.
    pub fn matrix(&self, function: impl Fn(f64) -> f64) -> Mat<f64> {
        let vectors = &self.eigenvectors;
        let scaled = |i: usize, k: usize| vectors[(i, k)] * function(self.eigenvalues[k]);
        Mat::from_fn(self.size(), self.size(), scaled) * vectors.transpose()
    }

    /// R' dK R, for the derivative dK of the matrix in a log eigenvalue, or as one eigenvector
    /// turns towards another.
    pub fn derivative(&self, coordinate: Coordinate) -> Mat<f64> {
        let (i, j, slope) = match coordinate {
            Coordinate::Eigenvalue(k) => (k, k, self.eigenvalues[k]),
            Coordinate::Angle(i, j) => (i, j, self.eigenvalues[j] - self.eigenvalues[i]),
        };
        let mut derivative = Mat::zeros(self.size(), self.size());
        (derivative[(i, j)], derivative[(j, i)]) = (slope, slope);
        derivative
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorting_keeps_the_matrix() {
        let value = |(k, own): (usize, Coordinate)| (own.name(), 2.0 + 2.0 * (k as f64).sin());
        let given = Spectral::new(5, &Coordinate::all(5).enumerate().map(value).collect());
        let sorted = Spectral::new(5, &given.sorted_values());
        assert!(sorted.eigenvalues.is_sorted_by(|a, b| a > b));
        assert!((sorted.matrix(|v| v) - given.matrix(|v| v)).norm_max() < 1e-13);
    }

    #[test]
    fn derivatives_match_differences() {
        let at = |moved: usize, step: f64| {
            let place = [0.8, 0.9, 0.1, -0.8, -1.0, -0.3];
            let mut steps = [0.0; 6];
            steps[moved] = step;
            let eigenvalues = (0..3).map(|k| (place[k] + steps[k]).exp());
            let values = eigenvalues.chain(rotation::turned(&place[3..], &steps[3..]));
            Spectral::new(3, &Coordinate::all(3).map(Coordinate::name).zip(values).collect())
        };
        let base = at(0, 0.0);
        assert!((base.matrix(|_| 1.0) - Mat::<f64>::identity(3, 3)).norm_max() < 1e-14);
        for (k, coordinate) in Coordinate::all(3).enumerate() {
            let rise = at(k, 1e-6).matrix(|v| v / 2e-6) - at(k, -1e-6).matrix(|v| v / 2e-6);
            let slope =
                &base.eigenvectors * base.derivative(coordinate) * base.eigenvectors.transpose();
            assert!((slope - rise).norm_max() < 1e-8);
        }
    }
}
