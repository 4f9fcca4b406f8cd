//! The exact likelihood, from a dense Cholesky factor.

use super::likelihood::{Likelihood, Moments, Slopes};
use crate::correlation::dense::{correlation_factor, traces_and_products, traces_peak};
use crate::correlation::kernel::{Derivative, Kernel};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::dense::add_product;
use crate::linalg::{apply, moved};
use crate::memory::{squares, vectors, Bytes};
use crate::sites::Site;
use crate::Result;
use faer::Mat;
use std::ops::Range;

pub struct Exact<'a> {
    pub sites: &'a [Site],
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

impl Likelihood for Exact<'_> {
    fn terms(&self) -> usize {
        self.sites.len()
    }

    fn peak(&self, columns: usize, free: usize) -> Bytes {
        let sites = self.sites.len();
        squares(1, sites) + vectors(2 * columns + 2, sites) + traces_peak(sites, free)
    }

    fn moments(&self, kernel: &Kernel, data: &Mat<f64>) -> Result<Option<Moments>> {
        let factor = correlation_factor(self.sites, kernel)?;
        Ok(factor.map(|factor| whitened_moments(&factor, data).0))
    }

    /// The curvature is the average information, which needs no product of two matrices.
    fn slopes(
        &self,
        kernel: &Kernel,
        free: &[Derivative],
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
                add_product(inverse.as_mut(), -1.0, v.get(columns.start.., ..), right);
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
            variance_slopes: quadratic.iter().map(|q| -q / profile.residual_squares).collect(),
            profile,
        }))
    }
}
