//! Chooses the weight of each penalty: the dispersion over the term's variance, tau2.
//!
//! Searches run over log weights, one term at a time.

use super::penalised::{Model, Solution};
use super::scalar::{minimise, settle};
use crate::family::Family;
use crate::linalg::banded::Bordered;
use crate::Result;
use std::ops::RangeInclusive;

/// Past this variance on a link scale the fitted values are all but 0 or 1.
const LARGEST_VARIANCE: f64 = 1e4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    /// REML on the working model.
    Pql,
    /// The Laplace approximation to the marginal likelihood.
    Laplace,
    /// A given tau2.
    Fixed(f64),
}

/// The model at its optimum for some weights.
pub struct Summary {
    pub weights: Vec<f64>,
    pub solution: Solution,
    /// At dispersion 1.
    pub inverse: Bordered,
    pub term_df: Vec<f64>,
    pub dispersion: f64,
    pub converged: bool,
}

pub struct Selection {
    pub summary: Summary,
    /// For each term: -1 if tau2 is at zero, 1 if it is on its upper bound, otherwise 0.
    pub bounds: Vec<i32>,
}

struct Search<'m, 'a> {
    model: &'m mut Model<'a>,
    estimate_dispersion: bool,
    /// The size of a squared residual, for tolerances.
    unit: f64,
    weights: Vec<f64>,
}

impl Search<'_, '_> {
    fn summarise(&mut self) -> Result<Summary> {
        let (solution, converged) = self.model.converge(&self.weights, self.unit)?;
        let mut inverse = solution.factor.selected_inverse()?;
        let df = |(term, weight): (usize, &f64)| {
            self.model.spans[term].len() as f64
                - weight * self.model.contract(term, |i, j| *inverse.entry(i, j))
        };
        let term_df: Vec<f64> = self.weights.iter().enumerate().map(df).collect();
        let residual_df = (self.contrasts() - term_df.iter().sum::<f64>()).max(1e-6);
        let dispersion = if self.estimate_dispersion {
            self.model.evidence.pearson_squares / residual_df
        } else {
            1.0
        };
        Ok(Summary {
            weights: self.weights.clone(),
            solution,
            inverse,
            term_df,
            dispersion,
            converged,
        })
    }

    fn contrasts(&self) -> f64 {
        (self.model.regression.count - self.model.unpenalised().len()) as f64
    }

    /// Minus twice the restricted log-likelihood, given the penalised misfit.
    fn criterion(&self, misfit: f64, solution: &Solution) -> f64 {
        let fit = if self.estimate_dispersion {
            self.contrasts() * misfit.max(f64::MIN_POSITIVE).ln()
        } else {
            misfit
        };
        let priors =
            self.weights.iter().zip(&self.model.spans).map(|(w, span)| span.len() as f64 * w.ln());
        fit + solution.factor.log_determinant() - priors.sum::<f64>()
    }

    /// From a term that all but interpolates to one with less than 1e-4 degrees of freedom.
    fn bounds(&mut self, term: usize) -> RangeInclusive<f64> {
        let span = self.model.spans[term].clone();
        let data: f64 = span.map(|j| *self.model.evidence.information.entry(j, j)).sum();
        let balance = data.max(1e-12) / self.model.contract(term, |i, j| f64::from(i == j));
        let least = match self.model.regression.family {
            Family::Gaussian => balance * 1e-7,
            _ => (balance * 1e-7).max(self.unit / LARGEST_VARIANCE),
        };
        least.ln()..=(balance * 1e8).max(10.0 * least).ln()
    }

    /// The best log weight on a coarse grid, for the working model as it stands.
    fn scan(&mut self, term: usize, bounds: &RangeInclusive<f64>) -> Result<f64> {
        let mut best = (*bounds.end(), f64::INFINITY);
        for at in
            (0..).map(|k| bounds.end() - 2.0 * f64::from(k)).take_while(|at| bounds.contains(at))
        {
            self.weights[term] = at.exp();
            let Some(solution) = self.model.solve(&self.weights)? else { break };
            let penalty = self.model.penalty(&self.weights, &self.model.coefficients);
            let value = self.criterion(
                self.model.evidence.pearson_squares + penalty - solution.gain,
                &solution,
            );
            if value < best.1 - 1e-6 {
                best = (at, value);
            }
        }
        Ok(best.0)
    }

    fn laplace(&mut self, term: usize, at: f64) -> Result<f64> {
        self.weights[term] = at.exp();
        let solution = self.model.converge(&self.weights, self.unit)?.0;
        let misfit = self.model.evidence.deviance
            + self.model.penalty(&self.weights, &self.model.coefficients);
        Ok(self.criterion(misfit, &solution))
    }

    /// The log weight of one term with the others held, and whether the search converged.
    fn choose(
        &mut self,
        term: usize,
        method: Method,
        start: f64,
        bounds: RangeInclusive<f64>,
    ) -> Result<(f64, bool)> {
        let flat = *bounds.end();
        // For Gaussian data the Laplace approximation is exact, and is the working model's REML.
        if method == Method::Laplace && self.model.regression.family != Family::Gaussian {
            let at_zero = self.laplace(term, flat)?;
            let (at, value) =
                minimise(start.min(flat - 12.0).max(*bounds.start()), bounds, |at| {
                    self.laplace(term, at)
                })?;
            return Ok((if value < at_zero - 1e-6 { at } else { flat }, true));
        }
        settle(start, bounds, |at| {
            self.weights[term] = at.exp();
            let summary = self.summarise()?;
            let alpha = &self.model.coefficients;
            let alpha = |i: usize| alpha[i] + summary.solution.step[i];
            let tau2 = match method {
                Method::Fixed(tau2) => tau2,
                _ => {
                    self.model.contract(term, |i, j| alpha(i) * alpha(j))
                        / summary.term_df[term].max(1e-12)
                }
            };
            Ok((summary.dispersion / tau2.max(f64::MIN_POSITIVE)).ln().min(at + 30.0) - at)
        })
    }
}

/// Leaves `model` at its optimum. `methods` has one entry for each term.
pub fn select(
    model: &mut Model<'_>,
    methods: &[Method],
    estimate_dispersion: bool,
) -> Result<Selection> {
    let mean_square = model.evidence.pearson_squares / model.regression.count as f64;
    let unit = if estimate_dispersion { mean_square } else { 1.0 };
    let mut search = Search { model, estimate_dispersion, unit, weights: Vec::new() };
    let mut bounds: Vec<_> = (0..methods.len()).map(|term| search.bounds(term)).collect();
    let mut logs: Vec<f64> = bounds.iter().map(|bounds| *bounds.end()).collect();
    search.weights = logs.iter().map(|at| at.exp()).collect();
    for (term, method) in methods.iter().enumerate() {
        logs[term] = match method {
            Method::Fixed(tau2) => {
                bounds[term] = f64::MIN..=f64::MAX;
                (unit / tau2).ln()
            }
            _ => search.scan(term, &bounds[term])?,
        };
        search.weights[term] = logs[term].exp();
    }
    let mut settled = false;
    for _ in 0..50 {
        let (mut found, mut change) = (true, 0.0_f64);
        for (term, &method) in methods.iter().enumerate() {
            let (at, converged) = search.choose(term, method, logs[term], bounds[term].clone())?;
            (found, change) = (found && converged, change.max((at - logs[term]).abs()));
            (logs[term], search.weights[term]) = (at, at.exp());
        }
        if methods.len() == 1 || change < 1e-3 {
            settled = found;
            break;
        }
    }
    let mut summary = search.summarise()?;
    summary.converged &= settled;
    let side = |(at, bounds): (&f64, &RangeInclusive<f64>)| {
        i32::from(at <= bounds.start()) - i32::from(at >= bounds.end())
    };
    Ok(Selection { summary, bounds: logs.iter().zip(&bounds).map(side).collect() })
}
