//! Fits a model: sets it up at the plain GLM, and searches its variance parameters.

use super::evaluate::{Fitter, State};
use super::matrix::Matrix;
use super::mode::{Model, Weighting};
use super::parameters::{Axis, Slot, Space};
use super::report::report;
pub use super::report::{Fit, TermFit};
use super::system::{Priors, System};
use super::{Method, Settings, Term, Variance};
use crate::family::Distribution;
use crate::glm::{Glm, Observations, Regression};
use crate::linalg::cholesky::Cholesky;
use crate::lists::Lists;
use crate::optimise::{Optimum, Search};
use crate::terms::Basis;
use crate::{Error, Result};

/// The precision of the fixed coefficients where they separate the response.
const SEPARATED_RIDGE: f64 = 1e-7;

pub(super) fn singular() -> Error {
    Error::Singular(
        "The spatial or smooth terms and the covariates cannot be told apart. Simplify the model: \
         use fewer `knots` or terms, or fix a smaller `tau2`."
            .into(),
    )
}

/// The row that each observation moves to.
pub(super) fn places(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, &row)| places[row as usize] = place);
    places
}

/// The GLM and its mean squared residual. An unknown dispersion gets a rough value on the way.
fn plain_fit(data: &mut Regression, settings: &Settings, has_terms: bool) -> Result<(Glm, f64)> {
    let mut working = data.working();
    if settings.estimate_dispersion && data.family.dispersion.is_nan() {
        data.family.dispersion = 0.3;
        data.fit_glm(&mut working)?;
        // The terms will take some of the scatter.
        let share = data.mean_square(&working).max(1e-12) * if has_terms { 0.5 } else { 1.0 };
        data.family.dispersion *= match data.family.distribution {
            Distribution::NegativeBinomial => share.clamp(0.1, 5.0),
            Distribution::Beta => share.min(5.0),
            _ => share,
        };
    }
    let glm = data.fit_glm(&mut working)?;
    Ok((glm, data.mean_square(&working)))
}

impl Fitter<'_> {
    fn search(&self) -> Search {
        let ends = |end: fn(&Axis) -> f64| self.space.axes.iter().map(end).collect();
        let noise =
            if self.settings.method == Method::Pql { f64::INFINITY } else { 1e3 * self.tolerance };
        Search {
            low: ends(|axis| axis.low),
            high: ends(|axis| axis.high),
            tolerance: self.tolerance,
            noise,
        }
    }

    pub(super) fn sides(&self, at: &[f64]) -> Vec<i32> {
        self.search().sides(at)
    }

    fn descend(
        &mut self,
        start: &[f64],
        best: Option<&Optimum<State>>,
    ) -> Result<Option<Optimum<State>>> {
        let known = |at: &[f64], value: f64| {
            best.is_some_and(|best| {
                value >= best.point.value
                    && at.iter().zip(&best.point.position).all(|(a, b)| (a - b).abs() < 0.25)
            })
        };
        self.search().minimise(start, |at| self.evaluate(at), known)
    }

    /// Under ML the fixed coefficients maximise Laplace's approximation, not the joint density.
    fn add_tilt(&mut self) -> Result<usize> {
        let count = self.model.matrix.fixed().len();
        let covariance = self.model.system.solver.last_covariance(count);
        self.space.tilting = Cholesky::new(covariance.as_ref()).ok_or_else(singular)?.inverse();
        let axis = |j| Axis { slot: Slot::Tilt(j), shift: 0.0, low: -1e3, high: 1e3 };
        self.space.axes.extend((0..count).map(axis));
        Ok(count)
    }

    /// Valleys that a descent can miss: a variance of zero, or a field whose variance ran to zero
    /// before its range was found.
    fn second_starts(&self, terms: &[Term<'_>], first: &[f64], best: &[f64]) -> Vec<Vec<f64>> {
        let (sides, mut starts) = (self.sides(best), Vec::new());
        for (t, term) in terms.iter().enumerate() {
            let Some(k) = self.space.find(Slot::Variance(t)) else { continue };
            let (axis, mut at) = (self.space.axes[k], best.to_vec());
            if let (Basis::Surface(_), 1) = (&term.basis, terms.len()) {
                at[k] = if sides[k] < 0 {
                    axis.locate(axis.value(axis.low) * 12.0_f64.exp())
                } else {
                    axis.low
                };
                starts.push(at);
            } else if let (Some(field), Some(range)) =
                (&self.space.correlations[t], self.space.find(Slot::Correlation(t, 0)))
            {
                if (sides[k] < 0 || best[range] < field.scales.0.ln()) && term.basis.size() <= 1500
                {
                    for length in [2.0 * field.scales.0, field.scales.1 / 5.0] {
                        (at[k], at[range]) = (first[k] - 1.0, length.ln());
                        starts.push(at.clone());
                    }
                }
            }
        }
        starts
    }

    /// Leaves the model at the optimum.
    fn optimise(&mut self, terms: &[Term<'_>]) -> Result<Optimum<State>> {
        let mut starts = self.starts(terms)?;
        let method = self.settings.method;
        let tilted = method == Method::Laplace
            && self.held() > 0
            && !terms.is_empty()
            && !self.model.family.is_linear()
            && self.model.priors.ridge == 0.0;
        if tilted || method == Method::Propagation {
            let ready = self.space.go_to(&mut self.model, &starts[0], true)?
                && self.model.converge()?.is_some();
            ready.then_some(()).ok_or_else(singular)?;
            if tilted {
                let count = self.add_tilt()?;
                starts.iter_mut().for_each(|start| start.extend(vec![0.0; count]));
            } else {
                self.model.start_propagation()?;
            }
        }
        let (mut best, first): (Option<Optimum<State>>, _) = (None, starts[0].clone());
        for round in 0..2 {
            for start in &starts {
                let found = self.descend(start, best.as_ref())?;
                let better = |found: &Optimum<State>| {
                    best.as_ref().is_none_or(|best| found.point.value < best.point.value - 1e-6)
                };
                best = found.filter(better).or(best);
            }
            starts = match &best {
                Some(best) if round == 0 && method != Method::Pql => {
                    self.second_starts(terms, &first, &best.point.position)
                }
                _ => Vec::new(),
            };
        }
        let mut best = best.ok_or_else(singular)?;
        for _ in 0..100 {
            if self.last != best.point.position {
                best.point = self.evaluate(best.point.position)?.ok_or_else(singular)?;
            }
            if !self.rescale(terms)? {
                return Ok(best);
            }
            best = self.descend(&best.point.position, None)?.ok_or_else(singular)?;
        }
        Ok(Optimum { converged: false, ..best })
    }

    /// Brings variances that are given in absolute terms in line with the scale. False if they are.
    fn rescale(&mut self, terms: &[Term<'_>]) -> Result<bool> {
        let mut changed = false;
        for (t, term) in terms.iter().enumerate() {
            if let (Variance::Absolute(variance), true) =
                (term.variance, self.settings.profile_scale)
            {
                let relative =
                    variance / self.pearson_scale(&self.term_df(&self.model.system.inverse(0)?)?);
                changed |= (relative / self.model.priors.variances[t]).ln().abs() > 1e-8;
                self.model.priors.variances[t] = relative;
            }
        }
        Ok(changed)
    }
}

pub(super) fn prepare<'a>(
    data: &'a Regression,
    matrix: Matrix<'a>,
    terms: &'a [Term<'a>],
    (glm, mean_square, ridge): (&Glm, f64, f64),
    mut settings: Settings,
) -> Result<Fitter<'a>> {
    if data.family.is_linear() || (settings.method == Method::Fisher && data.family.is_canonical())
    {
        settings.method = Method::Laplace;
    }
    // Under separation a posterior mean does not exist, and a mode is the nearest thing.
    if settings.method == Method::Propagation && (ridge > 0.0 || terms.is_empty()) {
        settings.method = Method::Laplace;
    }
    let priors = Priors {
        each: terms.iter().map(|term| term.basis.prior()).collect::<Result<_>>()?,
        variances: vec![1.0; terms.len()],
        spans: matrix.spans.clone(),
        ridge,
        fixed: matrix.fixed(),
    };
    let system = System::new(priors.pattern(&matrix, &Lists::default())?, &priors)?;
    let mut model = Model {
        data,
        family: data.family,
        weighting: Weighting::Expected,
        coefficients: [vec![0.0; matrix.fixed().start], glm.coefficients.clone()].concat(),
        tilt: vec![0.0; glm.coefficients.len()],
        evidence: Default::default(),
        unit: if settings.profile_scale { mean_square.max(f64::MIN_POSITIVE) } else { 1.0 },
        factored: false,
        iterations: 0,
        matrix,
        priors,
        system,
    };
    model.inform()?;
    let space = Space::new(&model, terms, &settings);
    if matches!(settings.method, Method::Laplace | Method::Propagation)
        && !model.family.is_canonical()
    {
        model.weighting = Weighting::Observed;
        model.reweigh()?;
    }
    let field = terms.iter().any(|term| matches!(term.basis, Basis::Field(_)));
    let tolerance = match settings.method {
        Method::Propagation => 1e-3,
        // Many sites determine the parameters so well that the last digits of the deviance are idle.
        _ if field && data.count > 3000 => 1e-3,
        _ if field => 1e-5,
        _ if terms.len() > 1 => 1e-6,
        Method::Pql => 1e-13,
        _ => 1e-9,
    };
    Ok(Fitter { model, space, settings, tolerance, last: Vec::new() })
}

/// The model matrix, and the regression in its order of rows.
pub(super) fn arrange<'a>(
    data: &Observations<'_>,
    terms: &'a [Term<'a>],
) -> Result<(Matrix<'a>, Regression)> {
    let parts: Vec<_> = terms.iter().map(|term| (&term.basis, Some(&term.rows))).collect();
    let matrix = Matrix::new(data.y.len(), &parts)?;
    let regression = Regression::new(data, &places(&matrix.order), data.y.len())?;
    Ok((matrix, regression))
}

fn fit_with_ridge(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    settings: Settings,
    ridge: f64,
) -> Result<Fit> {
    let (matrix, mut regression) = arrange(data, terms)?;
    let (glm, mean_square) = plain_fit(&mut regression, &settings, !terms.is_empty())?;
    let carriers = super::report::carriers(&regression.design, terms, &matrix.order)?;
    let mut matrix = matrix.with_fixed(regression.take_columns());
    matrix.keep()?;
    let ridge = if glm.separated { ridge.max(SEPARATED_RIDGE) } else { ridge };
    let mut fitter = prepare(&regression, matrix, terms, (&glm, mean_square, ridge), settings)?;
    let optimum = fitter.optimise(terms)?;
    report(fitter, optimum, terms, &carriers, &glm)
}

/// A dispersion that is NaN, and is to be estimated, has no starting value.
pub fn fit(data: &Observations<'_>, terms: &[Term<'_>], settings: Settings) -> Result<Fit> {
    // With a handful of events the fixed coefficients can run off together with a term. A ridge
    // then holds them, and the fit says that it has not converged.
    let mut outcome = fit_with_ridge(data, terms, settings, 0.0);
    for ridge in [1e-3, 0.1] {
        if matches!(outcome, Err(Error::Singular(_))) && !data.family.is_linear() {
            outcome = fit_with_ridge(data, terms, settings, ridge)
                .map(|fit| Fit { converged: false, ..fit });
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::kernel::{Parameters, Shape};
    use crate::family::tests::families;
    use crate::random::stream;
    use crate::sites::tests::scattered;
    use crate::terms::{field::Field, Covariates};

    /// The deviance and its gradient for a field and a random effect, a `step` from a fixed point.
    fn deviance(
        data: &Observations<'_>,
        settings: Settings,
        neighbours: Option<usize>,
        step: (usize, f64),
    ) -> (f64, Vec<f64>) {
        let (own, groups): (Vec<i32>, Vec<i32>) =
            (0..data.y.len() as i32).map(|i| (i % 30, i % 7)).unzip();
        let parameters = Parameters::isotropic(f64::NAN, f64::NAN, 0.0);
        let field = Field {
            sites: scattered(30),
            shape: Shape::Matern,
            parameters,
            estimate_anisotropy: true,
            iterative: false,
            neighbours,
        };
        let term = |basis, levels| Term {
            basis,
            rows: Covariates { levels, ..Covariates::default() },
            variance: Variance::Free(None),
        };
        let terms = [term(Basis::Field(field), &own), term(Basis::Levels(7), &groups)];
        let (matrix, mut regression) = arrange(data, &terms).unwrap();
        let (glm, mean_square) = plain_fit(&mut regression, &settings, true).unwrap();
        let matrix = matrix.with_fixed(regression.design.columns.clone());
        let mut fitter =
            prepare(&regression, matrix, &terms, (&glm, mean_square, 0.0), settings).unwrap();
        fitter.tolerance = 1e-14;
        let mut at = fitter.space.position(&fitter.model);
        fitter.space.go_to(&mut fitter.model, &at, true).unwrap();
        fitter.model.converge().unwrap();
        if fitter.settings.method == Method::Propagation {
            fitter.model.start_propagation().unwrap();
        } else if !settings.restricted && !data.family.is_linear() {
            at.extend(vec![0.1; fitter.add_tilt().unwrap()]);
        }
        at[3] = 0.3;
        at[step.0] += step.1;
        let point = (0..6).map(|_| fitter.evaluate(at.clone()).unwrap().unwrap()).last().unwrap();
        (point.value, point.gradient)
    }

    #[test]
    fn gradients_match_differences_and_full_conditioning_is_exact() {
        let x: Vec<f64> =
            (0..120).map(|i| if i < 60 { 1.0 } else { f64::from(i * i).sin() }).collect();
        for family in families() {
            let mut generator = stream(3, 0);
            let y: Vec<f64> =
                x[60..].iter().map(|x| family.draw(0.5 * x - 0.2, 1, &mut generator)).collect();
            let data = Observations { family, x: &x, y: &y, weights: None, offset: None };
            let own = !matches!(
                family.distribution,
                Distribution::Gaussian | Distribution::Binomial | Distribution::Poisson
            );
            let methods = [
                (Method::Laplace, true),
                (Method::Laplace, false),
                (Method::Fisher, true),
                (Method::Propagation, true),
                (Method::Propagation, false),
            ];
            for (method, restricted) in methods {
                let settings = Settings {
                    method,
                    restricted,
                    profile_scale: family.is_linear(),
                    estimate_dispersion: own,
                    estimate_power: family.distribution == Distribution::Tweedie,
                    marginal_errors: false,
                };
                let (exact, vecchia) = (
                    deviance(&data, settings, None, (0, 0.0)),
                    deviance(&data, settings, Some(29), (0, 0.0)),
                );
                assert!((exact.0 - vecchia.0).abs() < 1e-6, "{family:?} {settings:?}");
                for (k, (slope, same)) in exact.1.iter().zip(&vecchia.1).enumerate() {
                    let [up, down] =
                        [1e-3, -1e-3].map(|step| deviance(&data, settings, None, (k, step)).0);
                    let gap = (slope - (up - down) / 2e-3).abs();
                    assert!(
                        gap < 2e-3 && (slope - same).abs() < 1e-5,
                        "{family:?} {settings:?} {k} {slope} {gap}"
                    );
                }
            }
        }
    }
}
