//! Fits a model: sets it up at the plain GLM, and searches its parameters.

use super::centring::{centrings, Centring};
use super::fitter::{Fitter, PlainFit};
use super::matrix::Matrix;
use super::report::{report, Fit};
use super::specification::{Settings, Term};
use crate::glm::{Glm, Observations, Regression};
use crate::{memory, Error, Result};

/// The precision of the fixed coefficients where they separate the response.
const SEPARATED_RIDGE: f64 = 1e-7;
/// The lowest start of a dispersion there, as a share of a wide one. A GLM that fits every response
/// leaves no scatter, and the weights that follow from none would drown the priors in rounding.
const SEPARATED_DISPERSION: f64 = 0.01;
/// With a handful of events the fixed coefficients can run off together with a term. These ridges
/// then hold them, and the fit says that it has not converged.
const RESCUING_RIDGES: [f64; 2] = [1e-3, 0.1];

/// The model matrix, and the regression in its order of rows.
pub(super) fn arrange<'a>(
    data: &Observations<'_>,
    terms: &'a [Term<'a>],
) -> Result<(Matrix<'a>, Regression)> {
    let covariates: Vec<_> = terms.iter().map(|term| Some(&term.rows)).collect();
    let matrix = Matrix::new(data.y.len(), terms, &covariates)?;
    let mut places = memory::collect(std::iter::repeat_n(0, data.y.len()))?;
    (0..).zip(&matrix.order).for_each(|(place, &row)| places[row as usize] = place);
    Ok((matrix, Regression::new(data, &places, data.y.len())?))
}

/// A family whose parameters have no start gets one on the way.
fn plain_fit(data: &mut Regression, has_terms: bool) -> Result<PlainFit> {
    let mut working = data.working();
    if let Some(family) = data.family.provisional() {
        data.family = family;
        let separated = data.fit_glm(&mut working)?.separated;
        // The terms will take some of the scatter.
        let share = if has_terms { 0.5 } else { 1.0 };
        data.family = family.matched_to(share * data.mean_square(&working).max(1e-12));
        if separated {
            let least = SEPARATED_DISPERSION * family.wide_dispersion(&data.y);
            data.family.dispersion = data.family.dispersion.max(least);
        }
    }
    let glm = data.fit_glm(&mut working)?;
    Ok(PlainFit { glm, mean_square: data.mean_square(&working) })
}

/// Does some `work` with a fitter that stands at the plain GLM.
pub(super) fn with_fitter<T>(
    data: &Observations<'_>,
    terms: &[Term<'_>],
    settings: &Settings,
    ridge: f64,
    work: impl FnOnce(Fitter<'_>, &[Centring], &Glm) -> Result<T>,
) -> Result<T> {
    let (matrix, mut regression) = arrange(data, terms)?;
    let plain = plain_fit(&mut regression, !terms.is_empty())?;
    let centrings = centrings(&regression.design, terms, &matrix.order)?;
    let mut matrix = matrix.with_fixed(regression.take_columns());
    matrix.keep()?;
    let ridge = if plain.glm.separated { ridge.max(SEPARATED_RIDGE) } else { ridge };
    let fitter = Fitter::new(&regression, matrix, terms, &plain, ridge, settings.clone())?;
    work(fitter, &centrings, &plain.glm)
}

pub fn fit(data: &Observations<'_>, terms: &[Term<'_>], settings: &Settings) -> Result<Fit> {
    let fit_with_ridge = |ridge: f64| {
        with_fitter(data, terms, settings, ridge, |mut fitter, centrings, glm| {
            let optimum = fitter.optimise()?;
            report(fitter, &optimum, centrings, glm)
        })
    };
    let mut outcome = fit_with_ridge(0.0);
    for ridge in RESCUING_RIDGES {
        if matches!(outcome, Err(Error::Singular(_))) && !data.family.is_linear() {
            outcome = fit_with_ridge(ridge).map(|fit| Fit { converged: false, ..fit });
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::kernel::Shape;
    use crate::family::tests::families;
    use crate::latent::specification::{Given, Method};
    use crate::parameters::{Owner, Values};
    use crate::random::stream;
    use crate::sites::tests::scattered;
    use crate::terms::component::{Component, Covariates};
    use crate::terms::field::{self, Field};
    use crate::terms::levels::Levels;

    /// The deviance and its gradient for a field and a random effect, a `step` from a fixed point.
    fn deviance(
        data: &Observations<'_>,
        settings: &Settings,
        neighbours: Option<usize>,
        step: (usize, f64),
    ) -> (f64, Vec<f64>) {
        let (own, groups): (Vec<i32>, Vec<i32>) =
            (0..data.y.len() as i32).map(|i| (i % 30, i % 7)).unzip();
        let field = Field::new(
            scattered(30),
            field::Settings {
                shape: Shape::Matern,
                anisotropic: true,
                neighbours,
                ties: crate::sites::Ties::Rounded,
                iterative: false,
            },
        );
        let term = |component: Box<dyn Component>, levels| Term {
            component,
            rows: Covariates { levels, ..Covariates::default() },
            given: Given { start: Values::from([("variance", 1.0)]), ..Given::default() },
        };
        let terms = [term(Box::new(field), &own), term(Box::new(Levels(7)), &groups)];
        let (matrix, mut regression) = arrange(data, &terms).unwrap();
        let plain = plain_fit(&mut regression, true).unwrap();
        let matrix = matrix.with_fixed(regression.design.columns.clone());
        let mut fitter =
            Fitter::new(&regression, matrix, &terms, &plain, 0.0, settings.clone()).unwrap();
        fitter.tolerance = 1e-14;
        let mut at = fitter.table.start();
        fitter.go_to(&at, true).unwrap();
        fitter.model.converge().unwrap();
        if fitter.settings.method == Method::Propagation {
            fitter.model.start_propagation().unwrap();
        } else if !settings.restricted && !data.family.is_linear() {
            fitter.add_fixed_axes().unwrap();
            at.resize(fitter.table.estimated.len(), 0.1);
        }
        at = fitter.table.moved(&at, Owner::Term(0), &Values::from([("anisotropy_cosine", 0.3)]));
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
                    penalised: restricted,
                    profile_scale: family.is_linear(),
                    free_in_family: vec!["dispersion".into(), "power".into()],
                    least_in_family: Values::default(),
                    most_in_family: Values::default(),
                    marginal_errors: false,
                    for_prediction: false,
                };
                let (exact, vecchia) = (
                    deviance(&data, &settings, None, (0, 0.0)),
                    deviance(&data, &settings, Some(29), (0, 0.0)),
                );
                assert!((exact.0 - vecchia.0).abs() < 1e-6, "{family:?} {settings:?}");
                for (k, (slope, same)) in exact.1.iter().zip(&vecchia.1).enumerate() {
                    let [up, down] =
                        [1e-3, -1e-3].map(|step| deviance(&data, &settings, None, (k, step)).0);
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
