//! Turns a model at its optimum into estimates and errors.

use super::evaluate::{Fitter, State};
use super::fit::singular;
use super::matrix::Matrix;
use super::mode::{Model, Weighting};
use super::parameters::Slot;
use super::{Method, Term};
use crate::correlation::kernel::{Parameters, PARAMETERS};
use crate::glm::Glm;
use crate::linalg::design::{Design, Estimates};
use crate::linalg::{axpy, dot, gather, moved, scatter};
use crate::optimise::{Optimum, Point};
use crate::terms::{surface::Surface, Basis};
use crate::{Error, Result};
use faer::{Mat, Scale, Side};

/// A side is -1 on a parameter's lower bound, 1 on its upper one, and otherwise 0.
pub struct TermFit {
    pub coefficients: Vec<f64>,
    /// The mean of a surface over the rows, which the fixed coefficients have taken over.
    pub level: f64,
    /// Zero on its lower bound. Relative to the scale, if that is profiled out.
    pub variance: f64,
    pub side: i32,
    pub df: f64,
    pub correlation: Option<Parameters>,
    pub correlation_sides: Vec<i32>,
}

pub struct Fit {
    /// Like `covariance`, at scale 1.
    pub estimates: Estimates,
    pub terms: Vec<TermFit>,
    /// Of the coefficients of the fixed columns and then of the curves.
    pub covariance: Mat<f64>,
    pub dispersion: f64,
    pub power: f64,
    pub family_sides: Vec<i32>,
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

/// For each surface, the fixed coefficients whose predictor is its `by`, or the constant. They
/// take over its mean.
pub(super) fn carriers(
    design: &Design,
    terms: &[Term<'_>],
    order: &[u32],
) -> Result<Vec<Option<Vec<f64>>>> {
    let one = |term: &Term<'_>| {
        let Basis::Surface(surface) = &term.basis else { return Ok(None) };
        let by = term.rows.by.map_or_else(|| vec![1.0; order.len()], |by| gather(by, order));
        let carrier = design.project(&by);
        let spanned = dot(&carrier, &carrier) > (1.0 - 1e-9) * dot(&by, &by) / by.len() as f64;
        if !spanned && matches!(surface, Surface::Spline { .. }) {
            return Err(Error::Input(
                "A P-spline surface has no level of its own, so `formula` must keep its intercept, \
                 and each covariate of `varying`."
                    .into(),
            ));
        }
        Ok(spanned.then_some(carrier))
    };
    terms.iter().map(one).collect()
}

/// A surface's term, its carrier, and the combination of all coefficients that is its mean.
type SurfaceMean<'a> = (usize, &'a [f64], Vec<f64>);

/// Where a surface has a `by`, each row counts by its square, as it does for the slope that takes
/// the mean over.
pub(super) fn surface_means<'a>(
    matrix: &Matrix<'_>,
    carriers: &'a [Option<Vec<f64>>],
) -> Result<Vec<SurfaceMean<'a>>> {
    let one = |(t, carrier): (usize, &'a [f64])| {
        let by = |row: usize| matrix.by(t).map_or(1.0, |by| by[matrix.order[row] as usize]);
        let total: f64 = (0..matrix.order.len()).map(|row| by(row).powi(2)).sum();
        let mut mean = matrix.transposed_times(|row| by(row) / total)?;
        mean[..matrix.spans[t].start].fill(0.0);
        mean[matrix.spans[t].end..].fill(0.0);
        Ok((t, carrier, mean))
    };
    (0..carriers.len()).filter_map(|t| Some((t, carriers[t].as_deref()?))).map(one).collect()
}

impl Fitter<'_> {
    pub(super) fn term_df(&self, inverse: &[f64]) -> Result<Vec<f64>> {
        let (priors, places) = (&self.model.priors, &self.model.system.places);
        (0..places.len())
            .map(|t| Ok(priors.each[t].traces(1.0 / priors.variances[t], &places[t], inverse)?[0]))
            .collect()
    }

    pub(super) fn pearson_scale(&self, term_df: &[f64]) -> f64 {
        let contrasts = (self.model.data.count - self.model.matrix.fixed().len()) as f64;
        self.model.evidence.pearson / (contrasts - term_df.iter().sum::<f64>()).max(1e-6)
    }

    /// J V J', where V is the covariance of the variance parameters and J the derivative of the
    /// fixed coefficients in them (Kass and Steffey 1989).
    fn parameter_uncertainty(&mut self, point: &Point<State>) -> Result<Mat<f64>> {
        let sides = self.sides(&point.position);
        let counts = |&k: &usize| match self.space.axes[k].slot {
            Slot::Variance(_) => sides[k] == 0,
            Slot::Correlation(t, _) => {
                sides[k] == 0 && self.space.find(Slot::Variance(t)).is_none_or(|v| sides[v] >= 0)
            }
            _ => false,
        };
        let axes: Vec<usize> = (0..sides.len()).filter(counts).collect();
        let mut slopes = Mat::from_fn(point.state.fixed.len(), axes.len(), |j, k| {
            point.state.sensitivity[(j, axes[k])]
        });
        let mut curvature =
            Mat::from_fn(axes.len(), axes.len(), |k, l| point.curvature[(axes[k], axes[l])]);
        if self.settings.method == Method::Propagation {
            // Most of the slopes' growth with the variance comes from the factors, which both of
            // those hold fixed. Only differences see it.
            let mut measured = curvature.clone();
            for (k, &axis) in axes.iter().enumerate() {
                let mut at = point.position.clone();
                let step = (1.0 / curvature[(k, k)].max(1e-9).sqrt()).min(0.2);
                let step = if at[axis] - step > self.space.axes[axis].low { -step } else { step };
                at[axis] += step;
                let Some(other) = self.evaluate(at)? else { continue };
                (0..axes.len()).for_each(|l| {
                    measured[(l, k)] = (other.gradient[axes[l]] - point.gradient[axes[l]]) / step
                });
                let change = moved(&other.state.fixed, -1.0, &point.state.fixed);
                (0..change.len()).for_each(|j| slopes[(j, k)] = change[j] / step);
            }
            curvature = Scale(0.5) * (&measured + measured.transpose());
        }
        // A linear expansion says nothing far away, so no log parameter has an error above 1.
        let eigen = curvature.self_adjoint_eigen(Side::Lower).map_err(|_| singular())?;
        let error = |k: usize| (0.5 * eigen.S()[k]).max(1.0).sqrt().recip();
        let root =
            slopes * Mat::from_fn(axes.len(), axes.len(), |j, k| eigen.U()[(j, k)] * error(k));
        Ok(&root * root.transpose())
    }

    /// Takes the terms whose variance is on its lower bound out, and brings in the information
    /// that the errors are to come from.
    fn settle(&mut self, absent: &[bool], glm: &Glm) -> Result<()> {
        let model = &mut self.model;
        let reweigh =
            !self.settings.marginal_errors && !matches!(model.weighting, Weighting::Expected);
        if reweigh {
            model.weighting = Weighting::Expected;
        }
        for t in (0..absent.len()).filter(|&t| absent[t]) {
            model.priors.variances[t] *= 1e-12;
            model.coefficients[model.matrix.spans[t].clone()].fill(0.0);
        }
        if absent.iter().all(|&absent| absent) && model.family == model.data.family {
            model.coefficients[model.matrix.fixed()].copy_from_slice(&glm.coefficients);
            model.tilt.fill(0.0);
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
}

/// Moves the mean of each surface into the fixed `coefficients`, and returns those means.
/// `covariance` is that of the coefficients `kept`, of which the fixed ones come first.
fn centre(
    model: &Model<'_>,
    carriers: &[Option<Vec<f64>>],
    kept: &[usize],
    coefficients: &mut [f64],
    covariance: &mut Mat<f64>,
) -> Result<Vec<f64>> {
    let mut levels = vec![0.0; carriers.len()];
    let centred = surface_means(&model.matrix, carriers)?;
    for (t, carrier, mean) in &centred {
        levels[*t] = dot(mean, &model.coefficients);
        axpy(coefficients, levels[*t], carrier);
        let with_all = model.system.solver.solve(mean)?;
        let mut with_kept: Vec<f64> = kept.iter().map(|&j| with_all[j]).collect();
        centred
            .iter()
            .for_each(|other| axpy(&mut with_kept, 0.5 * dot(&other.2, &with_all), other.1));
        let part = |i: usize, j: usize| carrier.get(i).map_or(0.0, |share| share * with_kept[j]);
        *covariance += Mat::from_fn(kept.len(), kept.len(), |i, j| part(i, j) + part(j, i));
    }
    Ok(levels)
}

pub(super) fn report(
    mut fitter: Fitter<'_>,
    optimum: Optimum<State>,
    terms: &[Term<'_>],
    carriers: &[Option<Vec<f64>>],
    glm: &Glm,
) -> Result<Fit> {
    let (point, sides) = (&optimum.point, fitter.sides(&optimum.point.position));
    let side = |slot| fitter.space.find(slot).map_or(0, |k| sides[k]);
    let family_sides = vec![side(Slot::Dispersion), side(Slot::Power)];
    let term_sides: Vec<i32> = (0..carriers.len()).map(|t| side(Slot::Variance(t))).collect();
    let correlation_sides: Vec<Vec<i32>> = (0..carriers.len())
        .map(|t| (0..PARAMETERS).map(|k| side(Slot::Correlation(t, k))).collect())
        .collect();
    let own = fitter.settings.estimate_dispersion || fitter.settings.estimate_power;
    let volume =
        if fitter.settings.restricted { fitter.model.data.design.log_volume() } else { 0.0 };
    let deviance = point.value + volume + if own { 0.0 } else { fitter.constant() };
    let absent: Vec<bool> = term_sides.iter().map(|&side| side < 0).collect();
    fitter.settle(&absent, glm)?;

    let (model, inverse) = (&fitter.model, fitter.model.system.inverse(0)?);
    let (mut df, fixed) = (fitter.term_df(&inverse)?, model.matrix.fixed());
    df.iter_mut()
        .zip(&absent)
        .for_each(|(df, &absent)| *df = if absent { 0.0 } else { df.max(0.0) });
    let curves = terms.iter().zip(&model.matrix.spans);
    let curves = curves
        .filter(|term| matches!(term.0.basis, Basis::Curve(_)))
        .flat_map(|term| term.1.clone());
    let kept: Vec<usize> = fixed.clone().chain(curves).collect();
    let mut covariance = Mat::from_fn(kept.len(), kept.len(), |i, j| {
        inverse[model.system.pattern.place(kept[i], kept[j])]
    });
    let mut coefficients = model.coefficients[fixed.clone()].to_vec();
    let levels = centre(model, carriers, &kept, &mut coefficients, &mut covariance)?;
    let original = |values: Vec<f64>| scatter(&values, &model.matrix.order, values.len());
    let rows = 0..model.data.rows();
    let penalty = dot(&model.priors.times(&model.coefficients), &model.coefficients);
    let term = |(t, correlation_sides): (usize, Vec<i32>)| TermFit {
        coefficients: model.coefficients[model.matrix.spans[t].clone()].to_vec(),
        level: levels[t],
        variance: if absent[t] { 0.0 } else { model.priors.variances[t] },
        side: term_sides[t],
        df: df[t],
        correlation: fitter.space.correlations[t].as_ref().map(|field| field.parameters()),
        correlation_sides,
    };
    let (design, rank) = (&model.data.design, fixed.len());
    let estimates =
        |covariance: &Mat<f64>| design.estimates(&coefficients, covariance.get(..rank, ..rank));
    let mut fit = Fit {
        estimates: estimates(&covariance),
        terms: correlation_sides.into_iter().enumerate().map(term).collect(),
        covariance: Mat::new(),
        dispersion: model.family.dispersion,
        power: model.family.power,
        family_sides,
        predictor: original(rows.clone().map(|row| model.eta(row)).collect()),
        weights: original(
            rows.map(|row| model.slopes(&model.family, row, model.eta(row)).weight).collect(),
        ),
        pearson_scale: fitter.pearson_scale(&df),
        profiled_scale: if fitter.settings.profile_scale {
            (model.evidence.pearson + penalty) / fitter.degrees()
        } else {
            1.0
        },
        log_likelihood: -0.5 * deviance,
        iterations: model.iterations.max(glm.iterations),
        converged: optimum.converged && point.state.converged,
        separated: glm.separated,
        ridge: model.priors.ridge,
    };
    if fitter.settings.marginal_errors
        && !fitter.model.family.is_linear()
        && absent.contains(&false)
    {
        let mut block = covariance.get_mut(..rank, ..rank);
        block += fitter.parameter_uncertainty(point)?;
        fit.estimates = estimates(&covariance);
    }
    let columns = design.transform.nrows();
    let to_original =
        Mat::from_fn(columns + kept.len() - rank, kept.len(), |i, j| match j < rank {
            true if i < columns => design.transform[(i, j)],
            _ => f64::from(j >= rank && i + rank == j + columns),
        });
    fit.covariance = &to_original * covariance * to_original.transpose();
    Ok(fit)
}
