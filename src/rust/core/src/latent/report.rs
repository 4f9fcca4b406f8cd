//! Turns a model at its optimum into estimates and errors.

use super::centring::Centring;
use super::evaluate::State;
use super::fitter::Fitter;
use super::mode::{Model, Weighting};
use super::specification::Method;
use super::system::singular;
use crate::family::{Distribution, DISPERSION};
use crate::glm::Glm;
use crate::linalg::design::{Design, Estimates};
use crate::linalg::{axpy, dot, moved, scatter, with_eigenvalues};
use crate::optimise::{Optimum, Point};
use crate::parameters::{self, End, Meaning, Owner, ProfiledScale};
use crate::Result;
use faer::{Mat, Scale};

/// An absent term keeps this share of its least variance, which leaves its prior proper.
const VANISHING: f64 = 1e-12;

/// A difference along an axis spans about one standard error, but no more than this.
const LONGEST_DIFFERENCE: f64 = 0.2;

pub struct TermFit {
    pub coefficients: Vec<f64>,
    /// The mean of a centred term over the rows, which the fixed coefficients have taken over.
    pub level: f64,
    pub df: f64,
    /// Where its coefficients lie in the fit's `covariance`, from zero, if it asked for that.
    pub covariance_rows: Vec<i32>,
}

pub struct Fit {
    /// Like `covariance`, at scale 1.
    pub estimates: Estimates,
    pub terms: Vec<TermFit>,
    pub parameters: parameters::Estimates,
    /// Of the coefficients of the fixed columns, and then of the terms that report theirs.
    pub covariance: Mat<f64>,
    pub predictor: Vec<f64>,
    /// The information of each row, from which a prediction rebuilds the posterior.
    pub weights: Vec<f64>,
    /// The squared Pearson residuals over their degrees of freedom.
    pub pearson_scale: f64,
    /// The scale at which the likelihood is greatest; 1 unless it is profiled out.
    pub profiled_scale: f64,
    pub log_likelihood: f64,
    pub iterations: usize,
    pub converged: bool,
    pub separated: bool,
    /// The prior precision of the fixed coefficients; zero for a regular fit.
    pub ridge: f64,
}

impl Fitter<'_> {
    /// J V J', where V is the covariance of the terms' parameters and J the derivative of the
    /// fixed coefficients in them (Kass and Steffey 1989).
    fn parameter_uncertainty(&mut self, point: &Point<State>) -> Result<Mat<f64>> {
        let fixed = self.model.matrix.fixed();
        let mut axes = self.table.interior(&point.position);
        axes.retain(|&k| matches!(self.table.estimated[k].owner, Owner::Term(_)));
        let mut slopes =
            Mat::from_fn(fixed.len(), axes.len(), |j, k| point.state.sensitivity[(j, axes[k])]);
        let mut curvature =
            Mat::from_fn(axes.len(), axes.len(), |k, l| point.curvature[(axes[k], axes[l])]);
        if self.settings.method == Method::Propagation {
            // Most of the slopes' growth with the variance comes from the factors, which both of
            // those hold fixed. Only differences see it.
            let mut measured = curvature.clone();
            for (k, &axis) in axes.iter().enumerate() {
                let mut at = point.position.clone();
                let step = curvature[(k, k)].max(0.0).sqrt().recip().min(LONGEST_DIFFERENCE);
                let lowest = self.table.estimated[axis].parameter.axis_end(End::Lower);
                let step = if at[axis] - step > lowest { -step } else { step };
                at[axis] += step;
                let at = self.search().landing(&point.position, at);
                let Some(other) = self.evaluate(at)? else { continue };
                (0..axes.len()).for_each(|l| {
                    measured[(l, k)] = (other.gradient[axes[l]] - point.gradient[axes[l]]) / step
                });
                let change =
                    moved(&other.state.mode[fixed.clone()], -1.0, &point.state.mode[fixed.clone()]);
                (0..change.len()).for_each(|j| slopes[(j, k)] = change[j] / step);
            }
            curvature = Scale(0.5) * (&measured + measured.transpose());
        }
        // A linear expansion says nothing far away, so no log parameter has an error above 1.
        let error = |eigenvalue: f64| (0.5 * eigenvalue).max(1.0).sqrt().recip();
        let root = slopes * with_eigenvalues(&curvature, error).ok_or_else(singular)?;
        Ok(&root * root.transpose())
    }

    /// At REML estimates the conditional covariance is itself too small, by about the parameters'
    /// uncertainty once more (Kenward and Roger 1997). Binomial errors cover without that.
    fn uncertainty_multiple(&self) -> f64 {
        let is_binomial = self.model.family.distribution == Distribution::Binomial;
        if self.settings.restricted && !is_binomial {
            2.0
        } else {
            1.0
        }
    }

    /// Takes the `absent` terms out of the model, which stands `at` its optimum, and brings in the
    /// information that the errors are to come from.
    fn settle(&mut self, at: &[f64], absent: &[bool], glm: &Glm) -> Result<()> {
        let model = &mut self.model;
        let reweigh =
            !self.settings.marginal_errors && !matches!(model.weighting, Weighting::Expected);
        if reweigh {
            model.weighting = Weighting::Expected;
        }
        for t in (0..absent.len()).filter(|&t| absent[t]) {
            let mut values = self.table.values(Owner::Term(t), at);
            for (_, parameter) in self.table.axes(Owner::Term(t)) {
                if parameter.lower.meaning == Meaning::Zero {
                    values[&parameter.name] *= VANISHING;
                }
            }
            model.priors.each[t].set(&values, &[])?;
            model.coefficients[model.matrix.spans[t].clone()].fill(0.0);
        }
        if absent.iter().all(|&absent| absent) && model.family == model.data.family {
            model.coefficients[model.matrix.fixed()].copy_from_slice(&glm.coefficients);
            model.fixed_score.fill(0.0);
            model.weighting = Weighting::Expected;
        }
        if reweigh || absent.contains(&true) {
            model.system.set_priors(&model.priors);
            model.reweigh()?;
            model.factored = false;
            model.converge()?.ok_or_else(singular)?;
        }
        Ok(())
    }

    fn log_likelihood(&self, point: &Point<State>) -> f64 {
        let design = &self.model.data.design;
        let volume = if self.settings.restricted { design.log_volume() } else { 0.0 };
        // A search over the family's parameters has counted the constant already.
        let constant = if self.estimates_family() { 0.0 } else { self.constant() };
        -0.5 * (point.value - self.penalty(&point.position) + volume + constant)
    }

    fn profiled_scale<'a>(&self, point: &'a Point<State>) -> Option<ProfiledScale<'a>> {
        let model = &self.model;
        self.settings.profile_scale.then(|| {
            let penalty = dot(&model.priors.times(&model.coefficients), &model.coefficients);
            ProfiledScale {
                owner: Owner::Family,
                name: DISPERSION,
                value: (model.evidence.pearson + penalty) / self.degrees(),
                degrees: self.degrees(),
                slopes: &point.state.scale_slopes,
            }
        })
    }
}

/// Moves the mean of each centred term into the fixed `coefficients`, and into its `level`.
/// `covariance` is that of the coefficients `reported`, of which the fixed ones come first.
fn centre(
    model: &Model<'_>,
    centrings: &[Centring],
    reported: &[usize],
    terms: &mut [TermFit],
    coefficients: &mut [f64],
    covariance: &mut Mat<f64>,
) -> Result<()> {
    let means = centrings.iter().map(|own| own.mean(&model.matrix)).collect::<Result<Vec<_>>>()?;
    for (Centring { term, constant }, mean) in centrings.iter().zip(&means) {
        terms[*term].level = dot(mean, &model.coefficients);
        axpy(coefficients, terms[*term].level, constant);
        // The covariances of this mean. Two means count theirs once each, so by halves.
        let with_all = model.system.solver.solve(mean)?;
        let mut with_reported: Vec<f64> = reported.iter().map(|&j| with_all[j]).collect();
        for (other, other_mean) in centrings.iter().zip(&means) {
            axpy(&mut with_reported, 0.5 * dot(other_mean, &with_all), &other.constant);
        }
        let part = |i: usize, j: usize| constant.get(i).map_or(0.0, |own| own * with_reported[j]);
        *covariance += Mat::from_fn(reported.len(), reported.len(), |i, j| part(i, j) + part(j, i));
    }
    Ok(())
}

/// From a `covariance` whose first coefficients are those of the orthogonal `design`, to one that
/// has those of the original columns in their place.
fn on_original_columns(design: &Design, covariance: &Mat<f64>) -> Mat<f64> {
    let (columns, rank) = design.transform.shape();
    let others = covariance.nrows() - rank;
    let mut transform = Mat::zeros(columns + others, rank + others);
    transform.get_mut(..columns, ..rank).copy_from(&design.transform);
    transform.get_mut(columns.., rank..).copy_from(Mat::<f64>::identity(others, others));
    &transform * covariance * transform.transpose()
}

pub(super) fn report(
    mut fitter: Fitter<'_>,
    optimum: &Optimum<State>,
    centrings: &[Centring],
    glm: &Glm,
) -> Result<Fit> {
    let (point, at) = (&optimum.point, &optimum.point.position);
    let log_likelihood = fitter.log_likelihood(point);
    let absent: Vec<bool> =
        (0..fitter.terms.len()).map(|t| fitter.table.is_absent(Owner::Term(t), at)).collect();
    fitter.settle(at, &absent, glm)?;

    let (model, inverse) = (&fitter.model, fitter.model.system.inverse(0)?);
    let (design, fixed) = (&model.data.design, model.matrix.fixed());
    let (mut terms, mut reported) = (Vec::new(), Vec::from_iter(fixed.clone()));
    for (t, df) in fitter.term_df(&inverse)?.into_iter().enumerate() {
        let (span, first) = (model.matrix.spans[t].clone(), reported.len());
        if fitter.terms[t].component.reports_covariance() {
            reported.extend(span.clone());
        }
        let aliased = design.transform.nrows() - fixed.len();
        terms.push(TermFit {
            coefficients: model.coefficients[span].to_vec(),
            level: 0.0,
            df: if absent[t] { 0.0 } else { df.max(0.0) },
            covariance_rows: (first..reported.len()).map(|row| (row + aliased) as i32).collect(),
        });
    }
    let mut covariance = Mat::from_fn(reported.len(), reported.len(), |i, j| {
        inverse[model.system.pattern.place(reported[i], reported[j])]
    });
    drop(inverse);
    let mut coefficients = model.coefficients[fixed.clone()].to_vec();
    centre(model, centrings, &reported, &mut terms, &mut coefficients, &mut covariance)?;

    let rows = model.data.rows();
    let each_row = |value: &dyn Fn(usize) -> f64| {
        scatter(&(0..rows).map(value).collect::<Vec<f64>>(), &model.matrix.order, rows)
    };
    let predictor = each_row(&|row| model.eta(row));
    let weights = each_row(&|row| model.slopes(&model.family, row, model.eta(row)).weight);
    let pearson_scale = fitter.pearson_scale(&terms.iter().map(|own| own.df).collect::<Vec<_>>());
    let (scale, iterations) = (fitter.profiled_scale(point), model.iterations.max(glm.iterations));
    let profiled_scale = scale.as_ref().map_or(1.0, |scale| scale.value);

    // This can move the model off its optimum, so it comes last.
    let rank = fixed.len();
    let wants_uncertainty = fitter.settings.marginal_errors && !fitter.settings.for_prediction;
    if wants_uncertainty && !model.family.is_linear() && absent.contains(&false) {
        let mut of_fixed = covariance.get_mut(..rank, ..rank);
        of_fixed += Scale(fitter.uncertainty_multiple()) * fitter.parameter_uncertainty(point)?;
    }
    Ok(Fit {
        estimates: design.estimates(&coefficients, covariance.get(..rank, ..rank)),
        terms,
        parameters: parameters::Estimates::new(&fitter.table, at, &point.curvature, scale),
        covariance: on_original_columns(design, &covariance),
        predictor,
        weights,
        pearson_scale,
        profiled_scale,
        log_likelihood,
        iterations,
        converged: optimum.converged && point.state.converged,
        separated: glm.separated,
        ridge: fitter.model.priors.ridge,
    })
}
