//! The approximate marginal deviance at given variance parameters, with its derivatives.
//!
//! Under Laplace's approximation it is loss + u'Qu + log |H| - log |Q| at the mode. Its gradient
//! has three parts: the explicit one, traces from the selected inverse, and the movement of the
//! mode through log |H|, which one more solve gives for all parameters. Expectation propagation
//! is stationary in its factors, so it has no third part; PQL leaves that part out.

use super::mode::{Model, Weighting};
use super::parameters::{Slot, Space};
use super::{Method, Settings};
use crate::family::{Distribution, Family, Link};
use crate::linalg::{apply, axpy, dot, long_dot, moved, pieces};
use crate::optimise::Point;
use crate::terms::Response;
use crate::{monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::f64::consts::TAU;

pub struct Fitter<'a> {
    pub model: Model<'a>,
    pub space: Space,
    pub settings: Settings,
    /// The search ends when a step promises less than this in deviance.
    pub tolerance: f64,
    /// Where the model was last evaluated.
    pub last: Vec<f64>,
}

/// What an evaluation leaves besides the deviance.
pub struct State {
    pub converged: bool,
    /// The derivative of the fixed coefficients along each axis, with the weights held.
    pub sensitivity: Mat<f64>,
    pub fixed: Vec<f64>,
}

/// The family, moved along one of its own parameters.
fn nudged(family: Family, slot: Slot, step: f64) -> Family {
    if slot == Slot::Dispersion {
        return Family { dispersion: family.dispersion * step.exp(), ..family };
    }
    let odds = (family.power - 1.0) / (2.0 - family.power) * step.exp();
    Family { power: 2.0 - 1.0 / (1.0 + odds), ..family }
}

impl Fitter<'_> {
    /// The last coefficients, which the likelihood does not integrate out.
    pub fn held(&self) -> usize {
        if self.settings.restricted {
            0
        } else {
            self.model.matrix.fixed().len()
        }
    }

    /// The divisor of a profiled scale.
    pub fn degrees(&self) -> f64 {
        (self.model.data.count + self.held() - self.model.matrix.fixed().len()) as f64
    }

    /// The deviance, from the penalised misfit and the present factor.
    pub fn criterion(&self, misfit: f64) -> f64 {
        let fit = if self.settings.profile_scale {
            self.degrees() * ((misfit.max(f64::MIN_POSITIVE) / self.degrees()).ln() + 1.0)
        } else {
            misfit
        };
        fit + self.model.system.solver.log_determinant(self.held())
            + self.model.priors.log_determinant()
    }

    fn sum_rows(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        let parts = pieces(self.model.data.rows(), 256).map(|rows| rows.map(&term).sum::<f64>());
        parts.collect::<Vec<_>>().iter().sum()
    }

    /// The terms of the deviance that only the family's own parameters can change.
    pub fn constant(&self) -> f64 {
        let model = &self.model;
        let integrated = model.data.count as f64 - self.degrees();
        let rows = self.sum_rows(|row| match model.family.is_linear() {
            true => (TAU / model.prior_weight(row)).ln(),
            false => -2.0 * model.prior_weight(row) * model.family.log_constant(model.data.y[row]),
        });
        rows - integrated * TAU.ln()
    }

    /// H^-1 times the derivative of the deviance in the coefficients.
    fn adjoint(&self, variances: &[f64], scale: f64) -> Result<Vec<f64>> {
        let model = &self.model;
        let slopes = |row: usize| model.slopes(&model.family, row, model.eta(row));
        let mut rhs =
            model.matrix.transposed_times(|row| variances[row] * slopes(row).weight_slope)?;
        axpy(&mut rhs[model.matrix.fixed()], 2.0 / scale, &model.tilt);
        let mut adjoint = model.system.solver.solve(&rhs)?;
        // The mode moves by the observed information, and the factor has the expected one.
        for _ in 0..if self.settings.method == Method::Fisher { 30 } else { 0 } {
            let along = model.matrix.times(&adjoint)?;
            let observed = |row| {
                model.prior_weight(row)
                    * model.family.observed(model.data.y[row], model.eta(row)).weight
            };
            let excess = model
                .matrix
                .transposed_times(|row| (observed(row) - slopes(row).weight) * along[row])?;
            let change =
                moved(&model.system.solver.solve(&moved(&rhs, -1.0, &excess))?, -1.0, &adjoint);
            axpy(&mut adjoint, 0.8, &change);
            if dot(&change, &change) < 1e-14 * dot(&adjoint, &adjoint) {
                break;
            }
        }
        Ok(adjoint)
    }

    /// Each row's part of the gradient in a parameter of the family. The density is differenced in
    /// that parameter, so a new family needs no derivatives in its own parameters.
    fn family_slopes(&self, slot: Slot, variances: &[f64], along: &[f64]) -> Vec<f64> {
        const STEP: f64 = 1e-4;
        let model = &self.model;
        let [up, down] = [STEP, -STEP].map(|step| nudged(model.family, slot, step));
        let one = |row: usize| {
            let (y, eta, prior) = (model.data.y[row], model.eta(row), model.prior_weight(row));
            let rise = |eta: f64| up.loss(y, eta) - down.loss(y, eta);
            let mut change = -2.0 * prior * (up.log_constant(y) - down.log_constant(y));
            if matches!(model.weighting, Weighting::Sites(_)) && variances[row] > 0.0 {
                let (mut sum, mut total) = (0.0, 0.0);
                model.integrate(&model.family, row, variances[row], |gap, mass| {
                    (sum, total) = (sum + mass * rise(eta + gap), total + mass);
                });
                change += prior * sum / total;
            } else {
                let [high, low] = [&up, &down].map(|family| model.slopes(family, row, eta));
                change += prior * rise(eta) + variances[row] * (high.weight - low.weight);
                change += along.get(row).map_or(0.0, |along| along * (high.score - low.score));
            }
            change / (2.0 * STEP)
        };
        (0..model.data.rows()).into_par_iter().with_min_len(64).map(one).collect()
    }

    /// For each axis of a prior: its number, its term, its trace and the coefficients' response.
    fn prior_axes(
        &self,
        mode: &[f64],
        pull: &[f64],
        inverse: &[f64],
    ) -> Result<Vec<(usize, usize, f64, Response)>> {
        let (priors, mut found) = (&self.model.priors, Vec::new());
        for (t, (prior, span)) in priors.each.iter().zip(&priors.spans).enumerate() {
            let (scale, own) = (1.0 / priors.variances[t], &mode[span.clone()]);
            let (traces, responses) = rayon::join(
                || prior.traces(scale, &self.model.system.places[t], inverse),
                || prior.responses(own),
            );
            let traces = traces?;
            if let Some(k) = self.space.find(Slot::Variance(t)) {
                found.push((
                    k,
                    t,
                    traces[0],
                    Response { shift: own.to_vec(), pull: pull[span.clone()].to_vec() },
                ));
            }
            let axes = (0..self.space.axes.len()).filter(
                |&k| matches!(self.space.axes[k].slot, Slot::Correlation(of, _) if of == t),
            );
            for ((k, &trace), mut response) in axes.zip(&traces[1..]).zip(responses?) {
                response.pull.iter_mut().for_each(|value| *value *= scale);
                found.push((k, t, trace, response));
            }
        }
        Ok(found)
    }

    /// Binary data tell the coefficients only relative to the latent spread, sqrt(1 + c variance).
    /// A flat prior on the coefficients themselves would reward a large variance without end, so
    /// REML puts it on those ratios. Returns what that adds to the deviance, and adds its gradient.
    fn attenuation(&self, gradient: &mut [f64]) -> f64 {
        let (model, settings) = (&self.model, &self.settings);
        let binary = model.family.distribution == Distribution::Binomial
            && model.data.y.iter().all(|&y| y == 0.0 || y == 1.0);
        if !(binary && settings.restricted && settings.method == Method::Propagation) {
            return 0.0;
        }
        // One over the variance of the normal curve that is closest to the link.
        let steepness = match model.family.link {
            Link::Logit => 0.346,
            Link::Cloglog => 0.608,
            _ => 1.0,
        };
        let parts = model.priors.variances.iter().zip(&self.space.spreads);
        let parts: Vec<f64> =
            parts.map(|(variance, spread)| steepness * variance * spread).collect();
        let (total, count) = (1.0 + parts.iter().sum::<f64>(), model.matrix.fixed().len() as f64);
        for (t, part) in parts.iter().enumerate() {
            self.space
                .find(Slot::Variance(t))
                .into_iter()
                .for_each(|k| gradient[k] += count * part / total);
        }
        count * total.ln()
    }

    /// `None` where the model is singular.
    pub fn evaluate(&mut self, position: Vec<f64>) -> Result<Option<Point<State>>> {
        monitor::advance(1);
        self.last.clone_from(&position);
        if !self.space.go_to(&mut self.model, &position, true)? {
            return Ok(None);
        }
        let (held, method) = (self.held(), self.settings.method);
        let own: Vec<usize> = [Slot::Dispersion, Slot::Power]
            .into_iter()
            .filter_map(|slot| self.space.find(slot))
            .collect();
        let moves =
            matches!(method, Method::Laplace | Method::Fisher) && !self.model.family.is_linear();
        let (inverse, variances, loss, converged) = if method == Method::Propagation {
            let Some(sweep) = self.model.propagate(held, 0.1 * self.tolerance)? else {
                return Ok(None);
            };
            (sweep.inverse, sweep.variances, sweep.loss, sweep.converged)
        } else {
            let Some(converged) = self.model.converge()? else { return Ok(None) };
            let (model, inverse) = (&self.model, self.model.system.inverse(held)?);
            let variances = match moves || !own.is_empty() {
                true => model.matrix.variances(&model.system.pattern, &inverse, None)?,
                false => Vec::new(),
            };
            (inverse, variances, model.evidence.loss, converged)
        };
        let model = &self.model;
        let loss = match method {
            _ if !self.settings.profile_scale => loss,
            Method::Pql => model.evidence.pearson,
            _ => {
                loss - self.sum_rows(|row| {
                    model.prior_weight(row) * model.family.saturated_loss(model.data.y[row])
                })
            }
        };
        // The step that was too small to take still shows in the last digits of PQL's root.
        let mode = match method {
            Method::Pql => moved(&model.coefficients, 1.0, &model.step()?.0),
            _ => model.coefficients.clone(),
        };
        let pull = model.priors.times(&mode);
        let misfit = loss + long_dot(&pull, &mode);
        let scale = if self.settings.profile_scale { misfit / self.degrees() } else { 1.0 };
        let mut value = self.criterion(misfit) + if own.is_empty() { 0.0 } else { self.constant() };
        let adjoint = if moves { self.adjoint(&variances, scale)? } else { vec![0.0; mode.len()] };

        let (size, fixed, spans) = (position.len(), model.matrix.fixed(), &model.priors.spans);
        let (mut gradient, mut curvature) = (vec![0.0; size], Mat::zeros(size, size));
        let mut sensitivity = Mat::zeros(fixed.len(), size);
        let axes = self.prior_axes(&mode, &pull, &inverse)?;
        let movements = axes.par_iter().map(|(_, t, _, response)| {
            let mut rhs = vec![0.0; mode.len()];
            rhs[spans[*t].clone()].copy_from_slice(&response.pull);
            model.system.solver.solve(&rhs)
        });
        let movements: Vec<Vec<f64>> = movements.collect::<Result<_>>()?;
        let on = |vector: &[f64], t: usize, response: &Response| {
            dot(&response.pull, &vector[spans[t].clone()])
        };
        for ((k, t, trace, response), movement) in axes.iter().zip(&movements) {
            gradient[*k] = trace - on(&mode, *t, response) / scale + on(&adjoint, *t, response);
            sensitivity.col_as_slice_mut(*k).copy_from_slice(&movement[fixed.clone()]);
            // The average information.
            for (l, other, _, theirs) in &axes {
                let mut entry = if other == t { dot(&response.pull, &theirs.shift) } else { 0.0 }
                    - on(movement, *other, theirs);
                if self.settings.profile_scale {
                    entry -= on(&mode, *t, response) * on(&mode, *other, theirs) / misfit;
                }
                curvature[(*k, *l)] = entry / scale;
            }
        }

        let along =
            if moves && !own.is_empty() { model.matrix.times(&adjoint)? } else { Vec::new() };
        let rows: Vec<Vec<f64>> = own
            .iter()
            .map(|&k| self.family_slopes(self.space.axes[k].slot, &variances, &along))
            .collect();
        own.iter().zip(&rows).for_each(|(&k, slopes)| gradient[k] = slopes.iter().sum());
        let total = if own.is_empty() { 0.0 } else { self.sum_rows(|row| model.prior_weight(row)) };
        for ((&k, a), (&l, b)) in own
            .iter()
            .zip(&rows)
            .flat_map(|one| own.iter().zip(&rows).map(move |other| (one, other)))
        {
            // The information is the variance of the scores.
            let products = self.sum_rows(|row| a[row] * b[row] / model.prior_weight(row));
            curvature[(k, l)] = 0.5 * (products - gradient[k] * gradient[l] / total);
        }

        if let Some(first) = self.space.find(Slot::Tilt(0)) {
            let tilting = &self.space.tilting;
            gradient[first..].copy_from_slice(&apply(tilting.as_ref(), &adjoint[fixed.clone()]));
            let block = faer::Scale(2.0)
                * tilting
                * model.system.solver.last_covariance(fixed.len())
                * tilting;
            curvature.get_mut(first.., first..).copy_from(block);
        }

        value += self.attenuation(&mut gradient);
        let chain: Vec<f64> =
            self.space.axes.iter().zip(&position).map(|(axis, &at)| axis.chain(at)).collect();
        Ok(value.is_finite().then(|| Point {
            gradient: (0..size).map(|k| chain[k] * gradient[k]).collect(),
            curvature: Mat::from_fn(size, size, |k, l| {
                0.5 * chain[k] * chain[l] * (curvature[(k, l)] + curvature[(l, k)])
            }),
            state: State {
                converged,
                sensitivity: Mat::from_fn(fixed.len(), size, |j, k| chain[k] * sensitivity[(j, k)]),
                fixed: mode[fixed].to_vec(),
            },
            position,
            value,
        }))
    }
}
