//! Componentwise gradient boosting of a GLM, stopped by AIC (Buehlmann and Hothorn 2007).
//!
//! The degrees of freedom are the trace of the boosting hat matrix B. Only X'B is carried, so
//! memory is linear in the rows.

use crate::glm::{Observations, Regression, Working};
use crate::linalg::{axpy, dot};
use crate::{monitor, Result};
use faer::Mat;

/// One step: the column that moved (0 is the constant), and the state after it.
pub struct Step {
    pub column: usize,
    pub change: f64,
    /// Minus twice the log-likelihood, up to a constant; for Gaussian data the residual squares.
    pub loss: f64,
    pub df: f64,
}

pub struct Fit {
    /// The linear predictor of the intercept-only model.
    pub start: f64,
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
    squares: Vec<f64>,
    eta: Vec<f64>,
    /// Its root weights leave out the prior weights; its residuals are the negative gradient.
    working: Working,
    /// X'(I - B).
    unexplained: Vec<Vec<f64>>,
    scratch: [Vec<f64>; 2],
}

impl Booster<'_> {
    fn restart(&mut self, start: f64) -> f64 {
        self.eta = (0..self.data.y.len())
            .map(|i| start + self.data.offset.map_or(0.0, |o| o[i]))
            .collect();
        self.unexplained.clone_from(&self.columns);
        self.advance(0, 0.0)
    }

    /// Moves a coefficient, and returns the loss.
    fn advance(&mut self, column: usize, change: f64) -> f64 {
        let (family, mut loss) = (self.data.family, 0.0);
        for (i, (&y, &prior)) in self.data.y.iter().zip(&self.root_prior).enumerate() {
            self.eta[i] += change * self.columns[column][i] / prior;
            let unit = family.unit(y, self.eta[i]);
            self.working.root_weight[i] = unit.root_weight;
            self.working.pearson[i] = prior * unit.root_weight * unit.pearson;
            loss += prior * prior * family.loss(y, self.eta[i]);
        }
        loss
    }

    /// Adds `rate` W x x' (I - B) to B, and returns what that adds to its trace. Row `column` of
    /// X'(I - B), as it was, is left in the second scratch vector.
    fn grow_hat(&mut self, column: usize, rate: f64) -> f64 {
        let [weighted, row] = &mut self.scratch;
        let inputs = self.columns[column].iter().zip(&self.working.root_weight);
        weighted.iter_mut().zip(inputs).for_each(|(out, (x, w))| *out = x * w * w);
        row.copy_from_slice(&self.unexplained[column]);
        for (unexplained, x) in self.unexplained.iter_mut().zip(&self.columns) {
            axpy(unexplained, -rate * dot(x, weighted), row);
        }
        rate * dot(row, weighted)
    }

    /// Follows the path again, with the coefficients as a linear map of the response.
    fn covariance(&mut self, start: f64, steps: &[Step], rates: &[f64]) -> Result<Mat<f64>> {
        self.restart(start);
        let mut map = vec![vec![0.0; self.eta.len()]; self.columns.len()];
        let information: f64 = self
            .root_prior
            .iter()
            .zip(&self.working.root_weight)
            .map(|(p, w)| (p * w).powi(2))
            .sum();
        let later = steps.iter().zip(rates).map(|(step, &rate)| (step.column, step.change, rate));
        for (column, change, rate) in [(0, 0.0, 1.0 / information)].into_iter().chain(later) {
            monitor::checkpoint()?;
            self.advance(column, change);
            self.grow_hat(column, rate);
            axpy(&mut map[column], rate, &self.scratch[1]);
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

/// `data.x` holds the covariates without a constant. `rate` is the step length, nu.
pub fn fit(data: &Observations<'_>, most_steps: usize, rate: f64) -> Result<Fit> {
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
    let mut booster = Booster {
        data,
        root_prior,
        squares: columns.iter().map(|x| dot(x, x)).collect(),
        columns,
        eta: Vec::new(),
        working: Working { root_weight: zeros(), pearson: zeros() },
        unexplained: Vec::new(),
        scratch: [zeros(), zeros()],
    };
    let start = intercept_only(data)?;
    let (mut loss, mut df, mut shortened) = (booster.restart(start), 0.0, 0);
    let (mut steps, mut rates) = (Vec::new(), Vec::new());
    monitor::expect(most_steps);
    for _ in 0..most_steps {
        monitor::checkpoint()?;
        monitor::advance(1);
        let (mut column, mut slope, mut best) = (0, 0.0, -1.0);
        for (j, (x, &squares)) in booster.columns.iter().zip(&booster.squares).enumerate() {
            let cross = dot(x, &booster.working.pearson);
            if squares > 0.0 && cross * cross / squares > best * (1.0 + 1e-12) {
                (column, slope, best) = (j, cross / squares, cross * cross / squares);
            }
        }
        // Large counts make the gradient steep, and a full step would overshoot.
        let (before, mut length) = (loss, rate);
        loss = booster.advance(column, length * slope);
        while (loss > before - 0.2 * length * best + 1e-12 * before.abs() || loss.is_nan())
            && length > 1e-30
        {
            length /= 2.0;
            loss = booster.advance(column, -length * slope);
        }
        shortened += usize::from(length < rate);
        rates.push(length / booster.squares[column]);
        df += booster.grow_hat(column, length / booster.squares[column]);
        steps.push(Step { column, change: length * slope, loss, df });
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
    let covariance = booster.covariance(start, &steps[..stop], &rates)?;
    Ok(Fit { start, means, steps, stop, covariance, shortened })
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
        let fit = fit(&data, 10, 0.1).unwrap();
        let reached = 1.0 - 0.9_f64.powi(10);
        assert!(
            (fit.steps.iter().map(|step| step.change).sum::<f64>() - 0.8 * reached).abs() < 1e-12
        );
        assert!((fit.steps[9].df - reached).abs() < 1e-12);
    }
}
