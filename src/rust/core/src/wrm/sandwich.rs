//! The variance of the adaptive WRM's estimates, from the residuals' own variogram.

use crate::family::Family;
use crate::fourier::{Complex64, Torus};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::long_dot;
use crate::{Error, Result};
use faer::{Mat, Side};
use rayon::prelude::*;

/// The longest lag at which residual covariance counts in full.
const LONGEST_REACH: usize = 64;
/// Residual correlation below this ends the reach.
const NEGLIGIBLE: f64 = 0.05;
/// A variance under this share of the working model's is taken for a failed estimate.
const IMPLAUSIBLE: f64 = 0.02;

/// The residual covariance, tapered, as a spectrum.
pub struct Covariance {
    torus: Torus,
    width: usize,
    spectrum: Vec<Complex64>,
    /// The taper is 1 up to this lag and 0 from twice as far.
    pub reach: usize,
    /// Whether the correlation had died out by `reach`.
    pub died_out: bool,
}

/// One lag, with its weighted number of pairs and their half squared differences summed.
struct Lag {
    index: usize,
    distance: f64,
    pairs: f64,
    semivariance: f64,
}

/// How much each cell's residual says about the covariance; zero off the mask.
///
/// Where an event is rare, the Pearson residual is nearly always small and now and then huge, so a
/// plain variogram is mostly too low. Its square has a variance of about 2 + d / w at working
/// weight w and dispersion d, and each cell counts by the inverse of that.
pub fn cell_shares(family: Family, root_weight: &[f64], dispersion: f64) -> Vec<f64> {
    let excess = if family.is_linear() { 0.0 } else { 0.5 * dispersion };
    let share = |&root: &f64| if root > 0.0 { 1.0 / (1.0 + excess / (root * root)) } else { 0.0 };
    root_weight.iter().map(share).collect()
}

impl Covariance {
    /// `extent` is that of the observed cells, within a grid of rows of `width`. A pair of cells
    /// counts by the product of their `shares`.
    pub fn new(
        residuals: &[f64],
        shares: &[f64],
        width: usize,
        extent: (usize, usize),
    ) -> Result<Self> {
        let longest = (extent.0.max(extent.1) / 4).clamp(1, LONGEST_REACH);
        let span = ((2 * longest).min(extent.0 - 1), (2 * longest).min(extent.1 - 1));
        let size = ((extent.0 + span.0).max(width), (extent.1 + span.1).max(shares.len() / width));
        let torus = Torus::at_least(size.0, size.1);
        let count: f64 = shares.iter().sum();
        let mean = long_dot(residuals, shares) / count;
        // At unit variance the pair counts and the differences can share one transform.
        let squares = residuals.iter().zip(shares).map(|(r, m)| m * (r - mean).powi(2));
        let variance = (squares.sum::<f64>() / count).max(f64::MIN_POSITIVE);
        let unit = variance.sqrt();
        let standard: Vec<f64> = residuals.iter().map(|r| (r - mean) / unit).collect();
        let lags = variogram(torus, &standard, shares, width, span)?;

        let mut rings = vec![(0.0, 0.0); longest + 1];
        for lag in &lags {
            if let Some(ring) = rings.get_mut(lag.distance.round() as usize) {
                *ring = (ring.0 + lag.pairs, ring.1 + lag.semivariance);
            }
        }
        let faded = |ring: &(f64, f64)| ring.0 > 0.0 && 1.0 - ring.1 / ring.0 < NEGLIGIBLE;
        let faded_at = rings.iter().position(faded);
        let reach = faded_at.unwrap_or(longest);
        let taper = |lag: &Lag| {
            let beyond = (lag.distance / reach as f64 - 1.0).clamp(0.0, 1.0);
            0.5 + 0.5 * (std::f64::consts::PI * beyond).cos()
        };

        // The sample variance falls short of the sill by the variance of the mean, which is
        // itself linear in the sill.
        let share = |part: fn(&Lag) -> f64| {
            lags.iter().map(|l| taper(l) * part(l)).sum::<f64>() / (count * count)
        };
        let covered = share(|lag| lag.pairs);
        let sill =
            1.0 + ((covered - share(|lag| lag.semivariance)) / (1.0 - covered).max(0.5)).max(0.0);
        let mut tapered = vec![0.0; torus.cells()];
        for lag in &lags {
            tapered[lag.index] = variance * taper(lag) * (sill - lag.semivariance / lag.pairs);
        }
        let spectrum = torus.spectrum(&tapered, torus.width)?;
        Ok(Self { torus, width, spectrum, reach, died_out: faded_at.is_some() })
    }

    /// U' C U for the columns U.
    fn quadratic_form(&self, columns: &[Vec<f64>]) -> Result<Mat<f64>> {
        let spectra = columns.iter().map(|column| self.torus.spectrum(column, self.width));
        let spectra: Vec<_> = spectra.collect::<Result<_>>()?;
        let entry = |(i, j): (usize, usize)| {
            let terms = spectra[i].iter().zip(&spectra[j]).zip(&self.spectrum);
            terms.map(|((a, b), c)| (a.re * b.re + a.im * b.im) * c.re).sum::<f64>()
        };
        let pairs: Vec<_> = (0..columns.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let lower: Vec<f64> = pairs.into_par_iter().map(entry).collect();
        Ok(Mat::from_fn(columns.len(), columns.len(), |i, j| {
            lower[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)] / self.torus.cells() as f64
        }))
    }

    /// A^-1 U' C U A^-1, always positive definite: in a direction where the tapered estimate
    /// fails, the working model's A^-1 stands in.
    pub fn sandwich(&self, information: &Cholesky, filtered: &[Vec<f64>]) -> Result<Mat<f64>> {
        let mut relative = self.quadratic_form(filtered)?;
        information.whiten(relative.as_mut());
        information.whiten(relative.as_mut().transpose_mut());
        let eigen = relative.self_adjoint_eigen(Side::Lower).map_err(|_| {
            Error::Singular("The residuals leave the standard errors undefined.".into())
        })?;
        let mut root = Mat::from_fn(filtered.len(), filtered.len(), |i, j| {
            let ratio = eigen.S()[j];
            eigen.U()[(i, j)] * if ratio < IMPLAUSIBLE { 1.0 } else { ratio.sqrt() }
        });
        information.back_solve(root.as_mut());
        Ok(&root * root.transpose())
    }
}

fn variogram(
    torus: Torus,
    values: &[f64],
    shares: &[f64],
    width: usize,
    span: (usize, usize),
) -> Result<Vec<Lag>> {
    let mut weighted: Vec<f64> = values.iter().zip(shares).map(|(v, m)| v * m).collect();
    let first = torus.spectrum(&weighted, width)?;
    weighted.iter_mut().zip(values).for_each(|(w, v)| *w *= v);
    let mut combined = torus.spectrum(shares, width)?;
    let second = torus.spectrum(&weighted, width)?;
    for ((m, v), s) in combined.iter_mut().zip(first).zip(second) {
        *m = Complex64::new(m.norm_sqr(), (*m * s.conj()).re - v.norm_sqr());
    }
    let sums = torus.field(combined)?;
    let (x, y) = (span.0 as isize, span.1 as isize);
    let lags = (-y..=y).flat_map(|dy| (-x..=x).map(move |dx| (dx, dy))).map(|(dx, dy)| {
        let index = torus.index(dx, dy);
        let distance = ((dx * dx + dy * dy) as f64).sqrt();
        Lag { index, distance, pairs: sums[index].re, semivariance: sums[index].im }
    });
    Ok(lags.filter(|lag| lag.pairs > 1e-9 * sums[0].re).collect())
}
