//! A model with the table of its parameters.

use super::matrix::Matrix;
use super::mode::{Model, Weighting};
use super::specification::{Method, Settings, Term};
use super::system::{singular, Priors, System};
use crate::glm::{Glm, Regression};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{apply, dot};
use crate::lists::Lists;
use crate::memory::{self, vectors, Bytes};
use crate::parameters::{Owner, Parameter, Table, Transform, Values};
use crate::terms::component::Context;
use crate::Result;
use faer::Mat;

/// Keeps the sampling variance of a term finite where the data say nothing of it.
const LEAST_INFORMATION: f64 = 1e-12;
/// Keeps the scale finite where the terms interpolate.
const LEAST_RESIDUAL_DF: f64 = 1e-6;
/// Further than a fixed coefficient ever lies from the joint mode.
const FARTHEST_FIXED: f64 = 1e3;

pub struct Fitter<'a> {
    pub model: Model<'a>,
    pub terms: &'a [Term<'a>],
    pub contexts: Vec<Context>,
    pub table: Table,
    pub settings: Settings,
    /// From the axes of the fixed coefficients, if they have any, to the model's `fixed_score`.
    pub fixed_axes: Mat<f64>,
    /// The search ends when a step promises less than this in deviance.
    pub tolerance: f64,
    /// Where the model was last evaluated, unless it has moved since.
    pub evaluated_at: Option<Vec<f64>>,
}

/// The model without its terms, from which a fit sets out.
pub struct PlainFit {
    pub glm: Glm,
    /// Of Pearson's residuals.
    pub mean_square: f64,
}

/// The trace of the information on term `t`.
fn information(model: &Model<'_>, t: usize) -> f64 {
    let diagonal = |j| model.evidence.information[model.system.pattern.place(j, j)];
    model.matrix.spans[t].clone().map(diagonal).sum::<f64>().max(LEAST_INFORMATION)
}

/// `model` has the information of the plain GLM.
fn contexts(model: &Model<'_>, terms: &[Term<'_>], settings: &Settings) -> Vec<Context> {
    let context = |(t, term): (usize, &Term<'_>)| Context {
        rows: model.data.count,
        information: information(model, t),
        by_square: term.rows.by.map(|by| dot(by, by) / by.len() as f64),
        is_linear: model.family.is_linear(),
        scale: settings.profile_scale.then_some(model.unit),
        is_only_term: terms.len() == 1,
    };
    let mut contexts: Vec<Context> = terms.iter().enumerate().map(context).collect();
    // A variance that is held above the noise is what the other terms compete with.
    let mut above_noise = 1.0_f64;
    for (term, context) in terms.iter().zip(&contexts) {
        let sampling = context.sampling_variance(term.component.size() as f64);
        for parameter in term.component.parameters(context).iter().filter(|own| own.is_variance) {
            let held = term.given.held.get(&parameter.name).unwrap_or_default();
            above_noise = above_noise.max(held / sampling);
        }
    }
    contexts.iter_mut().for_each(|context| context.information /= above_noise);
    contexts
}

fn table(
    model: &Model<'_>,
    terms: &[Term<'_>],
    contexts: &[Context],
    settings: &Settings,
) -> Table {
    let mut table = Table::default();
    for (t, (Term { component, given, .. }, context)) in terms.iter().zip(contexts).enumerate() {
        for mut parameter in component.parameters(context) {
            let absolute = given.absolute.get(&parameter.name).map(|v| context.relative(v));
            let held = absolute.or(given.held.get(&parameter.name));
            parameter.start = given.start.get(&parameter.name).unwrap_or(parameter.start);
            table.add(Owner::Term(t), parameter, held);
        }
    }
    // A profiled scale takes the place of the family's dispersion.
    if !settings.profile_scale {
        for mut parameter in model.family.parameters(&model.data.y) {
            let Parameter { name, lower, upper, .. } = &mut parameter;
            let own = (lower.value, upper.value);
            let narrowed = |given: &Values| given.get(name).map(|value| value.clamp(own.0, own.1));
            lower.value = narrowed(&settings.least_in_family).unwrap_or(own.0);
            upper.value = narrowed(&settings.most_in_family).unwrap_or(own.1);
            let held =
                (!settings.free_in_family.contains(&parameter.name)).then_some(parameter.start);
            table.add(Owner::Family, parameter, held);
        }
    }
    table
}

fn tolerance(terms: &[Term<'_>], contexts: &[Context], method: Method) -> f64 {
    /// Sweeps leave the deviance this uncertain.
    const PROPAGATION: f64 = 1e-3;
    /// Among several terms the last digits take many steps, and move no estimate by 0.001 errors.
    const SEVERAL_TERMS: f64 = 1e-6;
    /// A root of PQL's gradient is sharper than a minimum, whose values round.
    const ROOT: f64 = 1e-13;
    const MINIMUM: f64 = 1e-9;
    let reachable = match method {
        Method::Propagation => PROPAGATION,
        _ if terms.len() > 1 => SEVERAL_TERMS,
        Method::Pql => ROOT,
        _ => MINIMUM,
    };
    let worthwhile = terms.iter().zip(contexts).map(|(term, own)| term.component.tolerance(own));
    worthwhile.fold(reachable, f64::max)
}

/// The memory that the search and its report take, with so many `parameters`.
fn peak(matrix: &Matrix<'_>, system: &System, terms: &[Term<'_>], parameters: usize) -> Bytes {
    let priors: Bytes = terms.iter().map(|term| term.component.prior_peak()).sum();
    // Predictors, variances, and each row's pseudo-observation and slopes in the family.
    let by_row = vectors(12, matrix.order.len());
    // Modes, scores and steps, and for each parameter its response and the solve for the mode's
    // movement.
    let by_coefficient = vectors(16 + 6 * parameters, matrix.size());
    system.peak(matrix) + matrix.variances_peak() + priors + by_row + by_coefficient
}

impl<'a> Fitter<'a> {
    /// `ridge` is the prior precision of the fixed coefficients.
    pub fn new(
        data: &'a Regression,
        matrix: Matrix<'a>,
        terms: &'a [Term<'a>],
        plain: &PlainFit,
        ridge: f64,
        mut settings: Settings,
    ) -> Result<Self> {
        let is_laplace = match settings.method {
            Method::Fisher => data.family.is_canonical(),
            // Under separation a posterior mean does not exist, and a mode is the nearest thing.
            Method::Propagation => ridge > 0.0 || terms.is_empty(),
            _ => false,
        };
        if is_laplace || data.family.is_linear() {
            settings.method = Method::Laplace;
        }
        let priors = Priors::new(terms, &matrix, ridge)?;
        let system = System::new(priors.pattern(&matrix, &Lists::default())?, &priors)?;
        memory::require(peak(&matrix, &system, terms, 0))?;
        let mut model = Model {
            data,
            family: data.family,
            weighting: Weighting::Expected,
            coefficients: [vec![0.0; matrix.fixed().start], plain.glm.coefficients.clone()]
                .concat(),
            fixed_score: vec![0.0; matrix.fixed().len()],
            evidence: Default::default(),
            unit: if settings.profile_scale {
                plain.mean_square.max(f64::MIN_POSITIVE)
            } else {
                1.0
            },
            factored: false,
            iterations: 0,
            matrix,
            priors,
            system,
        };
        model.inform()?;
        let contexts = contexts(&model, terms, &settings);
        let table = table(&model, terms, &contexts, &settings);
        // Correlated effects can have dozens of parameters, and only now is their number known.
        memory::require(peak(&model.matrix, &model.system, terms, table.estimated.len()))?;
        if matches!(settings.method, Method::Laplace | Method::Propagation)
            && !model.family.is_canonical()
        {
            model.weighting = Weighting::Observed;
            model.reweigh()?;
        }
        let tolerance = tolerance(terms, &contexts, settings.method);
        let (fixed_axes, evaluated_at) = (Mat::new(), None);
        Ok(Self { model, terms, contexts, table, settings, fixed_axes, tolerance, evaluated_at })
    }

    /// Under ML the fixed coefficients maximise Laplace's approximation, not the joint density. So
    /// each gets an axis: roughly, its distance from the joint mode.
    pub fn add_fixed_axes(&mut self) -> Result<()> {
        let count = self.model.matrix.fixed().len();
        let covariance = self.model.system.solver.last_covariance(count);
        self.fixed_axes = Cholesky::new(covariance.as_ref()).ok_or_else(singular)?.inverse();
        let bounds = (-FARTHEST_FIXED, FARTHEST_FIXED);
        for j in 0..count {
            let distance = Parameter::new(&j.to_string(), Transform::Identity, bounds, 0.0);
            self.table.add(Owner::Fixed, distance, None);
        }
        Ok(())
    }

    /// Moves the model's parameters, but not its coefficients. False if a prior is singular.
    pub fn go_to(&mut self, at: &[f64], with_derivatives: bool) -> Result<bool> {
        let (model, table) = (&mut self.model, &self.table);
        self.evaluated_at = None;
        let distances: Vec<f64> = table.axes(Owner::Fixed).map(|(k, _)| at[k]).collect();
        if !distances.is_empty() {
            model.fixed_score = apply(self.fixed_axes.as_ref(), &distances);
        }
        let family = model.family.at(&table.values(Owner::Family, at));
        if family != model.family {
            model.family = family;
            model.reweigh()?;
        }
        for (t, prior) in model.priors.each.iter_mut().enumerate() {
            let free = if with_derivatives { table.names(Owner::Term(t)) } else { Vec::new() };
            if !prior.set(&table.values(Owner::Term(t), at), &free)? {
                return Ok(false);
            }
        }
        model.system.set_priors(&model.priors);
        Ok(true)
    }

    /// The number of last coefficients that the likelihood is maximised over, not integrated.
    pub fn maximised(&self) -> usize {
        if self.settings.restricted {
            0
        } else {
            self.model.matrix.fixed().len()
        }
    }

    /// The divisor of a profiled scale.
    pub fn degrees(&self) -> f64 {
        (self.model.data.count + self.maximised() - self.model.matrix.fixed().len()) as f64
    }

    /// Each term's effective degrees of freedom, from the selected `inverse`.
    pub fn term_df(&self, inverse: &[f64]) -> Result<Vec<f64>> {
        let priors = self.model.priors.each.iter().zip(&self.model.system.places);
        priors.map(|(prior, places)| prior.effective_df(places, inverse)).collect()
    }

    /// The squared Pearson residuals over their degrees of freedom.
    pub fn pearson_scale(&self, term_df: &[f64]) -> f64 {
        let contrasts = (self.model.data.count - self.model.matrix.fixed().len()) as f64;
        self.model.evidence.pearson
            / (contrasts - term_df.iter().sum::<f64>()).max(LEAST_RESIDUAL_DF)
    }
}
