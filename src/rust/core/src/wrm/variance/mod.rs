//! The variance of a WRM's estimates, whatever its filter: a sandwich around a fitted covariance
//! of the residuals. `vignette("adaptive-wrm")` has the method.

mod contrasts;
mod lagged;
mod margins;
mod model;

use super::overdispersion::Evening;
use crate::family::{Distribution, Family};
use crate::glm::{Regression, Working};
use crate::lattice::{Grid, Layout};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{dot, long_dot, moved, pieces, sum_matrices, with_eigenvalues, zipped, CHUNK};
use crate::memory::{per_thread, squares, vectors, Bytes};
use crate::{Error, Result};
use contrasts::{Blocks, Contrast, MOST_ABSORBING};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Scale};
use lagged::{quadratic_form, short_form, stencil};
use margins::{hermite_terms, POWERS, TERMS};
use model::{Correlation, Model};
use rayon::prelude::*;

/// These three were set by simulation. The variance of a count's or a presence's estimate also moves
/// with that estimate, which the fitted correlation's own error leaves out.
const DF_PER_SQUARE: f64 = 5.0;
const BINARY_DOUBT: f64 = 1.3;
const SKEWED_DOUBT: f64 = 1.9;
/// A Hermite term is left out if it cannot add this share to any variance.
const NEGLIGIBLE: f64 = 2e-3;
/// A refit that moves no variance of the model by this share is not followed up.
const SETTLED: f64 = 0.03;
/// A relative error of the variance up to this leaves 200 degrees of freedom or more.
const CERTAIN: f64 = 0.1;
/// A variance under this share of the fitted model's is taken for a failed correction.
const IMPLAUSIBLE: f64 = 0.25;

/// An estimating equation X' P r = 0 at its root.
pub(super) struct Solution<'a> {
    pub layout: &'a Layout,
    pub regression: &'a Regression,
    pub coefficients: &'a [f64],
    /// After the evening.
    pub working: &'a Working,
    pub evening: &'a Evening,
    /// Whether the equation has the evening in it, or only its variance does.
    pub is_evened: bool,
    /// P r and the columns of U = P X, where X is weighted. U may lack the first column.
    pub filtered_residuals: Vec<f64>,
    pub scores: &'a [Vec<f64>],
}

/// Matrices are on the orthogonal design. The variance v of a contrast has 2 / (2 / `df` +
/// (d / v)^2) degrees of freedom, where d is its value in `doubt`.
pub struct Variance {
    pub covariance: Mat<f64>,
    /// The change of `covariance` when the long-range correlation rises by one standard error.
    pub doubt: Mat<f64>,
    pub df: f64,
    /// The lag at which the latent correlation falls to 0.05.
    pub reach: f64,
}

struct Sandwich<'a> {
    layout: &'a Layout,
    coarser: Vec<Layout>,
    scores: &'a [Vec<f64>],
    terms: Vec<Vec<f64>>,
    bread: Mat<f64>,
    /// U'U.
    own: Mat<f64>,
    /// Scratch for U times a term.
    columns: Vec<Vec<f64>>,
}

impl Sandwich<'_> {
    fn weigh(&mut self, term: usize) {
        for (column, score) in self.columns.iter_mut().zip(self.scores) {
            let slots = (column, score, &self.terms[term]).into_par_iter();
            slots.with_min_len(CHUNK).for_each(|(out, u, a)| *out = u * a);
        }
    }

    fn around(&self, meat: Mat<f64>) -> Mat<f64> {
        &self.bread * meat * self.bread.transpose()
    }

    fn covariance(&mut self, at: &[f64]) -> Result<Mat<f64>> {
        let correlation = Correlation::new(at);
        let mut meat = self.own.clone();
        for (k, &power) in POWERS[..self.terms.len()].iter().enumerate() {
            let kernel = |x: f64, y: f64| correlation.at(x, y).powi(power);
            let strength = long_dot(&self.terms[k], &self.terms[k]) / self.layout.slots as f64;
            let area = 1.0 + correlation.reach(0.05).powi(2);
            if strength * kernel(0.0, 0.0) * area > NEGLIGIBLE {
                self.weigh(k);
                meat += quadratic_form((self.layout, &self.coarser), &self.columns, kernel)?;
            }
        }
        // The sums are not exact, and must not undercut the part that is.
        let meat = at_least(meat, &self.own, correlation.nugget())?;
        Ok(Scale(correlation.variance) * self.around(meat))
    }

    /// What the shortest lags add where they stray from the model. A filter sharpens that misfit
    /// by as much as the residuals are correlated, and without correlation it is noise.
    fn correction(&mut self, model: &Model<'_>, at: &[f64], observed: &[f64]) -> Result<Mat<f64>> {
        let (correlation, expected) = (Correlation::new(at), model.expectations(at));
        let trust = correlation.at(1.0, 0.0).max(correlation.at(0.0, 1.0));
        let misfit = |x: isize, y: isize| {
            let lag = (if y == 0 { x.abs() } else { x }, y as usize);
            let found = model.contrasts.iter().position(|c| c.level == 0 && c.lag == lag);
            found.map_or(0.0, |k| {
                let taper = if model.contrasts[k].is_adjacent() { 1.0 } else { 0.5 };
                trust * taper * (expected[k] - observed[k]) / (2.0 * model.contrasts[k].between[0])
            })
        };
        self.weigh(0);
        Ok(self.around(short_form(self.layout, &self.columns, stencil(misfit))?))
    }
}

impl Solution<'_> {
    fn columns(&self) -> &[Vec<f64>] {
        &self.regression.design.columns[self.regression.design.rank() - self.scores.len()..]
    }

    /// Minus the derivative of the equation. For clumped counts it is far from its expectation,
    /// and it is this that turns an error of the score into one of the estimates.
    fn observed_slope(&self) -> Result<Mat<f64>> {
        const NUDGE: f64 = 1e-6;
        let Working { root_weight, pearson } = self.working;
        let mut nudged = self.regression.working();
        self.regression.update_shifted(self.coefficients, NUDGE, &mut nudged)?;
        self.evening.apply(&mut nudged);
        let linear = self.regression.family.is_linear();
        let growth = if self.is_evened { self.evening.growth } else { 0.0 };
        let (columns, size) = (self.columns(), self.scores.len());
        let parts = pieces(pearson.len(), CHUNK).map(|rows| {
            let (mut slope, mut change) = (Mat::zeros(size, size), vec![0.0; rows.len()]);
            let rates = |i: usize| {
                if linear {
                    return (root_weight[i], 0.0);
                }
                // The evening follows the fitted means too.
                let evening = 0.5 * growth * root_weight[i] * root_weight[i];
                let fall = |now: f64, next: f64| (now - next) / NUDGE + evening * now;
                let weight = fall(root_weight[i], nudged.root_weight[i]);
                (fall(pearson[i], nudged.pearson[i]), weight * self.filtered_residuals[i])
            };
            let rates: Vec<(f64, f64)> = rows.clone().map(rates).collect();
            for (i, (score, column)) in self.scores.iter().zip(columns).enumerate() {
                let inputs = score[rows.clone()].iter().zip(&column[rows.clone()]).zip(&rates);
                change
                    .iter_mut()
                    .zip(inputs)
                    .for_each(|(out, ((u, x), r))| *out = u * r.0 + x * r.1);
                for (j, other) in columns.iter().enumerate() {
                    slope[(i, j)] = dot(&change, &other[rows.clone()]);
                }
            }
            slope
        });
        Ok(sum_matrices(size, parts.collect()))
    }

    /// How much each cell's residual says about the covariance; zero off the mask.
    ///
    /// Where an event is rare, the Pearson residual is nearly always small and now and then huge.
    /// Its square has a variance of about 2 + d / w at working weight w and dispersion d, and each
    /// cell counts by the inverse of that.
    fn shares(&self, dispersion: f64) -> Vec<f64> {
        let excess = if self.regression.family.is_linear() { 0.0 } else { 0.5 * dispersion };
        let share =
            |&root: &f64| if root > 0.0 { 1.0 / (1.0 + excess / (root * root)) } else { 0.0 };
        self.working.root_weight.par_iter().with_min_len(CHUNK).map(share).collect()
    }

    /// The degrees of freedom of the residuals' scale, from how evenly squares of 4 x 4 cells
    /// contribute to the score. A few clumps of huge counts leave few.
    fn scale_df(&self, coarser: &[Layout]) -> Result<f64> {
        let mut energy =
            zipped(&self.filtered_residuals, &self.working.root_weight, |e, w| (e * w).powi(2));
        let mut layout = self.layout;
        for coarse in coarser.iter().take(2) {
            (energy, layout) =
                (Grid { layout, values: &energy }.restricted(coarse, [0.0, 1.0, 1.0])?, coarse);
        }
        Ok(DF_PER_SQUARE * energy.iter().sum::<f64>().powi(2) / long_dot(&energy, &energy))
    }
}

/// Each contrast, with what the fitted coefficients have absorbed of it put back.
fn restored(contrasts: &[Contrast], covariance: &Mat<f64>) -> Vec<f64> {
    let absorbed = |gram: &Mat<f64>| (gram * covariance).diagonal().column_vector().sum();
    contrasts.iter().map(|c| c.observed + c.columns.as_ref().map_or(0.0, absorbed)).collect()
}

/// The memory that `estimate` takes. Around scattered cells, a coarser layout can have more slots
/// than the first.
pub(super) fn peak(layout: &Layout, family: Family, columns: usize) -> Result<Bytes> {
    let coarser = lagged::coarser_layouts(layout)?;
    let (fine, coarse) = (layout.slots, coarser.iter().map(|c| c.slots).max().unwrap_or(0));
    let terms = if family.is_linear() { 1 } else { TERMS };
    let held = vectors(terms + 1, fine) + coarser.iter().map(Layout::size).sum::<Bytes>();
    let blocks = vectors(2 * terms + columns + 3, fine.max(coarse)) + vectors(terms + 3, coarse);
    let sandwich = vectors(columns, fine + 2 * coarse) + per_thread(vectors(8, layout.width));
    // Each of the small layouts' contrasts has a matrix.
    let matrices = squares(64 + fine / CHUNK, columns) + vectors(columns + 4, MOST_ABSORBING);
    Ok(held + blocks.max(sandwich) + matrices)
}

pub(super) fn estimate(solution: &Solution<'_>) -> Result<Variance> {
    let Solution { layout, regression, working, scores, .. } = *solution;
    let dispersion = regression.mean_square(working).max(f64::MIN_POSITIVE);
    let bread = solution.observed_slope()?.partial_piv_lu().inverse();
    let terms =
        hermite_terms(regression, solution.coefficients, dispersion, solution.evening.growth);
    let mass = solution.shares(dispersion);
    let cells = mass.iter().sum::<f64>().powi(2) / long_dot(&mass, &mass);
    let weights = zipped(&working.root_weight, &mass, |root, share| root * share);
    let unit = dispersion.sqrt();
    let blocks = Blocks {
        residual: zipped(&working.pearson, &mass, |r, share| r * share / unit),
        terms: terms.iter().map(|term| zipped(term, &mass, |a, share| a * share)).collect(),
        columns: solution.columns().iter().map(|x| zipped(x, &weights, |x, w| x * w)).collect(),
        mass,
    };
    let coarser = lagged::coarser_layouts(layout)?;
    let contrasts = blocks.into_contrasts(layout, &coarser)?;
    let binary = regression.family.distribution == Distribution::Binomial
        && regression.y.iter().all(|&y| y == 0.0 || y == 1.0);
    let prior = long_dot(&regression.root_prior, &regression.root_prior) / regression.count as f64;
    let df = if binary { cells } else { solution.scale_df(&coarser)? };
    let known = binary.then_some(prior / dispersion);
    let model = Model::new(&contrasts, (layout.width, layout.height), cells, known);
    let own = Mat::from_fn(scores.len(), scores.len(), |i, j| long_dot(&scores[i], &scores[j]));
    let columns = scores.iter().map(|_| vec![0.0; layout.slots]).collect();
    let mut sandwich = Sandwich { layout, coarser, scores, terms, bread, own, columns };

    let mut observed: Vec<f64> = contrasts.iter().map(|contrast| contrast.observed).collect();
    let mut estimate = model.fit(&observed, &model.start(&observed))?;
    let mut fitted = sandwich.covariance(&estimate.mode)?;
    observed = restored(&contrasts, &fitted);
    let refit = model.fit(&observed, &estimate.mode)?;
    let pairs = model.expectations(&refit.mode).into_iter().zip(model.expectations(&estimate.mode));
    if pairs.map(|(new, old)| (new / old).ln().abs()).any(|change| change > SETTLED) {
        (fitted, estimate) = (sandwich.covariance(&refit.mode)?, refit);
    }
    let mut doubt = Mat::zeros(scores.len(), scores.len());
    if estimate.doubt > CERTAIN {
        let factor = match (regression.family.is_linear(), binary) {
            (true, _) => 1.0,
            (_, true) => BINARY_DOUBT,
            _ => SKEWED_DOUBT,
        };
        let step = CERTAIN / estimate.doubt;
        let shifted = sandwich.covariance(&moved(&estimate.mode, step, &estimate.shift))?;
        doubt = Scale(factor * dispersion / step) * (shifted - &fitted);
    }
    let corrected = &fitted + sandwich.correction(&model, &estimate.mode, &observed)?;
    Ok(Variance {
        covariance: Scale(dispersion) * at_least(corrected, &fitted, IMPLAUSIBLE)?,
        doubt,
        df,
        reach: Correlation::new(&estimate.mode).reach(0.05),
    })
}

/// `matrix`, but in no direction below `share` times the positive definite `reference`.
fn at_least(mut matrix: Mat<f64>, reference: &Mat<f64>, share: f64) -> Result<Mat<f64>> {
    let undefined = || Error::Singular("The residuals leave the standard errors undefined.".into());
    let factor = Cholesky::new(reference.as_ref()).ok_or_else(undefined)?;
    factor.whiten(matrix.as_mut());
    factor.whiten(matrix.as_mut().transpose_mut());
    let mut root =
        with_eigenvalues(&matrix, |ratio| ratio.max(share).sqrt()).ok_or_else(undefined)?;
    for j in 0..root.ncols() {
        let coloured = factor.colour(root.col_as_slice(j));
        root.col_as_slice_mut(j).copy_from_slice(&coloured);
    }
    Ok(&root * root.transpose())
}
