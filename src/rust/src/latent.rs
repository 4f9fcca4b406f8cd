//! Entry points of the models with penalised terms, and of the families.

use crate::convert::{Arg, Integers, Matrix, Reals};
use crate::results::{Draws, IntoR};
use crate::runner::{Outcome, Runner};
use crate::terms::{terms, Rows, TermFields};
use extendr_api::prelude::*;
use rayon::prelude::*;
use spacreg_core::family::Family;
use spacreg_core::glm::Observations;
use spacreg_core::intervals::{Intervals, Request};
use spacreg_core::latent::draws::{deviations, prior_draws, response};
use spacreg_core::latent::fit;
use spacreg_core::latent::intervals::intervals;
use spacreg_core::latent::predict::{self, Targets, Variances, Wanted};
use spacreg_core::latent::report::{Fit, TermFit};
use spacreg_core::latent::specification::{Method, Settings};
use spacreg_core::latent::sums::variances_of_sums;
use spacreg_core::linalg::design::Estimates;
use spacreg_core::lists::Lists;
use spacreg_core::memory::{self, vectors};
use spacreg_core::parameters::{self, Values};
use spacreg_core::terms::component::Sums;
use spacreg_core::{Mat, Result as CoreResult};

choice!(Method { "pql" => Pql, "laplace" => Laplace, "fisher" => Fisher, "ep" => Propagation });

accepts!(Settings {
    method: Method,
    restricted: bool,
    penalised: bool,
    profile_scale: bool,
    free_in_family: Vec<String>,
    least_in_family: Values,
    most_in_family: Values,
    marginal_errors: bool,
    for_prediction: bool,
});

returns!(TermFit { coefficients: Vec<f64>, level: f64, df: f64, covariance_rows: Vec<i32> });

impl IntoR for Vec<TermFit> {
    unsafe fn move_to_r(&mut self) -> extendr_api::SEXP {
        self[..].move_to_r()
    }
}

returns!(Fit {
    estimates: Estimates,
    terms: Vec<TermFit>,
    parameters: parameters::Estimates,
    covariance: Mat<f64>,
    predictor: Vec<f64>,
    weights: Vec<f64>,
    pearson_scale: f64,
    profiled_scale: f64,
    log_likelihood: f64,
    iterations: usize,
    converged: bool,
    separated: bool,
    ridge: f64,
});

#[extendr]
fn latent_fit(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    settings: Arg<Settings>,
    runner: Runner,
) -> Outcome<Fit> {
    runner.run(move || fit::fit(&data, &terms(&penalised, data.y.len())?, &settings))
}

#[extendr]
fn latent_intervals(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    settings: Arg<Settings>,
    ridge: f64,
    requests: Arg<Vec<Request>>,
    quantile: f64,
    runner: Runner,
) -> Outcome<Intervals> {
    runner.run(move || {
        intervals(&data, &terms(&penalised, data.y.len())?, &settings, ridge, &requests, quantile)
    })
}

accepts! {
    /// `terms` has `NULL` for a term that is left out, and `x` may have no columns.
    struct NewRows { x: Matrix, terms: Vec<Option<Rows>> }
}

impl NewRows {
    fn targets(&self) -> CoreResult<Targets<'static>> {
        let covariates = |rows: &Rows| rows.covariates(self.x.rows);
        let terms = self.terms.iter().map(|rows| rows.as_ref().map(covariates).transpose());
        Ok(Targets {
            rows: self.x.rows,
            terms: terms.collect::<CoreResult<_>>()?,
            x: self.x.values,
        })
    }
}

#[extendr]
fn latent_values(
    penalised: Arg<Vec<TermFields>>,
    coefficients: Arg<Vec<Reals>>,
    new: Arg<NewRows>,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || predict::values(&terms(&penalised, 0)?, &coefficients, &new.targets()?))
}

accepts!(Wanted { whole: bool, conditional: bool });

returns!(Variances { whole: Vec<f64>, conditional: Vec<f64>, conditional_fitted: Vec<f64> });

#[extendr]
fn latent_variances(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    ridge: f64,
    new: Arg<NewRows>,
    wanted: Arg<Wanted>,
    runner: Runner,
) -> Outcome<Variances> {
    runner.run(move || {
        let terms = terms(&penalised, data.y.len())?;
        predict::variances(&data, &terms, ridge, &new.targets()?, *wanted)
    })
}

/// A column for each draw.
#[extendr]
fn latent_deviations(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    ridge: f64,
    new: Arg<NewRows>,
    count: usize,
    seed: u64,
    runner: Runner,
) -> Outcome<Draws> {
    runner.run(move || {
        let drawn = deviations(
            &data,
            &terms(&penalised, data.y.len())?,
            ridge,
            &new.targets()?,
            count,
            seed,
        )?;
        Ok(Draws { rows: new.x.rows, columns: drawn })
    })
}

/// Draws of the first term from its prior, at scale 1. A column for each.
#[extendr]
fn latent_prior_draws(
    penalised: Arg<Vec<TermFields>>,
    rows: usize,
    count: usize,
    seed: u64,
    runner: Runner,
) -> Outcome<Draws> {
    runner.run(move || {
        Ok(Draws { rows, columns: prior_draws(&terms(&penalised, rows)?[0], count, seed)? })
    })
}

accepts! {
    /// Each row's group, numbered from zero, and its weights.
    struct SumFields { groups: Integers, weights: Matrix }
}

impl SumFields {
    fn sums(&self) -> CoreResult<Sums> {
        let (Matrix { rows, values }, sets) = (self.weights, self.weights.columns());
        memory::require(vectors(sets + 3, rows))?;
        let count = self.groups.iter().max().map_or(0, |&last| last as usize + 1);
        Ok(Sums {
            groups: Lists::grouped(count, self.groups.iter().map(|&group| group as u32).zip(0..)),
            weights: Mat::from_fn(rows, sets, |i, k| values[k * rows + i]),
        })
    }
}

#[extendr]
fn latent_sum_variances(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    ridge: f64,
    new: Arg<NewRows>,
    sums: Arg<SumFields>,
    runner: Runner,
) -> Outcome<Mat<f64>> {
    runner.run(move || {
        let terms = terms(&penalised, data.y.len())?;
        variances_of_sums(&data, &terms, ridge, &new.targets()?, &sums.sums()?)
    })
}

#[extendr]
fn latent_response(
    data: Arg<Observations<'static>>,
    penalised: Arg<Vec<TermFields>>,
    ridge: f64,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || response(&data, &terms(&penalised, data.y.len())?, ridge))
}

/// Of each response, where the linear predictor is normal; without a binomial coefficient.
#[extendr]
fn log_predictives(
    family: Arg<Family>,
    y: Reals,
    trials: Reals,
    precisions: Reals,
    eta: Reals,
    variance: Reals,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    let one = move |i: usize| {
        family.with_precision(precisions[i]).log_predictive(y[i], trials[i], eta[i], variance[i])
    };
    runner.run(move || {
        memory::require(vectors(1, y.len()))?;
        Ok((0..y.len()).into_par_iter().map(one).collect())
    })
}

/// Of each response at unit weight, without a binomial coefficient.
#[extendr]
fn log_densities(family: Arg<Family>, y: Reals, eta: Reals, runner: Runner) -> Outcome<Vec<f64>> {
    runner.run(move || {
        memory::collect(y.iter().zip(eta).map(|(&y, &eta)| family.log_likelihood(y, eta)))
    })
}

extendr_module! {
    mod latent;
    fn latent_fit;
    fn latent_intervals;
    fn latent_values;
    fn latent_variances;
    fn latent_deviations;
    fn latent_prior_draws;
    fn latent_sum_variances;
    fn latent_response;
    fn log_predictives;
    fn log_densities;
}
