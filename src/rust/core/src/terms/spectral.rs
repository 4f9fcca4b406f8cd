//! An unstructured covariance matrix R D R', by its eigenvalues D and its eigenvectors R.
//!
//! A singular matrix is then simply one with an eigenvalue on its lower bound, whichever way it
//! points. A Cholesky factor reaches some singular matrices only as its entries run off.
//! R is a product of Givens rotations, one in each plane of two axes (Pinheiro and Bates 1996).
//! Their order lets the angles of one eigenvector leave the earlier ones as they are.

use crate::parameters::Values;
use faer::Mat;

/// An eigenvalue of zero counts as this share of the largest, which leaves the matrix an inverse.
const LEAST_SHARE: f64 = 1e-9;

/// A parameter of a matrix.
#[derive(Clone, Copy)]
pub enum Coordinate {
    Eigenvalue(usize),
    /// Of the rotation that turns the second of these axes towards the first.
    Angle(usize, usize),
}

impl Coordinate {
    /// Those of a matrix of some `size`.
    pub fn all(size: usize) -> impl Iterator<Item = Self> {
        (0..size).map(Self::Eigenvalue).chain((0..size).flat_map(move |k| Self::angles(size, k)))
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
    /// For each rotation in turn, its axes and the product of the rotations up to it.
    products: Vec<((usize, usize), Mat<f64>)>,
}

/// Multiplies a `matrix` from the right by a Givens rotation.
fn rotate(matrix: &mut Mat<f64>, (i, j): (usize, usize), angle: f64) {
    let (sine, cosine) = angle.sin_cos();
    for mut row in matrix.row_iter_mut() {
        (row[j], row[i]) = (cosine * row[j] + sine * row[i], cosine * row[i] - sine * row[j]);
    }
}

impl Spectral {
    /// From the `values` of all its coordinates.
    pub fn new(size: usize, values: &Values) -> Self {
        let (mut eigenvalues, mut products) = (Vec::new(), Vec::new());
        let mut product = Mat::<f64>::identity(size, size);
        for coordinate in Coordinate::all(size) {
            let value = values[&coordinate.name()];
            let Coordinate::Angle(i, j) = coordinate else {
                eigenvalues.push(value);
                continue;
            };
            rotate(&mut product, (i, j), value);
            products.push(((i, j), product.clone()));
        }
        Self { eigenvalues, eigenvectors: product, products }
    }

    /// The coordinates of the same matrix that have the largest eigenvalue first.
    pub fn sorted_values(&self) -> Values {
        let size = self.size();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| self.eigenvalues[b].total_cmp(&self.eigenvalues[a]));
        // Each angle clears one entry of R', until the identity is left.
        let mut rest = Mat::from_fn(size, size, |k, i| self.eigenvectors[(i, order[k])]);
        let mut value = |coordinate| match coordinate {
            Coordinate::Eigenvalue(k) => self.eigenvalues[order[k]],
            Coordinate::Angle(i, j) => {
                let angle = rest[(j, i)].atan2(rest[(j, j)]);
                rotate(&mut rest, (i, j), angle);
                angle
            }
        };
        Coordinate::all(size).map(|coordinate| (coordinate.name(), value(coordinate))).collect()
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

    /// R' dK R, for the derivative dK of the matrix in a log eigenvalue or in an angle.
    pub fn derivative(&self, coordinate: Coordinate) -> Mat<f64> {
        let (size, values) = (self.size(), &self.eigenvalues);
        match coordinate {
            Coordinate::Eigenvalue(own) => {
                Mat::from_fn(size, size, |k, l| if k == own && l == own { values[k] } else { 0.0 })
            }
            Coordinate::Angle(i, j) => {
                let product = self.products.iter().find(|(axes, _)| *axes == (i, j));
                // The plane that this angle turns, seen along the eigenvectors.
                let plane = self.eigenvectors.transpose() * &product.expect("an angle").1;
                let turn = |k: usize, l: usize| {
                    plane[(k, i)] * plane[(l, j)] - plane[(k, j)] * plane[(l, i)]
                };
                Mat::from_fn(size, size, |k, l| turn(k, l) * (values[l] - values[k]))
            }
        }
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
            let value = |(k, coordinate): (usize, Coordinate)| {
                let place = (k as f64 + 1.0).sin() + if k == moved { step } else { 0.0 };
                (coordinate.name(), if k < 3 { place.exp() } else { place })
            };
            Spectral::new(3, &Coordinate::all(3).enumerate().map(value).collect())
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
