//! Entry points of the Gaussian geostatistical models.

use crate::convert::{column_numbers, Arg, Integers, Matrix, Reals};
use crate::results::Items;
use crate::runner::{Outcome, Runner};
use extendr_api::prelude::*;
use spacreg_core::correlation::kernel::{Kernel, Parameters, Shape};
use spacreg_core::geostat::fit::{fit_all, Fit, Fitted, Settings};
use spacreg_core::geostat::intervals::intervals;
use spacreg_core::geostat::kriging::{self, Model, Targets};
use spacreg_core::intervals::{Intervals, Request};
use spacreg_core::linalg::design::Estimates;
use spacreg_core::parameters::Values;
use spacreg_core::sites::Ties;
use spacreg_core::{memory, parameters};

choice!(Ties { "rounded" => Rounded, "exact" => Exact });

choice!(Shape {
    "matern" => Matern,
    "exponential" => Exponential,
    "gaussian" => Gaussian,
    "spherical" => Spherical,
    "independent" => Independent,
});

accepts!(Parameters { range: f64, smoothness: f64, nugget: f64, anisotropy: [f64; 2] });

accepts!(Settings {
    shape: Shape,
    nugget: bool,
    smoothness: Option<f64>,
    anisotropy: bool,
    restricted: bool,
    neighbours: Option<usize>,
});

accepts!(Fitted { field: Values, family: Values });

accepts! {
    struct Data { sites: Matrix, x: Reals, y: Reals }
}

returns!(Fit {
    estimates: Estimates,
    parameters: parameters::Estimates,
    profiled_scale: f64,
    log_likelihood: f64,
    independent_log_likelihood: f64,
    iterations: usize,
    converged: bool,
});

/// Each of the `candidates` lists its columns of `x`, from zero.
#[extendr]
fn geostat_fit(
    data: Arg<Data>,
    candidates: Arg<Vec<Integers>>,
    settings: Arg<Settings>,
    earlier: Arg<Option<Fitted>>,
    runner: Runner,
) -> Outcome<Items<Fit>> {
    runner.run(move || {
        let candidates = column_numbers(&candidates)?;
        fit_all(&data.sites.sites()?, data.x, data.y, &candidates, &settings, earlier.as_ref())
            .map(Items)
    })
}

#[extendr]
fn geostat_intervals(
    data: Arg<Data>,
    settings: Arg<Settings>,
    fitted: Arg<Fitted>,
    ties: Arg<Ties>,
    requests: Arg<Vec<Request>>,
    quantile: f64,
    runner: Runner,
) -> Outcome<Intervals> {
    runner.run(move || {
        intervals(
            &data.sites.sites()?,
            (data.x, data.y),
            &settings,
            (&fitted, *ties),
            &requests,
            quantile,
        )
    })
}

accepts! {
    struct Covariance { shape: Shape, parameters: Parameters, neighbours: Option<usize>, ties: Ties }
}

accepts! {
    struct NewSites { sites: Matrix, x: Reals, with_nugget: bool }
}

returns! {
    struct Kriged { mean: Vec<f64>, variance: Vec<f64> }
}

/// At `new` sites, or without them by leaving out each observation in turn.
#[extendr]
fn krige(
    data: Arg<Data>,
    covariance: Arg<Covariance>,
    new: Arg<Option<NewSites>>,
    runner: Runner,
) -> Outcome<Kriged> {
    runner.run(move || {
        let Covariance { shape, parameters, neighbours, ties } = *covariance;
        let model = Model {
            sites: &data.sites.sites()?,
            x: data.x,
            y: data.y,
            shape,
            parameters,
            neighbours,
            ties,
        };
        let predictions = match &*new {
            Some(new) => kriging::predict(
                &model,
                &Targets { sites: &new.sites.sites()?, x: new.x, with_nugget: new.with_nugget },
            )?,
            None => kriging::leave_one_out(&model)?,
        };
        let mean = memory::collect(predictions.iter().map(|p| p.mean))?;
        let variance = memory::collect(predictions.iter().map(|p| p.variance))?;
        Ok(Kriged { mean, variance })
    })
}

#[extendr]
fn innovations(
    sites: Arg<Matrix>,
    covariance: Arg<Covariance>,
    residuals: Reals,
    weights: Arg<Option<Reals>>,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || {
        let Covariance { shape, parameters, neighbours, ties } = *covariance;
        let kernel = Kernel::new(shape, parameters);
        kriging::innovations(&sites.sites()?, &kernel, neighbours, ties, residuals, *weights)
    })
}

#[extendr]
fn correlations(
    shape: Arg<Shape>,
    parameters: Arg<Parameters>,
    distances: Reals,
    runner: Runner,
) -> Outcome<Vec<f64>> {
    runner.run(move || {
        let kernel = Kernel::new(*shape, *parameters);
        memory::collect(distances.iter().map(|&distance| kernel.at(distance)))
    })
}

#[extendr]
fn practical_range(shape: Arg<Shape>, parameters: Arg<Parameters>, runner: Runner) -> Outcome<f64> {
    runner.run(move || Ok(parameters.practical_range(*shape)))
}

extendr_module! {
    mod geostat;
    fn geostat_fit;
    fn geostat_intervals;
    fn krige;
    fn innovations;
    fn correlations;
    fn practical_range;
}
