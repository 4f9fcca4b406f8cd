//! Bindings of the geostatistical models.

use crate::request::{Reply, Request};
use spacreg_core::geostat::correlation::{Kernel, Parameters, Shape};
use spacreg_core::geostat::fit::{fit_all, Fit, Settings};
use spacreg_core::geostat::kriging::{self, Model, Targets};
use spacreg_core::Result;

pub fn shape(request: &Request) -> Shape {
    match request.text("correlation") {
        "matern" => Shape::Matern,
        "exponential" => Shape::Exponential,
        "gaussian" => Shape::Gaussian,
        "spherical" => Shape::Spherical,
        _ => Shape::Independent,
    }
}

pub fn parameters(request: &Request) -> Parameters {
    Parameters {
        range: request.number("range"),
        smoothness: request.number("smoothness"),
        nugget: request.number("relative_nugget"),
    }
}

fn neighbours(request: &Request) -> Option<usize> {
    request.has("neighbours").then(|| request.count("neighbours"))
}

fn reply(fit: Fit) -> Reply {
    Reply::default()
        .estimates(fit.estimates)
        .number("range", fit.parameters.range)
        .number("smoothness", fit.parameters.smoothness)
        .number("relative_nugget", fit.parameters.nugget)
        .number("variance", fit.variance)
        .number("logLik", fit.log_likelihood)
        .number("independent_logLik", fit.independent_log_likelihood)
        .reals("bounds", fit.bounds.map(f64::from).to_vec())
        .count("iterations", fit.iterations)
        .flag("converged", fit.converged)
}

/// `members` has, for each candidate, a 0 or 1 for each column of `x`.
pub fn fit(request: &Request) -> Result<Reply> {
    let (x, y) = (request.reals("x"), request.reals("y"));
    let members = request.integers("members").chunks_exact(x.len() / y.len());
    let candidates: Vec<Vec<usize>> =
        members.map(|m| (0..m.len()).filter(|&j| m[j] == 1).collect()).collect();
    let settings = Settings {
        shape: shape(request),
        nugget: request.flag("nugget"),
        smoothness: request.optional_number("smoothness"),
        restricted: request.flag("restricted"),
        neighbours: neighbours(request),
    };
    let fits = fit_all(&request.sites("sites"), x, y, &candidates, &settings)?;
    Ok(Reply::default().items("fits", fits.into_iter().map(reply).collect()))
}

/// At the `targets`, or without them by leaving out each observation in turn.
pub fn predict(request: &Request) -> Result<Reply> {
    let model = Model {
        sites: &request.sites("sites"),
        x: request.reals("x"),
        y: request.reals("y"),
        shape: shape(request),
        parameters: parameters(request),
        neighbours: neighbours(request),
    };
    let predictions = if request.has("targets") {
        let sites = request.sites("targets");
        kriging::predict(
            &model,
            &Targets {
                sites: &sites,
                x: request.reals("new_x"),
                with_nugget: request.flag("with_nugget"),
            },
        )?
    } else {
        kriging::leave_one_out(&model)?
    };
    let (mean, variance) = predictions.iter().map(|p| (p.mean, p.variance)).unzip();
    Ok(Reply::default().reals("mean", mean).reals("variance", variance))
}

pub fn correlation(request: &Request) -> Result<Reply> {
    let kernel = Kernel::new(shape(request), parameters(request));
    Ok(Reply::default()
        .reals("correlation", request.reals("distance").iter().map(|&d| kernel.at(d)).collect()))
}
