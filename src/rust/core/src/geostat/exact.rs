//! The exact likelihood, from a dense Cholesky factor.

use super::correlation::{Kernel, NUGGET};
use super::likelihood::{Likelihood, Moments, Slopes};
use crate::linalg::cholesky::{column_strips, Cholesky};
use crate::linalg::{apply, axpy_inline, dot_inline, moved, pieces, vectorised};
use crate::sites::Site;
use crate::{monitor, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;
use std::ops::Range;

/// Columns that one task handles.
pub const STRIP: usize = 128;

pub struct Exact<'a> {
    pub sites: &'a [Site],
}

pub fn correlation_factor(sites: &[Site], kernel: &Kernel) -> Result<Option<Cholesky>> {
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
                *entry = kernel.between(site, &sites[j]);
            }
        }
        monitor::checkpoint()
    })?;
    (0..sites.len()).for_each(|i| matrix[(i, i)] = 1.0 + kernel.nugget);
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

/// For the derivative D of K in each `free` parameter: trace(P D), and D `weights` as a column.
/// `strip` gives some columns of the symmetric P, from their diagonal down.
pub fn traces_and_products(
    sites: &[Site],
    kernel: &Kernel,
    free: &[usize],
    strip: impl Fn(Range<usize>) -> Mat<f64> + Sync,
    weights: &[f64],
) -> Result<(Vec<f64>, Mat<f64>)> {
    let n = sites.len();
    let parts = pieces(n, STRIP).with_max_len(1).map(|columns| {
        monitor::checkpoint()?;
        let (start, strip) = (columns.start, strip(columns.clone()));
        let (mut traces, mut products) = (vec![0.0; free.len()], Mat::zeros(n, free.len()));
        let (mut values, mut slope) = (vec![[0.0; 3]; n], vec![0.0; n]);
        for j in columns {
            let below = &strip.col_as_slice(j - start)[j - start..];
            for i in j + 1..n {
                values[i] = kernel.with_slopes(kernel.distance(&sites[i], &sites[j]));
            }
            vectorised(
                #[inline(always)]
                || {
                    for (k, &parameter) in free.iter().enumerate() {
                        let (slope, product) = (&mut slope[j + 1..], products.col_as_slice_mut(k));
                        if parameter == NUGGET {
                            traces[k] += below[0];
                            product[j] = weights[j];
                            continue;
                        }
                        for (i, slope) in (j + 1..n).zip(slope.iter_mut()) {
                            *slope = kernel.slope(parameter, values[i], &sites[i], &sites[j]);
                        }
                        traces[k] += 2.0 * dot_inline(slope, &below[1..]);
                        product[j] += dot_inline(slope, &weights[j + 1..]);
                        axpy_inline(&mut product[j + 1..], weights[j], slope);
                    }
                },
            );
        }
        Ok((traces, products))
    });
    let (mut traces, mut products) = (vec![0.0; free.len()], Mat::zeros(n, free.len()));
    for part in parts.collect::<Result<Vec<_>>>()? {
        axpy_inline(&mut traces, 1.0, &part.0);
        products += part.1;
    }
    Ok((traces, products))
}

impl Likelihood for Exact<'_> {
    fn terms(&self) -> usize {
        self.sites.len()
    }

    fn moments(&self, kernel: &Kernel, data: &Mat<f64>) -> Result<Option<Moments>> {
        let factor = correlation_factor(self.sites, kernel)?;
        Ok(factor.map(|factor| whitened_moments(&factor, data).0))
    }

    /// The curvature is the average information, which needs no product of two matrices.
    fn slopes(
        &self,
        kernel: &Kernel,
        free: &[usize],
        data: &Mat<f64>,
        restricted: bool,
    ) -> Result<Option<Slopes>> {
        let Some(factor) = correlation_factor(self.sites, kernel)? else {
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
        let strip = |columns: Range<usize>| {
            let mut inverse = factor.inverse_strip(columns.start, columns.len());
            if let Some(v) = &directions {
                let right = v.subrows(columns.start, columns.len()).transpose();
                matmul(&mut inverse, Accum::Add, v.get(columns.start.., ..), right, -1.0, Par::Seq);
            }
            inverse
        };
        let (traces, mut products) = traces_and_products(self.sites, kernel, free, strip, weights)?;
        let quadratic = apply(products.transpose(), weights);
        factor.whiten(products.as_mut());
        let mut on_trend = white.subcols(0, white.ncols() - 1).transpose() * &products;
        profile.information.whiten(on_trend.as_mut());
        let cross = products.transpose() * &products - on_trend.transpose() * &on_trend;
        let precision = profile.degrees / profile.residual_squares;
        let curvature = |k: usize, l: usize| {
            precision * (cross[(k, l)] - quadratic[k] * quadratic[l] / profile.residual_squares)
        };
        Ok(Some(Slopes {
            gradient: moved(&traces, -precision, &quadratic),
            curvature: Mat::from_fn(free.len(), free.len(), curvature),
            profile,
        }))
    }
}
