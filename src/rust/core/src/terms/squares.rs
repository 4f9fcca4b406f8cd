//! A prior whose precision is a sum of squares of short linear combinations: Q = R'R.

use super::scaled::Structure;
use crate::linalg::pieces;
use crate::lists::Lists;
use crate::Result;
use rayon::prelude::*;

pub(super) struct Squares {
    pub size: usize,
    /// The columns of each row of R.
    pub groups: Lists,
    /// The values in those columns.
    pub weights: Vec<f64>,
    /// Of the covariance, where this is a term's whole `Structure`.
    pub log_determinant: f64,
}

impl Squares {
    pub fn ridge(size: usize) -> Self {
        let groups = Lists { starts: (0..=size).collect(), items: (0..size as u32).collect() };
        Self { size, groups, weights: vec![1.0; size], log_determinant: 0.0 }
    }

    /// M `vector`, for a matrix M on the pattern of R.
    pub fn apply(&self, values: &[f64], vector: &[f64]) -> Vec<f64> {
        let row = |k: usize| -> f64 {
            let entries = self.groups.get(k).iter().zip(&values[self.groups.span(k)]);
            entries.map(|(&j, value)| value * vector[j as usize]).sum()
        };
        (0..self.groups.len()).into_par_iter().with_min_len(2048).map(row).collect()
    }

    /// Adds M' `vector` to `out`.
    pub fn add_transposed(&self, values: &[f64], vector: &[f64], out: &mut [f64]) {
        for (k, factor) in vector.iter().enumerate() {
            for (&j, value) in self.groups.get(k).iter().zip(&values[self.groups.span(k)]) {
                out[j as usize] += factor * value;
            }
        }
    }

    /// Minus the derivative of Q times some `coefficients`, for each of the `falls`, which are
    /// minus those of R.
    pub fn pulls(&self, falls: &[Vec<f64>], coefficients: &[f64]) -> Vec<Vec<f64>> {
        let white = self.apply(&self.weights, coefficients);
        let pull = |fall: &Vec<f64>| {
            let mut pull = vec![0.0; self.size];
            self.add_transposed(fall, &white, &mut pull);
            self.add_transposed(&self.weights, &self.apply(fall, coefficients), &mut pull);
            pull
        };
        falls.par_iter().map(pull).collect()
    }

    /// As `Structure::traces`, where R has parameters. For each, `falls` has minus the derivative
    /// of R, and `log_slopes` the derivative of log |K|.
    pub fn moving_traces(
        &self,
        falls: &[Vec<f64>],
        log_slopes: &[f64],
        scale: f64,
        places: &Lists,
        inverse: &[f64],
    ) -> Vec<f64> {
        let matrices: Vec<&[f64]> =
            [&self.weights].into_iter().chain(falls).map(Vec::as_slice).collect();
        let sums = self.contract(&matrices, places, inverse);
        let later = log_slopes.iter().zip(&sums[1..]).map(|(log, sum)| log - 2.0 * scale * sum);
        [self.size as f64 - scale * sums[0]].into_iter().chain(later).collect()
    }

    /// trace(M S R') for each of some matrices M on the pattern of R.
    pub fn contract(&self, matrices: &[&[f64]], places: &Lists, inverse: &[f64]) -> Vec<f64> {
        let parts = pieces(self.groups.len(), 1024).map(|rows| {
            let (mut sums, mut product) = (vec![0.0; matrices.len()], Vec::new());
            for k in rows {
                let (span, mut places) = (self.groups.span(k), places.get(k));
                let row = &self.weights[span.clone()];
                product.clear();
                product.resize(row.len(), 0.0);
                for (b, &weight) in row.iter().enumerate() {
                    let column;
                    (column, places) = places.split_at(row.len() - b);
                    let mut sum = weight * inverse[column[0] as usize];
                    for ((out, other), &place) in
                        product[b + 1..].iter_mut().zip(&row[b + 1..]).zip(&column[1..])
                    {
                        let entry = inverse[place as usize];
                        *out += entry * weight;
                        sum += entry * other;
                    }
                    product[b] += sum;
                }
                for (sum, matrix) in sums.iter_mut().zip(matrices) {
                    *sum += crate::linalg::dot_inline(&product, &matrix[span.clone()]);
                }
            }
            sums
        });
        crate::linalg::add_up(matrices.len(), parts.collect())
    }
}

impl Structure for Squares {
    fn cliques(&self) -> &Lists {
        &self.groups
    }

    fn rank(&self) -> usize {
        self.size
    }

    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn add_precision(&self, scale: f64, places: &Lists, out: &mut [f64]) {
        for k in 0..self.groups.len() {
            let (row, mut places) = (&self.weights[self.groups.span(k)], places.get(k).iter());
            for (b, weight) in row.iter().enumerate() {
                for (other, &place) in row[b..].iter().zip(&mut places) {
                    out[place as usize] += scale * weight * other;
                }
            }
        }
    }

    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.size];
        self.add_transposed(&self.weights, &self.apply(&self.weights, coefficients), &mut out);
        out
    }

    fn traces(&self, scale: f64, places: &Lists, inverse: &[f64]) -> Result<Vec<f64>> {
        Ok(self.moving_traces(&[], &[], scale, places, inverse))
    }
}
