//! The approximate marginal deviance at given variance parameters, with its derivatives.
//!
//! Under Laplace's approximation it is loss + u'Qu + log |H| - log |Q| at the mode. Its gradient
//! has three parts: the explicit one, traces from the selected inverse, and the movement of the
//! mode through log |H|, which one more solve gives for all parameters. Expectation propagation
//! is stationary in its factors, so it has no third part; PQL leaves that part out.

use super::fitter::Fitter;
use super::mode::Weighting;
use super::specification::Method;
use crate::linalg::{apply, axpy, dot, long_dot, moved, pieces};
use crate::optimise::Point;
use crate::parameters::{Entry, Owner, Parameter, Penalty, Values};
use crate::terms::prior::Response;
use crate::{monitor, Result};
use faer::{Mat, Scale};
use rayon::prelude::*;
use std::f64::consts::TAU;
use std::ops::Range;

/// What an evaluation leaves besides the deviance.
pub struct State {
    pub converged: bool,
    /// Of all coefficients.
    pub mode: Vec<f64>,
    /// The derivative of the fixed coefficients along each axis, with the weights held.
    pub sensitivity: Mat<f64>,
    /// A profiled scale, or 1.
    pub scale: f64,
    /// The derivative of its logarithm along each axis.
    pub scale_slopes: Vec<f64>,
}

/// The normal approximation of the coefficients' posterior.
struct Posterior {
    mode: Vec<f64>,
    /// Its covariance on the pattern.
    inverse: Vec<f64>,
    /// Of each row's predictor, if anything needs them.
    variances: Vec<f64>,
    axes: Vec<PriorAxis>,
    /// The loss and the penalty at the mode.
    misfit: f64,
    converged: bool,
}

/// In each estimated parameter, on the scale that `Transform` describes.
struct Derivatives {
    gradient: Vec<f64>,
    curvature: Mat<f64>,
    sensitivity: Mat<f64>,
    scale_slopes: Vec<f64>,
}

/// An estimated parameter of a prior.
struct PriorAxis {
    axis: usize,
    /// The coefficients of its term.
    span: Range<usize>,
    response: Response,
    /// How the mode of all coefficients moves along it.
    movement: Vec<f64>,
}

impl PriorAxis {
    /// u' Q dK Q `vector`, for a vector over all coefficients.
    fn pull_on(&self, vector: &[f64]) -> f64 {
        dot(&self.response.pull, &vector[self.span.clone()])
    }
}

impl Fitter<'_> {
    /// The deviance, from the penalised misfit and the present factor.
    pub fn criterion(&self, misfit: f64) -> f64 {
        let fit = if self.settings.profile_scale {
            self.degrees() * ((misfit.max(f64::MIN_POSITIVE) / self.degrees()).ln() + 1.0)
        } else {
            misfit
        };
        fit + self.model.system.solver.log_determinant(self.maximised())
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
        if !self.weights_move() {
            return Ok(vec![0.0; model.coefficients.len()]);
        }
        let slopes = |row: usize| model.slopes(&model.family, row, model.eta(row));
        let mut rhs =
            model.matrix.transposed_times(|row| variances[row] * slopes(row).weight_slope)?;
        axpy(&mut rhs[model.matrix.fixed()], 2.0 / scale, &model.fixed_score);
        let mut adjoint = model.system.solver.solve(&rhs)?;
        if self.settings.method != Method::Fisher {
            return Ok(adjoint);
        }
        // The mode moves by the observed information, and the factor has the expected one. A
        // damped iteration makes up the difference.
        const MOST_STEPS: usize = 30;
        const DAMPING: f64 = 0.8;
        const SQUARED_ERROR: f64 = 1e-14;
        for _ in 0..MOST_STEPS {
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
            axpy(&mut adjoint, DAMPING, &change);
            if dot(&change, &change) < SQUARED_ERROR * dot(&adjoint, &adjoint) {
                break;
            }
        }
        Ok(adjoint)
    }

    /// Each row's part of the gradient in a parameter of the family. The density is differenced in
    /// that parameter, so a new family needs no derivatives in its own parameters.
    fn family_slopes(
        &self,
        parameter: &Parameter,
        value: f64,
        variances: &[f64],
        along: &[f64],
    ) -> Vec<f64> {
        const STEP: f64 = 1e-4;
        let model = &self.model;
        let transform = parameter.transform.unshifted();
        let [up, down] = [STEP, -STEP].map(|step| {
            let nudged = transform.to_value(transform.to_axis(value) + step);
            model.family.at(&Values::from([(parameter.name.as_str(), nudged)]))
        });
        let one = |row: usize| {
            let (y, eta, prior) = (model.data.y[row], model.eta(row), model.prior_weight(row));
            let rise = |eta: f64| up.loss(y, eta) - down.loss(y, eta);
            let mut change = -2.0 * prior * (up.log_constant(y) - down.log_constant(y));
            if matches!(model.weighting, Weighting::Pseudo(_)) && variances[row] > 0.0 {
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

    /// They need no selected inverse, and so are found beside it.
    fn prior_axes(&self, mode: &[f64]) -> Result<Vec<PriorAxis>> {
        let (priors, mut found) = (&self.model.priors, Vec::new());
        for (t, (prior, span)) in priors.each.iter().zip(&priors.spans).enumerate() {
            let axes = self.table.axes(Owner::Term(t)).zip(prior.responses(&mode[span.clone()])?);
            found.extend(axes.map(|((axis, _), response)| PriorAxis {
                axis,
                span: span.clone(),
                response,
                movement: Vec::new(),
            }));
        }
        let padded = |own: &PriorAxis| {
            let mut pull = vec![0.0; mode.len()];
            pull[own.span.clone()].copy_from_slice(&own.response.pull);
            pull
        };
        let pulls: Vec<Vec<f64>> = found.iter().map(padded).collect();
        let pulls: Vec<&[f64]> = pulls.iter().map(Vec::as_slice).collect();
        let movements = self.model.system.solver.solve_each(&pulls)?;
        found.iter_mut().zip(movements).for_each(|(own, movement)| own.movement = movement);
        Ok(found)
    }

    /// One for each of the `prior_axes`.
    fn traces(&self, inverse: &[f64]) -> Result<Vec<f64>> {
        let priors = self.model.priors.each.iter().zip(&self.model.system.places);
        let traces = priors.map(|(prior, places)| prior.traces(places, inverse));
        Ok(traces.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The curvature is the average information (Gilmour, Thompson and Cullis 1995).
    fn add_prior_derivatives(
        &self,
        posterior: &Posterior,
        traces: &[f64],
        adjoint: &[f64],
        out: &mut Derivatives,
    ) {
        let (mode, scale) = (&posterior.mode, self.scale(posterior));
        for (own, trace) in posterior.axes.iter().zip(traces) {
            let (k, movement) = (own.axis, &own.movement);
            out.gradient[k] = trace - own.pull_on(mode) / scale + own.pull_on(adjoint);
            if self.settings.profile_scale {
                out.scale_slopes[k] = -own.pull_on(mode) / posterior.misfit;
            }
            out.sensitivity
                .col_as_slice_mut(k)
                .copy_from_slice(&movement[self.model.matrix.fixed()]);
            for other in &posterior.axes {
                let mut information = -other.pull_on(movement);
                if other.span == own.span {
                    information += dot(&own.response.pull, &other.response.shift);
                }
                information += out.scale_slopes[k] * other.pull_on(mode);
                out.curvature[(k, other.axis)] = information / scale;
            }
        }
    }

    /// The curvature is the variance of the rows' scores.
    fn add_family_derivatives(
        &self,
        at: &[f64],
        posterior: &Posterior,
        adjoint: &[f64],
        out: &mut Derivatives,
    ) -> Result<()> {
        let model = &self.model;
        let along = if self.weights_move() { model.matrix.times(adjoint)? } else { Vec::new() };
        let rows = self.table.axes(Owner::Family).map(|(k, parameter)| {
            let value = parameter.value_at(at[k]);
            (k, self.family_slopes(parameter, value, &posterior.variances, &along))
        });
        let rows: Vec<(usize, Vec<f64>)> = rows.collect();
        rows.iter().for_each(|(k, slopes)| out.gradient[*k] = slopes.iter().sum());
        let total = self.sum_rows(|row| model.prior_weight(row));
        for (k, own) in &rows {
            for (l, other) in &rows {
                let products = self.sum_rows(|row| own[row] * other[row] / model.prior_weight(row));
                out.curvature[(*k, *l)] =
                    0.5 * (products - out.gradient[*k] * out.gradient[*l] / total);
            }
        }
        Ok(())
    }

    /// The axes of the fixed coefficients are the last.
    fn add_fixed_derivatives(&self, adjoint: &[f64], out: &mut Derivatives) {
        let Some((first, _)) = self.table.axes(Owner::Fixed).next() else { return };
        let (axes, fixed) = (&self.fixed_axes, self.model.matrix.fixed());
        let covariance = self.model.system.solver.last_covariance(fixed.len());
        out.gradient[first..].copy_from_slice(&apply(axes.as_ref(), &adjoint[fixed]));
        out.curvature.get_mut(first.., first..).copy_from(Scale(2.0) * axes * covariance * axes);
    }

    /// Where the data tell the coefficients only relative to the latent spread, a flat prior on
    /// the coefficients themselves would reward a large variance without end. So REML puts it on
    /// those ratios. Returns what that adds to the deviance, and adds its gradient.
    fn attenuation(&self, at: &[f64], gradient: &mut [f64]) -> f64 {
        let model = &self.model;
        if !self.settings.restricted || self.settings.method != Method::Propagation {
            return 0.0;
        }
        let Some(steepness) = model.family.attenuation(&model.data.y) else { return 0.0 };
        let part = |(Entry { parameter, .. }, &at): (&Entry, &f64)| {
            steepness * parameter.row_variance * parameter.value_at(at)
        };
        let parts: Vec<f64> = self.table.estimated.iter().zip(at).map(part).collect();
        let (total, count) = (1.0 + parts.iter().sum::<f64>(), model.matrix.fixed().len() as f64);
        axpy(gradient, count / total, &parts);
        count * total.ln()
    }

    /// Each axis that is penalised `at` a position, with its penalty.
    fn penalties(&self, at: &[f64]) -> Vec<(usize, Penalty)> {
        if self.settings.penalised {
            self.table.penalties(at)
        } else {
            Vec::new()
        }
    }

    /// What those add to the deviance.
    pub fn penalty(&self, at: &[f64]) -> f64 {
        self.penalties(at).iter().map(|(_, own)| own.value).sum()
    }

    /// Whether the deviance feels the rows' weights change with the mode.
    fn weights_move(&self) -> bool {
        matches!(self.settings.method, Method::Laplace | Method::Fisher)
            && !self.model.family.is_linear()
    }

    pub fn estimates_family(&self) -> bool {
        self.table.axes(Owner::Family).next().is_some()
    }

    fn scale(&self, posterior: &Posterior) -> f64 {
        if self.settings.profile_scale {
            posterior.misfit / self.degrees()
        } else {
            1.0
        }
    }

    /// The selected inverse at the mode, and the rows' variances if anything needs them.
    fn covariances(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let (model, inverse) = (&self.model, self.model.system.inverse(self.maximised())?);
        if !self.weights_move() && !self.estimates_family() {
            return Ok((inverse, Vec::new()));
        }
        let variances = model.matrix.variances(&model.system.pattern, &inverse, false)?;
        Ok((inverse, variances))
    }

    /// At the parameters that the model has. `None` if it is singular.
    fn posterior(&mut self) -> Result<Option<Posterior>> {
        let method = self.settings.method;
        let (swept, mut loss, converged) = if method == Method::Propagation {
            let Some(sweep) = self.model.propagate(self.maximised(), 0.1 * self.tolerance)? else {
                return Ok(None);
            };
            (Some((sweep.inverse, sweep.variances)), sweep.loss, sweep.converged)
        } else {
            let Some(converged) = self.model.converge()? else { return Ok(None) };
            self.model.forget_information();
            (None, self.model.evidence.loss, converged)
        };
        let (model, mut mode) = (&self.model, self.model.coefficients.clone());
        if method == Method::Pql {
            // The step that was too small to take still shows in the last digits of PQL's root.
            axpy(&mut mode, 1.0, &model.step()?.0);
        }
        let (covariances, axes) =
            rayon::join(|| swept.map_or_else(|| self.covariances(), Ok), || self.prior_axes(&mode));
        let ((inverse, variances), axes) = (covariances?, axes?);
        if self.settings.profile_scale && method == Method::Pql {
            loss = model.evidence.pearson;
        } else if self.settings.profile_scale {
            loss -= self.sum_rows(|row| {
                model.prior_weight(row) * model.family.saturated_loss(model.data.y[row])
            });
        }
        let misfit = loss + long_dot(&model.priors.times(&mode), &mode);
        Ok(Some(Posterior { mode, inverse, variances, axes, misfit, converged }))
    }

    /// `None` where the model is singular.
    pub fn evaluate(&mut self, position: Vec<f64>) -> Result<Option<Point<State>>> {
        monitor::advance(1);
        if !self.go_to(&position, true)? {
            return Ok(None);
        }
        let Some(posterior) = self.posterior()? else { return Ok(None) };
        self.evaluated_at = Some(position.clone());
        let (adjoint, traces) = rayon::join(
            || self.adjoint(&posterior.variances, self.scale(&posterior)),
            || self.traces(&posterior.inverse),
        );
        let adjoint = adjoint?;
        let (size, fixed) = (position.len(), self.model.matrix.fixed());
        let mut value = self.criterion(posterior.misfit);
        let mut found = Derivatives {
            gradient: vec![0.0; size],
            curvature: Mat::zeros(size, size),
            sensitivity: Mat::zeros(fixed.len(), size),
            scale_slopes: vec![0.0; size],
        };
        self.add_prior_derivatives(&posterior, &traces?, &adjoint, &mut found);
        if self.estimates_family() {
            value += self.constant();
            self.add_family_derivatives(&position, &posterior, &adjoint, &mut found)?;
        }
        self.add_fixed_derivatives(&adjoint, &mut found);
        value += self.attenuation(&position, &mut found.gradient);
        for (k, penalty) in self.penalties(&position) {
            value += penalty.value;
            found.gradient[k] += penalty.slope;
            found.curvature[(k, k)] += penalty.curvature;
        }

        let chain = self.table.chain(&position);
        let along_axes = |slopes: &[f64]| slopes.iter().zip(&chain).map(|(a, b)| a * b).collect();
        let curvature = |k: usize, l: usize| {
            0.5 * chain[k] * chain[l] * (found.curvature[(k, l)] + found.curvature[(l, k)])
        };
        let sensitivity = |j: usize, k: usize| chain[k] * found.sensitivity[(j, k)];
        Ok(value.is_finite().then(|| Point {
            gradient: along_axes(&found.gradient),
            curvature: Mat::from_fn(size, size, curvature),
            state: State {
                converged: posterior.converged,
                sensitivity: Mat::from_fn(fixed.len(), size, sensitivity),
                scale: self.scale(&posterior),
                scale_slopes: along_axes(&found.scale_slopes),
                mode: posterior.mode,
            },
            position,
            value,
        }))
    }
}
