//! The exact likelihood, from a dense Cholesky factor.

use super::correlation::Kernel;
use super::likelihood::{Likelihood, Moments, Slopes};
use crate::linalg::cholesky::{column_strips, Cholesky};
use crate::linalg::{apply, axpy_inline, dot, dot_inline, pieces, sum_matrices, vectorised};
use crate::sites::{distance, Site};
use crate::{monitor, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

/// Columns that one task handles.
pub const STRIP: usize = 128;

pub struct Exact<'a> {
    pub sites: &'a [Site],
}

pub fn correlation_factor(
    sites: &[Site],
    kernel: &Kernel,
    nugget: f64,
) -> Result<Option<Cholesky>> {
    let mut matrix = Mat::zeros(sites.len(), 0);
    matrix.reserve(sites.len(), sites.len());
    // Growing by strips keeps the first touch of a large matrix interruptible.
    while matrix.ncols() < sites.len() {
        monitor::checkpoint()?;
        matrix.resize_with(sites.len(), (matrix.ncols() + STRIP).min(sites.len()), |_, _| 0.0);
    }
    let strips = column_strips(matrix.as_mut(), STRIP).into_par_iter().with_max_len(1);
    strips.try_for_each(|(start, strip)| {
        for (j, column) in (start..).zip(strip.col_iter_mut()) {
            for (entry, site) in column.get_mut(j..).iter_mut().zip(&sites[j..]) {
                *entry = kernel.at(distance(site, &sites[j]));
            }
        }
        monitor::checkpoint()
    })?;
    (0..sites.len()).for_each(|i| matrix[(i, i)] = 1.0 + nugget);
    Cholesky::in_parallel(matrix)
}

/// The moments, with L^-1 Z.
pub(super) fn whitened_moments(factor: &Cholesky, data: &Mat<f64>) -> (Moments, Mat<f64>) {
    let mut white = data.clone();
    factor.whiten(white.as_mut());
    (Moments { log_determinant: factor.log_determinant(), gram: white.transpose() * &white }, white)
}

/// V such that K^-1 - V V' is the precision of the residuals, from L^-1 Z.
pub(super) fn trend_directions(
    factor: &Cholesky,
    white: &Mat<f64>,
    information: &Cholesky,
) -> Mat<f64> {
    let mut directions = white.subcols(0, white.ncols() - 1).to_owned();
    information.whiten(directions.as_mut().transpose_mut());
    factor.back_solve(directions.as_mut());
    directions
}

impl Exact<'_> {
    /// For each derivative D of K: trace(P D), and D `weights` as a column. P is K^-1, less
    /// V V' if `directions` are given.
    fn traces_and_products(
        &self,
        kernel: &Kernel,
        factor: &Cholesky,
        directions: Option<&Mat<f64>>,
        weights: &[f64],
    ) -> Result<([f64; 3], Mat<f64>)> {
        let n = self.sites.len();
        let parts = pieces(n, STRIP).with_max_len(1).map(|columns| {
            monitor::checkpoint()?;
            let start = columns.start;
            let mut inverse = factor.inverse_strip(start, columns.len());
            if let Some(v) = directions {
                let right = v.subrows(start, columns.len()).transpose();
                matmul(&mut inverse, Accum::Add, v.get(start.., ..), right, -1.0, Par::Seq);
            }
            let (mut traces, mut products) = (Mat::zeros(3, 3), Mat::zeros(n, 3));
            let mut slopes = [vec![0.0; n], vec![0.0; n]];
            for j in columns {
                let below = &inverse.col_as_slice(j - start)[j - start..];
                for (i, site) in self.sites.iter().enumerate().skip(j + 1) {
                    [_, slopes[0][i], slopes[1][i]] =
                        kernel.with_slopes(distance(site, &self.sites[j]));
                }
                vectorised(
                    #[inline(always)]
                    || {
                        for (k, slope) in slopes.iter().enumerate() {
                            let (slope, product) = (&slope[j + 1..], products.col_as_slice_mut(k));
                            traces[(k, k)] += 2.0 * dot_inline(slope, &below[1..]);
                            product[j] += dot_inline(slope, &weights[j + 1..]);
                            axpy_inline(&mut product[j + 1..], weights[j], slope);
                        }
                    },
                );
                traces[(2, 2)] += below[0];
                products[(j, 2)] = weights[j];
            }
            Ok((traces, products))
        });
        let (traces, products): (Vec<_>, Vec<_>) =
            parts.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let traces = sum_matrices(3, traces);
        Ok((
            [0, 1, 2].map(|k| traces[(k, k)]),
            products.iter().fold(Mat::zeros(n, 3), |sum, m| sum + m),
        ))
    }
}

impl Likelihood for Exact<'_> {
    fn terms(&self) -> usize {
        self.sites.len()
    }

    fn moments(&self, kernel: &Kernel, nugget: f64, data: &Mat<f64>) -> Result<Option<Moments>> {
        let factor = correlation_factor(self.sites, kernel, nugget)?;
        Ok(factor.map(|factor| whitened_moments(&factor, data).0))
    }

    /// The curvature is the average information, which needs no product of two matrices.
    fn slopes(
        &self,
        kernel: &Kernel,
        nugget: f64,
        data: &Mat<f64>,
        restricted: bool,
    ) -> Result<Option<Slopes>> {
        let Some(factor) = correlation_factor(self.sites, kernel, nugget)? else {
            return Ok(None);
        };
        let (moments, white) = whitened_moments(&factor, data);
        let Some(profile) = moments.profile(self.terms(), restricted) else {
            return Ok(None);
        };
        let residuals = apply(white.as_ref(), &profile.contrast());
        let mut weights = Mat::from_fn(residuals.len(), 1, |i, _| residuals[i]);
        factor.back_solve(weights.as_mut());
        let weights = weights.col_as_slice(0);
        let directions =
            restricted.then(|| trend_directions(&factor, &white, &profile.information));
        let (traces, mut products) =
            self.traces_and_products(kernel, &factor, directions.as_ref(), weights)?;
        let quadratic = [0, 1, 2].map(|k| dot(products.col_as_slice(k), weights));
        factor.whiten(products.as_mut());
        let mut on_trend = white.subcols(0, white.ncols() - 1).transpose() * &products;
        profile.information.whiten(on_trend.as_mut());
        let cross = products.transpose() * &products - on_trend.transpose() * &on_trend;
        let precision = profile.degrees / profile.residual_squares;
        let curvature = |k: usize, l: usize| {
            precision * (cross[(k, l)] - quadratic[k] * quadratic[l] / profile.residual_squares)
        };
        Ok(Some(Slopes {
            gradient: [0, 1, 2].map(|k| traces[k] - precision * quadratic[k]),
            curvature: [0, 1, 2].map(|k| [0, 1, 2].map(|l| curvature(k, l))),
            profile,
        }))
    }
}
