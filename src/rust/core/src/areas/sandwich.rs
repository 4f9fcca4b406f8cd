//! Errors of a simultaneous autoregression's coefficients that do not rest on its form alone.
//!
//! Filtered by I - dependence W, a true model's errors are independent and of one variance. Where
//! areas differ in size they are neither, and the model's own covariance is too small. So in each
//! direction of the coefficients the greater of two variances counts: the model's, and a sandwich
//! that sums the scores of each area and its neighbours.

use super::graph::Graph;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, moved, with_eigenvalues};
use crate::memory::{self, vectors};
use crate::{Error, Result};
use faer::{Mat, MatRef, Scale};

/// Keeps the score of a row finite that alone determines a coefficient.
const LEAST_SPARE_LEVERAGE: f64 = 1e-8;

pub struct Regression<'a> {
    /// The area of each row. None has two.
    pub areas: &'a [usize],
    /// Of full rank.
    pub x: MatRef<'a, f64>,
    /// About the trend, over the innovations' standard deviation.
    pub errors: &'a [f64],
    pub dependence: f64,
    pub dependence_variance: f64,
}

fn singular() -> Error {
    Error::Singular(
        "The covariates cannot be told apart once their neighbours are allowed for.".into(),
    )
}

impl Regression<'_> {
    /// Some `values` of the rows in all areas, with zero in those that have no row.
    fn in_areas(&self, graph: &Graph, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut all = vec![0.0; graph.areas()];
        self.areas.iter().zip(values).for_each(|(&area, value)| all[area] = value);
        all
    }

    /// W times each of some `columns`. A neighbour without a row counts as the mean of the others.
    fn lagged(&self, graph: &Graph, columns: MatRef<'_, f64>) -> Mat<f64> {
        let whole = graph.times(&vec![1.0; graph.areas()]);
        let known = graph.times(&self.in_areas(graph, std::iter::repeat(1.0)));
        let mut out = Mat::zeros(columns.nrows(), columns.ncols());
        for k in 0..columns.ncols() {
            let sums = graph.times(&self.in_areas(graph, columns.col(k).iter().copied()));
            for (i, &area) in self.areas.iter().enumerate().filter(|own| known[*own.1] > 0.0) {
                out[(i, k)] = sums[area] * whole[area] / known[area];
            }
        }
        out
    }

    /// The sum of each column of `scores` over each area and its neighbours. A row is in as many
    /// sums as it has neighbours and one, and is scaled so that its square counts once.
    fn neighbourhood_sums(&self, graph: &Graph, scores: &Mat<f64>) -> Mat<f64> {
        let mut sums = Mat::zeros(graph.areas(), scores.ncols());
        for k in 0..scores.ncols() {
            let column = sums.col_as_slice_mut(k);
            for (&area, score) in self.areas.iter().zip(scores.col_as_slice(k)) {
                let neighbours = graph.neighbours.get(area);
                let share = score / (1.0 + neighbours.len() as f64).sqrt();
                column[area] += share;
                neighbours.iter().for_each(|&other| column[other as usize] += share);
            }
        }
        sums
    }

    /// The matrix F that turns the model's covariance V of the coefficients into F V F'. It is found
    /// for these coefficients alone, and is rough where the model has smooth or random terms too.
    pub fn widening(&self, graph: &Graph) -> Result<Mat<f64>> {
        let (rows, rank) = self.x.shape();
        memory::require(vectors(5 * rank + 8, graph.areas()))?;
        let lagged_errors =
            self.lagged(graph, MatRef::from_column_major_slice(self.errors, rows, 1));
        let innovations = moved(self.errors, -self.dependence, lagged_errors.col_as_slice(0));
        // From here on the coefficients are those whose covariance under the model is I.
        let mut lagged = self.lagged(graph, self.x);
        let mut filtered = self.x - Scale(self.dependence) * &lagged;
        let information =
            Cholesky::new((filtered.transpose() * &filtered).as_ref()).ok_or_else(singular)?;
        information.whiten(filtered.as_mut().transpose_mut());
        information.whiten(lagged.as_mut().transpose_mut());

        // Each innovation is divided by its own error, as in the estimator HC2.
        let spare = |i: usize| (1.0 - filtered.row(i).squared_norm_l2()).max(LEAST_SPARE_LEVERAGE);
        let studentised: Vec<f64> = (0..rows).map(|i| innovations[i] / spare(i).sqrt()).collect();
        let scores = Mat::from_fn(rows, rank, |i, k| filtered[(i, k)] * studentised[i]);
        let sums = self.neighbourhood_sums(graph, &scores);
        let sandwich = sums.transpose() * &sums;
        let greater = with_eigenvalues(&sandwich, |ratio| ratio.max(1.0)).ok_or_else(singular)?;

        // The uncertainty of the dependence counts twice (Kenward and Roger 1997).
        let through_x = apply(lagged.transpose(), &innovations);
        let slopes =
            moved(&through_x, 1.0, &apply(filtered.transpose(), lagged_errors.col_as_slice(0)));
        let added = |j: usize, k: usize| 2.0 * self.dependence_variance * slopes[j] * slopes[k];
        let widened = greater + Mat::from_fn(rank, rank, added);
        let mut root = with_eigenvalues(&widened, f64::sqrt).ok_or_else(singular)?;

        // With the information L L', F is L'^-1 root L'.
        information.back_solve(root.as_mut());
        let mut widening = Mat::zeros(rank, rank);
        for j in 0..rank {
            let row = information.colour(&Vec::from_iter(root.row(j).iter().copied()));
            (0..rank).for_each(|k| widening[(j, k)] = row[k]);
        }
        Ok(widening)
    }
}
