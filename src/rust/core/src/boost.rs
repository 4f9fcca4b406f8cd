//! Componentwise gradient boosting of a GLM, stopped by AIC (Buehlmann and Hothorn 2007).
//!
//! The degrees of freedom are the trace of the boosting hat matrix B. Only X'B is carried, so
//! memory is linear in the rows.

use crate::glm::{Observations, Regression, Working};
use crate::linalg::{axpy, dot};
use crate::memory::{self, array, squares, vectors, Bytes};
use crate::{monitor, Result};
use faer::Mat;
use std::ops::Range;

/// Columns that move together, by penalised least squares. They are orthogonal once centred.
pub struct Block {
    pub size: usize,
    pub ridge: f64,
}

/// One step: the learner that moved (0 is the constant), and the state after it.
pub struct Step {
    pub learner: usize,
    /// Of each of its centred columns.
    pub changes: Vec<f64>,
    /// The share of its least-squares step that was taken.
    length: f64,
    /// Minus twice the log-likelihood, up to a constant; for Gaussian data the residual squares.
    pub loss: f64,
    pub df: f64,
}

pub struct Fit {
    /// Of the constant and the centred columns, at `stop`.
    pub coefficients: Vec<f64>,
    pub means: Vec<f64>,
    pub steps: Vec<Step>,
    /// The number of steps at the least AIC.
    pub stop: usize,
    /// Of the coefficients of the centred columns at `stop`, at dispersion 1 and given the path.
    pub covariance: Mat<f64>,
    /// Steps that had to be shortened to lower the loss.
    pub shortened: usize,
}

/// Columns carry the root prior weights, which turns the weighted problem into a plain one.
struct Booster<'a> {
    data: &'a Observations<'a>,
    root_prior: Vec<f64>,
    columns: Vec<Vec<f64>>,
    /// With the ridge of their block.
    squares: Vec<f64>,
    ridges: Vec<f64>,
    /// The columns of each learner.
    learners: Vec<Range<usize>>,
    eta: Vec<f64>,
    /// Its root weights leave out the prior weights; its residuals are the negative gradient.
    working: Working,
    /// X'(I - B).
    unexplained: Vec<Vec<f64>>,
    weighted: Vec<f64>,
}

impl Booster<'_> {
    fn restart(&mut self, start: f64) -> f64 {
        self.eta = (0..self.data.y.len())
            .map(|i| start + self.data.offset.map_or(0.0, |o| o[i]))
            .collect();
        self.unexplained.clone_from(&self.columns);
        self.advance(0, 0.0, &[])
    }

    /// Moves a learner's coefficients by `length` times their `slopes`, and returns the loss.
    fn advance(&mut self, learner: usize, length: f64, slopes: &[f64]) -> f64 {
        let (family, mut loss) = (self.data.family, 0.0);
        self.weighted.fill(0.0);
        for (j, slope) in self.learners[learner].clone().zip(slopes) {
            axpy(&mut self.weighted, length * slope, &self.columns[j]);
        }
        for (i, (&y, &prior)) in self.data.y.iter().zip(&self.root_prior).enumerate() {
            self.eta[i] += self.weighted[i] / prior;
            let unit = family.unit(y, self.eta[i]);
            self.working.root_weight[i] = unit.root_weight;
            self.working.pearson[i] = prior * unit.root_weight * unit.pearson;
            loss += prior * prior * family.loss(y, self.eta[i]);
        }
        loss
    }

    /// The learner that best fits the gradient, its slopes, and the squares that they explain.
    fn best_learner(&self) -> (usize, Vec<f64>, f64) {
        let mut best = (0, Vec::new(), -1.0);
        for (learner, columns) in self.learners.iter().enumerate() {
            let crosses: Vec<f64> =
                columns.clone().map(|j| dot(&self.columns[j], &self.working.pearson)).collect();
            let slopes: Vec<f64> =
                crosses.iter().zip(&self.squares[columns.clone()]).map(|(c, s)| c / s).collect();
            let own = columns.clone().zip(&slopes).map(|(j, slope)| slope * slope * self.ridges[j]);
            let explained = dot(&crosses, &slopes) + own.sum::<f64>();
            if explained > best.2 * (1.0 + 1e-12) {
                best = (learner, slopes, explained);
            }
        }
        best
    }

    /// Adds `length` W H (I - B) to B, for the learner's hat matrix H, and returns what that adds
    /// to its trace. `each` gets a column, its rate and its row of X'(I - B) as it was.
    fn grow_hat(
        &mut self,
        learner: usize,
        length: f64,
        mut each: impl FnMut(usize, f64, &[f64]),
    ) -> f64 {
        let (columns, mut trace) = (self.learners[learner].clone(), 0.0);
        for (j, row) in columns.clone().zip(self.unexplained[columns].to_vec()) {
            let rate = length / self.squares[j];
            let inputs = self.columns[j].iter().zip(&self.working.root_weight);
            self.weighted.iter_mut().zip(inputs).for_each(|(out, (x, w))| *out = x * w * w);
            for (unexplained, x) in self.unexplained.iter_mut().zip(&self.columns) {
                axpy(unexplained, -rate * dot(x, &self.weighted), &row);
            }
            trace += rate * dot(&row, &self.weighted);
            each(j, rate, &row);
        }
        trace
    }

    /// Follows the path again, with the coefficients as a linear map of the response.
    fn covariance(&mut self, start: f64, steps: &[Step]) -> Result<Mat<f64>> {
        self.restart(start);
        let mut map = vec![vec![0.0; self.eta.len()]; self.columns.len()];
        let information: f64 = self
            .root_prior
            .iter()
            .zip(&self.working.root_weight)
            .map(|(p, w)| (p * w).powi(2))
            .sum();
        let later = steps.iter().map(|step| (step.learner, &step.changes[..], step.length));
        for (learner, changes, length) in
            [(0, &[][..], self.squares[0] / information)].into_iter().chain(later)
        {
            monitor::checkpoint()?;
            self.advance(learner, 1.0, changes);
            self.grow_hat(learner, length, |j, rate, row| axpy(&mut map[j], rate, row));
        }
        for row in &mut map {
            row.iter_mut().zip(&self.working.root_weight).for_each(|(v, w)| *v *= w);
        }
        Ok(Mat::from_fn(map.len(), map.len(), |i, j| dot(&map[i], &map[j])))
    }
}

fn intercept_only(data: &Observations<'_>) -> Result<f64> {
    let (rows, ones) = (data.y.len(), vec![1.0; data.y.len()]);
    let places: Vec<u32> = (0..rows as u32).collect();
    let regression = Regression::new(&Observations { x: &ones, ..*data }, &places, rows)?;
    Ok(regression.fit_glm(&mut regression.working())?.coefficients[0])
}

/// The memory that a fit takes.
fn peak(data: &Observations<'_>, blocks: &[Block], steps: usize) -> Bytes {
    let (rows, columns) = (data.y.len(), data.columns() + 1);
    let widest = blocks.iter().map(|block| block.size).max().unwrap_or(1);
    // The columns, X'(I - B) and the covariance's map; one learner's rows of it; the working values.
    let by_row = vectors(3 * columns + widest + 10, rows);
    let by_step = 2.0 * array::<Step>(steps) + vectors(widest + 8, steps);
    by_row + by_step + squares(1, columns)
}

/// `data.x` holds the covariates without a constant, and then the `blocks`. `rate` is the step length, nu.
pub fn fit(data: &Observations<'_>, blocks: &[Block], most_steps: usize, rate: f64) -> Result<Fit> {
    memory::require(peak(data, blocks, most_steps))?;
    let rows = data.y.len();
    let weights = data.weights.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
    let root_prior: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
    let total: f64 = weights.iter().sum();
    let (mut means, mut columns) = (Vec::new(), vec![root_prior.clone()]);
    for x in data.x.chunks_exact(rows) {
        // A constant column must centre to exactly zero, or its rounding would be fitted.
        let mean = if x.iter().all(|&v| v == x[0]) { x[0] } else { dot(x, &weights) / total };
        columns.push(x.iter().zip(&root_prior).map(|(x, w)| w * (x - mean)).collect());
        means.push(mean);
    }
    let zeros = || vec![0.0; rows];
    let single = columns.len() - blocks.iter().map(|block| block.size).sum::<usize>();
    let (mut learners, mut ridges): (Vec<_>, _) =
        ((0..single).map(|j| j..j + 1).collect(), vec![0.0; single]);
    for block in blocks {
        learners.push(ridges.len()..ridges.len() + block.size);
        ridges.resize(ridges.len() + block.size, block.ridge);
    }
    let mut booster = Booster {
        data,
        root_prior,
        squares: columns.iter().zip(&ridges).map(|(x, ridge)| dot(x, x) + ridge).collect(),
        ridges,
        learners,
        columns,
        eta: Vec::new(),
        working: Working { root_weight: zeros(), pearson: zeros() },
        unexplained: Vec::new(),
        weighted: zeros(),
    };
    let start = intercept_only(data)?;
    let (mut loss, mut df, mut shortened) = (booster.restart(start), 0.0, 0);
    let mut steps = Vec::new();
    monitor::expect(most_steps);
    for _ in 0..most_steps {
        monitor::checkpoint()?;
        monitor::advance(1);
        let (learner, slopes, best) = booster.best_learner();
        // Large counts make the gradient steep, and a full step would overshoot.
        let (before, mut length) = (loss, rate);
        loss = booster.advance(learner, length, &slopes);
        while (loss > before - 0.2 * length * best + 1e-12 * before.abs() || loss.is_nan())
            && length > 1e-30
        {
            length /= 2.0;
            loss = booster.advance(learner, -length, &slopes);
        }
        shortened += usize::from(length < rate);
        df += booster.grow_hat(learner, length, |_, _, _| ());
        let changes = slopes.iter().map(|slope| length * slope).collect();
        steps.push(Step { learner, changes, length, loss, df });
    }
    let misfit = |step: &Step| {
        if data.family.is_linear() {
            rows as f64 * step.loss.ln()
        } else {
            step.loss
        }
    };
    let criterion = |k: &usize| misfit(&steps[*k]) + 2.0 * steps[*k].df;
    let stop =
        1 + (0..steps.len()).min_by(|a, b| criterion(a).total_cmp(&criterion(b))).unwrap_or(0);
    let covariance = booster.covariance(start, &steps[..stop])?;
    let mut coefficients = vec![0.0; booster.columns.len()];
    for step in &steps[..stop] {
        axpy(&mut coefficients[booster.learners[step.learner].clone()], 1.0, &step.changes);
    }
    coefficients[0] += start;
    Ok(Fit { coefficients, means, steps, stop, covariance, shortened })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::{Distribution, Family, Link};

    #[test]
    fn one_column_approaches_least_squares_geometrically() {
        let (x, y) = ([1.0, 2.0, 3.0, 4.0, 5.0], [1.0, 3.0, 2.0, 5.0, 4.0]);
        let family = Family::new(Distribution::Gaussian, Link::Identity);
        let data = Observations { family, x: &x, y: &y, weights: None, offset: None };
        let fit = fit(&data, &[], 10, 0.1).unwrap();
        let reached = 1.0 - 0.9_f64.powi(10);
        assert!(
            (fit.steps.iter().map(|step| step.changes[0]).sum::<f64>() - 0.8 * reached).abs()
                < 1e-12
        );
        assert!((fit.steps[9].df - reached).abs() < 1e-12);
    }
}
