//! The plain generalised linear model, and the working quantities that spatial models build on.

use crate::family::{Family, Unit};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::design::Design;
use crate::linalg::{add_gram, dot, long_dot, moved, pieces, scatter, sum_matrices, CHUNK};
use crate::memory::{self, per_thread, squares, vectors, Bytes};
use crate::{monitor, Error, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Rows that are weighted together, and stay in the cache for their cross-products.
const BLOCK: usize = 512;

/// A regression as the caller holds it.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    pub family: Family,
    /// The model matrix, by columns.
    pub x: &'a [f64],
    pub y: &'a [f64],
    /// Positive prior weights.
    pub weights: Option<&'a [f64]>,
    pub offset: Option<&'a [f64]>,
}

impl Observations<'_> {
    pub fn columns(&self) -> usize {
        self.x.len() / self.y.len()
    }
}

/// A regression in the row order that a model works in. Gaps have weight zero.
pub struct Regression {
    pub family: Family,
    pub design: Arc<Design>,
    pub y: Vec<f64>,
    pub root_prior: Vec<f64>,
    pub offset: Option<Vec<f64>>,
    /// The number of observations, which leaves out the gaps.
    pub count: usize,
}

/// Root working weights and Pearson residuals at some coefficients.
pub struct Working {
    pub root_weight: Vec<f64>,
    pub pearson: Vec<f64>,
}

pub struct Glm {
    /// On the orthogonal design.
    pub coefficients: Vec<f64>,
    /// The inverse information, at dispersion 1.
    pub covariance: Mat<f64>,
    pub iterations: usize,
    pub converged: bool,
    /// The likelihood is flat while coefficients still run off to infinity.
    pub separated: bool,
}

impl Regression {
    /// The memory that a regression of `len` rows takes, with its working values and its GLM.
    pub fn peak(data: &Observations<'_>, len: usize) -> Bytes {
        let columns = data.columns();
        vectors(columns + 4 + usize::from(data.offset.is_some()), len) + gram_peak(columns, len)
    }

    /// Moves observation i to row `places[i]` of `len` rows.
    pub fn new(data: &Observations<'_>, places: &[u32], len: usize) -> Result<Self> {
        memory::require(Self::peak(data, len))?;
        let count = data.y.len();
        let place = |values: &[f64]| scatter(values, places, len);
        let roots = || {
            let mut roots = vec![0.0; len];
            for (i, &row) in places.iter().enumerate() {
                roots[row as usize] = data.weights.map_or(1.0, |w| w[i].sqrt());
            }
            roots
        };
        let (y, root_prior) = rayon::join(|| place(data.y), roots);
        let columns: Vec<Vec<f64>> = data.x.par_chunks_exact(count).map(place).collect();
        Ok(Self {
            family: data.family,
            design: Arc::new(Design::new(columns.into_iter())?),
            y,
            root_prior,
            offset: data.offset.map(place),
            count,
        })
    }

    /// Another response at the same `places`.
    pub fn with_response(&self, y: &[f64], places: &[u32]) -> Self {
        Self {
            y: scatter(y, places, self.rows()),
            design: Arc::clone(&self.design),
            root_prior: self.root_prior.clone(),
            offset: self.offset.clone(),
            ..*self
        }
    }

    /// Moves the design's columns out, for a model that keeps them in its own matrix.
    pub fn take_columns(&mut self) -> Vec<Vec<f64>> {
        std::mem::take(&mut Arc::make_mut(&mut self.design).columns)
    }

    pub fn rows(&self) -> usize {
        self.y.len()
    }

    pub fn working(&self) -> Working {
        Working { root_weight: vec![0.0; self.rows()], pearson: vec![0.0; self.rows()] }
    }

    /// Writes the linear predictor of the rows from `first` on into `out`.
    pub fn predictor(&self, coefficients: &[f64], first: usize, out: &mut [f64]) {
        let rows = first..first + out.len();
        match &self.offset {
            Some(offset) => out.copy_from_slice(&offset[rows.clone()]),
            None => out.fill(0.0),
        }
        self.design.add_predictor(coefficients, rows, out);
    }

    /// Fills `working` by blocks, and sums what `fill(rows, eta, root weights, residuals)` returns.
    /// That leaves the prior weights out of the last two. If it is `with_gram`, it also takes the
    /// `weighted_gram` of the design, while each chunk is in the cache. Otherwise that is empty.
    fn fill(
        &self,
        coefficients: &[f64],
        working: &mut Working,
        with_gram: bool,
        fill: impl Fn(Range<usize>, &mut [f64], &mut [f64], &mut [f64]) -> f64 + Sync,
    ) -> Result<(f64, Mat<f64>)> {
        let columns = &self.design.columns;
        let weights = working.root_weight.par_chunks_mut(CHUNK);
        let chunks = weights.zip(working.pearson.par_chunks_mut(CHUNK)).enumerate();
        let parts = chunks.map(|(k, (weights, residuals))| {
            let (mut sum, mut eta) = (0.0, [0.0; BLOCK]);
            let blocks = weights.chunks_mut(BLOCK).zip(residuals.chunks_mut(BLOCK));
            for (first, (weights, residuals)) in (k * CHUNK..).step_by(BLOCK).zip(blocks) {
                let (rows, eta) = (first..first + weights.len(), &mut eta[..weights.len()]);
                self.predictor(coefficients, first, eta);
                sum += fill(rows.clone(), eta, weights, residuals);
                for values in [weights, residuals] {
                    values.iter_mut().zip(&self.root_prior[first..]).for_each(|(a, b)| *a *= b);
                }
            }
            let gram = with_gram.then(|| chunk_gram(columns, k * CHUNK, weights, residuals));
            monitor::checkpoint().map(|()| (sum, gram))
        });
        let (sums, grams): (Vec<f64>, Vec<_>) =
            parts.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let size = if with_gram { columns.len() + 1 } else { 0 };
        Ok((sums.iter().sum(), sum_matrices(size, grams.into_iter().flatten().collect())))
    }

    /// Sets `working` to its values at `coefficients`.
    pub fn update(&self, coefficients: &[f64], working: &mut Working) -> Result<()> {
        self.update_shifted(coefficients, 0.0, working)
    }

    /// The same with `shift` added to the linear predictor.
    pub fn update_shifted(
        &self,
        coefficients: &[f64],
        shift: f64,
        working: &mut Working,
    ) -> Result<()> {
        let filled = self.fill(coefficients, working, false, |rows, eta, weights, residuals| {
            eta.iter_mut().for_each(|eta| *eta += shift);
            self.family.units(&self.y[rows], eta, weights, residuals);
            0.0
        });
        filled.map(drop)
    }

    /// `update`, which also gives the sum of the family's loss.
    pub fn update_with_loss(&self, coefficients: &[f64], working: &mut Working) -> Result<f64> {
        Ok(self.assess(coefficients, working, false)?.0)
    }

    /// The loss and the cross-products, as `fill` has them.
    fn assess(
        &self,
        coefficients: &[f64],
        working: &mut Working,
        with_gram: bool,
    ) -> Result<(f64, Mat<f64>)> {
        self.fill(coefficients, working, with_gram, |rows, eta, weights, residuals| {
            let (y, priors) = (&self.y[rows.clone()], &self.root_prior[rows]);
            self.family.units(y, eta, weights, residuals);
            let loss = |i: usize| {
                let unit = Unit { root_weight: weights[i], pearson: residuals[i] };
                priors[i] * priors[i] * self.family.loss_with(unit, y[i], eta[i])
            };
            (0..y.len()).map(loss).sum()
        })
    }

    /// The least-squares fit to a working response made from the observations themselves.
    fn start(&self, working: &mut Working) -> Result<Vec<f64>> {
        let (_, gram) = self.fill(&[], working, true, |rows, offset, weights, residuals| {
            let mut eta = [0.0; BLOCK];
            for (eta, row) in eta.iter_mut().zip(rows.clone()) {
                *eta = self.family.start(self.y[row], self.root_prior[row].powi(2));
            }
            self.family.units(&self.y[rows], &eta, weights, residuals);
            for (i, residual) in residuals.iter_mut().enumerate() {
                *residual += weights[i] * (eta[i] - offset[i]);
            }
            0.0
        })?;
        Ok(Scoring::new(&gram).ok_or_else(singular)?.step)
    }

    /// Fisher scoring with step halving. Leaves `working` at the solution.
    pub fn fit_glm(&self, working: &mut Working) -> Result<Glm> {
        let mut coefficients = self.start(working)?;
        let (mut loss, mut gram) = self.assess(&coefficients, working, true)?;
        // Tiny weights or rates make every gain small.
        let events = self.y.iter().zip(&self.root_prior).map(|(y, root)| y * root * root);
        let flat = 1e-9 * events.sum::<f64>().min(1.0);
        let mut covariance = None;
        let (mut iterations, mut converged, mut separated) = (1, false, false);
        while iterations < 100 {
            let Some(scoring) = Scoring::new(&gram) else {
                separated = true;
                break;
            };
            covariance = Some(scoring.information.inverse());
            let reach = dot(&scoring.step, &scoring.step).sqrt();
            let linear = self.family.is_linear();
            converged = reach < 1e-10 || (linear && iterations > 1);
            separated = !linear && iterations > 10 && scoring.gain < flat && reach > 1e-3;
            if converged || separated {
                break;
            }
            iterations += 1;
            let mut length = 1.0;
            loop {
                let trial = moved(&coefficients, length, &scoring.step);
                let (trial_loss, trial_gram) = self.assess(&trial, working, true)?;
                if linear || trial_loss <= loss + 1e-10 * (loss.abs() + 1.0) || length < 1e-9 {
                    (coefficients, loss, gram) = (trial, trial_loss, trial_gram);
                    break;
                }
                length /= 2.0;
            }
        }
        let covariance = covariance.filter(|_| loss.is_finite()).ok_or_else(singular)?;
        Ok(Glm { coefficients, covariance, iterations, converged, separated })
    }

    /// The mean squared Pearson residual.
    pub fn mean_square(&self, working: &Working) -> f64 {
        long_dot(&working.pearson, &working.pearson) / self.count as f64
    }
}

fn singular() -> Error {
    Error::Singular(
        "The weighted model matrix is singular. Look for extreme weights, offsets or responses."
            .into(),
    )
}

/// The memory that cross-products take: one matrix for each chunk of the rows, and a dozen for the
/// factors, inverses and covariances that come of their sum.
pub fn gram_peak(columns: usize, rows: usize) -> Bytes {
    squares(rows / CHUNK + 12, columns + 1) + per_thread(vectors(columns + 1, BLOCK))
}

/// The `weighted_gram` of the rows from `first` on that have these root weights and `residuals`.
fn chunk_gram(columns: &[Vec<f64>], first: usize, weights: &[f64], residuals: &[f64]) -> Mat<f64> {
    let size = columns.len() + 1;
    let (mut gram, mut block) = (Mat::zeros(size, size), Mat::zeros(BLOCK, size));
    let blocks = weights.chunks(BLOCK).zip(residuals.chunks(BLOCK));
    for (first, (weights, residuals)) in (first..).step_by(BLOCK).zip(blocks) {
        for (j, column) in columns.iter().enumerate() {
            let inputs = weights.iter().zip(&column[first..]);
            for (out, (weight, x)) in block.col_as_slice_mut(j).iter_mut().zip(inputs) {
                *out = weight * x;
            }
        }
        block.col_as_slice_mut(size - 1)[..residuals.len()].copy_from_slice(residuals);
        add_gram(&mut gram, block.subrows(0, residuals.len()));
    }
    gram
}

/// The cross-products of the weighted columns, bordered by the residuals.
pub fn weighted_gram(columns: &[Vec<f64>], working: &Working) -> Result<Mat<f64>> {
    let parts = pieces(working.pearson.len(), CHUNK).map(|rows| {
        let (weights, residuals) =
            (&working.root_weight[rows.clone()], &working.pearson[rows.clone()]);
        monitor::checkpoint().map(|()| chunk_gram(columns, rows.start, weights, residuals))
    });
    Ok(sum_matrices(columns.len() + 1, parts.collect::<Result<_>>()?))
}

/// The least-squares step that a bordered cross-product matrix asks for.
pub struct Scoring {
    pub information: Cholesky,
    pub step: Vec<f64>,
    /// The squared length of the step, in standard errors at dispersion 1.
    pub gain: f64,
}

impl Scoring {
    pub fn new(gram: &Mat<f64>) -> Option<Self> {
        let rank = gram.nrows() - 1;
        let information = Cholesky::new(gram.get(..rank, ..rank))?;
        let score = &gram.col_as_slice(rank)[..rank];
        let step = information.solve(score);
        let gain = dot(&step, score);
        gain.is_finite().then_some(Self { information, step, gain })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::{Distribution, Link};

    fn two_groups(family: Family, y: &[f64]) -> (Regression, Glm) {
        let x = [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0];
        let data = Observations { family, x: &x, y, weights: None, offset: None };
        let regression = Regression::new(&data, &[4, 0, 2, 1], 5).unwrap();
        let fit = regression.fit_glm(&mut regression.working()).unwrap();
        (regression, fit)
    }

    #[test]
    fn poisson_groups_get_their_log_means() {
        let (regression, fit) =
            two_groups(Family::new(Distribution::Poisson, Link::Log), &[1.0, 3.0, 5.0, 7.0]);
        let estimates = regression.design.estimates(&fit.coefficients, fit.covariance.as_ref());
        assert!(fit.converged);
        assert!((estimates.coefficients[1] - 3.0_f64.ln()).abs() < 1e-9);
        assert!((estimates.covariance[(1, 1)] - (1.0 / 4.0 + 1.0 / 12.0)).abs() < 1e-9);
    }

    #[test]
    fn separation_is_flagged() {
        assert!(
            two_groups(Family::new(Distribution::Binomial, Link::Logit), &[0.0, 1.0, 1.0, 1.0])
                .1
                .separated
        );
    }
}
